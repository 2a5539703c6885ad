//! The thread that reads the socket. There is one for each connection.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::mpsc::{Receiver, RecvTimeoutError, sync_channel};
use std::thread::JoinHandle;
use std::time::Duration;

use calloop::generic::Generic;
use calloop::ping::PingSource;
use calloop::{EventLoop, Interest, Mode, PostAction};

use super::Display;
use super::duty::Tick;
use crate::wayland::clock::uptime;
use crate::wayland::protocol::Nudge;
use crate::wayland::window::Window;
use crate::{Error, Result, log, sys};

/// How often deadlines are applied when no caller does it.
const SWEEP: Duration = Duration::from_millis(50);
const PULSE_TICK: Duration = Duration::from_millis(3);
/// Reads closer together than this are batched.
const REST: Duration = Duration::from_millis(2);
/// How long teardown waits for a read that the application's guard blocks.
const JOIN: Duration = Duration::from_millis(200);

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
                let _ = report.send(Ok(()));
                match catch_unwind(AssertUnwindSafe(|| run(&display, &mut event_loop))) {
                    Ok(Ok(())) => {}
                    Ok(Err(error)) => display.lose(format!("the event loop failed: {error}")),
                    Err(_) => display.lose("the event thread panicked, which is a bug".into()),
                }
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

    /// Stops the thread. Returns false if it is stuck in a read, and had to be left.
    pub fn stop(self, display: &Display) -> bool {
        display.duty.stop(display);
        // A thread that only lacks CPU is worth a long wait. After a fork it is
        // not there at all.
        for _ in 0..25 {
            if !matches!(
                self.status.recv_timeout(JOIN),
                Err(RecvTimeoutError::Timeout)
            ) {
                return self.handle.join().is_ok();
            }
            if display.is_blocked() {
                break;
            }
        }
        log::info!("the event thread is left behind: the application holds a read guard");
        false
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

fn run(display: &Display, event_loop: &mut EventLoop<'_, bool>) -> calloop::Result<()> {
    let (mut last_sweep, mut last_read) = (Duration::ZERO, Duration::ZERO);
    // We may have read events of the application's since it last had a reason to look.
    let mut owes_nudge = false;
    let nudge = Nudge::new();
    let mut least = Tick::Never;
    let mut put_off = false;
    loop {
        let timeout = match display.duty.retire(display, least) {
            Tick::Never => None,
            // Longer than a sweep, so that a running loop's own events do the waking.
            Tick::Slow => Some(SWEEP + SWEEP / 5),
            Tick::Fast => Some(PULSE_TICK),
            Tick::Rest => Some(REST),
        };
        let mut fired = false;
        event_loop.dispatch(timeout, &mut fired)?;
        if display.duty.is_stopped() || !display.exists() {
            return Ok(());
        }

        // Never twice running, so that wake-ups cannot keep the tick from coming.
        put_off = fired && !put_off && display.duty.puts_off();
        if put_off {
            least = Tick::Rest;
            continue;
        }

        let read = display.duty.serve(display, fired);
        let now = uptime();
        let hurried = read && fired && now - last_read < REST + REST / 2;
        if read {
            (last_read, owes_nudge) = (now, true);
            if now - last_sweep >= SWEEP && !display.duty.is_stopped() {
                last_sweep = now;
                display.each_window(Window::sweep);
            }
        } else if owes_nudge && now - last_read >= SWEEP {
            owes_nudge = false;
            nudge.send(display);
        }
        least = match (hurried, owes_nudge) {
            (true, _) => Tick::Rest,
            (false, true) => Tick::Slow,
            (false, false) => Tick::Never,
        };
    }
}
