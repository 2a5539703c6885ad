//! The application's uses of its queues.
//!
//! Each loses the waits that are [already met](crate::layer::state::met_waits).

use ash::prelude::VkResult;
use ash::vk;
use smallvec::SmallVec;

use super::guard::on_device;
use super::latency::timed_submit;
use crate::layer::abi::arrays::array;
use crate::layer::abi::next::need;
use crate::layer::abi::pnext;
use crate::layer::state::device::Device;
use crate::layer::state::met_waits::Met;
use crate::layer::state::presents::waiting;

/// The batches of one submit, and the waits of all of them. Ordinary ones fit on the stack.
type Batches<T> = SmallVec<[T; 8]>;
type Waits<T> = SmallVec<[T; 32]>;

unsafe fn on_queue(
    queue: vk::Queue,
    body: impl FnOnce(&Device, &mut Met<'_>) -> VkResult<()>,
) -> vk::Result {
    // SAFETY: the queue is live, and shares its dispatch table with its device.
    unsafe {
        on_device(queue, |device| {
            device.queue_users.note_use(queue);
            let call = || device.met_waits.consume(|met| body(device, met));
            match device.is_software {
                true => waiting(call),
                false => call(),
            }
        })
    }
}

/// Makes the [skipped waits](Device::skipped_waits) of semaphores that are about
/// to be signalled. The caller holds `queue`.
unsafe fn before_signals(
    device: &Device,
    queue: vk::Queue,
    signals: impl IntoIterator<Item = vk::Semaphore>,
) -> VkResult<()> {
    let skipped = &device.skipped_waits;
    let waits = Waits::from_iter(signals.into_iter().filter(|&it| skipped.remove(it)));
    if waits.is_empty() {
        return Ok(());
    }
    let stages = Waits::from_elem(vk::PipelineStageFlags::ALL_COMMANDS, waits.len());
    let batch = vk::SubmitInfo::default()
        .wait_semaphores(&waits)
        .wait_dst_stage_mask(&stages);
    // SAFETY: to the driver, these semaphores have their signals submitted.
    let status = unsafe { need(device.next.submit)?(queue, 1, &batch, vk::Fence::null()) };
    status.result().inspect_err(|_| skipped.add(&waits))
}

/// Has the driver signal those of `waits` that are met, for an operation whose waits
/// cannot be edited. The caller holds `queue`.
unsafe fn signal_met(
    device: &Device,
    met: &mut Met<'_>,
    queue: vk::Queue,
    waits: &[vk::Semaphore],
) -> VkResult<()> {
    met.make_real(waits, |semaphores| {
        // SAFETY: the caller's contract is the same.
        unsafe { before_signals(device, queue, semaphores.iter().copied()) }?;
        let batch = vk::SubmitInfo::default().signal_semaphores(semaphores);
        // SAFETY: to the driver, these semaphores are unsignalled and idle.
        unsafe { need(device.next.submit)?(queue, 1, &batch, vk::Fence::null()) }.result()
    })
}

/// Whether nothing in the batch's `pNext` list has an entry for each wait.
unsafe fn waits_stand_alone(batch: &vk::SubmitInfo<'_>) -> bool {
    // SAFETY: the list is well formed, so the tag tells a structure's type.
    unsafe {
        pnext::walk(batch.p_next).all(|(kind, node)| {
            kind == vk::StructureType::TIMELINE_SEMAPHORE_SUBMIT_INFO
                && (*node.cast::<vk::TimelineSemaphoreSubmitInfo<'_>>()).wait_semaphore_value_count
                    == 0
        })
    }
}

pub unsafe extern "system" fn submit(
    queue: vk::Queue,
    count: u32,
    batches: *const vk::SubmitInfo<'_>,
    fence: vk::Fence,
) -> vk::Result {
    // SAFETY: the queue is this thread's, and each array has its count. The edited batches point
    // into lists that are complete by then.
    unsafe {
        on_queue(queue, |device, met| {
            let next = need(device.next.submit)?;
            for batch in array(batches, count) {
                let signals = array(batch.p_signal_semaphores, batch.signal_semaphore_count);
                before_signals(device, queue, signals.iter().copied())?;
            }
            match array(batches, count) {
                [batch] if batch.p_next.is_null() => device.met_waits.note_submit(
                    array(batch.p_wait_semaphores, batch.wait_semaphore_count),
                    array(batch.p_signal_semaphores, batch.signal_semaphore_count),
                ),
                _ => device.met_waits.note_submit(&[], &[]),
            }
            let submit = |all: &[_]| timed_submit(device, queue, all, fence, next);
            if device.met_waits.is_empty() {
                return submit(array(batches, count));
            }
            let mut batches = Batches::from_slice(array(batches, count));
            let (mut waits, mut stages) = (Waits::new(), Waits::new());
            for batch in &mut batches {
                let asked = array(batch.p_wait_semaphores, batch.wait_semaphore_count);
                if !waits_stand_alone(batch) {
                    signal_met(device, met, queue, asked)?;
                }
                let asked_stages = array(batch.p_wait_dst_stage_mask, batch.wait_semaphore_count);
                for (&semaphore, &stage) in asked.iter().zip(asked_stages) {
                    if met.take(semaphore) {
                        batch.wait_semaphore_count -= 1;
                    } else {
                        waits.push(semaphore);
                        stages.push(stage);
                    }
                }
                let signals = array(batch.p_signal_semaphores, batch.signal_semaphore_count);
                signals.iter().for_each(|&signal| _ = met.take(signal));
            }
            let mut first = 0;
            for batch in &mut batches {
                batch.p_wait_semaphores = waits[first..].as_ptr();
                batch.p_wait_dst_stage_mask = stages[first..].as_ptr();
                first += batch.wait_semaphore_count as usize;
            }
            submit(&batches)
        })
    }
}

unsafe fn signals_of<'a>(
    batch: &vk::SubmitInfo2<'a>,
) -> impl Iterator<Item = vk::Semaphore> + use<'a> {
    let count = batch.signal_semaphore_info_count;
    // SAFETY: the array has its count.
    let signals = unsafe { array(batch.p_signal_semaphore_infos, count) };
    signals.iter().map(|signal| signal.semaphore)
}

