//! What a window is told of itself, and how its subsurfaces queue.

use wayland_client::protocol::wl_compositor::WlCompositor;
use wayland_client::protocol::wl_subcompositor::WlSubcompositor;
use wayland_protocols::xdg::decoration::zv1::client::zxdg_decoration_manager_v1::ZxdgDecorationManagerV1;
use wayland_protocols::xdg::decoration::zv1::client::zxdg_toplevel_decoration_v1::Mode;
use waypace::sim::{Action, Config, Like};

use crate::client::Client;
use crate::protocols::fifo;
use crate::support::scripted::Script;
use crate::support::window::{Ignored, Window};

const ACTIVATED: &str = "states: [4, 0, 0, 0] }\nConfigure { serial";
const SUSPENDED: &str = "states: [9, 0, 0, 0] }\nConfigure { serial";

#[test]
fn a_window_is_suspended_while_it_is_hidden_or_minimised() {
    let display = Config::new().stepped().start().unwrap();
    let (mut client, shell, greeting) = Client::with_shell(&display);
    assert!(greeting.starts_with("WmCapabilities"), "{greeting}");
    assert!(greeting.contains(ACTIVATED), "{greeting}");
    client.draw(0);
    let mut told = |action: Option<Action>, state| {
        action.inspect(|&action| display.act(action).unwrap());
        let events = client.events();
        assert!(events.contains(state), "{action:?}: {events}");
        assert_eq!(events.lines().count(), 2, "{action:?}: {events}");
    };
    told(Some(Action::Hide), SUSPENDED);
    told(Some(Action::Resize(9, 9)), SUSPENDED);
    told(Some(Action::Show), ACTIVATED);
    shell.toplevel.set_minimized();
    told(None, SUSPENDED);
    told(Some(Action::Show), ACTIVATED);
}

#[test]
fn a_client_of_an_older_version_is_told_nothing_of_it() {
    let display = Config::new().stepped().start().unwrap();
    let mut client = Client::on(&display);
    client.draw(0);
    display.act(Action::Hide).unwrap();
    client.window.roundtrip();
    assert_eq!(client.window.heard.configures, 1);
}

#[test]
fn the_likeness_of_a_compositor_suspends_windows_only_if_that_does() {
    for (like, expected) in [
        (Like::Weston, 5),
        (Like::Sway, 5),
        (Like::Kwin, 6),
        (Like::Mutter, 6),
    ] {
        let display = Config::new().like(like).start().unwrap();
        let globals = Client::on(&display).window.globals.contents().clone_list();
        let shell = globals.iter().find(|it| it.interface == "xdg_wm_base");
        assert_eq!(shell.unwrap().version, expected, "{like:?}");
    }
}

#[test]
fn each_request_for_a_decoration_is_answered_with_a_configure() {
    let display = Config::new().stepped().start().unwrap();
    let (mut client, shell, _) = Client::with_shell(&display);
    let manager = client.bind::<ZxdgDecorationManagerV1>();
    let decoration = manager.get_toplevel_decoration(&shell.toplevel, &client.noted, ());
    let requests: [&dyn Fn(); 3] = [&|| {}, &|| decoration.set_mode(Mode::ClientSide), &|| {
        decoration.unset_mode()
    }];
    for request in requests {
        request();
        let events = client.events();
        assert!(
            events.starts_with("Configure { mode: Value(ServerSide) }"),
            "{events}"
        );
        assert!(events.contains(ACTIVATED), "{events}");
    }
    decoration.destroy();
    assert_eq!(client.events(), "");
}

#[test]
fn only_a_subsurface_that_is_not_synchronised_waits_for_its_barrier() {
    for (is_synchronised, current) in [(true, 3), (false, 1)] {
        let compositor = Script::manual().start();
        let mut window = Window::on(compositor.connect());
        let queue = window.queue.handle();
        let child = window
            .bind::<WlCompositor>()
            .create_surface(&queue, Ignored);
        let role = (window.bind::<WlSubcompositor>()).get_subsurface(
            &child,
            &window.surface,
            &queue,
            Ignored,
        );
        if !is_synchronised {
            role.set_desync();
        }
        let fifo = fifo(&window, &child);
        for colour in 0..=3 {
            fifo.set_barrier();
            fifo.wait_barrier();
            child.attach(Some(&window.buffer(2, colour)), 0, 0);
            child.commit();
            window.draw(4, 0);
            window.roundtrip();
            if colour == 0 {
                compositor.refresh();
            }
        }
        let id = wayland_client::Proxy::id(&child).protocol_id();
        assert_eq!(compositor.pixels(id).unwrap().at(0, 0), current);
    }
}
