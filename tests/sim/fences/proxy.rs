//! What only the proxy must see to, since it holds a whole connection back.

use std::io::{ErrorKind, Read, Write, pipe};
use std::os::fd::AsFd;
use std::os::unix::net::UnixStream;
use std::thread::sleep;
use std::time::Duration;

use wayland_client::Proxy as _;
use waypace::profile::Capture;
use waypace::sim::Action;
use waypace::timing::Outcome;

use super::painter::{Desktop, Painter, Reader, Unfinished};
use crate::client::Events;
use crate::support::proxy::Proxy;
use crate::support::wait::{HANG, now, wait_until};

/// Long enough for the proxy to forward what it should not.
const A_WHILE: Duration = Duration::from_millis(100);

/// The client's own socket, for bytes that no library would write.
fn socket_of(painter: &Painter) -> UnixStream {
    let backend = painter.window.connection.backend();
    backend.poll_fd().try_clone_to_owned().unwrap().into()
}

#[test]
fn a_round_trip_waits_for_a_held_commit_and_the_proxy_sleeps_meanwhile() {
    let desktop = Desktop::with(Reader::Proxy);
    let mut painter = desktop.painter(1);
    let (frame, answers) = (painter.begin(), painter.window.heard.answers);
    painter.window.ask();
    painter.window.pump();
    let ticks = desktop.proxies[0].cpu_ticks();
    sleep(3 * A_WHILE);
    assert!(desktop.proxies[0].cpu_ticks() <= ticks + 3);
    painter.window.pump();
    assert_eq!(painter.window.heard.answers, answers);
    frame.finish(2);
    (painter.window).dispatch_until("the answer", |heard| heard.answers > answers);
    assert_eq!(desktop.colour(&painter), 2);
}

#[test]
fn only_so_many_descriptors_wait_behind_a_held_commit_and_none_is_lost() {
    let desktop = Desktop::with(Reader::Proxy);
    let painter = desktop.painter(1);
    let before = desktop.proxies[0].holdings()[0];
    let frames = Vec::from_iter((0..100).map(|_| painter.begin()));
    let kept = || desktop.proxies[0].holdings()[0] - before;
    wait_until("the proxy to read on", || kept() >= 64);
    sleep(A_WHILE);
    assert!(kept() < 100, "{} of 200", kept());
    (frames.into_iter().zip(2..)).for_each(|(frame, colour)| frame.finish(colour));
    desktop.await_colour(&painter, 101);
    assert_eq!(desktop.colours(), Vec::from_iter(1..=101));
}

#[test]
fn a_client_that_floods_behind_a_held_commit_finds_its_socket_full_and_can_still_leave() {
    let desktop = Desktop::with(Reader::Proxy);
    let painter = desktop.painter(1);
    let (frame, mut socket) = (painter.begin(), socket_of(&painter));
    socket.set_write_timeout(Some(3 * A_WHILE)).unwrap();
    let commit = [painter.window.id(), 8 << 16 | 6].map(u32::to_ne_bytes);
    let commits = commit.as_flattened().repeat(500);
    let full = (0..1000).find_map(|_| socket.write_all(&commits).err());
    assert_eq!(full.map(|it| it.kind()), Some(ErrorKind::WouldBlock));
    socket.shutdown(std::net::Shutdown::Both).unwrap();
    wait_until("the proxy to let go", || frame.is_unwatched());
}

#[test]
fn a_buffer_that_is_destroyed_before_its_commit_is_still_attached() {
    let desktop = Desktop::with(Reader::Proxy);
    let mut painter = desktop.painter(1);
    let buffer = painter.window.buffer(4, 2);
    painter.window.surface.attach(Some(&buffer), 0, 0);
    buffer.destroy();
    painter.window.surface.commit();
    painter.window.roundtrip();
    assert_eq!(desktop.colour(&painter), 2);
}

#[test]
fn a_malformed_fence_is_refused_by_name() {
    let desktop = Desktop::with(Reader::Proxy);
    for (words, why) in [
        (&[12 << 16 | 1, 999][..], "v1.set_fence: 999 is no surface"),
        (&[8 << 16 | 1], ".1 is malformed"),
        (&[8 << 16 | 2], ".2 is malformed"),
    ] {
        let painter = desktop.painter(1);
        let (mut socket, (fence, _open)) = (socket_of(&painter), pipe().unwrap());
        // The descriptor comes with a write that ends inside the message.
        let message = [&[painter.fences.id().protocol_id()], words].concat();
        let bytes = Vec::from_iter(message.into_iter().flat_map(u32::to_ne_bytes));
        send_with(&socket, &bytes[..3], fence.as_fd());
        socket.write_all(&bytes[3..]).unwrap();
        socket.set_read_timeout(Some(HANG)).unwrap();
        let mut answer = Vec::new();
        socket.read_to_end(&mut answer).unwrap();
        let answer = String::from_utf8_lossy(&answer);
        assert!(answer.contains(why), "{answer:?}");
    }
}

