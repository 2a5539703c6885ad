//! `VK_NV_low_latency2`.
//!
//! Where the driver has the extension, the calls on its swapchains go to it, and a capture still
//! gets the markers. On another window system than Wayland, ours keeps only the minimum interval.

use std::sync::Arc;
use std::time::Duration;

use ash::prelude::VkResult;
use ash::vk;
use smallvec::SmallVec;

use super::brackets::{Batch, bracketed};
use super::guard::on_device;
use crate::layer::abi::next::need;
use crate::layer::abi::{arrays, pnext};
use crate::layer::state::device::Device;
use crate::layer::state::latency::{LatencySwapchain, Signal, SleepMode};
use crate::layer::state::other_platform::now;
use crate::layer::state::presents::waiting;
use crate::sys::lock;
use crate::timing::Time;
use crate::timing::markers::{Marker, Report};
use crate::{log, settings};

/// Whether we implement the extension for this swapchain. The driver must never see one of ours.
fn is_ours(device: &Device, handle: vk::SwapchainKHR) -> bool {
    device.latency.is_ours || device.own(handle).is_some()
}

fn state_of(device: &Device, handle: vk::SwapchainKHR) -> Option<Arc<LatencySwapchain>> {
    let timing = &device.timed(handle)?.timing;
    let is_ours = is_ours(device, handle);
    if let Some(timer) = device.timer().filter(|_| is_ours) {
        timer.turn_on();
    }
    device.latency.of(handle, timing, is_ours)
}

pub unsafe extern "system" fn set_sleep_mode(
    handle: vk::Device,
    swapchain: vk::SwapchainKHR,
    info: *const vk::LatencySleepModeInfoNV<'_>,
) -> vk::Result {
    // SAFETY: the device is live, and `info` is null or a structure. The driver gets only a
    // swapchain of its own.
    unsafe {
        on_device(handle, |device| {
            if !is_ours(device, swapchain) {
                need(device.next.set_sleep_mode)?(handle, swapchain, info).result()?;
            }
            // The boost is a hint to the GPU's clocks, which are not ours to set.
            let mode = info.as_ref().map(|info| SleepMode {
                low_latency: info.low_latency_mode != vk::FALSE,
                min_interval: Duration::from_micros(info.minimum_interval_us.into()),
            });
            let mode = mode.unwrap_or_default();
            if let Some(state) = state_of(device, swapchain) {
                *lock(&state.mode) = mode;
            } else if let Some(kept) = device.swapchains.get(swapchain)
                && let Some(other) = kept.other_platform().filter(|_| device.latency.is_ours)
            {
                lock(other).min_interval = mode.min_interval;
            }
            Ok(())
        })
    }
}

/// A game's menu says that Reflex is on whether or not its calls get this far.
fn report_first_sleep(state: Option<&LatencySwapchain>) {
    let is_on =
        |state: &LatencySwapchain| lock(&state.mode).low_latency || settings::get().low_latency;
    log::info!(
        "the program's first latency sleep (Reflex): {}",
        match state.map(is_on) {
            Some(true) => "waypace holds its frames",
            Some(false) => "waypace will hold its frames once it turns low latency on",
            None => "waypace cannot hold this window's frames",
        }
    );
}

pub unsafe extern "system" fn sleep(
    handle: vk::Device,
    swapchain: vk::SwapchainKHR,
    info: &vk::LatencySleepInfoNV<'_>,
) -> vk::Result {
    // SAFETY: the device and the semaphore are live. A signal that is kept is called off before
    // either is destroyed.
    unsafe {
        on_device(handle, |device| {
            if !is_ours(device, swapchain) {
                let next = need(device.next.latency_sleep)?;
                return waiting(|| next(handle, swapchain, info)).result();
            }
            let signal = Signal {
                device: handle,
                read: need(device.next.semaphore_value)?,
                write: need(device.next.signal_semaphore)?,
                semaphore: info.signal_semaphore,
                value: info.value,
            };
            let state = state_of(device, swapchain).filter(|_| !device.latency.anti_lag_is_above);
            device
                .latency
                .first_sleep
                .call_once(|| report_first_sleep(state.as_deref()));
            match state {
                Some(state) => {
                    let mode = *lock(&state.mode);
                    let least = mode
                        .min_interval
                        .max(*lock(&device.latency.anti_lag_interval));
                    let start = state.timing.ask_to_start(mode.low_latency, least);
                    waiting(|| state.sleeper.sleep(start, signal));
                }
                None => signal.send(),
            }
            Ok(())
        })
    }
}

