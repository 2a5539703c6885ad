//! The compositor's globals, as far as we use them.

use std::sync::Arc;

use wayland_client::Proxy;
use wayland_client::protocol::wl_compositor::WlCompositor;
use wayland_client::protocol::wl_fixes::WlFixes;
use wayland_client::protocol::wl_registry::{self, WlRegistry};
use wayland_client::protocol::wl_shm::{self, WlShm};
use wayland_client::protocol::wl_subcompositor::WlSubcompositor;
use wayland_protocols::wp::commit_timing::v1::client::wp_commit_timing_manager_v1::WpCommitTimingManagerV1;
use wayland_protocols::wp::fifo::v1::client::wp_fifo_manager_v1::WpFifoManagerV1;
use wayland_protocols::wp::linux_drm_syncobj::v1::client::wp_linux_drm_syncobj_manager_v1::WpLinuxDrmSyncobjManagerV1;
use wayland_protocols::wp::presentation_time::client::wp_presentation::{self, WpPresentation};
use wayland_protocols::wp::tearing_control::v1::client::wp_tearing_control_manager_v1::WpTearingControlManagerV1;

use super::output::Outputs;
use super::{Handler, colour, dmabuf, handler, shm};
use crate::timing::Protocols;
use crate::wayland::clock::Clock;
use crate::wayland::link::Display;
use crate::{log, settings};

/// A global that the compositor has announced and not withdrawn.
pub struct Announced {
    pub name: u32,
    pub interface: String,
    pub version: u32,
}

#[derive(Default)]
pub struct Globals {
    pub registry: Option<WlRegistry>,
    pub announced: Vec<Announced>,
    /// The first globals are bound.
    pub bound: bool,
    /// They have said what they offer.
    pub ready: bool,
    /// How many of the registry's round trips are under way.
    pub settling: u32,
    pub shm: Option<WlShm>,
    /// As DRM fourcc codes.
    pub shm_formats: Vec<u32>,
    pub presentation: Option<WpPresentation>,
    pub fifo: Option<WpFifoManagerV1>,
    pub commit_timing: Option<WpCommitTimingManagerV1>,
    pub tearing: Option<WpTearingControlManagerV1>,
    pub subcompositor: Option<WlSubcompositor>,
    pub dmabuf: Option<dmabuf::Manager>,
    pub syncobj: Option<WpLinuxDrmSyncobjManagerV1>,
    pub colour: Option<colour::Manager>,
    pub outputs: Outputs,
    /// It has no destructor, so it is bound only if the pulse needs it.
    compositor: Option<WlCompositor>,
    fixes: Option<WlFixes>,
    /// `wp_presentation` has named a clock that we can read.
    has_clock: bool,
}

impl Globals {
    pub fn find(&self, interface: &str) -> Option<&Announced> {
        self.announced
            .iter()
            .find(|global| global.interface == interface)
    }

