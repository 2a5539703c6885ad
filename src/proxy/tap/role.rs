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

impl XdgSurfaceHandler for SurfaceTap {
    fn handle_get_toplevel(&mut self, xdg: &Rc<XdgSurface>, toplevel: &Rc<XdgToplevel>) {
        toplevel.set_handler(self.clone());
        xdg.send_get_toplevel(toplevel);
    }

    fn handle_get_popup(
        &mut self,
        xdg: &Rc<XdgSurface>,
        popup: &Rc<XdgPopup>,
        parent: Option<&Rc<XdgSurface>>,
        positioner: &Rc<XdgPositioner>,
    ) {
        let key = parent.and_then(|it| Some(it.try_get_handler_ref::<Self>().ok()?.key));
        self.rename(|surface| surface.parent = key);
        xdg.send_get_popup(popup, parent, positioner);
    }

    fn handle_destroy(&mut self, xdg: &Rc<XdgSurface>) {
        self.change(|surface| (surface.role, surface.parent) = (Role::None, None));
        xdg.send_destroy();
    }
}

impl XdgToplevelHandler for SurfaceTap {
    fn handle_set_title(&mut self, toplevel: &Rc<XdgToplevel>, title: &str) {
        self.rename(|surface| surface.info.title = Some(title.into()));
        toplevel.send_set_title(title);
    }

    fn handle_set_app_id(&mut self, toplevel: &Rc<XdgToplevel>, app_id: &str) {
        self.rename(|surface| surface.info.app_id = Some(app_id.into()));
        toplevel.send_set_app_id(app_id);
    }
}

impl WlSubcompositorHandler for Tap {
    fn handle_get_subsurface(
        &mut self,
        subcompositor: &Rc<WlSubcompositor>,
        subsurface: &Rc<WlSubsurface>,
        surface: &Rc<WlSurface>,
        parent: &Rc<WlSurface>,
    ) {
        let handler = self.on(surface);
        handler.rename(|surface| {
            surface.role = Role::Subsurface { synchronised: true };
            surface.parent = Some(parent.unique_id());
        });
        subsurface.set_handler(handler);
        subcompositor.send_get_subsurface(subsurface, surface, parent);
    }
}

impl WlSubsurfaceHandler for SurfaceTap {
    fn handle_set_sync(&mut self, subsurface: &Rc<WlSubsurface>) {
        self.change(|surface| surface.role = Role::Subsurface { synchronised: true });
        subsurface.send_set_sync();
    }

    fn handle_set_desync(&mut self, subsurface: &Rc<WlSubsurface>) {
        let synchronised = false;
        self.change(|surface| surface.role = Role::Subsurface { synchronised });
        let now = self.tap.holds().passed();
        self.tap.scene().apply(self.key, now, None);
        subsurface.send_set_desync();
    }

    fn handle_destroy(&mut self, subsurface: &Rc<WlSubsurface>) {
        self.change(|surface| (surface.role, surface.parent) = (Role::None, None));
        subsurface.send_destroy();
    }
}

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

impl ExtSessionLockManagerV1Handler for Tap {
    fn handle_lock(&mut self, manager: &Rc<ExtSessionLockManagerV1>, lock: &Rc<ExtSessionLockV1>) {
        lock.set_handler(self.clone());
        manager.send_lock(lock);
    }
}

impl ExtSessionLockV1Handler for Tap {
    fn handle_get_lock_surface(
        &mut self,
        lock: &Rc<ExtSessionLockV1>,
        screen: &Rc<ExtSessionLockSurfaceV1>,
        surface: &Rc<WlSurface>,
        output: &Rc<WlOutput>,
    ) {
        self.on(surface)
            .change(|surface| surface.role = Role::Window { shell: None });
        lock.send_get_lock_surface(screen, surface, output);
    }
}
