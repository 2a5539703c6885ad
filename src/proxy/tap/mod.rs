//! Listening to a connection's messages on their way, for the [`Scene`].
//!
//! `wl-proxy` calls a handler in place of forwarding a message, so each handler here sends
//! its message on unchanged. The proxy adds only feedback requests, pings and one global of
//! its own, and replaces only a sandbox's socket.

/// Writes handlers that each send their message on unchanged, and then do one thing.
macro_rules! listen {
    ($trait:ident for $handler:ident on $object:ty, |$tap:ident| {
        $($handle:ident => $send:ident($($name:ident: $kind:ty),*) $action:block)*
    }) => {
        impl $trait for $handler {$(
            fn $handle(&mut self, object: &Rc<$object>, $($name: $kind),*) {
                object.$send($($name),*);
                let $tap = self;
                $action;
            }
        )*}
    };
}

mod buffer;
mod feedback;
mod hold;
mod input;
mod pacing;
mod ping;
mod registry;
mod role;
mod sandbox;
mod surface;

use std::cell::{OnceCell, RefCell, RefMut};
use std::fs::File;
use std::rc::Rc;

use wl_proxy::object::ObjectCoreApi;
use wl_proxy::protocols::presentation_time::wp_presentation::WpPresentation;
use wl_proxy::protocols::wayland::wl_display::WlDisplay;
use wl_proxy::protocols::wayland::wl_surface::WlSurface;

pub use self::sandbox::TakeSandbox;
use super::clock::{CompositorClock, now};
use super::fence::Fence;
use super::scene::{Key, Scene, Surface};

/// The handler of each object that needs to know only its connection.
#[derive(Clone)]
pub struct Tap(Rc<Shared>);

struct Shared {
    scene: RefCell<Scene>,
    /// Our own binding, which the client does not know of.
    presentation: OnceCell<Rc<WpPresentation>>,
    clock: RefCell<CompositorClock>,
    holds: RefCell<hold::Holds>,
    pings: RefCell<ping::Pings>,
    render_node: OnceCell<Option<Rc<File>>>,
    take_sandbox: TakeSandbox,
}

impl Tap {
    pub fn new(display: &WlDisplay, scene: Scene, take_sandbox: TakeSandbox) -> Self {
        let tap = Self(Rc::new(Shared {
            scene: RefCell::new(scene),
            presentation: OnceCell::new(),
            clock: RefCell::default(),
            holds: RefCell::default(),
            pings: RefCell::default(),
            render_node: OnceCell::new(),
            take_sandbox,
        }));
        display.set_handler(tap.clone());
        tap
    }

    /// What the connection must wake for, besides messages: these fences, and this time.
    pub fn awaited(&self) -> (Vec<Fence>, Option<u64>) {
        let mut scene = self.scene();
        (scene.fences(), scene.next_ping())
    }

    pub fn fences_woke(&self, woke: &[Fence]) {
        self.scene().fences_woke(woke, now());
    }

    pub fn ping_quiet_windows(&self) {
        let mut pings = self.0.pings.borrow_mut();
        self.scene()
            .ping_quiet_windows(now(), |shell| pings.send(shell, None));
    }

    pub fn holds(&self) -> RefMut<'_, hold::Holds> {
        self.0.holds.borrow_mut()
    }

    fn scene(&self) -> RefMut<'_, Scene> {
        self.0.scene.borrow_mut()
    }

    fn on(&self, surface: &WlSurface) -> SurfaceTap {
        SurfaceTap {
            tap: self.clone(),
            key: surface.unique_id(),
        }
    }
}

/// The handler of a surface, and of each object that extends one.
#[derive(Clone)]
struct SurfaceTap {
    tap: Tap,
    key: Key,
}

impl SurfaceTap {
    fn change(&self, change: impl FnOnce(&mut Surface)) {
        self.tap.scene().change(self.key, change);
    }

    fn rename(&self, change: impl FnOnce(&mut Surface)) {
        self.tap.scene().rename(self.key, change);
    }
}
