//! `vkQueuePresentKHR`: from its chain of structures to the library's frames.

use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use ash::prelude::VkResult;
use ash::vk::{self, TaggedStructure};
use smallvec::SmallVec;

use super::chain::{self, array};
use super::device::Device;
use super::dispatch::{lock, on_device};
use super::next::need;
use super::swapchain::Swapchain;
use super::{ext, mixed, mode_of, observe};
use crate::timing::{Present, Rect, Stages, Target, TimeDomain};
use crate::vulkan::{Frame, refusal};
use crate::wayland::chain::MAX_DAMAGE;
use crate::{Error, log};

/// One item for each swapchain of a present. Ordinary presents fit on the stack.
type Each<T> = SmallVec<[T; 4]>;

/// The damaged rectangles of all of a present's swapchains.
type Damage = SmallVec<[Rect; MAX_DAMAGE]>;

/// What each structure that has an entry for every swapchain begins with.
#[repr(C)]
pub struct Entries {
    pub header: vk::BaseOutStructure<'static>,
    pub count: u32,
    pub items: *const u8,
}

/// The entry of the swapchain at `place`, in the structure `S` if the chain has one.
unsafe fn entry<S: TaggedStructure, T: Copy>(
    info: &vk::PresentInfoKHR<'_>,
    place: usize,
) -> Option<T> {
    // SAFETY: valid usage, and the callers name the type of each structure's entries.
    unsafe {
        let (_, node) = chain::walk(info.p_next).find(|node| node.0 == S::STRUCTURE_TYPE)?;
        let entries = &*node.cast::<Entries>();
        array(entries.items.cast::<T>(), entries.count)
            .get(place)
            .copied()
    }
}

/// The two extensions share their ids, and 0 is none.
pub unsafe fn id_of(info: &vk::PresentInfoKHR<'_>, place: usize) -> Option<u64> {
    // SAFETY: valid usage.
    let ids = unsafe {
        [
            entry::<ext::PresentId2KHR, u64>(info, place),
            entry::<vk::PresentIdKHR<'_>, u64>(info, place),
        ]
    };
    ids.into_iter().flatten().find(|&id| id != 0)
}