/// The others are in no report, and say nothing of when a frame should start.
fn marker_of(marker: vk::LatencyMarkerNV) -> Option<Marker> {
    Some(match marker {
        vk::LatencyMarkerNV::INPUT_SAMPLE => Marker::InputSample,
        vk::LatencyMarkerNV::SIMULATION_START => Marker::SimulationStart,
        vk::LatencyMarkerNV::SIMULATION_END => Marker::SimulationEnd,
        vk::LatencyMarkerNV::RENDERSUBMIT_START => Marker::RenderSubmitStart,
        vk::LatencyMarkerNV::RENDERSUBMIT_END => Marker::RenderSubmitEnd,
        vk::LatencyMarkerNV::PRESENT_START => Marker::PresentStart,
        vk::LatencyMarkerNV::PRESENT_END => Marker::PresentEnd,
        vk::LatencyMarkerNV::OUT_OF_BAND_PRESENT_START => Marker::OutOfBandPresentStart,
        _ => return None,
    })
}

pub unsafe extern "system" fn set_marker(
    handle: vk::Device,
    swapchain: vk::SwapchainKHR,
    info: &vk::SetLatencyMarkerInfoNV<'_>,
) {
    // SAFETY: the device is live. The driver gets only a swapchain of its own.
    let _ = unsafe {
        on_device(handle, |device| {
            if !is_ours(device, swapchain) {
                need(device.next.set_marker)?(handle, swapchain, info);
            }
            if let Some(spans) = &device.spans
                && let Some(span) = spans.mark(info.present_id, info.marker)
            {
                device
                    .swapchains
                    .get(swapchain)
                    .inspect(|it| it.record_span(&span));
            }
            if (is_ours(device, swapchain) || device.spans.is_some())
                && let Some((state, marker)) =
                    state_of(device, swapchain).zip(marker_of(info.marker))
            {
                let now = Time(state.timing.now());
                state.timing.mark(info.present_id, marker, now);
            }
            Ok(())
        })
    };
}

fn fill(out: &mut vk::LatencyTimingsFrameReportNV<'_>, report: &Report, measured: Option<Time>) {
    let micros = |marker| report.time(marker).map_or(0, |time| time.0 / 1000);
    // A start after the end is that of a later frame, since this one had no batch.
    let measured = measured.filter(|&start| Some(start) <= report.time(Marker::Rendered));
    let start = measured.map_or(micros(Marker::RenderingStart), |time| time.0 / 1000);
    // Programs subtract each start from its end, so a pair has both times or neither.
    let queued_until = match micros(Marker::DriverEnd) {
        0 => 0,
        queued => queued.max(start),
    };
    *out = vk::LatencyTimingsFrameReportNV {
        p_next: out.p_next,
        present_id: report.id,
        input_sample_time_us: micros(Marker::InputSample),
        sim_start_time_us: micros(Marker::SimulationStart),
        sim_end_time_us: micros(Marker::SimulationEnd),
        render_submit_start_time_us: micros(Marker::RenderSubmitStart),
        render_submit_end_time_us: micros(Marker::RenderSubmitEnd),
        present_start_time_us: micros(Marker::PresentStart),
        present_end_time_us: micros(Marker::PresentEnd),
        driver_start_time_us: micros(Marker::DriverStart),
        driver_end_time_us: micros(Marker::DriverEnd),
        os_render_queue_start_time_us: micros(Marker::DriverEnd),
        os_render_queue_end_time_us: queued_until,
        gpu_render_start_time_us: start,
        gpu_render_end_time_us: micros(Marker::Rendered),
        ..Default::default()
    };
}

pub unsafe extern "system" fn timings(
    handle: vk::Device,
    swapchain: vk::SwapchainKHR,
    info: &mut vk::GetLatencyMarkerInfoNV<'_>,
) {
    // SAFETY: the device is live, and the array is null or has room for the count that came in.
    let _ = unsafe {
        on_device(handle, |device| {
            if !is_ours(device, swapchain) {
                need(device.next.latency_timings)?(handle, swapchain, info);
                return Ok(());
            }
            let room = match info.p_timings.is_null() {
                true => u32::MAX,
                false => info.timing_count,
            };
            info.timing_count = 0;
            let timing = &need(device.timed(swapchain))?.timing;
            // Reports are on the window's clock. Of a few readings, the least was not interrupted.
            let ahead = [(); 3]
                .map(|()| (now().0, timing.now()))
                .map(|it| it.1.wrapping_sub(it.0) as i64);
            let ahead = ahead.into_iter().min().unwrap_or(0);
            let measured = |report: &Report| {
                let out_of_band = lock(&device.latency.out_of_band);
                let counts = |queue| !out_of_band.contains(&queue);
                let start = device.timer()?.start_of(report.first_batch?, counts)?;
                start.checked_add_signed(ahead).map(Time)
            };
            timing.with_markers(|markers, id| {
                let reports = markers.reports(id, room as usize);
                info.timing_count = room;
                let write = |out: *mut _, report| fill(&mut *out, report, measured(report));
                arrays::answer_with(reports, &mut info.timing_count, info.p_timings, write)
            })
        })
    };
}

