//! `wp_linux_drm_syncobj_v1`: explicit synchronisation.
//!
//! Each commit names an acquire point, which signals when its rendering ends,
//! and a release point, which takes the place of `wl_buffer.release`.

use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::time::Duration;

use rustix::io::Errno;
use smallvec::SmallVec;
use wayland_client::protocol::wl_surface::WlSurface;
use wayland_protocols::wp::linux_drm_syncobj::v1::client::wp_linux_drm_syncobj_manager_v1::{
    Request, WpLinuxDrmSyncobjManagerV1,
};
use wayland_protocols::wp::linux_drm_syncobj::v1::client::wp_linux_drm_syncobj_surface_v1::WpLinuxDrmSyncobjSurfaceV1;
use wayland_protocols::wp::linux_drm_syncobj::v1::client::wp_linux_drm_syncobj_timeline_v1::WpLinuxDrmSyncobjTimelineV1;

use super::{check_sendable, create, get_or_create};
use crate::wayland::kernel::syncobj::{Node, Timeline};
use crate::{Error, Result};

/// A timeline that the compositor has too.
struct Shared {
    timeline: Timeline,
    proxy: WpLinuxDrmSyncobjTimelineV1,
}

/// Where an image's last release point is.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Release {
    /// The image has not been committed.
    None,
    /// The compositor has given it no fence, and may never.
    Awaited(u64),
    /// It has a fence, which ends the compositor's reads in finite time.
    Fenced(u64),
}

/// The timelines of one swapchain.
pub struct Timelines {
    node: Node,
    /// The acquire points' timeline, and then one for each image's release
    /// points: a point signals all before it, and releases come in any order.
    shared: Vec<Shared>,
    releases: Vec<Release>,
    /// The last frame's points have this value, each on its own timeline.
    point: u64,
    /// That frame's acquire point has its fence.
    armed: bool,
}

impl Timelines {
    pub fn new(node: Node, manager: &WpLinuxDrmSyncobjManagerV1, images: usize) -> Result<Self> {
        let releases = vec![Release::None; images];
        let mut timelines = Self {
            node,
            shared: Vec::new(),
            releases,
            point: 0,
            armed: false,
        };
        match (0..=images).try_for_each(|_| timelines.add(manager)) {
            Ok(()) => Ok(timelines),
            Err(error) => {
                timelines.destroy();
                Err(error)
            }
        }
    }

    fn add(&mut self, manager: &WpLinuxDrmSyncobjManagerV1) -> Result<()> {
        let failed = Error::system("make a sync timeline");
        let timeline = self.node.create().map_err(&failed)?;
        let file = self.node.share(timeline).map_err(&failed)?;
        check_sendable(file.as_fd(), 1)?;
        let proxy = create(manager, Request::ImportTimeline { fd: file.as_fd() });
        let proxy = proxy.ok_or_else(|| failed(Errno::NODEV))?;
        self.shared.push(Shared { timeline, proxy });
        Ok(())
    }

    /// Makes the next frame's acquire point signal with `rendering`, or at once.
    pub fn arm(&mut self, rendering: Option<BorrowedFd<'_>>) -> bool {
        self.point += 1;
        let timeline = self.shared[0].timeline;
        let result = match rendering {
            Some(file) => self.node.import(timeline, self.point, file),
            None => self.node.signal(timeline, self.point),
        };
        self.armed = result.is_ok();
        self.armed
    }

    /// Waits for an image's release point to get its fence, and returns that image.
    pub fn next_released(&mut self, timeout: Duration) -> Option<usize> {
        type Few<T> = SmallVec<[T; 64]>;
        let (mut images, mut timelines, mut points) = (Few::new(), Few::new(), Few::new());
        for (image, release) in self.releases.iter().enumerate() {
            if let Release::Awaited(point) = *release {
                images.push(image);
                timelines.push(self.shared[image + 1].timeline);
                points.push(point);
            }
        }
        let found =
            (!images.is_empty()).then(|| self.node.first_available(&timelines, &points, timeout));
        match found {
            Some(Ok(place)) if place < images.len() => {
                self.releases[images[place]] = Release::Fenced(points[place]);
                return Some(images[place]);
            }
            Some(Err(Errno::TIME)) => {}
            // Nothing has waited, and the caller must not spin.
            _ => std::thread::sleep(timeout),
        }
        None
    }

    /// What must end before `image` is written. An image that was taken back
    /// from the compositor has nothing: its point may never signal.
    pub fn readers(&mut self, image: usize) -> rustix::io::Result<Option<OwnedFd>> {
        let Release::Fenced(point) = self.releases[image] else {
            return Ok(None);
        };
        self.node
            .export(self.shared[image + 1].timeline, point)
            .map(Some)
    }

    pub fn destroy(&self) {
        self.shared.iter().for_each(|shared| shared.proxy.destroy());
    }
}

/// The one object that a `wl_surface` may have. While it exists, a buffer with
/// no points is a protocol error, and so is shared memory.
#[derive(Default)]
pub struct SyncSurface(Option<WpLinuxDrmSyncobjSurfaceV1>);

impl SyncSurface {
    /// Sends the points for the next commit, which is of this image or has none.
    pub fn send(
        &mut self,
        frame: Option<(&mut Timelines, usize)>,
        surface: &WlSurface,
        manager: Option<&WpLinuxDrmSyncobjManagerV1>,
    ) {
        let Some((timelines, image)) = frame.filter(|(timelines, _)| timelines.armed) else {
            return self.destroy();
        };
        let request = || Request::GetSurface {
            surface: surface.clone(),
        };
        if let Some(object) = get_or_create(&mut self.0, manager, request) {
            let (high, low) = ((timelines.point >> 32) as u32, timelines.point as u32);
            object.set_acquire_point(&timelines.shared[0].proxy, high, low);
            object.set_release_point(&timelines.shared[image + 1].proxy, high, low);
            timelines.releases[image] = Release::Awaited(timelines.point);
        }
    }

    pub fn destroy(&mut self) {
        self.0.take().inspect(|object| object.destroy());
    }
}
