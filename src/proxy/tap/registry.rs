//! The registry, where each global that the client binds gets its handler.

use std::rc::Rc;

use wl_proxy::object::{Object, ObjectRcUtils};
use wl_proxy::protocols::linux_dmabuf_v1::zwp_linux_buffer_params_v1::ZwpLinuxBufferParamsV1;
use wl_proxy::protocols::presentation_time::wp_presentation::WpPresentation;
use wl_proxy::protocols::wayland::wl_display::{WlDisplay, WlDisplayHandler};
use wl_proxy::protocols::wayland::wl_registry::{WlRegistry, WlRegistryHandler};
use wl_proxy::protocols::{self, ObjectInterface};

use super::super::disguise;
use super::Tap;
use super::feedback::{OutputTap, bind_presentation};
use super::hold::HoldTap;

impl WlDisplayHandler for Tap {
    fn handle_get_registry(&mut self, display: &Rc<WlDisplay>, registry: &Rc<WlRegistry>) {
        registry.set_handler(self.clone());
        registry.send_global(disguise::NAME, disguise::GUISE, disguise::VERSION);
        display.send_get_registry(registry);
    }
}

impl WlRegistryHandler for Tap {
    fn handle_global(
        &mut self,
        registry: &Rc<WlRegistry>,
        name: u32,
        interface: ObjectInterface,
        version: u32,
    ) {
        if interface == ObjectInterface::WpPresentation {
            bind_presentation(self, registry, name, version);
        }
        registry.send_global(name, interface, version);
    }

    fn handle_bind(&mut self, registry: &Rc<WlRegistry>, name: u32, global: Rc<dyn Object>) {
        if let (disguise::NAME, Some(ours)) =
            (name, global.try_downcast::<ZwpLinuxBufferParamsV1>())
        {
            self.holds().bound = true;
            return ours.set_handler(HoldTap(self.clone()));
        }
        if let Some(presentation) = global.try_downcast::<WpPresentation>() {
            presentation.set_handler(HoldTap(self.clone()));
        }
        macro_rules! listen_to {
            ($($($path:ident)::+,)*) => {$(
                if let Some(global) = global.try_downcast::<protocols::$($path)::+>() {
                    global.set_handler(self.clone());
                }
            )*};
        }
        listen_to! {
            commit_timing_v1::wp_commit_timing_manager_v1::WpCommitTimingManagerV1,
            drm::wl_drm::WlDrm,
            ext_session_lock_v1::ext_session_lock_manager_v1::ExtSessionLockManagerV1,
            fifo_v1::wp_fifo_manager_v1::WpFifoManagerV1,
            linux_dmabuf_v1::zwp_linux_dmabuf_v1::ZwpLinuxDmabufV1,
            linux_drm_syncobj_v1::wp_linux_drm_syncobj_manager_v1::WpLinuxDrmSyncobjManagerV1,
            relative_pointer_unstable_v1::zwp_relative_pointer_manager_v1::ZwpRelativePointerManagerV1,
            security_context_v1::wp_security_context_manager_v1::WpSecurityContextManagerV1,
            single_pixel_buffer_v1::wp_single_pixel_buffer_manager_v1::WpSinglePixelBufferManagerV1,
            tablet_v2::zwp_tablet_manager_v2::ZwpTabletManagerV2,
            tearing_control_v1::wp_tearing_control_manager_v1::WpTearingControlManagerV1,
            wayland::wl_compositor::WlCompositor,
            wayland::wl_seat::WlSeat,
            wayland::wl_shm::WlShm,
            wayland::wl_subcompositor::WlSubcompositor,
            wlr_layer_shell_unstable_v1::zwlr_layer_shell_v1::ZwlrLayerShellV1,
            xdg_shell::xdg_wm_base::XdgWmBase,
            zwp_linux_explicit_synchronization_unstable_v1
                ::zwp_linux_explicit_synchronization_v1::ZwpLinuxExplicitSynchronizationV1,
        }
        if let Some(output) = global.try_downcast::<protocols::wayland::wl_output::WlOutput>() {
            output.set_handler(OutputTap::new(name));
        }
        registry.send_bind(name, global);
    }
}
