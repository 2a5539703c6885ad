//! `xdg_wm_base`, `xdg_surface` and `xdg_toplevel`. There are no popups.

use wayland_protocols::xdg::shell::server::xdg_wm_base::XdgWmBase;
use wayland_server::Resource;
use wayland_server::backend::ObjectId;
use wayland_server::backend::protocol::Argument::{Array, Int, Uint};

use super::super::wire::require;
use super::{Protocol, Request, State, Verdict};

#[derive(Default)]
pub struct Shell {
    pub minimised: bool,
    toplevel: bool,
    /// The first commit has been answered with a configure.
    greeted: bool,
    acknowledged: bool,
    mapped: bool,
    serials: Vec<u32>,
}

impl Shell {
    pub fn shows(&self) -> bool {
        self.toplevel && self.mapped && !self.minimised
    }
}

pub const PROTOCOL: Protocol = Protocol {
    bound: |state, base, _| state.objects.shells.push(base.clone()),
    destroyed: |state, object, _| state.objects.shells.retain(|base| base != object),
    ..Protocol::new(XdgWmBase::interface, 3, request)
};

fn request(state: &mut State, request: &Request) -> Verdict {
    let Some(surface) = state.surface_of(request) else {
        return Ok(());
    };
    match (request.interface, request.name, &mut surface.shell) {
        (_, "get_xdg_surface", shell) => {
            request.require(surface.placement.is_none(), 0, "role")?;
            request.require(surface.size.is_none(), 4, "invalid_surface_state")?;
            *shell = Some(Shell::default());
            state.extend(request, 0, "role")?;
        }
        (_, "get_toplevel", Some(shell)) => {
            *shell = Shell {
                toplevel: true,
                ..Shell::default()
            };
            state.extend(request, 2, "already_constructed")?;
        }
        (_, "ack_configure", Some(shell)) => {
            let serial = request.uint(0);
            request.require(shell.serials.contains(&serial), 4, "invalid_serial")?;
            shell.serials.retain(|later| *later > serial);
            shell.acknowledged = true;
        }
        (_, "set_minimized", Some(shell)) => shell.minimised = true,
        ("xdg_toplevel", "destroy", Some(shell)) => shell.toplevel = false,
        ("xdg_surface", "destroy", Some(shell)) => {
            request.require(!shell.toplevel, 6, "defunct_role_object")?;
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
    require(shell.toplevel || shell.greeted, &xdg, 1, "not_constructed")?;
    if surface.size.is_some() {
        require(shell.acknowledged, &xdg, 3, "unconfigured_buffer")?;
        shell.mapped = true;
    } else if shell.mapped {
        // An unmapped toplevel starts again from its first commit.
        *shell = Shell {
            toplevel: shell.toplevel,
            ..Shell::default()
        };
    } else if !std::mem::replace(&mut shell.greeted, true) {
        configure(state, id, 0, 0);
    }
    Ok(())
}

fn configure(state: &mut State, id: &ObjectId, width: i32, height: i32) {
    state.objects.serial += 1;
    let serial = state.objects.serial;
    let surface = state.surface(id);
    let [xdg, toplevel] =
        ["xdg_surface", "xdg_toplevel"].map(|name| surface.extension(name).cloned());
    if let (Some(xdg), Some(toplevel), Some(shell)) = (xdg, toplevel, &mut surface.shell) {
        shell.serials.push(serial);
        state.send(
            &toplevel,
            "configure",
            [Int(width), Int(height), Array(Box::default())],
        );
        state.send(&xdg, "configure", [Uint(serial)]);
    }
}

pub fn configure_all(state: &mut State, width: i32, height: i32) {
    for id in Vec::from_iter(state.surfaces.keys().cloned()) {
        configure(state, &id, width, height);
    }
}

pub fn ping(state: &mut State) {
    state.objects.serial += 1;
    for base in &state.objects.shells {
        state.send(base, "ping", [Uint(state.objects.serial)]);
    }
}
