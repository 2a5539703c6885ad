//! The compositor's globals, as far as we use them.

use wayland_client::Proxy;
use wayland_client::protocol::wl_compositor::WlCompositor;
use wayland_client::protocol::wl_fixes::WlFixes;
use wayland_client::protocol::wl_registry::{self, WlRegistry};
use wayland_client::protocol::wl_shm::{self, WlShm};
use wayland_client::protocol::wl_subcompositor::WlSubcompositor;
use wayland_protocols::wp::commit_timing::v1::client::wp_commit_timing_manager_v1::WpCommitTimingManagerV1;
use wayland_protocols::wp::fifo::v1::client::wp_fifo_manager_v1::WpFifoManagerV1;
use wayland_protocols::wp::linux_drm_syncobj::v1::client::wp_linux_drm_syncobj_manager_v1::WpLinuxDrmSyncobjManagerV1;
use wayland_protocols::wp::presentation_time::client::wp_presentation::WpPresentation;
use wayland_protocols::wp::tearing_control::v1::client::wp_tearing_control_manager_v1::WpTearingControlManagerV1;

use crate::timing::Protocols;
use crate::wayland::protocol::commit_fence::WaypaceCommitFenceV1;
use crate::wayland::protocol::{Handler, colour, dmabuf, handler};
use crate::{log, settings};

/// A global that the compositor has announced and not withdrawn.
#[derive(Clone, Debug)]
pub struct Global {
    pub(super) name: u32,
    /// Its interface, such as `wp_presentation`.
    pub interface: String,
    /// The highest version that the compositor speaks.
    pub version: u32,
    /// `WAYPACE_DISABLE` names it.
    pub disabled: bool,
}

#[derive(Default)]
pub struct Globals {
    pub registry: Option<WlRegistry>,
    pub announced: Vec<Global>,
    /// They are bound, and have said what they offer.
    pub ready: bool,
    pub shm: Option<WlShm>,
    /// As DRM fourcc codes.
    pub shm_formats: Vec<u32>,
    /// At version 1, whose feedback tells a variable rate from a fixed one.
    pub presentation: Option<WpPresentation>,
    /// The same global at version 2, whose feedback states a cycle on a variable rate too.
    pub presentation_2: Option<WpPresentation>,
    pub fifo: Option<WpFifoManagerV1>,
    pub commit_timing: Option<WpCommitTimingManagerV1>,
    pub tearing: Option<WpTearingControlManagerV1>,
    pub subcompositor: Option<WlSubcompositor>,
    pub dmabuf: Option<dmabuf::Manager>,
    pub syncobj: Option<WpLinuxDrmSyncobjManagerV1>,
    pub commit_fence: Option<WaypaceCommitFenceV1>,
    pub colour: Option<colour::Manager>,
    /// It has no destructor, so it is bound only if the pulse needs it.
    compositor: Option<WlCompositor>,
    pub(super) fixes: Option<WlFixes>,
    /// `wp_presentation` has named a clock that we can read.
    pub(super) has_clock: bool,
}

impl Globals {
    fn find<P: Proxy>(&self) -> Option<&Global> {
        self.announced
            .iter()
            .find(|global| global.interface == P::interface().name)
    }

    /// Whether the compositor speaks at least this version of `P`.
    pub(super) fn offers<P: Proxy>(&self, version: u32) -> bool {
        self.find::<P>()
            .is_some_and(|global| global.version >= version)
    }

    /// Binds `P` at no more than `version`.
    pub(super) fn bind_with<P: Proxy + 'static>(&self, version: u32, events: Handler) -> Option<P> {
        let global = self.find::<P>()?;
        if global.disabled {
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

    pub(super) fn bind<P: Proxy + 'static>(&self) -> Option<P> {
        self.bind_with(1, handler(|_: P, _| ()))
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
        self.release_if(|interface| interface == gone.interface);
    }

    /// Destroys everything that can be destroyed.
    pub fn release(&mut self) {
        if let (Some(fixes), Some(registry)) = (&self.fixes, self.registry.take()) {
            fixes.destroy_registry(&registry);
        }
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
        take(&mut self.presentation_2, &chosen, WpPresentation::destroy);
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
        take(
            &mut self.commit_fence,
            &chosen,
            WaypaceCommitFenceV1::destroy,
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
            nominal_refresh: self.presentation_2.is_some(),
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
