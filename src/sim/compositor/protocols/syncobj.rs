//! `wp_linux_drm_syncobj_v1`, on the kernel's own timelines. It needs a render node.

use std::collections::HashMap;
use std::fs::File;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};

use drm_ffi::syncobj;
use rustix::ioctl::{Opcode, Updater, ioctl, opcode};
use wayland_protocols::wp::linux_drm_syncobj::v1::server::wp_linux_drm_syncobj_manager_v1::WpLinuxDrmSyncobjManagerV1;
use wayland_server::Resource;
use wayland_server::backend::ObjectId;

use super::super::surfaces::Held;
use super::super::wire::require;
use super::{Protocol, Request, State, Verdict};

/// A timeline's handle, and a value on it.
type Point = (u32, u64);

#[derive(Default)]
pub struct Syncobjs {
    node: Option<File>,
    timelines: HashMap<ObjectId, u32>,
    /// The acquire and the release point, by surface and then by commit.
    pending: HashMap<ObjectId, [Option<Point>; 2]>,
    committed: HashMap<usize, [Point; 2]>,
    /// The sync file that release points are given, instead of a signal.
    pub reading: Option<OwnedFd>,
}

pub const PROTOCOL: Protocol = Protocol {
    instances: |script| script.syncobj.into(),
    destroyed: |state, object, _| {
        state.objects.syncobjs.timelines.remove(object);
    },
    ..Protocol::new(WpLinuxDrmSyncobjManagerV1::interface, 1, request)
};

fn request(state: &mut State, request: &Request) -> Verdict {
    let all = &mut state.objects.syncobjs;
    match request.name {
        "get_surface" => state.extend(request, 0, "surface_exists")?,
        "import_timeline" => {
            let open =
                || File::open("/dev/dri/renderD128").expect("no render node: use weston-ci/guest");
            let node = &*all.node.get_or_insert_with(open);
            let imported = syncobj::fd_to_handle(node.as_fd(), request.file(1).as_fd(), false);
            request.require(imported.is_ok(), 1, "invalid_timeline")?;
            all.timelines
                .insert(request.made().unwrap(), imported.unwrap().handle);
        }
        "set_acquire_point" | "set_release_point" => {
            let value = u64::from(request.uint(1)) << 32 | u64::from(request.uint(2));
            let point = (all.timelines[&request.id(0).unwrap()], value);
            let points = all
                .pending
                .entry(request.surface.clone().unwrap())
                .or_default();
            points[usize::from(request.name == "set_release_point")] = Some(point);
            request.require(state.surface_of(request).is_some(), 1, "no_surface")?;
        }
        _ => {}
    }
    Ok(())
}

/// Checks the points of the commit that is about to be queued, and keeps them.
pub fn check_commit(state: &mut State, id: &ObjectId) -> Verdict {
    let [acquire, release] = state
        .objects
        .syncobjs
        .pending
        .remove(id)
        .unwrap_or_default();
    let surface = &state.surfaces[id];
    let Some(object) = surface.extension("wp_linux_drm_syncobj_surface_v1") else {
        return Ok(());
    };
    let Some(Some(held)) = &surface.pending.attached else {
        return require(acquire.or(release).is_none(), object, 3, "no_buffer");
    };
    require(
        state.objects.dmabufs.imported.contains_key(&held.id),
        object,
        2,
        "unsupported_buffer",
    )?;
    require(acquire.is_some(), object, 4, "no_acquire_point")?;
    require(release.is_some(), object, 5, "no_release_point")?;
    let points @ [acquire, release] = [acquire.unwrap(), release.unwrap()];
    require(
        acquire.0 != release.0 || acquire.1 < release.1,
        object,
        6,
        "conflicting_points",
    )?;
    state
        .objects
        .syncobjs
        .committed
        .insert(state.log.commit_count, points);
    // The event is undefined from here on, so it comes when it would do most harm.
    state.send(&held.id, "release", []);
    Ok(())
}

/// A new binary sync object that holds the fence of a sync file.
fn to_syncobj(node: BorrowedFd<'_>, file: BorrowedFd<'_>) -> u32 {
    // `drm_ffi`'s own call cannot name the object to import into.
    const FD_TO_HANDLE: Opcode = opcode::read_write::<[u32; 4]>(b'd', 0xc2);
    let handle = syncobj::create(node, false).unwrap().handle;
    let mut words = [handle, 1, file.as_raw_fd() as u32, 0];
    // SAFETY: this ioctl takes four 32-bit words and no pointer, and its opcode has that size.
    unsafe { ioctl(node, Updater::<FD_TO_HANDLE, _>::new(&mut words)) }.unwrap();
    handle
}

impl Syncobjs {
    /// Whether a commit's acquire point has signalled, or it has none.
    pub fn is_rendered(&self, commit: usize) -> bool {
        let (Some([(timeline, value), _]), Some(node)) = (self.committed.get(&commit), &self.node)
        else {
            return true;
        };
        let mut reached = [0];
        syncobj::query(node.as_fd(), &[*timeline], &mut reached, false).unwrap();
        reached[0] >= *value
    }

    /// Releases a buffer by its commit's point. Returns false if there is none.
    pub fn release(&self, held: &Held) -> bool {
        let (Some(&[_, (timeline, value)]), Some(node)) =
            (self.committed.get(&held.commit), &self.node)
        else {
            return false;
        };
        let node = node.as_fd();
        match &self.reading {
            Some(file) => {
                syncobj::transfer(node, to_syncobj(node, file.as_fd()), timeline, 0, value)
                    .map(drop)
            }
            None => syncobj::timeline_signal(node, &[timeline], &[value]).map(drop),
        }
        .unwrap();
        true
    }
}
