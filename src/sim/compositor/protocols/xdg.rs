//! `xdg_wm_base` with its toplevels and popups.

use wayland_protocols::xdg::shell::server::xdg_wm_base::XdgWmBase;
use wayland_server::Resource;
use wayland_server::backend::ObjectId;
use wayland_server::backend::protocol::Argument::{Array, Int, Uint};

use super::super::wire::{EventArg, require, version};
use super::{OUTPUT_SIZE, Protocol, Request, State, Verdict, positioner};

/// The states of a toplevel, as the protocol numbers them.
const MAXIMIZED: u32 = 1;
const FULLSCREEN: u32 = 2;
const ACTIVATED: u32 = 4;
const SUSPENDED: u32 = 9;
/// The version that has that last state.
const SUSPENDED_SINCE: u32 = 6;
/// The requests that are obeyed, as the protocol numbers them: maximise, fill the screen, minimise.
const CAPABILITIES: [u32; 3] = [2, 3, 4];

/// One `xdg_surface`.
pub struct Shell {
    pub(super) base: ObjectId,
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
    pub geometry: [i32; 4],
    /// The part of its surface that the user takes for the window.
    pub window_geometry: Option<[i32; 4]>,
    /// Its last configure said that it is suspended.
    pub(super) suspended: bool,
    /// The state in which a toplevel fills its output.
    pub(super) fills: Option<u32>,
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
            window_geometry: None,
            suspended: false,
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
    ..Protocol::new(XdgWmBase::interface, 6, request)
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
            shell.window_geometry = Some(request.rectangle());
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
        if let Some(toplevel) = state.surfaces[id].extension("xdg_toplevel") {
            state.send(toplevel, "wm_capabilities", [array(CAPABILITIES)]);
        }
        configure(state, id);
    }
    Ok(())
}

fn array(words: impl IntoIterator<Item = u32>) -> EventArg {
    Array(Box::new(
        words.into_iter().flat_map(u32::to_ne_bytes).collect(),
    ))
}

/// Whether it is a toplevel that is out of sight, and whose client knows the state for that.
pub(super) fn is_suspended(state: &State, id: &ObjectId) -> bool {
    let surface = &state.surfaces[id];
    let knows = |toplevel| version(&state.handle, toplevel) >= SUSPENDED_SINCE;
    (state.objects.covered || surface.shell.as_ref().is_some_and(|it| it.minimised))
        && surface.extension("xdg_toplevel").is_some_and(knows)
}

/// Tells a window its state, once it has made its first commit.
pub fn configure(state: &mut State, id: &ObjectId) {
    let (serial, suspended) = (state.next_serial(), is_suspended(state, id));
    let surface = state.surface(id);
    let [xdg, toplevel, popup] =
        ["xdg_surface", "xdg_toplevel", "xdg_popup"].map(|name| surface.extension(name).cloned());
    let Some(shell) = (surface.shell.as_mut()).filter(|it| it.greeted && it.constructed) else {
        return;
    };
    shell.serials.push(serial);
    shell.suspended = suspended;
    let (geometry @ [_, _, width, height], fills) = (shell.geometry, shell.fills);
    if let Some(toplevel) = toplevel {
        let (width, height) = fills.map_or((width, height), |_| OUTPUT_SIZE);
        let sight = if suspended { SUSPENDED } else { ACTIVATED };
        let states = array(fills.into_iter().chain([sight]));
        state.send(&toplevel, "configure", [Int(width), Int(height), states]);
    }
    (popup.iter()).for_each(|popup| state.send(popup, "configure", geometry.map(Int)));
    (xdg.iter()).for_each(|xdg| state.send(xdg, "configure", [Uint(serial)]));
}
