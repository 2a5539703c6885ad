//! One module for each global, which handles every object that descends from it.
//!
//! To add a protocol, write a module with a `PROTOCOL` and list it in [`ALL`]. Its objects' state
//! goes in [`Objects`], and its double-buffered state in [`Commit`](super::Commit). A new kind of
//! `wl_buffer` goes in [`Objects::buffers`], a check at commit in `surface::commit`, and a new
//! reason for an update to wait in `State::ready_at`.

pub mod colour;
mod commit_timing;
pub mod dmabuf;
mod fifo;
pub mod gtk_shell;
pub mod output;
mod presentation;
pub mod shm;
pub mod subsurface;
mod surface;
mod syncobj;
mod tearing;
mod viewporter;
pub mod xdg;

use std::collections::HashMap;

use wayland_server::backend::ObjectId;
use wayland_server::backend::protocol::Interface;

use super::Script;
use super::server::State;
use super::updates::Surface;
use super::wire::{Request, Verdict};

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
    &dmabuf::PROTOCOL,
    &syncobj::PROTOCOL,
    &colour::PROTOCOL,
    &gtk_shell::PROTOCOL,
];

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
}

/// The state of objects other than surfaces.
#[derive(Default)]
pub struct Objects {
    pub regions: HashMap<ObjectId, Vec<[i32; 4]>>,
    pub pools: HashMap<ObjectId, shm::Pool>,
    pub buffers: HashMap<ObjectId, shm::Buffer>,
    /// Each bound `wl_output`, with its place in the script.
    pub outputs: Vec<(ObjectId, usize)>,
    pub shells: Vec<ObjectId>,
    /// Unanswered feedback, by the number of its commit.
    pub feedback: HashMap<usize, Vec<ObjectId>>,
    pub serial: u32,
    pub dmabufs: dmabuf::Dmabufs,
    pub syncobjs: syncobj::Syncobjs,
    pub colours: colour::Colours,
}

impl State {
    /// The request's surface, unless that is destroyed.
    fn surface_of(&mut self, request: &Request) -> Option<&mut Surface> {
        self.surfaces.get_mut(request.surface.as_ref()?)
    }

    /// Notes the object that a request makes for a surface, or raises this error if it has one.
    fn extend(&mut self, request: &Request, code: u32, name: &'static str) -> Verdict {
        let made = request.made().expect("a request that makes an object");
        let surface = self.surface_of(request).expect("a live surface");
        request.require(
            surface.extension(made.interface().name).is_none(),
            code,
            name,
        )?;
        surface.extensions.push(made);
        Ok(())
    }
}
