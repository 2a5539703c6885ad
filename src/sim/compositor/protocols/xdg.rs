//! `xdg_wm_base` with its toplevels and popups.

use wayland_protocols::xdg::shell::server::xdg_wm_base::XdgWmBase;
use wayland_server::Resource;
use wayland_server::backend::ObjectId;
use wayland_server::backend::protocol::Argument::{Array, Int, Uint};

use super::super::wire::require;
use super::{OUTPUT_SIZE, Protocol, Request, State, Verdict, positioner};

/// The states of a toplevel, as the protocol numbers them.
const MAXIMIZED: u32 = 1;
const FULLSCREEN: u32 = 2;
const ACTIVATED: u32 = 4;

/// One `xdg_surface`.
pub struct Shell {
    base: ObjectId,
    pub minimised: bool,
    pub title: Option<String>,
    pub app_id: Option<String>,
    /// The surface that it is a popup of.
    pub parent: Option<ObjectId>,
    /// It has a live toplevel or popup.
    constructed: bool,
    /// The first commit has been answered with a configure.
    greeted: bool,
    acknowledged: bool,
    mapped: bool,
    serials: Vec<u32>,
    /// A popup's place and size, or the size that a toplevel was last asked to take.
    geometry: [i32; 4],
    /// The state in which a toplevel fills its output.
    fills: Option<u32>,
}

impl Shell {
    fn new(base: ObjectId) -> Self {
        Self {
            base,
            minimised: false,
            title: None,
            app_id: None,
            parent: None,
            constructed: false,
            greeted: false,
            acknowledged: false,
            mapped: false,
            serials: Vec::new(),
            geometry: [0; 4],
            fills: None,
        }
    }

    pub fn shows(&self) -> bool {
        self.constructed && self.mapped && !self.minimised
    }

    /// The window starts again from its first commit.
    fn unmap(&mut self) {
        (self.greeted, self.acknowledged) = (false, false);
        (self.mapped, self.minimised) = (false, false);
    }
}

pub const PROTOCOL: Protocol = Protocol {
    bound: |state, base, _| state.objects.shells.push(base.clone()),
    destroyed: |state, object, _| {
        state.objects.shells.retain(|base| base != object);
        state.objects.positioners.remove(object);
    },
    ..Protocol::new(XdgWmBase::interface, 3, request)
};

fn request(state: &mut State, request: &Request) -> Verdict {
    match (request.interface, request.name) {
        ("xdg_positioner", _) => positioner::request(state, request),
        (_, "pong") => {
            state.record_pong(&request.object, request.uint(0));
            Ok(())
        }
        ("xdg_wm_base", "destroy") => {
            let mut windows = state.surfaces.values();
            let is_its = |shell: &Shell| shell.base == request.object;
            let in_use = windows.any(|it| it.shell.as_ref().is_some_and(is_its));
            request.require(!in_use, 1, "defunct_surfaces")
        }
        (_, "get_xdg_surface") => {
            let Some(surface) = state.surface_of(request) else {
                return Ok(());
            };
            let fits = surface.role.is_none_or(|role| role.starts_with("xdg_"));
            request.require(fits, 0, "role")?;
            request.require(surface.size.is_none(), 4, "invalid_surface_state")?;
            surface.shell = Some(Shell::new(request.object.clone()));
            state.extend(request, 0, "role")
        }
        _ => match request.surface.as_ref() {
            Some(id) if state.surfaces.contains_key(id) => window_request(state, request, id),
            _ => Ok(()),
        },
    }
}

