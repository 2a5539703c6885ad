//! The thread that reads the socket. There is one for each connection.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{Receiver, RecvTimeoutError, sync_channel};
use std::thread::JoinHandle;
use std::time::Duration;

use calloop::generic::Generic;
use calloop::ping::PingSource;
use calloop::{EventLoop, Interest, Mode, PostAction};

use super::display::Display;
use crate::wayland::clock::uptime;
use crate::{Error, Result, sys};

/// How often events are read and deadlines applied when no call does it.
const TICK: Duration = Duration::from_millis(50);
/// How long teardown waits for a thread that lacks CPU, or is closing a capture.
const JOIN: Duration = Duration::from_secs(5);

pub struct EventThread {
    handle: JoinHandle<()>,
    /// It says whether the thread started, and closes when the thread ends.
    status: Receiver<calloop::Result<()>>,
}

impl EventThread {
    pub fn start(display: Arc<Display>, ping: PingSource) -> Result<Self> {
        let (report, status) = sync_channel(1);
        let body = move || match event_loop(&display, ping) {
            Ok(mut event_loop) => {
                let id = rustix::thread::gettid().as_raw_nonzero().get();
                display.thread_id.store(id, Relaxed);
                let _ = report.send(Ok(()));
                match catch_unwind(AssertUnwindSafe(|| run(&display, &mut event_loop))) {
                    Ok(Ok(())) => {}
                    Ok(Err(error)) => display.lose(format!("the event loop failed: {error}")),
                    Err(_) => display.lose("the event thread panicked, which is a bug".into()),
                }
                display.outputs.give_up();
                display.end_records();
            }
            Err(error) => drop(report.send(Err(error))),
        };
        let handle =
            sys::spawn_quiet("waypace-events", body).map_err(Error::system("start a thread"))?;
        if let Ok(Err(error)) = status.recv() {
            let _ = handle.join();
            return Err(Error::system("make an event loop")(error));
        }
        Ok(Self { handle, status })
    }

    /// Stops the thread. Returns false if it had to be left.
    pub fn stop(self, display: &Display) -> bool {
        display.reader.stop(display);
        let ended = self.status.recv_timeout(JOIN);
        !matches!(ended, Err(RecvTimeoutError::Timeout)) && self.handle.join().is_ok()
    }
}

/// The loop's data says whether the socket's watch has fired.
fn event_loop(display: &Display, ping: PingSource) -> calloop::Result<EventLoop<'static, bool>> {
    let event_loop = EventLoop::try_new()?;
    event_loop.handle().insert_source(ping, |(), (), _| ())?;
    let watch = Generic::new(display.socket.clone(), Interest::READ, Mode::Level);
    event_loop
        .handle()
        .insert_source(watch, |_, socket, fired| {
            *fired = socket.take_event();
            Ok(PostAction::Continue)
        })?;
    Ok(event_loop)
}

fn run(display: &Display, event_loop: &mut EventLoop<'static, bool>) -> calloop::Result<()> {
    let mut last_sweep = Duration::ZERO;
    loop {
        let unflushed = display.is_unflushed();
        let ticks = display.reader.plan_sleep(display, unflushed);
        let mut fired = false;
        event_loop.dispatch(ticks.then_some(TICK), &mut fired)?;
        if display.exiting.swap(false, Relaxed) {
            display.end_records();
        }
        let began = uptime();
        let unasked = display.is_unflushed() || (ticks && display.staleness() >= TICK);
        // A library user may break its promise, and disconnect too soon.
        if display.reader.is_stopped() || (unasked && !display.exists()) {
            return Ok(());
        }
        display.outputs.connect_if_wanted(&event_loop.handle());
        let sweeps = ticks && began - last_sweep >= TICK;
        display.reader.run_pass(display, fired, unasked, || {
            display.note_heard(began);
            if unasked && sweeps {
                last_sweep = began;
                display.each_window(|window| window.sweep(uptime() - began));
            }
            if display.is_unflushed() {
                display.flush();
            }
            display.wake_application_if_owed();
        });
        if sweeps {
            display.each_window(|window| window.deliver());
        }
    }
}
