//! `zwp_linux_dmabuf_v1`, its feedback and its imports. Any file passes for a dma-buf.

use std::collections::HashMap;
use std::fs::File;
use std::io::{Seek, SeekFrom, Write};
use std::os::fd::AsRawFd;
use std::sync::Arc;

use wayland_protocols::wp::linux_dmabuf::zv1::server::zwp_linux_dmabuf_v1::ZwpLinuxDmabufV1;
use wayland_server::Resource;
use wayland_server::backend::ObjectId;
use wayland_server::backend::protocol::Argument::{Array, Fd, NewId, Uint};
use wayland_server::protocol::wl_buffer::WlBuffer;

use super::super::wire::version;
use super::shm::Buffer;
use super::{Protocol, Request, State, Verdict};

pub const DMABUF: &str = "zwp_linux_dmabuf_v1";
pub const LINEAR: u64 = 0;
/// The compositor's GPU: `/dev/dri/renderD128`.
pub const MAIN_DEVICE: u64 = 0xe280;

#[derive(Clone, Debug)]
pub struct Tranche {
    pub device: u64,
    pub scanout: bool,
    /// Each is offered with each of [`Offer::formats`].
    pub modifiers: Vec<u64>,
}

impl Tranche {
    pub fn of(modifiers: &[u64]) -> Self {
        Self {
            device: MAIN_DEVICE,
            scanout: false,
            modifiers: modifiers.to_vec(),
        }
    }

    pub fn scanout(modifiers: &[u64]) -> Self {
        Self {
            scanout: true,
            ..Self::of(modifiers)
        }
    }
}

/// What is wrong with feedback.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flaw {
    /// The file ends before the size that is given.
    ShortTable,
    /// The size ends inside an entry.
    RaggedTable,
    NoTable,
    IndexOutOfRange,
    ShortDevice,
}

#[derive(Clone, Debug)]
pub struct Offer {
    pub formats: Vec<&'static [u8; 4]>,
    pub tranches: Vec<Tranche>,
    pub flaw: Option<Flaw>,
    /// Imports with these modifiers fail.
    pub refused: Vec<u64>,
}

impl Offer {
    pub fn new(tranches: impl Into<Vec<Tranche>>) -> Self {
        Self {
            formats: vec![b"XR24", b"AR24"],
            tranches: tranches.into(),
            flaw: None,
            refused: Vec::new(),
        }
    }

    pub fn linear() -> Self {
        Self::new([Tranche::of(&[LINEAR])])
    }

    fn pairs<'a>(&'a self, tranche: &'a Tranche) -> impl Iterator<Item = (u32, u64)> + 'a {
        let fourccs = self.formats.iter().map(|name| u32::from_le_bytes(**name));
        fourccs.flat_map(|fourcc| {
            tranche
                .modifiers
                .iter()
                .map(move |&modifier| (fourcc, modifier))
        })
    }

    fn table(&self) -> Vec<(u32, u64)> {
        self.tranches
            .iter()
            .flat_map(|tranche| self.pairs(tranche))
            .collect()
    }
}

/// A buffer that was imported.
#[derive(Clone, Debug)]
pub struct Imported {
    /// Its id, as [`Commit::buffer`](super::super::Commit::buffer) gives it.
    pub buffer: u32,
    pub file: Arc<File>,
    pub modifier: u64,
    /// Offsets and strides.
    pub planes: Vec<(u32, u32)>,
}

#[derive(Default)]
pub struct Dmabufs {
    params: HashMap<ObjectId, Imported>,
    /// Feedback objects, and whether each is a surface's.
    listeners: Vec<(ObjectId, bool)>,
    pub imported: HashMap<ObjectId, Imported>,
}

impl State {
    /// Changes what is taken, and tells the surfaces. The default feedback stays as it was.
    pub fn offer_dmabufs(&mut self, offer: Offer) {
        self.script.dmabuf = Some(offer);
        let listeners = self.objects.dmabufs.listeners.iter();
        listeners
            .filter(|(_, of_surface)| *of_surface)
            .for_each(|(id, _)| tell(self, id));
    }
}

pub const PROTOCOL: Protocol = Protocol {
    instances: |script| script.dmabuf.iter().len(),
    bound: |state, global, _| {
        let table = state.script.dmabuf.iter().flat_map(Offer::table);
        for (fourcc, modifier) in table.filter(|_| version(&state.handle, global) < 4) {
            state.send(
                global,
                "modifier",
                [fourcc, (modifier >> 32) as u32, modifier as u32].map(Uint),
            );
        }
    },
    destroyed: |state, object, _| {
        let dmabufs = &mut state.objects.dmabufs;
        dmabufs.params.remove(object);
        dmabufs.imported.remove(object);
        dmabufs.listeners.retain(|(id, _)| id != object);
        state.objects.buffers.remove(object);
    },
    ..Protocol::new(ZwpLinuxDmabufV1::interface, 5, request)
};

