//! Reading the results of present timing, and what happens when their queue is full.

use std::ptr;

use ash::vk;

use crate::case::{Case, Scene};
use crate::queries::list;
use crate::support::scripted::Display;
use crate::support::vulkan::{ALL_STAGES, Chain, FrameSpec, ext};
use crate::support::wait::wait_until;

/// An array of results that is set up once, and then used for every query.
struct Array {
    results: Vec<ext::PastPresentationTimingEXT>,
    stages: Vec<[ext::PresentStageTimeEXT; 4]>,
    /// The id and the stages of each complete result so far.
    complete: Vec<(u64, u32)>,
}

impl Array {
    fn new(length: usize, present_stage_count: u32) -> Self {
        let mut stages = vec![[ext::PresentStageTimeEXT::default(); 4]; length];
        let result = |stages: &mut [_; 4]| ext::PastPresentationTimingEXT {
            present_stage_count,
            p_present_stages: stages.as_mut_ptr(),
            ..Default::default()
        };
        Self {
            results: stages.iter_mut().map(result).collect(),
            stages,
            complete: Vec::new(),
        }
    }

    /// Returns how many results it got.
    fn read(&mut self, chain: &Chain<'_>, flags: ext::Flags, count_first: bool) -> usize {
        let mut out = ext::PastPresentationTimingPropertiesEXT::default();
        let mut room = self.results.len() as u32;
        if count_first {
            assert_eq!(chain.query(flags, &mut out), vk::Result::SUCCESS);
            room = room.min(out.presentation_timing_count);
        }
        out.presentation_timing_count = room;
        out.p_presentation_timings = self.results.as_mut_ptr();
        let status = chain.query(flags, &mut out);
        assert!([vk::Result::SUCCESS, vk::Result::INCOMPLETE].contains(&status));
        assert!(out.presentation_timing_count <= room);
        let count = out.presentation_timing_count as usize;
        for (result, stages) in self.results[..count].iter().zip(&self.stages) {
            if result.report_complete == vk::TRUE {
                let stages = &stages[..result.present_stage_count as usize];
                let stages = stages.iter().map(|stage| stage.stage.0).sum();
                self.complete.push((result.present_id, stages));
            }
        }
        count
    }
}

/// Mesa writes every stage that a present asked for, whatever count comes in.
fn reading(length: usize, stage_count: u32, flags: u32, count_first: bool) -> Case {
    let name = format!(
        "read into {length} results of {stage_count} stages, flags {flags}, count first {count_first}"
    );
    Case::timed(name, move |scene| {
        let (mut chain, flags) = (scene.timed_chain(16), ext::Flags(flags));
        let mut array = Array::new(length, stage_count);
        let asked = [(1, 0xf), (2, 0x1), (3, 0xf), (4, 0x8), (5, 0x7), (6, 0xf)];
        for (id, stages) in asked {
            let stages = ext::Flags(stages);
            let frame = FrameSpec::timed(id);
            chain.frame(&FrameSpec { stages, ..frame }).unwrap();
            // The frame has not been shown, so this read is partial where that is allowed.
            array.read(&chain, flags, count_first);
            wait_until("the result", || {
                scene.compositor.refresh();
                array.read(&chain, flags, count_first);
                array.complete.len() as u64 == id
            });
        }
        assert_eq!(array.complete, asked, "ids and stages");
    })
    .on(|script| script.output(|output| output.display = Display::Manual))
}

/// The semaphore of the present that follows `QUEUE_FULL`.
#[derive(Clone, Copy, Debug)]
enum Retry {
    TheSameSemaphore,
    NoSemaphore,
    OneSignalledAfresh,
}

