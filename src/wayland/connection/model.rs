//! The hand-over between the event thread and callers, under loom.
//!
//! The real reader, monitor and engine run here on loom's primitives, over a
//! model of libwayland's rules for reading. loom never lets a timeout pass, so
//! a lost wake-up shows as a deadlock.

use std::time::Duration;

use loom::sync::{self, Arc, Condvar, Mutex};
use loom::thread;

use self::monitor::{Monitor, Poll};
use self::reader::{PermitKind, Reader, Wire};
use crate::timing::*;

#[allow(clippy::duplicate_mod, dead_code)]
#[path = "monitor.rs"]
mod monitor;
#[allow(clippy::duplicate_mod, dead_code)]
#[path = "reader.rs"]
mod reader;

#[derive(Default)]
struct Kernel {
    /// Events in the socket, and those that have been read into our queue.
    unread: Vec<Token>,
    queued: Vec<Token>,
    readers: usize,
    reads: u32,
    armed: bool,
    pinged: bool,
    /// The application has disconnected.
    freed: bool,
}

#[derive(Default)]
struct Socket {
    kernel: Mutex<Kernel>,
    changed: Condvar,
}

impl Socket {
    fn change<R>(&self, change: impl FnOnce(&mut Kernel) -> R) -> R {
        let result = change(&mut self.kernel.lock().unwrap());
        self.changed.notify_all();
        result
    }

    /// A change that goes through libwayland.
    fn touch<R>(&self, change: impl FnOnce(&mut Kernel) -> R) -> R {
        self.change(|kernel| {
            assert!(!kernel.freed, "the display was used after the disconnect");
            change(kernel)
        })
    }

    fn wait(&self, ready: impl Fn(&Kernel) -> bool) -> sync::MutexGuard<'_, Kernel> {
        let mut kernel = self.kernel.lock().unwrap();
        while !ready(&kernel) {
            kernel = self.changed.wait(kernel).unwrap();
        }
        kernel
    }

    /// As `wl_display_read_events`: the last reader reads, and the others wait for it.
    fn read(&self, mut guard: Guard) {
        guard.0 = None;
        let before = self.touch(|kernel| {
            let before = kernel.reads;
            kernel.readers -= 1;
            if kernel.readers == 0 {
                kernel.queued.append(&mut kernel.unread);
                kernel.reads += 1;
            }
            before
        });
        drop(self.wait(|kernel| kernel.reads != before));
    }
}

struct Guard(Option<Arc<Socket>>);

impl Drop for Guard {
    fn drop(&mut self) {
        if let Some(socket) = &self.0 {
            socket.touch(|kernel| {
                kernel.readers -= 1;
                kernel.reads += u32::from(kernel.readers == 0);
            });
        }
    }
}

struct World {
    socket: Arc<Socket>,
    reader: Reader<Guard>,
    engine: Monitor<Engine>,
    swapchain: SwapchainId,
}

const NOW: Time = Time(1_000_000_000);

impl Wire for World {
    type Guard = Guard;

    fn prepare(&self) -> Option<Guard> {
        loop {
            let mut kernel = self.socket.kernel.lock().unwrap();
            assert!(!kernel.freed, "the display was used after the disconnect");
            if kernel.queued.is_empty() {
                kernel.readers += 1;
                return Some(Guard(Some(self.socket.clone())));
            }
            drop(kernel);
            self.dispatch();
        }
    }

    fn is_readable(&self) -> bool {
        !self.socket.kernel.lock().unwrap().unread.is_empty()
    }

    fn read(&self, guard: Guard) {
        self.socket.read(guard);
    }

    fn dispatch(&self) {
        let mut kernel = self.socket.kernel.lock().unwrap();
        assert!(!kernel.freed, "the display was used after the disconnect");
        let queued = std::mem::take(&mut kernel.queued);
        drop(kernel);
        for token in queued {
            self.update(|engine| engine.track(|it| it.answer(token, Answer::Discarded, NOW)));
        }
    }

    fn is_stuck(&self) -> bool {
        false
    }

    fn interrupt_read(&self, _: usize) {
        unreachable!("no guard is kept here");
    }

    fn arm(&self) {
        self.socket.change(|kernel| kernel.armed = true);
    }

    fn wake(&self) {
        self.socket.change(|kernel| kernel.pinged = true);
    }
}

impl World {
    fn new() -> Arc<Self> {
        let mut engine = Engine::default();
        engine.set_protocols(Protocols {
            presentation: true,
            ..Protocols::default()
        });
        let swapchain = engine.open(SwapchainOptions::default()).unwrap();
        engine.set_queue_size(swapchain, 1).unwrap();
        Arc::new(Self {
            socket: Arc::default(),
            reader: Reader::new(),
            engine: Monitor::new(engine),
            swapchain,
        })
    }

    fn update(&self, change: impl FnOnce(&mut Engine)) {
        self.engine.update(|engine| {
            let before = engine.is_expecting();
            change(engine);
            if before != engine.is_expecting() {
                self.reader.set_expecting(self, !before);
            }
        });
    }

    /// Presents a frame with id 1.
    fn present(&self, stages: Stages) {
        self.update(|engine| {
            let present = Present::new().id(1).stages(stages);
            let ticket = engine
                .admit(
                    self.swapchain,
                    &present,
                    PresentMode::Fifo,
                    Calls::default(),
                    |_| None,
                )
                .unwrap();
            let Step::Go(plan) = engine.plan(&ticket, NOW) else {
                panic!("a first frame does not wait")
            };
            engine.commit(
                ticket,
                plan,
                [Some(Token(1)), None],
                Rendering::Ended(NOW),
                NOW,
            );
        });
    }

