//! A program behaves as it does with no proxy.

use std::io::{Read, Write};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;

use wayland_client::Proxy as _;

use super::capture::Capture;
use super::draw;
use crate::home::Home;
use crate::support::program::Ran;
use crate::support::proxy::Proxy;
use crate::support::scripted::Script;
use crate::support::wait::{HANG, wait_until};
use crate::support::weston::Weston;

#[test]
fn streams_descriptors_and_status_pass_through() {
    let home = Home::new();
    let program = "sh -c 'cat; echo two >&2; echo three >&7; exit 3'";
    let (status, out, errors) = home.run(&format!(
        "echo one | $W run --proxy -o c -- {program} 7>seven; s=$?; cat seven; exit $s"
    ));
    assert_eq!((status, &*out), (Some(3), "one\nthree\n"));
    assert!(errors.contains("two\nwaypace: no frame was"), "{errors}");
    let list = "sh -c 'ls /proc/$$/fd; ulimit -n'";
    let behind = home.run(&format!("$W run --proxy -o c -- {list}")).1;
    assert_eq!(behind, home.ok(list));
}

#[test]
fn pixels_reach_the_compositor() {
    let (compositor, proxy) = Proxy::scripted(Script::vsync());
    let mut window = proxy.window();
    window.draw(8, 0xc0ffee);
    window.roundtrip();
    let pixels = compositor.pixels(compositor.frames()[0].surface);
    assert_eq!(pixels.unwrap().at(7, 7), 0xc0ffee);
}

#[test]
fn the_keyboards_focus_and_the_clipboard_pass_through() {
    let (home, weston) = (Home::new(), Weston::with_arguments(&["--fake-seat"]));
    // Each waits for the focus, and proves with its serial that it has it.
    let both = "seq 100000 | wl-copy --paste-once && wl-paste -n >pasted";
    let mut command = home.shell(&format!("$W run --proxy -o c -- sh -c '{both}'"));
    Ran::well(command.env("WAYLAND_DISPLAY", weston.socket()));
    home.ok("seq 100000 | cmp - pasted");
}

#[test]
fn a_protocol_is_either_offered_or_named() {
    let home = Home::new();
    let list = "wayland-info | grep -o \"^interface: '[a-z0-9_]*\" | cut -d\\' -f2";
    let (_, offered, said) = home.run(&format!("$W run --proxy -o c -- {list}"));
    let all = home.ok(list);
    let (kept, lost): (Vec<_>, Vec<_>) = all.lines().partition(|name| offered.contains(name));
    assert!(kept.contains(&"wp_fifo_manager_v1"), "{offered}");
    assert!(lost.contains(&"weston_capture_v1"), "{all}");
    assert!(lost.iter().all(|name| said.contains(name)), "{said}");
}

#[test]
fn a_protocol_error_names_the_clients_own_object() {
    let (compositor, mut proxy) = Proxy::scripted(Script::manual());
    let mut window = proxy.window();
    // The proxy's own objects make the two sides' ids differ.
    draw(&mut window);
    window.surface.set_buffer_scale(0);
    assert!(window.try_roundtrip().is_err());
    let (heard, raised) = (window.connection.protocol_error(), compositor.take_errors());
    let (heard, raised) = (heard.unwrap(), &raised[0]);
    assert_ne!(raised.object_id, window.id());
    assert_eq!(
        (heard.object_id, heard.code, &*heard.object_interface),
        (window.surface.id().protocol_id(), raised.code, "wl_surface")
    );
    drop(window);
    assert!(!proxy.end().contains("lost"));
}

#[test]
fn a_compositors_death_reaches_the_client_and_the_capture_is_whole() {
    let (compositor, proxy) = Proxy::scripted(Script::manual());
    let mut window = proxy.window();
    draw(&mut window);
    compositor.die();
    assert!(window.try_roundtrip().is_err());
    assert_eq!(proxy.finish().each("outcome"), ["unanswered"]);
}

#[test]
fn a_client_that_talks_nonsense_is_told_why_and_harms_no_other() {
    let (_compositor, mut proxy) = Proxy::scripted(Script::vsync());
    let mut window = proxy.window();
    for (words, why) in [
        ([77, 8 << 16], "object 77 does not exist"),
        ([1, 8 << 16 | 9], "wl_display#1.9"),
        ([1, 4 << 16], "length 4"),
        ([1, u32::MAX], "length 65535"),
    ] {
        let mut client = UnixStream::connect(&proxy.socket).unwrap();
        client.set_read_timeout(Some(HANG)).unwrap();
        let bytes = words.map(u32::to_ne_bytes);
        client.write_all(bytes.as_flattened()).unwrap();
        let mut answer = Vec::new();
        client.read_to_end(&mut answer).unwrap();
        let answer = String::from_utf8_lossy(&answer);
        assert!(answer.contains(why), "{answer:?}");
        draw(&mut window);
    }
    drop(window);
    let said = proxy.end();
    assert_eq!(said.matches("the proxy lost").count(), 4, "{said}");
    assert_eq!(Capture::of(&proxy.capture).lines("frame").len(), 4);
}

