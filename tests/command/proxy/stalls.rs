//! Whoever stalls holds up nobody else, and costs no memory without limit.

use std::fs::File;
use std::io::{ErrorKind, Read, Write};
use std::os::unix::net::UnixStream;
use std::time::Duration;

use super::draw;
use crate::home::Home;
use crate::support::proxy::Proxy;
use crate::support::scripted::Script;
use crate::support::wait::HANG;

/// Sends `wl_display.sync` until the socket stays full. Returns how many were sent.
fn flood(client: &mut UnixStream) -> usize {
    const BATCH: u32 = 100;
    let patience = Duration::from_millis(500);
    client.set_write_timeout(Some(patience)).unwrap();
    for first in (2..1_000_000).step_by(BATCH as usize) {
        let words = (first..first + BATCH).flat_map(|id| [1, 12 << 16, id]);
        match client.write_all(&Vec::from_iter(words.flat_map(u32::to_ne_bytes))) {
            Err(error) if error.kind() == ErrorKind::WouldBlock => return first as usize - 2,
            written => written.unwrap(),
        }
    }
    panic!("the proxy queued 12 MB");
}

#[test]
fn a_stopped_compositor_fills_the_clients_socket_and_all_goes_on_afterwards() {
    let (compositor, proxy) = Proxy::scripted(Script::vsync());
    let mut window = proxy.window();
    let mut client = UnixStream::connect(&proxy.socket).unwrap();
    compositor.stop();
    assert!(flood(&mut client) > 0);
    compositor.resume();
    client.set_read_timeout(Some(HANG)).unwrap();
    client.read_exact(&mut [0; 24]).unwrap();
    // That client reads no more, and this one does not notice.
    for _ in 0..20 {
        draw(&mut window);
    }
    drop((window, client));
    assert_eq!(proxy.finish().lines("frame").len(), 20);
}

#[test]
fn a_client_that_reads_late_loses_no_event() {
    let (compositor, proxy) = Proxy::scripted(Script::vsync());
    let mut window = proxy.window();
    // Written one by one, they fill a socket long before they fill its 200 kB.
    for _ in 0..400 {
        compositor.ping();
        std::thread::sleep(Duration::from_micros(200));
    }
    draw(&mut proxy.window());
    window.dispatch_until("every ping", |heard| heard.pings == 400);
}

#[test]
fn a_disk_that_does_not_answer_holds_up_no_client() {
    const FRAMES: usize = 12_000;
    let (home, compositor) = (Home::new(), Script::vsync().start());
    home.ok("mkfifo c");
    let disk = File::options().read(true).write(true).open(home.path("c"));
    let mut proxy = Proxy::start(&compositor.socket(), Some(home.path("c")));
    let mut window = proxy.window();
    let buffer = window.buffer(8, 0);
    for frame in 1..=FRAMES {
        window.surface.attach(Some(&buffer), 0, 0);
        window.surface.commit();
        if frame % 50 == 0 {
            window.roundtrip();
        }
    }
    drop(window);

    let reader = File::open(&proxy.capture).unwrap();
    drop(disk);
    let reading = std::thread::spawn(|| std::io::read_to_string(reader).unwrap());
    proxy.end();
    let (mut kept, mut dropped) = (0, 0);
    for line in reading.join().unwrap().lines() {
        let line: serde_json::Value = serde_json::from_str(line).unwrap();
        kept += usize::from(line["type"] == "frame");
        dropped += line["count"].as_u64().unwrap_or(0) as usize;
    }
    assert!(dropped > 0 && kept + dropped == FRAMES, "{kept} {dropped}");
}