fn request(state: &mut State, request: &Request) -> Verdict {
    let dmabufs = &mut state.objects.dmabufs;
    match request.name {
        "get_default_feedback" | "get_surface_feedback" => {
            dmabufs
                .listeners
                .push((request.made().unwrap(), request.surface.is_some()));
            tell(state, &request.made().unwrap());
        }
        "add" => {
            let modifier = u64::from(request.uint(4)) << 32 | u64::from(request.uint(5));
            let file = request.file(0);
            let fresh = Imported {
                buffer: 0,
                file,
                modifier,
                planes: Vec::new(),
            };
            let params = dmabufs
                .params
                .entry(request.object.clone())
                .or_insert(fresh);
            request.require(request.uint(1) < 4, 1, "plane_idx")?;
            request.require(
                request.uint(1) as usize == params.planes.len(),
                2,
                "plane_set",
            )?;
            request.require(params.modifier == modifier, 4, "invalid_format")?;
            params.planes.push((request.uint(2), request.uint(3)));
        }
        "create" => import(state, request)?,
        // A compositor may do so for any import that fails.
        "create_immed" => request.require(false, 7, "invalid_wl_buffer")?,
        _ => {}
    }
    Ok(())
}

fn import(state: &mut State, request: &Request) -> Verdict {
    let params = state.objects.dmabufs.params.remove(&request.object);
    request.require(params.is_some(), 3, "incomplete")?;
    let (mut params, offer) = (params.unwrap(), state.script.dmabuf.as_ref().unwrap());
    let (width, height, format) = (request.int(0), request.int(1), request.uint(2));
    request.require(
        offer.table().contains(&(format, params.modifier)),
        4,
        "invalid_format",
    )?;
    request.require(width > 0 && height > 0, 5, "invalid_dimensions")?;
    let size = (&*params.file).seek(SeekFrom::End(0)).unwrap();
    let (offset, stride) = (u64::from(params.planes[0].0), params.planes[0].1);
    let inside = params
        .planes
        .iter()
        .all(|&(offset, _)| u64::from(offset) < size);
    request.require(
        inside && offset + u64::from(stride) * height as u64 <= size,
        6,
        "out_of_bounds",
    )?;
    if offer.refused.contains(&params.modifier) {
        state.send(&request.object, "failed", []);
        return Ok(());
    }

    let handle = &state.handle;
    let client = handle.get_client(request.object.clone()).unwrap();
    let data = handle
        .get_object_data::<State>(request.object.clone())
        .unwrap();
    let id = handle
        .create_object(client, WlBuffer::interface(), 1, data)
        .unwrap();
    state.send(&request.object, "created", [NewId(id.clone())]);
    let buffer = Buffer {
        file: params.file.clone(),
        offset,
        width,
        height,
        stride: stride as i32,
        format,
        released: None,
    };
    params.buffer = id.protocol_id();
    state.objects.buffers.insert(id.clone(), buffer);
    state.objects.dmabufs.imported.insert(id, params);
    Ok(())
}

fn tell(state: &State, feedback: &ObjectId) {
    let offer = state.script.dmabuf.as_ref().unwrap();
    let has = |flaw| offer.flaw == Some(flaw);
    let mut file = tempfile::tempfile().unwrap();
    let table = offer.table();
    for (fourcc, modifier) in &table {
        file.write_all(&[&fourcc.to_ne_bytes()[..], &[0; 4], &modifier.to_ne_bytes()].concat())
            .unwrap();
    }
    let size = table.len() as u32 * 16 + 8192 * u32::from(has(Flaw::ShortTable))
        - 4 * u32::from(has(Flaw::RaggedTable));
    if !has(Flaw::NoTable) {
        state.send(feedback, "format_table", [Fd(file.as_raw_fd()), Uint(size)]);
    }
    let width = if has(Flaw::ShortDevice) { 3 } else { 8 };
    let device = |id: u64| [Array(Box::new(id.to_ne_bytes()[..width].to_vec()))];
    state.send(feedback, "main_device", device(MAIN_DEVICE));
    let mut next = u16::from(has(Flaw::IndexOutOfRange))..;
    for tranche in &offer.tranches {
        let indices = offer
            .pairs(tranche)
            .flat_map(|_| next.next().unwrap().to_ne_bytes());
        state.send(feedback, "tranche_target_device", device(tranche.device));
        state.send(feedback, "tranche_flags", [Uint(tranche.scanout.into())]);
        state.send(
            feedback,
            "tranche_formats",
            [Array(Box::new(indices.collect()))],
        );
        state.send(feedback, "tranche_done", []);
    }
    state.send(feedback, "done", []);
}