pub unsafe extern "system" fn submit2(
    queue: vk::Queue,
    count: u32,
    batches: *const vk::SubmitInfo2<'_>,
    fence: vk::Fence,
) -> vk::Result {
    // SAFETY: the queue is this thread's, and each array has its count. The edited batches point
    // into a list that is complete by then.
    unsafe {
        on_queue(queue, |device, met| {
            let next = need(device.next.submit2)?;
            for batch in array(batches, count) {
                before_signals(device, queue, signals_of(batch))?;
            }
            device.met_waits.note_submit(&[], &[]);
            let submit = |all: &[_]| timed_submit(device, queue, all, fence, next);
            if device.met_waits.is_empty() {
                return submit(array(batches, count));
            }
            let (mut batches, mut waits) =
                (Batches::from_slice(array(batches, count)), Waits::new());
            for batch in &mut batches {
                let asked = array(
                    batch.p_wait_semaphore_infos,
                    batch.wait_semaphore_info_count,
                );
                let before = waits.len();
                waits.extend(
                    asked
                        .iter()
                        .copied()
                        .filter(|wait| !met.take(wait.semaphore)),
                );
                batch.wait_semaphore_info_count = (waits.len() - before) as u32;
                signals_of(batch).for_each(|signal| _ = met.take(signal));
            }
            let mut first = 0;
            for batch in &mut batches {
                batch.p_wait_semaphore_infos = waits[first..].as_ptr();
                first += batch.wait_semaphore_info_count as usize;
            }
            submit(&batches)
        })
    }
}

pub unsafe extern "system" fn bind_sparse(
    queue: vk::Queue,
    count: u32,
    binds: *const vk::BindSparseInfo<'_>,
    fence: vk::Fence,
) -> vk::Result {
    // SAFETY: the queue is this thread's, and each array has its count.
    unsafe {
        on_queue(queue, |device, met| {
            device.met_waits.note_submit(&[], &[]);
            for bind in array(binds, count) {
                let waits = array(bind.p_wait_semaphores, bind.wait_semaphore_count);
                signal_met(device, met, queue, waits)?;
                let signals = array(bind.p_signal_semaphores, bind.signal_semaphore_count);
                before_signals(device, queue, signals.iter().copied())?;
                signals.iter().for_each(|&signal| _ = met.take(signal));
            }
            need(device.next.bind_sparse)?(queue, count, binds, fence).result()
        })
    }
}

pub unsafe extern "system" fn wait_idle(queue: vk::Queue) -> vk::Result {
    // SAFETY: the program keeps its other threads off the queue.
    unsafe {
        on_queue(queue, |device, _| {
            let next = need(device.next.queue_wait_idle)?;
            device.time_wait("vkQueueWaitIdle", || next(queue)).result()
        })
    }
}
