//! Sandboxes that get a socket of their own through `wp_security_context_v1`, as Flatpak's do.

use std::collections::BTreeSet;
use std::io::PipeReader;
use std::os::fd::AsFd;
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::PathBuf;
use std::{env, fs};

use wayland_client::Proxy as _;
use wayland_protocols::wp::security_context::v1::client::wp_security_context_manager_v1::WpSecurityContextManagerV1;

use super::capture::Capture;
use super::draw;
use crate::home::Home;
use crate::support::proxy::Proxy;
use crate::support::scripted::{Compositor, Script};
use crate::support::wait::{wait_for, wait_until};
use crate::support::window::{Ignored, Role, Window, connect, connect_over, connect_to};

const GLOBAL: &str = "wp_security_context_manager_v1";

/// It ends when it is dropped.
struct Sandbox {
    socket: PathBuf,
    _life: PipeReader,
    _home: Home,
}

impl Sandbox {
    /// Does as Flatpak does, which disconnects before the program starts.
    fn new(connection: wayland_client::Connection) -> Self {
        let (mut engine, home) = (Window::with_role(connection, Role::None), Home::new());
        let socket = home.path("wayland-sandbox");
        let listener = UnixListener::bind(&socket).unwrap();
        let (life, end) = std::io::pipe().unwrap();
        let (manager, queue) = (
            engine.bind::<WpSecurityContextManagerV1>(),
            engine.queue.handle(),
        );
        let context = manager.create_listener(listener.as_fd(), end.as_fd(), &queue, Ignored);
        context.set_sandbox_engine("org.flatpak".into());
        context.set_app_id("org.example.Game".into());
        context.set_instance_id("7".into());
        context.commit();
        context.destroy();
        engine.roundtrip();
        Self {
            socket,
            _life: life,
            _home: home,
        }
    }
}

fn scripted() -> (Compositor, Proxy) {
    let mut script = Script::vsync();
    script.inert = vec![WpSecurityContextManagerV1::interface()];
    Proxy::scripted(script)
}

#[test]
fn a_sandboxed_client_is_recorded_and_reaches_the_compositor_only_with_its_context() {
    let (compositor, mut proxy) = scripted();
    let sandbox = Sandbox::new(connect_to(&proxy.socket));
    for (request, text) in [
        ("set_sandbox_engine", "org.flatpak"),
        ("set_app_id", "org.example.Game"),
        ("set_instance_id", "7"),
    ] {
        assert_eq!(compositor.take(request).text(0).unwrap(), text);
    }
    compositor.take("commit");
    let restricted = compositor.take("create_listener").file(1);
    let restricted = UnixListener::from(restricted.as_fd().try_clone_to_owned().unwrap());
    restricted.set_nonblocking(true).unwrap();
    // Nobody else can take on the sandbox's identity: only the proxy's own socket has a name.
    let folder = fs::read_dir(proxy.socket.parent().unwrap()).unwrap();
    let mut names = folder.map(|it| it.unwrap().file_name().into_string().unwrap());
    assert!(!names.any(|name| name.contains("sandbox")));
    assert!(restricted.local_addr().unwrap().as_pathname().is_some());

    // The program that started the sandbox has gone, and nothing is connected yet.
    proxy.end_program();
    wait_until("the proxy to stay", || {
        proxy.said().contains("recording goes on")
    });
    let client = UnixStream::connect(&sandbox.socket).unwrap();
    compositor.admit(wait_for("the client", || restricted.accept().ok()).0);
    draw(&mut Window::on(connect_over(client)));
    drop(sandbox);

    let said = proxy.end();
    assert!(!said.contains("X11"), "{said}");
    let capture = Capture::of(&proxy.capture);
    assert_eq!(capture.lines("frame").len(), 1);
    assert_eq!(capture.lines("stream")[0]["pid"], std::process::id());
}

#[test]
fn a_socket_that_does_not_listen_is_left_for_the_compositor_to_refuse() {
    let (compositor, mut proxy) = scripted();
    let mut engine = Window::with_role(connect_to(&proxy.socket), Role::None);
    let ((wrong, end), queue) = (UnixStream::pair().unwrap(), engine.queue.handle());
    let manager = engine.bind::<WpSecurityContextManagerV1>();
    manager.create_listener(wrong.as_fd(), end.as_fd(), &queue, Ignored);
    engine.roundtrip();
    let given = compositor.take("create_listener").file(1);
    let [given, wrong] = [given.as_fd(), wrong.as_fd()].map(|it| rustix::fs::fstat(it).unwrap());
    assert_eq!(given.st_ino, wrong.st_ino);
    drop((manager, engine));
    let said = proxy.end();
    assert!(said.contains("its socket is not listening"), "{said}");
}

fn globals(window: &Window) -> BTreeSet<String> {
    let globals = window.globals.contents().clone_list().into_iter();
    globals.map(|it| it.interface).collect()
}

#[test]
fn on_every_compositor_a_sandbox_is_restricted_behind_the_proxy_as_it_is_without() {
    let compositor = env::var("WAYPACE_CI_COMPOSITOR").unwrap();
    let mut proxy = Proxy::start(env::var("WAYLAND_DISPLAY").unwrap().as_ref(), None);
    let has_global = |connection| Window::with_role(connection, Role::None).offers(GLOBAL);
    let has_sandboxes = ["kwin", "sway"].contains(&&*compositor);
    assert_eq!(has_global(connect()), has_sandboxes);
    assert_eq!(has_global(connect_to(&proxy.socket)), has_sandboxes);
    if !has_sandboxes {
        return;
    }
    let sandboxes = [connect(), connect_to(&proxy.socket)].map(Sandbox::new);
    let direct = globals(&Window::with_role(
        connect_to(&sandboxes[0].socket),
        Role::None,
    ));
    let mut window = Window::on(connect_to(&sandboxes[1].socket));
    assert!(!direct.contains(GLOBAL));
    // The proxy serves this one itself, and it gives a client no power over others.
    assert_eq!(
        Vec::from_iter(&globals(&window) - &direct),
        ["waypace_commit_fence_v1"]
    );
    wait_until("a frame to be shown", || {
        draw(&mut window);
        std::thread::sleep(std::time::Duration::from_millis(10));
        fs::read_to_string(&proxy.capture)
            .unwrap()
            .contains("displayed")
    });
    drop((window, sandboxes));
    assert!(proxy.end().contains("frames shown"));
}
