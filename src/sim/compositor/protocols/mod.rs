//! One module for each global, which handles every object that descends from it.
//!
//! To add a protocol, write a module with a `PROTOCOL` and list it in [`ALL`]. Its objects' state
//! goes in [`Objects`], and its double-buffered state in [`Commit`](super::Commit). A new kind of
//! `wl_buffer` goes in [`Objects::buffers`], a check at commit in `surface::commit`, and a new
//! reason for an update to wait in `State::timing_of`.

#[cfg(feature = "scripted")]
pub mod colour;
pub mod commit_fence;
mod commit_timing;
mod decoration;
#[cfg(feature = "scripted")]
pub mod dmabuf;
mod fifo;
pub mod output;
pub mod pointer;
mod positioner;
mod presentation;
pub mod scale;
pub mod seat;
pub mod shm;
pub mod subsurface;
mod surface;
#[cfg(feature = "scripted")]
mod syncobj;
mod tearing;
mod toplevels;
mod viewporter;
pub mod xdg;

use std::collections::HashMap;

use wayland_server::backend::ObjectId;
use wayland_server::backend::protocol::Interface;

use super::surfaces::{Held, Surface};
use super::wire::{Request, Verdict};
use super::{Script, State};

/// The width and height of every output.
const OUTPUT_SIZE: (i32, i32) = (1920, 1080);

pub const ALL: &[&Protocol] = &[
    &surface::PROTOCOL,
    &subsurface::PROTOCOL,
    &shm::PROTOCOL,
    &output::PROTOCOL,
    &xdg::PROTOCOL,
    &viewporter::PROTOCOL,
    &presentation::PROTOCOL,
    &fifo::PROTOCOL,
    &commit_timing::PROTOCOL,
    &tearing::PROTOCOL,
    #[cfg(feature = "scripted")]
    &dmabuf::PROTOCOL,
    #[cfg(feature = "scripted")]
    &syncobj::PROTOCOL,
    &commit_fence::PROTOCOL,
    #[cfg(feature = "scripted")]
    &colour::PROTOCOL,
    &seat::CLIPBOARD,
    &seat::PROTOCOL,
    &seat::TIMESTAMPS,
    &scale::PROTOCOL,
    &decoration::PROTOCOL,
];

/// Stands for each of [`Script::inert`], in place of its own `global`.
pub const INERT: Protocol = Protocol::new(surface::PROTOCOL.global, 5, |state, request| {
    state.objects.inert.push(request.clone());
    Ok(())
});

pub struct Protocol {
    pub global: fn() -> &'static Interface,
    /// The newest version that the module keeps to.
    pub version: u32,
    /// How many such globals there are.
    pub instances: fn(&Script) -> usize,
    pub bound: fn(&mut State, &ObjectId, usize),
    pub request: fn(&mut State, &Request) -> Verdict,
    /// An object is gone, by request or with its client. It comes with the surface it extended.
    pub destroyed: fn(&mut State, &ObjectId, Option<&ObjectId>),
}

impl Protocol {
    const fn new(
        global: fn() -> &'static Interface,
        version: u32,
        request: fn(&mut State, &Request) -> Verdict,
    ) -> Self {
        Self {
            global,
            version,
            instances: |_| 1,
            bound: |_, _, _| {},
            request,
            destroyed: |_, _, _| {},
        }
    }

    /// A protocol that only a script with `desktop` offers.
    const fn of_desktop(
        global: fn() -> &'static Interface,
        version: u32,
        request: fn(&mut State, &Request) -> Verdict,
    ) -> Self {
        Self {
            instances: |script| script.desktop.into(),
            ..Self::new(global, version, request)
        }
    }
}

/// The state of objects other than surfaces.
#[derive(Default)]
pub struct Objects {
    pub regions: HashMap<ObjectId, Vec<[i32; 4]>>,
    pub pools: HashMap<ObjectId, shm::Pool>,
    pub buffers: HashMap<ObjectId, shm::Buffer>,
    /// Each bound `wl_output`, with its place in the script.
    pub outputs: Vec<(ObjectId, usize)>,
    /// Each bound `xdg_wm_base`.
    shells: Vec<ObjectId>,
    positioners: HashMap<ObjectId, positioner::Positioner>,
    /// Each decoration's `xdg_toplevel`.
    decorations: HashMap<ObjectId, ObjectId>,
    pub seat: seat::Seat,
    pub pointer: pointer::Pointer,
    pub scale: scale::Scale,
    /// Each surface, by its name in the display model.
    pub surfaces_by_number: HashMap<u64, ObjectId>,
    pub next_surface: u64,
    /// No window can be seen.
    pub covered: bool,
    /// Unanswered feedback, by the number of its commit.
    pub feedback: HashMap<usize, Vec<ObjectId>>,
    serial: u32,
    #[cfg(feature = "scripted")]
    pub dmabufs: dmabuf::Dmabufs,
    #[cfg(feature = "scripted")]
    pub syncobjs: syncobj::Syncobjs,
    #[cfg(feature = "scripted")]
    pub colours: colour::Colours,
    /// The requests of inert globals, with their descriptors.
    pub inert: Vec<Request>,
}

/// Sync objects are offered only under a script. Without them, no commit has a point to wait for or to signal.
impl Objects {
    pub fn has_reached_its_point(&self, _commit: usize) -> bool {
        #[cfg(feature = "scripted")]
        return self.syncobjs.is_rendered(_commit);
        #[cfg(not(feature = "scripted"))]
        true
    }

    pub fn release_by_point(&mut self, _held: &Held) -> bool {
        #[cfg(feature = "scripted")]
        return self.syncobjs.release(_held);
        #[cfg(not(feature = "scripted"))]
        false
    }
}

impl State {
    /// The request's surface, unless that is destroyed.
    fn surface_of(&mut self, request: &Request) -> Option<&mut Surface> {
        self.surfaces.get_mut(request.surface.as_ref()?)
    }

    /// The surface that this object extends.
    fn surface_with(&self, extension: &ObjectId) -> Option<ObjectId> {
        let mut surfaces = self.surfaces.iter();
        let (id, _) = surfaces.find(|(_, surface)| surface.extensions.contains(extension))?;
        Some(id.clone())
    }

    fn next_serial(&mut self) -> u32 {
        self.objects.serial = self.objects.serial.wrapping_add(1);
        self.objects.serial
    }

    /// Notes the object that a request makes for a surface, or raises this error if it has one.
    fn extend(&mut self, request: &Request, code: u32, name: &'static str) -> Verdict {
        let Some((made, surface)) = request.made().zip(self.surface_of(request)) else {
            return Ok(());
        };
        request.require(
            surface.extension(made.interface().name).is_none(),
            code,
            name,
        )?;
        surface.extensions.push(made);
        Ok(())
    }
}