/// Mesa refuses before it waits on anything, so the image and the semaphore are as they were.
fn retry(scene: &mut Scene<'_>, queue_size: u32, way: Retry) {
    let mut chain = scene.timed_chain(queue_size);
    for id in 1..=queue_size {
        chain.frame(&FrameSpec::timed(id.into())).unwrap();
    }
    for (frames, colour) in (queue_size as usize + 1..).zip(0xff00_0001..=0xff00_0006) {
        let index = chain.drawn_image(colour).unwrap();
        let info = chain.present_info(&index);
        let refused = chain.present(index, &FrameSpec::timed(0), info);
        assert_eq!(refused, Err(ext::QUEUE_FULL));
        let fresh = [scene.gpu.semaphore()];
        let info = match way {
            Retry::TheSameSemaphore => info,
            Retry::NoSemaphore => {
                unsafe { scene.gpu.device.device_wait_idle() }.unwrap();
                info.wait_semaphores(&[])
            }
            Retry::OneSignalledAfresh => {
                let signal = vk::SubmitInfo::default().signal_semaphores(&fresh);
                scene.gpu.submit(signal, vk::Fence::null()).unwrap();
                info.wait_semaphores(&fresh)
            }
        };
        chain
            .present(index, &FrameSpec::plain(0), info)
            .expect("the retry");
        let sent = scene.compositor.await_frames(frames).pop().unwrap();
        assert_eq!(sent.pixels.unwrap().at(1, 1), colour);
    }
}

fn domains(scene: &mut Scene<'_>) {
    let (chain, call) = (scene.chain(), scene.gpu.timing.domains.unwrap());
    let query = |count: &mut u32, p_time_domains, p_time_domain_ids| {
        let mut out = ext::SwapchainTimeDomainPropertiesEXT {
            time_domain_count: *count,
            p_time_domains,
            p_time_domain_ids,
            ..Default::default()
        };
        let device = scene.gpu.device.handle();
        let status = unsafe { call(device, chain.handle, &mut out, ptr::null_mut()) };
        *count = out.time_domain_count;
        status
    };
    // Mesa fills either array without the other.
    let kinds = list(Default::default(), |count, out| {
        query(count, out, ptr::null_mut())
    });
    let ids = list(u64::MAX, |count, out| query(count, ptr::null_mut(), out));
    // Its one domain is this, and programs that name none get it.
    assert_eq!((kinds[0], ids[0]), (ext::STAGE_LOCAL, 0));
}

fn queue_sizes(scene: &mut Scene<'_>) {
    let mut chain = scene.timed_chain(4);
    for id in 1..=3 {
        chain.frame(&FrameSpec::timed(id)).unwrap();
    }
    assert_eq!(chain.set_queue_size(2), vk::Result::NOT_READY);
    assert_eq!(chain.set_queue_size(4096), vk::Result::SUCCESS);
    let results = chain.await_results(3);
    assert!(results.iter().map(|result| result.id).eq(1..=3));
    assert_eq!(chain.set_queue_size(0), vk::Result::SUCCESS);
}

fn of_a_retired_swapchain(scene: &mut Scene<'_>) {
    let mut old = scene.timed_chain(4);
    for id in 1..=3 {
        old.frame(&FrameSpec::timed(id)).unwrap();
    }
    let _new = scene.surface.chain(&scene.info().old_swapchain(old.handle));
    let stages = |times: [Option<u64>; 4]| times.iter().flatten().count() as u32;
    for result in old.await_results(3) {
        assert_eq!(stages(result.times), ALL_STAGES.0.count_ones());
    }
}

pub fn cases() -> Vec<Case> {
    let mut cases = vec![
        Case::timed("query time domains", domains),
        Case::timed("resize the results queue", queue_sizes),
        Case::timed("read a retired swapchain", of_a_retired_swapchain),
        reading(4, 0, 0, false),
    ];
    for flags in 0..4 {
        cases.extend([reading(1, 4, flags, false), reading(4, 4, flags, true)]);
    }
    for (queue_size, way) in [
        (2, Retry::TheSameSemaphore),
        (0, Retry::TheSameSemaphore),
        (2, Retry::NoSemaphore),
        (2, Retry::OneSignalledAfresh),
    ] {
        let name = format!("retry after a queue of {queue_size} is full, with {way:?}");
        cases.push(Case::timed(name, move |scene| {
            retry(scene, queue_size, way)
        }));
    }
    cases
}
