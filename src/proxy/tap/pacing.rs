//! What a client says of a commit: when to show it, in which way, and when it will be rendered.

use std::os::fd::OwnedFd;
use std::rc::Rc;

use wl_proxy::object::ObjectUtils;
use wl_proxy::protocols::commit_timing_v1::{
    wp_commit_timer_v1::*, wp_commit_timing_manager_v1::*,
};
use wl_proxy::protocols::fifo_v1::{wp_fifo_manager_v1::*, wp_fifo_v1::*};
use wl_proxy::protocols::linux_drm_syncobj_v1::{
    wp_linux_drm_syncobj_manager_v1::*, wp_linux_drm_syncobj_surface_v1::*,
    wp_linux_drm_syncobj_timeline_v1::*,
};
use wl_proxy::protocols::tearing_control_v1::{
    wp_tearing_control_manager_v1::*, wp_tearing_control_v1::*,
};
use wl_proxy::protocols::wayland::wl_surface::WlSurface;
use wl_proxy::protocols::zwp_linux_explicit_synchronization_unstable_v1::{
    zwp_linux_explicit_synchronization_v1::*, zwp_linux_surface_synchronization_v1::*,
};

use super::super::fence::{Rendering, Timeline, render_node};
use super::{SurfaceTap, Tap};

/// Handles the request by which a global makes an object that extends a surface.
macro_rules! extend_surface {
    ($handle:ident => $send:ident, $global:ty, $extension:ty) => {
        fn $handle(&mut self, global: &Rc<$global>, new: &Rc<$extension>, surface: &Rc<WlSurface>) {
            new.set_handler(self.on(surface));
            global.$send(new, surface);
        }
    };
}

impl WpCommitTimingManagerV1Handler for Tap {
    extend_surface!(handle_get_timer => send_get_timer, WpCommitTimingManagerV1, WpCommitTimerV1);
}

impl WpCommitTimerV1Handler for SurfaceTap {
    fn handle_set_timestamp(&mut self, timer: &Rc<WpCommitTimerV1>, high: u32, low: u32, ns: u32) {
        let target = self.tap.0.clock.borrow_mut().convert(high, low, ns);
        // A client that has no time in mind may send 0.
        let target = target.filter(|_| (high, low) != (0, 0));
        self.change(|surface| surface.pending.target = target);
        timer.send_set_timestamp(high, low, ns);
    }
}

impl WpFifoManagerV1Handler for Tap {
    extend_surface!(handle_get_fifo => send_get_fifo, WpFifoManagerV1, WpFifoV1);
}

impl WpFifoV1Handler for SurfaceTap {
    fn handle_wait_barrier(&mut self, fifo: &Rc<WpFifoV1>) {
        self.change(|surface| surface.pending.waits_on_barrier = true);
        fifo.send_wait_barrier();
    }
}

impl WpTearingControlManagerV1Handler for Tap {
    extend_surface!(
        handle_get_tearing_control => send_get_tearing_control,
        WpTearingControlManagerV1, WpTearingControlV1
    );
}

impl WpTearingControlV1Handler for SurfaceTap {
    fn handle_set_presentation_hint(
        &mut self,
        control: &Rc<WpTearingControlV1>,
        hint: WpTearingControlV1PresentationHint,
    ) {
        let may_tear = hint == WpTearingControlV1PresentationHint::ASYNC;
        self.change(|surface| surface.may_tear = may_tear);
        control.send_set_presentation_hint(hint);
    }

    fn handle_destroy(&mut self, control: &Rc<WpTearingControlV1>) {
        self.change(|surface| surface.may_tear = false);
        control.send_destroy();
    }
}

impl ZwpLinuxExplicitSynchronizationV1Handler for Tap {
    extend_surface!(
        handle_get_synchronization => send_get_synchronization,
        ZwpLinuxExplicitSynchronizationV1, ZwpLinuxSurfaceSynchronizationV1
    );
}

impl ZwpLinuxSurfaceSynchronizationV1Handler for SurfaceTap {
    fn handle_set_acquire_fence(
        &mut self,
        sync: &Rc<ZwpLinuxSurfaceSynchronizationV1>,
        fence: &Rc<OwnedFd>,
    ) {
        self.change(|surface| surface.pending.rendering = Some(Rendering::Until(fence.clone())));
        sync.send_set_acquire_fence(fence);
    }
}

impl WpLinuxDrmSyncobjManagerV1Handler for Tap {
    extend_surface!(
        handle_get_surface => send_get_surface,
        WpLinuxDrmSyncobjManagerV1, WpLinuxDrmSyncobjSurfaceV1
    );

    fn handle_import_timeline(
        &mut self,
        manager: &Rc<WpLinuxDrmSyncobjManagerV1>,
        timeline: &Rc<WpLinuxDrmSyncobjTimelineV1>,
        file: &Rc<OwnedFd>,
    ) {
        let open = || render_node(self.scene().pid()).map(Rc::new);
        if let Some(node) = self.0.render_node.get_or_init(open)
            && let Some(imported) = Timeline::import(node, file)
        {
            timeline.set_handler(imported);
        }
        manager.send_import_timeline(timeline, file);
    }
}

/// It handles nothing. As the handler, it lives as long as its object and is found from it.
impl WpLinuxDrmSyncobjTimelineV1Handler for Timeline {}

impl WpLinuxDrmSyncobjSurfaceV1Handler for SurfaceTap {
    fn handle_set_acquire_point(
        &mut self,
        sync: &Rc<WpLinuxDrmSyncobjSurfaceV1>,
        timeline: &Rc<WpLinuxDrmSyncobjTimelineV1>,
        high: u32,
        low: u32,
    ) {
        self.change(|surface| {
            let imported = timeline.try_get_handler_ref::<Timeline>().ok();
            let fence = imported
                .filter(|_| !surface.marked)
                .and_then(|it| it.fence(u64::from(high) << 32 | u64::from(low)));
            surface.pending.rendering = Some(fence.map_or(Rendering::Unknown, Rendering::Until));
        });
        sync.send_set_acquire_point(timeline, high, low);
    }
}