    fn compositor_answers(&self) {
        self.socket.change(|kernel| kernel.unread.push(Token(1)));
    }

    /// Sleeps until the frame is answered, with no help to the event thread.
    fn watch(&self) {
        self.engine
            .wait(|engine| match engine.wait(self.swapchain, 1) {
                Ok(Some(_)) => Poll::Sleep(Duration::MAX),
                _ => Poll::Ready(()),
            });
    }

    /// Runs a call of the application's.
    fn call<R>(&self, body: impl FnOnce() -> R) -> R {
        self.reader.begin_permit(self, PermitKind::Call);
        let result = body();
        self.reader.end_permit(self, PermitKind::Call);
        result
    }

    fn wait(&self) {
        self.call(|| {
            self.reader.begin_waiting(self);
            self.watch();
            self.reader.end_waiting();
        });
    }

    fn results(&self) -> usize {
        self.call(|| self.reader.await_pass(self, self.reader.ask(self)));
        self.dispatch();
        let mut engine = self.engine.lock();
        engine
            .query(self.swapchain, Query::new(), drop)
            .unwrap()
            .read
    }

    fn disconnect(&self) {
        self.socket.touch(|kernel| {
            assert_eq!(kernel.readers, 0, "a read guard outlasted the call");
            kernel.freed = true;
        });
    }

    fn event_thread(&self) {
        while !self.reader.is_stopped() {
            // A tick comes as soon as it would find something.
            let ticks = self.reader.plan_sleep(self, false);
            let readable = |kernel: &Kernel| !kernel.unread.is_empty();
            let due =
                |kernel: &Kernel| kernel.pinged || ((kernel.armed || ticks) && readable(kernel));
            let mut kernel = self.socket.wait(due);
            let fired = kernel.armed && readable(&kernel);
            (kernel.armed, kernel.pinged) = (kernel.armed && !fired, false);
            drop(kernel);
            self.reader
                .run_pass(self, fired, ticks, || self.socket.touch(|_| ()));
        }
    }
}

fn spawn<R: 'static>(world: &Arc<World>, body: fn(&World) -> R) -> thread::JoinHandle<R> {
    let world = world.clone();
    thread::spawn(move || body(&world))
}

/// Runs `body` beside the event thread, then tears down as the last surface does.
fn check(preemptions: usize, body: fn(&Arc<World>)) {
    let mut model = loom::model::Builder::new();
    (model.preemption_bound, model.max_branches) = (Some(preemptions), 10_000);
    model.check(move || {
        let world = World::new();
        let events = spawn(&world, World::event_thread);
        body(&world);
        world.reader.stop(&*world);
        events.join().unwrap();
        assert_eq!(
            world.socket.kernel.lock().unwrap().readers,
            0,
            "a read guard was left behind"
        );
    });
}

#[test]
fn a_result_completes_between_calls_under_a_surfaces_permit() {
    check(3, |world| {
        world.reader.begin_permit(&**world, PermitKind::Surface);
        world.present(Stages::ALL);
        world.compositor_answers();
        world.watch();
        world.reader.end_permit(&**world, PermitKind::Surface);
        world.disconnect();
    });
}

#[test]
fn a_query_finds_an_answer_that_nobody_had_read() {
    check(3, |world| {
        world.present(Stages::ALL);
        world.compositor_answers();
        assert_eq!(world.results(), 1);
    });
}

#[test]
fn the_display_may_be_freed_as_soon_as_a_wait_has_returned() {
    check(3, |world| {
        world.present(Stages::NONE);
        world.compositor_answers();
        world.wait();
        world.compositor_answers();
        world.disconnect();
    });
}

#[test]
fn the_display_may_be_freed_after_a_call_that_left_its_read_under_way() {
    check(3, |world| {
        world.present(Stages::ALL);
        world.compositor_answers();
        world.call(|| world.reader.ask(&**world));
        world.disconnect();
    });
}

#[test]
fn a_wait_ends_whenever_its_answer_comes() {
    check(2, |world| {
        world.present(Stages::NONE);
        let compositor = spawn(world, World::compositor_answers);
        world.wait();
        compositor.join().unwrap();
    });
}

#[test]
fn a_wait_ends_when_the_application_reads_the_answer_first() {
    check(2, |world| {
        world.present(Stages::NONE);
        let application = spawn(world, |world| {
            world.compositor_answers();
            world.socket.change(|kernel| kernel.readers += 1);
            world.socket.read(Guard(None));
        });
        world.wait();
        application.join().unwrap();
    });
}

#[test]
fn a_wait_that_began_before_its_present_ends() {
    check(2, |world| {
        let waiter = spawn(world, World::wait);
        world.present(Stages::NONE);
        world.compositor_answers();
        waiter.join().unwrap();
    });
}

#[test]
fn a_result_is_handed_out_once_when_two_threads_ask_at_once() {
    check(2, |world| {
        world.present(Stages::ALL);
        world.compositor_answers();
        let other = spawn(world, World::results);
        assert_eq!(world.results() + other.join().unwrap(), 1);
    });
}

#[test]
fn losing_the_connection_wakes_a_waiter_and_completes_its_result() {
    check(2, |world| {
        world.present(Stages::ALL);
        let waiter = spawn(world, World::wait);
        world.reader.stop(&**world);
        world.update(|engine| engine.track(tracker::Tracker::abandon));
        waiter.join().unwrap();
        assert_eq!(world.results(), 1);
    });
}