    /// Binds `global` at no more than `version`.
    pub fn bind_named<P: Proxy + 'static>(
        &self,
        global: &Announced,
        version: u32,
        events: Handler,
    ) -> Option<P> {
        if settings::get().disables(&global.interface) {
            log::info!("{} is turned off by WAYPACE_DISABLE", global.interface);
            return None;
        }
        let id = (P::interface(), version.min(global.version));
        let request = wl_registry::Request::Bind {
            name: global.name,
            id,
        };
        self.registry
            .as_ref()?
            .send_constructor(request, events)
            .ok()
    }

    pub fn bind_with<P: Proxy + 'static>(&self, version: u32, events: Handler) -> Option<P> {
        self.bind_named(self.find(P::interface().name)?, version, events)
    }

    fn bind<P: Proxy + 'static>(&self) -> Option<P> {
        self.bind_with(1, handler(|_: P, _| ()))
    }

    /// Binds the globals of which a compositor has one.
    pub fn bind_all(&mut self, display: &Arc<Display>) {
        let on_format = on_event(display, |globals, _, _: WlShm, event| {
            if let wl_shm::Event::Format { format } = event {
                globals.shm_formats.push(shm::fourcc(format.into()));
            }
        });
        let on_clock = on_event(display, |globals, display, _: WpPresentation, event| {
            if let wp_presentation::Event::ClockId { clk_id } = event {
                match Clock::new(clk_id) {
                    Some(clock) if !globals.ready => {
                        globals.has_clock |= display.clock.set(clock).is_ok()
                    }
                    _ => log::info!("no timing: the compositor's clock {clk_id} cannot be used"),
                }
            }
        });
        self.shm = self.bind_with(2, on_format);
        self.presentation = self.bind_with(2, on_clock);
        self.fifo = self.bind();
        self.commit_timing = self.bind();
        self.tearing = self.bind();
        self.subcompositor = self.bind();
        self.dmabuf = dmabuf::Manager::bind(self, display);
        self.syncobj = self.bind();
        self.colour = colour::Manager::bind(self, display);
        self.fixes = self.bind();
    }

    pub fn compositor(&mut self) -> Option<WlCompositor> {
        if self.compositor.is_none() {
            self.compositor = self.bind();
        }
        self.compositor.clone()
    }

    /// Stops using a global. The compositor may ignore its requests from now on.
    pub fn withdraw(&mut self, name: u32) {
        let Some(index) = self.announced.iter().position(|global| global.name == name) else {
            return;
        };
        let gone = self.announced.remove(index);
        log::info!("the compositor withdrew a {}", gone.interface);
        self.outputs.release_if(|output| output == name);
        self.release_if(|interface| interface == gone.interface);
    }

    /// Destroys everything that can be destroyed.
    pub fn release(&mut self) {
        if let (Some(fixes), Some(registry)) = (&self.fixes, self.registry.take()) {
            fixes.destroy_registry(&registry);
        }
        self.outputs.release_if(|_| true);
        self.release_if(|_| true);
    }

    fn release_if(&mut self, chosen: impl Fn(&str) -> bool) {
        fn take<P: Proxy>(slot: &mut Option<P>, chosen: &dyn Fn(&str) -> bool, destroy: fn(&P)) {
            slot.take_if(|_| chosen(P::interface().name))
                .inspect(destroy);
        }
        take(&mut self.shm, &chosen, |shm| {
            if shm.version() >= wl_shm::REQ_RELEASE_SINCE {
                shm.release();
            }
        });
        take(&mut self.presentation, &chosen, WpPresentation::destroy);
        take(&mut self.fifo, &chosen, WpFifoManagerV1::destroy);
        take(
            &mut self.commit_timing,
            &chosen,
            WpCommitTimingManagerV1::destroy,
        );
        take(
            &mut self.tearing,
            &chosen,
            WpTearingControlManagerV1::destroy,
        );
        take(&mut self.subcompositor, &chosen, WlSubcompositor::destroy);
        take(
            &mut self.syncobj,
            &chosen,
            WpLinuxDrmSyncobjManagerV1::destroy,
        );
        if let Some(dmabuf) = self.dmabuf.take_if(|_| chosen("zwp_linux_dmabuf_v1")) {
            dmabuf.destroy();
        }
        if let Some(colour) = self.colour.take_if(|_| chosen("wp_color_manager_v1")) {
            colour.proxy.destroy();
        }
        take(&mut self.fixes, &chosen, WlFixes::destroy);
    }

    pub fn protocols(&self) -> Protocols {
        let settings = settings::get();
        let presentation = self.presentation.is_some() && self.has_clock;
        Protocols {
            presentation,
            fifo: self.fifo.is_some(),
            // Its timestamps are on the presentation clock.
            commit_timing: presentation
                && self.commit_timing.is_some()
                && !settings.client_scheduler,
            tearing: self.tearing.is_some(),
            pulse: settings.pulse,
        }
    }
}

/// A handler that changes the globals, and wakes those who wait for them.
pub fn on_event<P: Proxy + 'static>(
    display: &Arc<Display>,
    change: impl Fn(&mut Globals, &Arc<Display>, P, P::Event) + Send + Sync + 'static,
) -> Handler {
    let display = Arc::downgrade(display);
    handler(move |proxy, event| {
        if let Some(display) = display.upgrade() {
            display
                .globals
                .update(|globals| change(globals, &display, proxy, event));
        }
    })
}
