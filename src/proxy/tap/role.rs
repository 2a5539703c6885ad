//! The roles that make a surface a window or a part of one, and the names of windows.

use std::rc::Rc;

use wl_proxy::object::{ObjectCoreApi, ObjectUtils};
use wl_proxy::protocols::ext_session_lock_v1::{
    ext_session_lock_manager_v1::*, ext_session_lock_surface_v1::*, ext_session_lock_v1::*,
};
use wl_proxy::protocols::wayland::{
    wl_output::WlOutput, wl_subcompositor::*, wl_subsurface::*, wl_surface::WlSurface,
};
use wl_proxy::protocols::wlr_layer_shell_unstable_v1::{
    zwlr_layer_shell_v1::*, zwlr_layer_surface_v1::*,
};
use wl_proxy::protocols::xdg_shell::{
    xdg_popup::*, xdg_positioner::*, xdg_surface::*, xdg_toplevel::*, xdg_wm_base::*,
};

use super::super::scene::Role;
use super::{SurfaceTap, Tap};

impl XdgWmBaseHandler for Tap {
    fn handle_get_xdg_surface(
        &mut self,
        shell: &Rc<XdgWmBase>,
        xdg: &Rc<XdgSurface>,
        surface: &Rc<WlSurface>,
    ) {
        self.0.pings.borrow_mut().add(shell);
        let handler = self.on(surface);
        let key = Some(shell.unique_id());
        handler.change(|surface| surface.role = Role::Window { shell: key });
        xdg.set_handler(handler);
        shell.send_get_xdg_surface(xdg, surface);
    }

    fn handle_ping(&mut self, shell: &Rc<XdgWmBase>, serial: u32) {
        self.saw_serial(serial);
        shell.send_ping(serial);
    }

    fn handle_pong(&mut self, shell: &Rc<XdgWmBase>, serial: u32) {
        let (key, arrived) = (shell.unique_id(), self.holds().arrived);
        if self.0.pings.borrow_mut().take_pong(key, serial, arrived) {
            self.scene().ponged(key, arrived);
        } else {
            shell.send_pong(serial);
        }
    }

    fn handle_destroy(&mut self, shell: &Rc<XdgWmBase>) {
        self.0.pings.borrow_mut().remove(shell.unique_id());
        shell.send_destroy();
    }
}

listen!(XdgSurfaceHandler for SurfaceTap on XdgSurface, |tap| {
    handle_get_toplevel => send_get_toplevel(toplevel: &Rc<XdgToplevel>) {
        toplevel.set_handler(tap.clone());
    }
    handle_get_popup => send_get_popup(
        popup: &Rc<XdgPopup>, parent: Option<&Rc<XdgSurface>>, positioner: &Rc<XdgPositioner>
    ) {
        let key = parent.and_then(|it| Some(it.try_get_handler_ref::<Self>().ok()?.key));
        tap.rename(|surface| surface.parent = key);
    }
    handle_destroy => send_destroy() {
        tap.change(|surface| (surface.role, surface.parent) = (Role::None, None));
    }
});

listen!(XdgToplevelHandler for SurfaceTap on XdgToplevel, |tap| {
    handle_set_title => send_set_title(title: &str) {
        tap.rename(|surface| surface.info.title = Some(title.into()));
    }
    handle_set_app_id => send_set_app_id(app_id: &str) {
        tap.rename(|surface| surface.info.app_id = Some(app_id.into()));
    }
});

listen!(WlSubcompositorHandler for Tap on WlSubcompositor, |tap| {
    handle_get_subsurface => send_get_subsurface(
        subsurface: &Rc<WlSubsurface>, surface: &Rc<WlSurface>, parent: &Rc<WlSurface>
    ) {
        let handler = tap.on(surface);
        handler.rename(|surface| {
            surface.role = Role::Subsurface { synchronised: true };
            surface.parent = Some(parent.unique_id());
        });
        subsurface.set_handler(handler);
    }
});

listen!(WlSubsurfaceHandler for SurfaceTap on WlSubsurface, |tap| {
    handle_set_sync => send_set_sync() {
        tap.change(|surface| surface.role = Role::Subsurface { synchronised: true });
    }
    handle_set_desync => send_set_desync() {
        let synchronised = false;
        tap.change(|surface| surface.role = Role::Subsurface { synchronised });
        let now = tap.tap.holds().passed();
        tap.tap.scene().apply(tap.key, now, None);
    }
    handle_destroy => send_destroy() {
        tap.change(|surface| (surface.role, surface.parent) = (Role::None, None));
    }
});

impl ZwlrLayerShellV1Handler for Tap {
    fn handle_get_layer_surface(
        &mut self,
        shell: &Rc<ZwlrLayerShellV1>,
        panel: &Rc<ZwlrLayerSurfaceV1>,
        surface: &Rc<WlSurface>,
        output: Option<&Rc<WlOutput>>,
        layer: ZwlrLayerShellV1Layer,
        namespace: &str,
    ) {
        self.on(surface).rename(|surface| {
            surface.role = Role::Window { shell: None };
            surface.info.app_id = Some(namespace.into());
        });
        shell.send_get_layer_surface(panel, surface, output, layer, namespace);
    }
}

listen!(ExtSessionLockManagerV1Handler for Tap on ExtSessionLockManagerV1, |tap| {
    handle_lock => send_lock(lock: &Rc<ExtSessionLockV1>) {
        lock.set_handler(tap.clone());
    }
});

listen!(ExtSessionLockV1Handler for Tap on ExtSessionLockV1, |tap| {
    handle_get_lock_surface => send_get_lock_surface(
        screen: &Rc<ExtSessionLockSurfaceV1>, surface: &Rc<WlSurface>, output: &Rc<WlOutput>
    ) {
        tap.on(surface)
            .change(|surface| surface.role = Role::Window { shell: None });
    }
});