pub unsafe extern "system" fn notify_out_of_band(
    queue: vk::Queue,
    info: *const vk::OutOfBandQueueTypeInfoNV<'_>,
) {
    // SAFETY: the queue is live, and the next layer gets the program's own arguments.
    let _ = unsafe {
        on_device(queue, |device| {
            lock(&device.latency.out_of_band).insert(queue);
            device.next.out_of_band.inspect(|next| next(queue, info));
            Ok(())
        })
    };
}

/// Gives `next` the batches, less any names of frames that it does not know, and times it
/// for those frames' reports.
pub unsafe fn timed_submit<T: Batch>(
    device: &Device,
    queue: vk::Queue,
    batches: &[T],
    fence: vk::Fence,
    next: unsafe extern "system" fn(vk::Queue, u32, *const T, vk::Fence) -> vk::Result,
) -> VkResult<()> {
    // SAFETY: the caller has the queue to itself, and the batches are the program's, less what the
    // driver must not see.
    let submit = |all: &[T]| unsafe {
        bracketed(device, queue, all, |all| {
            next(queue, all.len() as u32, all.as_ptr(), fence).result()
        })
    };
    if !device.latency.is_enabled {
        return submit(batches);
    }
    let mut batches = SmallVec::<[T; 8]>::from_slice(batches);
    let (mut ids, mut lists) = (SmallVec::<[_; 8]>::new(), SmallVec::<[_; 8]>::new());
    for list in batches.iter_mut().map(T::list) {
        // SAFETY: each batch's list is well formed, and the edited ones live until the submit has
        // returned.
        unsafe {
            if let Some(named) = pnext::find::<vk::LatencySubmissionPresentIdNV<'_>>(*list) {
                ids.push(named.present_id);
                let ours = |kind| {
                    device.latency.is_ours
                        && kind == vk::StructureType::LATENCY_SUBMISSION_PRESENT_ID_NV
                };
                lists.extend(pnext::without(*list, ours).inspect(|edited| *list = edited.head));
            }
        }
    }
    if ids.is_empty() || lock(&device.latency.out_of_band).contains(&queue) {
        return submit(&batches);
    }
    let batch = device.timer().map(|timer| timer.next_batch());
    let mark = |marker| {
        device.latency.swapchains.for_each(|state| {
            if !state.is_ours {
                return;
            }
            let now = Time(state.timing.now());
            state.timing.with_markers(|markers, _| {
                ids.iter()
                    .for_each(|&id| markers.add(id, marker, now, batch));
            });
        });
    };
    mark(Marker::DriverStart);
    submit(&batches).inspect(|()| mark(Marker::DriverEnd))
}

/// Runs a present, and tells its frames' reports which batches came since the one before.
pub fn noting_batches(
    device: &Device,
    swapchains: &[vk::SwapchainKHR],
    present: impl FnOnce() -> VkResult<()>,
) -> VkResult<()> {
    let Some(timer) = device.timer().filter(|_| device.latency.is_enabled) else {
        return present();
    };
    let (next, outcome) = (timer.next_batch(), present());
    for state in swapchains
        .iter()
        .filter_map(|&it| device.latency.swapchains.get(it))
    {
        let first = lock(&state.next_batch).replace(next);
        // Nothing tells where the first frame began, and no batch has the last number.
        (state.timing).with_markers(|markers, _| markers.began_with(first.unwrap_or(u64::MAX)));
    }
    outcome
}

/// Answers `VkLatencySurfaceCapabilitiesNV`. The hold works in every mode that it is given.
pub unsafe fn describe_modes(
    out: &mut vk::SurfaceCapabilities2KHR<'_>,
    modes: impl FnOnce() -> VkResult<Vec<vk::PresentModeKHR>>,
) -> VkResult<()> {
    // SAFETY: the list is writable, and the array is null or has room for its count.
    unsafe {
        if let Some(list) = pnext::find_mut::<vk::LatencySurfaceCapabilitiesNV<'_>>(out.p_next) {
            // Too little room is no error here.
            let _ = arrays::answer(modes()?, &mut list.present_mode_count, list.p_present_modes);
        }
    }
    Ok(())
}