fn window_request(state: &mut State, request: &Request, id: &ObjectId) -> Verdict {
    let (parent, geometry) = match request.name {
        "get_popup" => {
            let parent = request.id(1).and_then(|it| state.surface_with(&it));
            (parent, positioner::place(state, request, 2))
        }
        "reposition" => (None, positioner::place(state, request, 0)),
        _ => (None, Some([0; 4])),
    };
    let surface = state.surface(id);
    let role = request.made().map(|made| made.interface().name);
    let fits = role.is_none_or(|role| surface.take_role(role));
    let Some(shell) = &mut surface.shell else {
        return Ok(());
    };
    require(geometry.is_some(), &shell.base, 5, "invalid_positioner")?;
    match (request.interface, request.name) {
        (_, "get_toplevel" | "get_popup") => {
            request.require(!shell.constructed, 2, "already_constructed")?;
            require(fits, &shell.base, 0, "role")?;
            *shell = Shell {
                constructed: true,
                parent,
                geometry: geometry.unwrap_or_default(),
                ..Shell::new(shell.base.clone())
            };
            state.extend(request, 2, "already_constructed")?;
        }
        (_, "ack_configure") => {
            let serial = request.uint(0);
            request.require(shell.serials.contains(&serial), 4, "invalid_serial")?;
            shell.serials.retain(|later| *later > serial);
            shell.acknowledged = true;
        }
        (_, "set_window_geometry") => {
            request.require(request.int(2).min(request.int(3)) > 0, 5, "invalid_size")?;
        }
        (_, "set_min_size" | "set_max_size") => {
            request.require(request.int(0).min(request.int(1)) >= 0, 2, "invalid_size")?;
        }
        (_, "set_title") => shell.title = request.text(0),
        (_, "set_app_id") => shell.app_id = request.text(0),
        (_, "set_maximized" | "set_fullscreen" | "unset_maximized" | "unset_fullscreen") => {
            shell.fills = match request.name {
                "set_maximized" => Some(MAXIMIZED),
                "set_fullscreen" => Some(FULLSCREEN),
                _ => None,
            };
            configure(state, id);
        }
        (_, "reposition") => {
            shell.geometry = geometry.unwrap_or_default();
            state.send(&request.object, "repositioned", [Uint(request.uint(1))]);
            configure(state, id);
        }
        (_, "set_minimized") => {
            shell.minimised = true;
            state.update_scene(state.now);
        }
        ("xdg_toplevel" | "xdg_popup", "destroy") => {
            shell.constructed = false;
            if state.script.desktop {
                state.schedule.window_closed(state.now);
            }
            state.update_scene(state.now);
        }
        ("xdg_surface", "destroy") => {
            request.require(!shell.constructed, 6, "defunct_role_object")?;
            surface.shell = None;
        }
        _ => {}
    }
    Ok(())
}

pub fn check_commit(state: &mut State, id: &ObjectId) -> Verdict {
    let surface = state.surface(id);
    let xdg = surface.extension("xdg_surface").cloned();
    let (Some(xdg), Some(shell)) = (xdg, &mut surface.shell) else {
        return Ok(());
    };
    let has_role = shell.constructed || shell.greeted;
    require(has_role, &xdg, 1, "not_constructed")?;
    if surface.size.is_some() {
        require(shell.acknowledged, &xdg, 3, "unconfigured_buffer")?;
        if !std::mem::replace(&mut shell.mapped, true) {
            state.update_scene(state.now);
        }
    } else if shell.mapped {
        shell.unmap();
        state.update_scene(state.now);
    } else if !std::mem::replace(&mut shell.greeted, true) {
        configure(state, id);
    }
    Ok(())
}

/// Tells a window its state, once it has made its first commit.
pub fn configure(state: &mut State, id: &ObjectId) {
    let serial = state.next_serial();
    let surface = state.surface(id);
    let [xdg, toplevel, popup] =
        ["xdg_surface", "xdg_toplevel", "xdg_popup"].map(|name| surface.extension(name).cloned());
    let Some(shell) = (surface.shell.as_mut()).filter(|it| it.greeted && it.constructed) else {
        return;
    };
    shell.serials.push(serial);
    let (geometry @ [_, _, width, height], fills) = (shell.geometry, shell.fills);
    if let Some(toplevel) = toplevel {
        let (width, height) = fills.map_or((width, height), |_| OUTPUT_SIZE);
        let states = fills.into_iter().chain([ACTIVATED]);
        let states = Array(Box::new(states.flat_map(u32::to_ne_bytes).collect()));
        state.send(&toplevel, "configure", [Int(width), Int(height), states]);
    }
    (popup.iter()).for_each(|popup| state.send(popup, "configure", geometry.map(Int)));
    (xdg.iter()).for_each(|xdg| state.send(xdg, "configure", [Uint(serial)]));
}

impl State {
    /// Each `xdg_toplevel`, with its surface.
    fn toplevels(&self) -> Vec<(ObjectId, ObjectId)> {
        let surfaces = self.surfaces.iter();
        let pairs =
            surfaces.map(|(id, it)| Some((it.extension("xdg_toplevel")?.clone(), id.clone())));
        pairs.flatten().collect()
    }

    pub fn resize_all(&mut self, width: i32, height: i32) {
        for (_, id) in self.toplevels() {
            if let Some(shell) = &mut self.surface(&id).shell {
                (shell.geometry, shell.fills) = ([0, 0, width, height], None);
            }
            configure(self, &id);
        }
    }

    pub fn close_all(&self) {
        for (toplevel, _) in self.toplevels() {
            self.send(&toplevel, "close", []);
        }
    }

    /// Pings the client of a window or a subsurface, and gives the serial.
    pub(in crate::sim) fn ping_window(&mut self, id: &ObjectId) -> Option<u32> {
        let serial = self.next_serial();
        let shell = self.lineage(id).find_map(|it| it.shell.as_ref())?;
        self.send(&shell.base, "ping", [Uint(serial)]);
        Some(serial)
    }

    pub fn ping(&mut self) {
        let serial = self.next_serial();
        for base in &self.objects.shells {
            self.send(base, "ping", [Uint(serial)]);
        }
    }
}