pub unsafe fn new_mode_of(
    info: &vk::PresentInfoKHR<'_>,
    place: usize,
) -> Option<vk::PresentModeKHR> {
    // SAFETY: valid usage.
    unsafe { entry::<vk::SwapchainPresentModeInfoEXT<'_>, _>(info, place) }
}

/// One swapchain's part of a present.
struct Request {
    swapchain: Arc<Swapchain>,
    /// Its place in the application's arrays.
    place: usize,
    index: u32,
    fence: vk::Fence,
    present: Present<'static>,
    /// Its part of the present's [`Damage`].
    damage: Range<usize>,
}

fn target_of(timing: &ext::PresentTimingInfoEXT) -> Option<Target> {
    let target = match timing.target_time {
        0 => return None,
        time if timing.flags.contains(ext::RELATIVE) => Target::after(Duration::from_nanos(time)),
        time => Target::at(time),
    };
    Some(if timing.flags.contains(ext::NEAREST) {
        target.nearest()
    } else {
        target
    })
}

impl Request {
    unsafe fn read(
        swapchain: Arc<Swapchain>,
        info: &vk::PresentInfoKHR<'_>,
        place: usize,
        damage: &mut Damage,
    ) -> Self {
        let mut present = Present::new();
        // SAFETY: valid usage.
        let (index, mode, timing, google, fence, rectangles) = unsafe {
            present.id = id_of(info, place);
            let region = entry::<vk::PresentRegionsKHR<'_>, vk::PresentRegionKHR<'_>>(info, place);
            (
                *info.p_image_indices.add(place),
                new_mode_of(info, place),
                entry::<ext::PresentTimingsInfoEXT, ext::PresentTimingInfoEXT>(info, place),
                entry::<vk::PresentTimesInfoGOOGLE<'_>, vk::PresentTimeGOOGLE>(info, place),
                entry::<vk::SwapchainPresentFenceInfoEXT<'_>, vk::Fence>(info, place),
                region.map_or(&[][..], |region| {
                    array(region.p_rectangles, region.rectangle_count)
                }),
            )
        };
        present.mode = Some(mode.and_then(mode_of).unwrap_or(*lock(&swapchain.mode)));
        // An entry that asks for nothing may name any domain.
        match timing.filter(|timing| timing.target_time != 0 || timing.present_stage_queries.0 != 0)
        {
            Some(timing) => {
                present.stages = Stages::from_bits(timing.present_stage_queries.0);
                present.domain = TimeDomain::from_id(timing.time_domain_id);
                present.target = target_of(&timing);
            }
            None => {
                if let Some(time) = google {
                    lock(&swapchain.google).request(&swapchain.timing, time, &mut present);
                }
            }
        }
        let rectangles = if rectangles.len() > MAX_DAMAGE {
            &[]
        } else {
            rectangles
        };
        let first = damage.len();
        damage.extend(
            rectangles
                .iter()
                .map(|&vk::RectLayerKHR { offset, extent, .. }| Rect {
                    x: offset.x,
                    y: offset.y,
                    width: extent.width,
                    height: extent.height,
                }),
        );
        Self {
            swapchain,
            place,
            index,
            fence: fence.unwrap_or_default(),
            present,
            damage: first..damage.len(),
        }
    }

    /// Drops the part that `error` objects to, if this request has it.
    ///
    /// Vulkan has no code for such a mistake, and a frame without its target is
    /// better than a program that stops.
    fn mend(&mut self, error: &Error) -> bool {
        let present = &mut self.present;
        match *error {
            Error::UnknownTimeDomain(domain) if present.domain == domain => {
                log::error!("{error}; the frame is shown without an absolute target");
                present.domain = TimeDomain::default();
                present.target = present.target.filter(|target| target.is_relative());
            }
            Error::TargetNotAllowed(mode)
                if present.mode.unwrap_or(mode) == mode && present.target.is_some() =>
            {
                log::error!("{error}; the target is ignored");
                present.target = None;
            }
            Error::Unsupported(_) if present.mode.is_some() => {
                log::error!("{error}; the mode stays as it was");
                present.mode = None;
            }
            _ => return false,
        }
        true
    }
}

/// Presents to those of the swapchains that are ours.
pub unsafe fn present_own(
    device: &Device,
    queue: vk::Queue,
    info: &vk::PresentInfoKHR<'_>,
) -> VkResult<()> {
    let presenter = device.presenter()?;
    let queue = *need(presenter.queues.iter().find(|known| known.handle == queue))?;
    // SAFETY: valid usage.
    let (handles, waits) = unsafe {
        (
            array(info.p_swapchains, info.swapchain_count),
            array(info.p_wait_semaphores, info.wait_semaphore_count),
        )
    };
    let mut requests = Each::new();
    let mut damage = Damage::new();
    for (place, handle) in handles.iter().enumerate() {
        if handles[..place].contains(handle) {
            return Err(Error::Invalid("a present names one swapchain twice".into()).into());
        }
        if let Some(ours) = device.swapchains.get(*handle) {
            // SAFETY: valid usage.
            requests.push(unsafe { Request::read(ours, info, place, &mut damage) });
        }
    }
    loop {
        let mut held: Each<_> = requests
            .iter()
            .map(|request| lock(&request.swapchain.library))
            .collect();
        let frames = held.iter_mut().zip(&requests).map(|(swapchain, request)| {
            Frame::new(
                swapchain,
                request.index,
                request.present.damage(&damage[request.damage.clone()]),
            )
            .fence(request.fence)
        });
        let mut frames: Each<_> = frames.collect();
        // SAFETY: valid usage.
        let outcome = unsafe { presenter.library.present(queue, waits, &mut frames) };
        let mut overall = Ok(());
        let enqueued = outcome
            .as_ref()
            .err()
            .is_none_or(|error| refusal(error).is_some());
        let mendable = matches!(
            outcome,
            Err(Error::UnknownTimeDomain(_) | Error::TargetNotAllowed(_) | Error::Unsupported(_))
        );
        for (frame, request) in frames.iter().zip(&requests) {
            let result = match frame.result() {
                Ok(()) if frame.is_suboptimal() => vk::Result::SUBOPTIMAL_KHR,
                Ok(()) => vk::Result::SUCCESS,
                Err(_) if mendable => vk::Result::ERROR_UNKNOWN,
                Err(error) => error.into(),
            };
            overall = mixed::worse(overall, result.result());
            // SAFETY: valid usage.
            unsafe {
                if !info.p_results.is_null() {
                    info.p_results.add(request.place).write(result);
                }
                if let (true, Some(mode)) = (
                    enqueued && request.present.mode.is_some(),
                    new_mode_of(info, request.place).and_then(mode_of),
                ) {
                    *lock(&request.swapchain.mode) = mode;
                }
            }
        }
        drop(frames);
        drop(held);
        match outcome {
            Err(error) if mendable => {
                if !requests.iter_mut().any(|request| request.mend(&error)) {
                    return Err(error.into());
                }
            }
            _ => return overall,
        }
    }
}

/// Hands a present to the driver.
pub unsafe fn present_foreign(
    device: &Device,
    queue: vk::Queue,
    info: &vk::PresentInfoKHR<'_>,
) -> VkResult<()> {
    let next = need(device.next.present)?;
    let _held = device.lock(queue);
    // SAFETY: valid usage.
    unsafe { observe::present(device, info, || next(queue, info).result()) }
}

pub unsafe extern "system" fn present(
    queue: vk::Queue,
    info: &vk::PresentInfoKHR<'_>,
) -> vk::Result {
    // SAFETY: valid usage.
    unsafe {
        on_device(queue, |device| {
            device.signalled.consume(|met| {
                let waits = array(info.p_wait_semaphores, info.wait_semaphore_count)
                    .iter()
                    .copied();
                let waits: SmallVec<[_; 16]> = waits.filter(|&wait| !met.take(wait)).collect();
                let info = info.wait_semaphores(&waits);
                let handles = array(info.p_swapchains, info.swapchain_count);
                match handles
                    .iter()
                    .filter(|&&handle| device.swapchains.get(handle).is_some())
                    .count()
                {
                    0 => present_foreign(device, queue, &info),
                    ours if ours == handles.len() => present_own(device, queue, &info),
                    _ => mixed::present(device, queue, &info),
                }
            })
        })
    }
}
