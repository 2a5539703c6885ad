//! The hand-over between the event thread and callers, under loom.
//!
//! The real duty, monitor and engine run here on loom's primitives, over a
//! model of libwayland's rules for reading. loom never lets a timeout pass, so
//! a lost wake-up shows as a deadlock.

use std::time::Duration;

use loom::sync::{self, Arc, Condvar, Mutex};
use loom::thread;

use self::duty::{Duty, Tick, Wire};
use self::monitor::{Monitor, Poll};
use crate::timing::*;

#[allow(clippy::duplicate_mod, dead_code)]
#[path = "duty.rs"]
mod duty;
#[allow(clippy::duplicate_mod, dead_code)]
#[path = "monitor.rs"]
mod monitor;

#[derive(Default)]
struct Kernel {
    /// Events in the socket, and those that have been read into our queue.
    unread: Vec<Token>,
    queued: Vec<Token>,
    readers: usize,
    reads: u32,
    armed: bool,
    pinged: bool,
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
        let before = self.change(|kernel| {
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
            socket.change(|kernel| {
                kernel.readers -= 1;
                kernel.reads += u32::from(kernel.readers == 0);
            });
        }
    }
}

struct World {
    socket: Arc<Socket>,
    duty: Duty<Guard>,
    engine: Monitor<Engine>,
    chain: ChainId,
}

const NOW: Time = Time(1_000_000_000);

impl Wire for World {
    type Guard = Guard;

    fn prepare(&self) -> Option<Guard> {
        loop {
            let mut kernel = self.socket.kernel.lock().unwrap();
            if kernel.queued.is_empty() {
                kernel.readers += 1;
                return Some(Guard(Some(self.socket.clone())));
            }
            drop(kernel);
            self.dispatch();
        }
    }

    fn read(&self, guard: Guard) {
        self.socket.read(guard);
        self.dispatch();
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
        engine.protocols.presentation = true;
        let chain = engine.open(false, ChainOptions::default).unwrap();
        engine.set_queue_size(chain, 1).unwrap();
        Arc::new(Self {
            socket: Arc::default(),
            duty: Duty::new(),
            engine: Monitor::new(engine),
            chain,
        })
    }

    fn update(&self, change: impl FnOnce(&mut Engine)) {
        self.engine.update(|engine| {
            let before = engine.demand();
            change(engine);
            if before != engine.demand() {
                self.duty.demand(self, before, engine.demand());
            }
        });
    }

    fn dispatch(&self) {
        let queued = std::mem::take(&mut self.socket.kernel.lock().unwrap().queued);
        for token in queued {
            self.update(|engine| engine.answer(token, Answer::Discarded, NOW));
        }
    }

    /// Presents a frame with id 1.
    fn present(&self, stages: Stages) {
        self.update(|engine| {
            let present = Present::new().id(1).stages(stages);
            let ticket = engine
                .admit(
                    self.chain,
                    &present,
                    PresentMode::Fifo,
                    Calls::default(),
                    |_| None,
                )
                .unwrap();
            let Step::Go(plan) = engine.plan(&ticket, NOW) else {
                panic!("a first frame does not wait")
            };
            engine.commit(ticket, plan, Some(Token(1)), Rendering::Ended(NOW), NOW);
        });
    }

    fn compositor_answers(&self) {
        self.socket.change(|kernel| kernel.unread.push(Token(1)));
    }

    /// Sleeps until the frame is answered, with no help to the event thread.
    fn watch(&self) {
        self.engine.wait(|engine| match engine.wait(self.chain, 1) {
            Ok(Some(_)) => Poll::Sleep(Duration::MAX),
            _ => Poll::Ready(()),
        });
    }

    fn wait(&self) {
        self.duty.attend(self);
        self.watch();
        self.duty.leave();
    }

    fn results(&self) -> usize {
        self.dispatch();
        self.engine
            .lock()
            .query(self.chain, Query::new(), drop)
            .unwrap()
            .read
    }

    fn event_thread(&self) {
        while !self.duty.is_stopped() {
            self.duty.retire(self, Tick::Never);
            let readable = |kernel: &Kernel| kernel.armed && !kernel.unread.is_empty();
            let mut kernel = self.socket.wait(|kernel| kernel.pinged || readable(kernel));
            let fired = readable(&kernel);
            (kernel.armed, kernel.pinged) = (kernel.armed && !fired, false);
            drop(kernel);
            let put_off = fired && self.duty.puts_off();
            if put_off {
                // The tick that this asks for comes at once.
                self.duty.retire(self, Tick::Rest);
            }
            self.duty.serve(self, fired && !put_off);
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
        world.duty.stop(&*world);
        events.join().unwrap();
        assert_eq!(
            world.socket.kernel.lock().unwrap().readers,
            0,
            "a read guard was left behind"
        );
    });
}

#[test]
fn a_result_completes_with_no_caller_there_to_read() {
    check(3, |world| {
        world.present(Stages::ALL);
        world.compositor_answers();
        world.watch();
        assert_eq!(world.results(), 1);
    });
}

#[test]
fn the_socket_is_read_at_once_only_for_someone_who_is_asking() {
    loom::model(|| {
        let world = World::new();
        let (duty, wire) = (&world.duty, &*world);
        world.present(Stages::ALL);
        assert!(duty.puts_off());
        assert_eq!(duty.retire(wire, Tick::Rest), Tick::Rest);

        duty.request(wire);
        assert!(!duty.puts_off());
        duty.withdraw(|| true);
        assert!(!duty.puts_off());
        duty.withdraw(|| false);
        assert!(duty.puts_off());

        duty.attend(wire);
        assert!(!duty.puts_off());
        duty.leave();
        assert!(duty.puts_off());

        duty.demand(wire, Demand::None, Demand::Pulse);
        assert!(!duty.puts_off());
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
        world.watch();
        assert_eq!(world.results() + other.join().unwrap(), 1);
    });
}

#[test]
fn losing_the_connection_wakes_a_waiter_and_completes_its_result() {
    check(2, |world| {
        world.present(Stages::ALL);
        let waiter = spawn(world, World::wait);
        world.duty.stop(&**world);
        world.update(Engine::abandon_flight);
        waiter.join().unwrap();
        assert_eq!(world.results(), 1);
    });
}
