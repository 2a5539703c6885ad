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

listen!(WpCommitTimingManagerV1Handler for Tap on WpCommitTimingManagerV1, |tap| {
    handle_get_timer => send_get_timer(new: &Rc<WpCommitTimerV1>, surface: &Rc<WlSurface>) {
        new.set_handler(tap.on(surface));
    }
});

listen!(WpCommitTimerV1Handler for SurfaceTap on WpCommitTimerV1, |tap| {
    handle_set_timestamp => send_set_timestamp(high: u32, low: u32, ns: u32) {
        let target = tap.tap.0.clock.borrow_mut().convert(high, low, ns);
        // A client that has no time in mind may send 0.
        let target = target.filter(|_| (high, low) != (0, 0));
        tap.change(|surface| surface.pending.target = target);
    }
});

listen!(WpFifoManagerV1Handler for Tap on WpFifoManagerV1, |tap| {
    handle_get_fifo => send_get_fifo(new: &Rc<WpFifoV1>, surface: &Rc<WlSurface>) {
        new.set_handler(tap.on(surface));
    }
});

listen!(WpFifoV1Handler for SurfaceTap on WpFifoV1, |tap| {
    handle_wait_barrier => send_wait_barrier() {
        tap.change(|surface| surface.pending.waits_on_barrier = true);
    }
});

listen!(WpTearingControlManagerV1Handler for Tap on WpTearingControlManagerV1, |tap| {
    handle_get_tearing_control => send_get_tearing_control(
        new: &Rc<WpTearingControlV1>, surface: &Rc<WlSurface>
    ) {
        new.set_handler(tap.on(surface));
    }
});

listen!(WpTearingControlV1Handler for SurfaceTap on WpTearingControlV1, |tap| {
    handle_set_presentation_hint => send_set_presentation_hint(
        hint: WpTearingControlV1PresentationHint
    ) {
        let may_tear = hint == WpTearingControlV1PresentationHint::ASYNC;
        tap.change(|surface| surface.may_tear = may_tear);
    }
    handle_destroy => send_destroy() {
        tap.change(|surface| surface.may_tear = false);
    }
});

listen!(ZwpLinuxExplicitSynchronizationV1Handler for Tap on ZwpLinuxExplicitSynchronizationV1, |tap| {
    handle_get_synchronization => send_get_synchronization(
        new: &Rc<ZwpLinuxSurfaceSynchronizationV1>, surface: &Rc<WlSurface>
    ) {
        new.set_handler(tap.on(surface));
    }
});

listen!(ZwpLinuxSurfaceSynchronizationV1Handler for SurfaceTap on ZwpLinuxSurfaceSynchronizationV1, |tap| {
    handle_set_acquire_fence => send_set_acquire_fence(fence: &Rc<OwnedFd>) {
        tap.change(|surface| surface.pending.rendering = Some(Rendering::Until(fence.clone())));
    }
});

listen!(WpLinuxDrmSyncobjManagerV1Handler for Tap on WpLinuxDrmSyncobjManagerV1, |tap| {
    handle_get_surface => send_get_surface(
        new: &Rc<WpLinuxDrmSyncobjSurfaceV1>, surface: &Rc<WlSurface>
    ) {
        new.set_handler(tap.on(surface));
    }
    handle_import_timeline => send_import_timeline(
        timeline: &Rc<WpLinuxDrmSyncobjTimelineV1>, file: &Rc<OwnedFd>
    ) {
        let open = || render_node(tap.scene().pid()).map(Rc::new);
        if let Some(node) = tap.0.render_node.get_or_init(open)
            && let Some(imported) = Timeline::import(node, file)
        {
            timeline.set_handler(imported);
        }
    }
});

/// It handles nothing. As the handler, it lives as long as its object and is found from it.
impl WpLinuxDrmSyncobjTimelineV1Handler for Timeline {}

listen!(WpLinuxDrmSyncobjSurfaceV1Handler for SurfaceTap on WpLinuxDrmSyncobjSurfaceV1, |tap| {
    handle_set_acquire_point => send_set_acquire_point(
        timeline: &Rc<WpLinuxDrmSyncobjTimelineV1>, high: u32, low: u32
    ) {
        tap.change(|surface| {
            let imported = timeline.try_get_handler_ref::<Timeline>().ok();
            let fence = imported
                .filter(|_| !surface.marked)
                .and_then(|it| it.fence(u64::from(high) << 32 | u64::from(low)));
            surface.pending.rendering = Some(fence.map_or(Rendering::Unknown, Rendering::Until));
        });
    }
});