#[test]
fn a_title_that_is_cut_inside_a_character_passes_and_numbers_that_look_like_it_are_kept() {
    use crate::support::scripted::Arg;
    use crate::support::window::Ignored;
    use wayland_client::backend::protocol::{Argument, Message};
    use wayland_protocols::xdg::shell::client::xdg_wm_base::XdgWmBase;

    let (compositor, proxy) = Proxy::scripted(Script::vsync());
    let mut window = proxy.window();
    let queue = window.queue.handle();
    // The window is made in the same write as its title.
    let surface = window.bind::<wayland_client::protocol::wl_compositor::WlCompositor>();
    let surface = surface.create_surface(&queue, Ignored);
    let role = window
        .bind::<XdgWmBase>()
        .get_xdg_surface(&surface, &queue, Ignored);
    let message = Message {
        sender_id: role.get_toplevel(&queue, Ignored).id(),
        opcode: 2,
        args: vec![Argument::Str(Some(Box::new(
            c"caf\xc3\xa9 \xe2\x82".into(),
        )))]
        .into(),
    };
    window
        .connection
        .backend()
        .send_request(message, None, None)
        .unwrap();
    surface.damage(2, 200, 1, 1);
    window.roundtrip();
    let requests = compositor.requests();
    let last = |name| &requests.iter().rfind(|it| it.is(name)).unwrap().args;
    assert_eq!(
        *last("xdg_toplevel.set_title"),
        [Arg::Text("café ??".into())]
    );
    assert_eq!(*last("wl_surface.damage"), [2, 200, 1, 1].map(Arg::Number));
}

#[test]
fn clients_that_have_left_leave_nothing_behind() {
    let (compositor, proxy) = Proxy::scripted(Script::vsync());
    let mut first = proxy.window();
    first.roundtrip();
    let [descriptors, threads] = proxy.holdings();
    for _ in 0..50 {
        draw(&mut proxy.window());
    }
    // The capture's writer has started meanwhile.
    wait_until("the proxy to let go", || {
        proxy.holdings() == [descriptors, threads + 1] && compositor.live("wl_surface") == 1
    });
    drop(first);
    assert_eq!(proxy.finish().lines("end").len(), 50);
}

#[test]
fn an_inherited_connection_goes_through_the_proxy() {
    let (home, weston) = (Home::new(), Weston::start());
    let connection = OwnedFd::from(UnixStream::connect(weston.socket()).unwrap());
    let program = "stdbuf -oL weston-presentation-shm | head -n 3";
    let mut command = home.shell(&format!(
        "WAYLAND_DISPLAY=none WAYLAND_SOCKET=5 $W run --proxy -o c -- sh -c '{program}' 5<&0 <&-"
    ));
    let output = command.stdin(connection).output().unwrap();
    assert!(output.status.success(), "{output:?}");
    assert!(Capture::of(&home.path("c")).times("displayed")[0].is_some());
}

#[test]
fn each_lack_gets_one_line_and_an_old_capture_is_kept() {
    let (home, compositor) = (Home::new(), Script::vsync().start());
    home.ok("echo old > c");
    let display = format!("WAYLAND_DISPLAY={:?}", compositor.socket());
    for (variables, flags, cause) in [
        ("WAYLAND_DISPLAY=none DISPLAY=:0", "-o c", "no Wayland"),
        ("WAYLAND_SOCKET=99", "-o c", "no open socket"),
        ("XDG_RUNTIME_DIR=$PWD/none", "-o c", "cannot make the proxy"),
        ("VK_DRIVER_FILES=/none.json", "", "give -o FILE"),
        ("VK_DRIVER_FILES=/none.json", "-o c --fps 30", "no Vulkan"),
        ("", "-o none/c", "cannot write none/c"),
    ] {
        let script = format!("{display} {variables} $W run --proxy {flags} -- true");
        home.refused(&script, 125, cause);
    }
    assert_eq!(home.ok("cat c"), "old\n");
}
