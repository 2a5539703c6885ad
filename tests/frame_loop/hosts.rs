//! What a program or a compositor may do around a loop: keep a read guard, fork, or stop.

use std::os::fd::AsRawFd;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::thread::{self, sleep};
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use waypace::frame_loop::{FrameLoop, Policy};
use waypace::profile::{Capture, Recorder};

use crate::rig::{Rig, results};
use crate::support::process::{in_forked_child, isolated, threads};
use crate::support::scripted::Script;
use crate::support::wait::{must_return, wait_until};
use crate::support::window::Window;

fn event_threads() -> Vec<String> {
    Vec::from_iter(threads("stat").filter(|stat| stat.contains("(waypace-events)")))
}

/// A thread that stayed asleep in its read would wake in a display that the last guard frees.
#[test]
fn no_thread_outlives_a_loop_that_is_dropped_under_the_programs_read_guards() {
    isolated(&[("MALLOC_PERTURB_", "165")], || {
        for count in 1..=3 {
            let rig = Rig::new(Script::manual());
            rig.play(1);
            let connection = rig.window.connection.clone();
            connection.roundtrip().unwrap();
            let guards = Vec::from_iter((0..count).map(|_| connection.prepare_read().unwrap()));
            rig.compositor.ping();
            // The frame is unanswered, so the thread looks, finds the event, and reads.
            sleep(Duration::from_millis(200));
            let Rig { frames, .. } = rig;
            must_return("the loop's drop", || drop(frames));
            wait_until("the thread to end", || event_threads().is_empty());
            // The program's guards still count, and only they do.
            let reader = connection.prepare_read().unwrap();
            thread::scope(|scope| {
                let read = scope.spawn(|| reader.read());
                sleep(Duration::from_millis(50));
                assert!(!read.is_finished());
                drop(guards);
                wait_until("the program's read", || read.is_finished());
            });
            must_return("a round trip", || connection.roundtrip()).unwrap();
        }
    });
}

#[test]
fn a_forked_child_drops_a_loop_and_its_recorder_without_touching_the_parents() {
    isolated(&[], || {
        let path = tempfile::NamedTempFile::new().unwrap().into_temp_path();
        let (rig, recorder) = (Rig::new(Script::vsync()), Recorder::create(&path).unwrap());
        rig.frames.set_recording(Some(Arc::new(recorder)));
        rig.play(3);
        results(&rig.frames);
        rig.play(1);
        rig.window.connection.roundtrip().unwrap();
        let destroyed = || {
            let requests = rig.compositor.requests();
            requests.iter().filter(|it| it.name == "destroy").count()
        };
        let before = destroyed();
        in_forked_child(|| {
            // SAFETY: the child never returns to the rig.
            drop(unsafe { std::ptr::read(&rig.frames) });
            let _ = rig.window.connection.flush();
        });
        assert_eq!(destroyed(), before);
        rig.play(3);
        assert_eq!(results(&rig.frames).len(), 4);
        rig.window.connection.roundtrip().unwrap();
        drop(rig);
        let text = std::fs::read_to_string(&path).unwrap();
        assert_eq!(text.matches(r#""type":"frame""#).count(), 7);
        assert!(!Capture::open(&path).unwrap().is_cut_short());
    });
}

#[test]
fn next_start_does_not_wait_for_a_compositor_that_stopped_before_the_first_frame() {
    let compositor = Script::vsync().start();
    // A loaded machine may delay one call, but a wait for the compositor delays each.
    let is_prompt = |_| {
        let frames = FrameLoop::new(Window::on(compositor.connect()), Policy::default()).unwrap();
        compositor.stop();
        let began = std::time::Instant::now();
        frames.next_start();
        let took = began.elapsed();
        compositor.resume();
        took < Duration::from_millis(50)
    };
    assert!((0..10).any(is_prompt));
}

/// Plays on through a stop that lasts until `stop_ends` returns.
fn survive_a_stop(rig: &Rig, stop_ends: impl FnOnce()) {
    rig.play(3);
    let (played, goal) = (AtomicUsize::new(0), AtomicUsize::new(usize::MAX));
    rig.compositor.stop();
    thread::scope(|scope| {
        scope.spawn(|| {
            while played.fetch_add(1, Relaxed) < goal.load(Relaxed) {
                rig.play(1);
            }
        });
        stop_ends();
        let flushed = rig.window.connection.flush();
        goal.store(played.load(Relaxed) + 10, Relaxed);
        rig.compositor.resume();
        flushed.expect("the socket has filled");
    });
    wait_until("a frame to be shown again", || {
        rig.play(1);
        let last = results(&rig.frames).pop();
        last.is_some_and(|result| result.displayed.is_some())
    });
}

/// Before version 1.23, libwayland ends a connection whose socket is full.
#[test]
fn a_loop_waits_for_a_stopped_compositor_before_it_fills_the_socket() {
    let rig = Rig::new(Script::vsync());
    let backend = rig.window.connection.backend();
    let (socket, size) = (backend.poll_fd(), 16_384 as libc::c_int);
    let (level, name, value) = (libc::SOL_SOCKET, libc::SO_SNDBUF, &raw const size);
    // SAFETY: the option takes an `int`, and the kernel only reads it.
    let set = unsafe { libc::setsockopt(socket.as_raw_fd(), level, name, value.cast(), 4) };
    assert_eq!(set, 0);
    survive_a_stop(&rig, || {
        wait_until("requests to back up", || {
            let mut socket = [PollFd::new(&socket, PollFlags::OUT)];
            poll(&mut socket, Some(&Timespec::default())) == Ok(0)
        });
        // Only about 40 frames fit.
        sleep(Duration::from_millis(1500));
    });
}

#[test]
#[ignore = "takes 20 s, and means most on a libwayland older than 1.23"]
fn a_loop_survives_a_compositor_that_stops_for_twenty_seconds() {
    for policy in [Policy::LowestLatency, Policy::Uncapped] {
        let rig = Rig::new(Script::vsync());
        rig.frames.set_policy(policy);
        survive_a_stop(&rig, || sleep(Duration::from_secs(20)));
    }
}