fn send_with(socket: &UnixStream, bytes: &[u8], file: std::os::fd::BorrowedFd<'_>) {
    use rustix::net::{SendAncillaryBuffer, SendAncillaryMessage, SendFlags, sendmsg};
    let (mut space, files) = ([std::mem::MaybeUninit::uninit(); 64], [file]);
    let mut control = SendAncillaryBuffer::new(&mut space);
    assert!(control.push(SendAncillaryMessage::ScmRights(&files)));
    let bytes = [std::io::IoSlice::new(bytes)];
    sendmsg(socket, &bytes, &mut control, SendFlags::empty()).unwrap();
}

#[test]
fn the_capture_has_each_commit_when_it_was_made_and_rendering_when_it_ended() {
    let mut desktop = Desktop::with(Reader::Proxy);
    let mut painter = desktop.painter(1);
    let [held, early, failed] = [painter.begin(), painter.begin(), painter.begin()];
    painter.draw(4);
    let last = painter.begin();
    early.finish(3);
    drop(failed);
    wait_until("the proxy to read on", || {
        desktop.proxies[0].has_open(&last.fence)
    });
    let first_signal = now() as i64;
    held.finish(2);
    desktop.await_colour(&painter, 4);
    // The last commit is held once its pool, which came in the same write, has gone on.
    wait_until("the last pool", || {
        desktop.compositor.count("wl_shm.create_pool") == 6
    });
    let last_signal = now() as i64;
    last.finish(5);
    desktop.await_colour(&painter, 5);
    desktop.compositor.refresh();
    painter.window.roundtrip();
    drop(painter);
    desktop.proxies[0].end();

    let capture = Capture::open(&desktop.proxies[0].capture).unwrap();
    let frames = Vec::from_iter(capture.busiest_window().unwrap().frames());
    let [_, held, early, failed, plain, last] = &frames[..] else {
        panic!("{frames:?}");
    };
    assert!(plain.present_start < first_signal && last.present_start < last_signal);
    assert!((Some(first_signal)..Some(last_signal)).contains(&held.rendered));
    assert_eq!(early.rendered, None, "it signalled while nobody watched");
    assert_eq!(
        (failed.rendered, failed.outcome),
        (None, Outcome::Discarded)
    );
    assert_eq!(plain.rendered, Some(plain.present_start));
    assert!(Some(last_signal) < last.rendered && last.rendered < last.displayed);
}

#[test]
fn a_press_is_handled_when_the_client_answered_though_the_answer_waited() {
    let mut desktop = Desktop::with(Reader::Proxy);
    let mut painter = desktop.painter(1);
    painter.window.listen_to_keys();
    let pings = painter.window.heard.pings;
    let held = painter.begin();
    desktop.compositor.act(Action::Key);
    (painter.window).dispatch_until("the proxy's ping", |heard| heard.pings > pings);
    let next = painter.begin();
    wait_until("the proxy to read on", || {
        desktop.proxies[0].has_open(&next.fence)
    });
    let signalled = now();
    held.finish(2);
    next.finish(3);
    desktop.await_colour(&painter, 3);
    assert_eq!(desktop.compositor.count("xdg_wm_base.pong"), pings as usize);
    drop(painter);
    desktop.proxies[0].end();

    let capture = std::fs::read_to_string(&desktop.proxies[0].capture).unwrap();
    let input = capture.lines().find(|line| line.contains("\"handled\""));
    let input: serde_json::Value = serde_json::from_str(input.expect(&capture)).unwrap();
    let [sent, handled] = ["t", "handled"].map(|field| input[field].as_u64().unwrap());
    assert!(sent + handled < signalled, "{input} {signalled}");
}

#[test]
fn on_every_compositor_a_fenced_frame_is_presented_and_a_failed_one_is_not() {
    let display = std::env::var_os("WAYLAND_DISPLAY").expect("run it with weston-ci/test");
    let proxy = Proxy::start(display.as_ref(), None);
    let mut painter = Painter::on(proxy.window());
    for answer in ["Discarded", "Presented", "Discarded", "Presented"] {
        let Unfinished {
            mut fence,
            mut queue,
            ..
        } = painter.begin();
        if answer == "Presented" {
            fence.write_all(&[1]).unwrap();
        }
        drop(fence);
        let mut events = Events::default();
        wait_until(answer, || {
            painter.window.pump();
            queue.dispatch_pending(&mut events).unwrap();
            events.0.iter().any(|event| event.starts_with(answer))
        });
    }
    painter.window.roundtrip();
}
