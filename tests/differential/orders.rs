//! Acquire, present, release, wait and replacement, in seeded orders.

use std::collections::VecDeque;

use ash::vk;

use crate::case::{Case, Choices, Scene, note, unknown_structure};
use crate::habits::release;
use crate::support::vulkan::{Chain, FrameSpec, PATIENCE};
use crate::support::wait::wait_for;

const MODES: [vk::PresentModeKHR; 2] = [vk::PresentModeKHR::FIFO, vk::PresentModeKHR::MAILBOX];

#[derive(Clone, Copy, Debug)]
enum Acquire {
    Semaphore,
    SemaphoreAndFence,
    /// With no timeout, until it succeeds.
    Polling,
    /// By `vkAcquireNextImage2KHR`.
    Second,
}

/// What a present has on its `pNext` list.
#[derive(Clone, Copy, Debug)]
enum Extra {
    Nothing,
    Fence,
    Mode(vk::PresentModeKHR),
    /// This many copies of one rectangle: x, y, width and height.
    Damage(usize, (i32, i32, u32, u32)),
    DeviceGroup,
    Unknown,
}

#[derive(Clone, Copy, Debug)]
enum Step {
    Acquire(Acquire),
    PresentOldest(Extra),
    PresentNewest(Extra),
    Release,
    WaitIdle,
    /// A new swapchain of this width, which retires the old one.
    Replace(u32),
    /// The same, but the old one is destroyed first.
    Remake(u32),
}

/// Steps that hold at most two images, which the swapchain's count allows.
fn steps(choices: &mut Choices) -> Vec<Step> {
    let ways = [
        Acquire::Semaphore,
        Acquire::SemaphoreAndFence,
        Acquire::Polling,
        Acquire::Second,
    ];
    let extras = [
        Extra::Nothing,
        Extra::Fence,
        Extra::Mode(MODES[0]),
        Extra::Mode(MODES[1]),
        Extra::Damage(0, (0, 0, 0, 0)),
        Extra::Damage(1, (0, 0, 0, 0)),
        Extra::Damage(1, (4, 4, 8, 8)),
        Extra::Damage(1, (-8, -8, 4000, 4000)),
        Extra::Damage(70, (1, 1, 2, 2)),
        Extra::DeviceGroup,
        Extra::Unknown,
    ];
    let mut held = 0;
    let mut next = || {
        let width = 16 + choices.below(64) as u32;
        let (step, holds) = match (choices.below(16), held) {
            (0, _) => (Step::Replace(width), 0),
            (1, _) => (Step::Remake(width), 0),
            (2, _) => (Step::WaitIdle, held),
            (_, 0) | (3..=7, 1) => (Step::Acquire(choices.pick(&ways)), held + 1),
            (8 | 9, _) => (Step::Release, held - 1),
            (10 | 11, _) => (Step::PresentNewest(choices.pick(&extras)), held - 1),
            _ => (Step::PresentOldest(choices.pick(&extras)), held - 1),
        };
        held = holds;
        step
    };
    (0..30).map(|_| next()).collect()
}

fn swapchain<'a>(scene: &Scene<'a>, width: u32, old: vk::SwapchainKHR) -> Chain<'a> {
    let mut modes = vk::SwapchainPresentModesCreateInfoEXT::default().present_modes(&MODES);
    let info = scene.surface.info(width, 36).min_image_count(5);
    scene
        .surface
        .chain(&info.old_swapchain(old).push_next(&mut modes))
}

fn acquire(chain: &mut Chain<'_>, way: Acquire) -> u32 {
    chain.next_slot().unwrap();
    match way {
        Acquire::Semaphore => chain.acquire(u64::MAX).expect("an image"),
        Acquire::SemaphoreAndFence => {
            let fence = chain.gpu.fence();
            let got = chain.acquire_with(PATIENCE, chain.slots[0].acquired, fence);
            let index = got.expect("an image");
            chain.gpu.await_fence(fence);
            index
        }
        Acquire::Polling => wait_for("an image", || match chain.acquire(0) {
            Err(vk::Result::NOT_READY) => None,
            other => Some(other.expect("an image")),
        }),
        Acquire::Second => chain.acquire2(PATIENCE).expect("an image"),
    }
}

fn present(chain: &Chain<'_>, index: u32, extra: Extra) {
    let info = chain.present_info(&index);
    let send = |info| {
        chain
            .present(index, &FrameSpec::plain(0), info)
            .expect("a present")
    };
    match extra {
        Extra::Nothing => _ = send(info),
        Extra::Fence => {
            let fences = [chain.gpu.fence()];
            let mut fenced = vk::SwapchainPresentFenceInfoEXT::default().fences(&fences);
            send(info.push_next(&mut fenced));
            chain.gpu.await_fence(fences[0]);
        }
        Extra::Mode(mode) => {
            let modes = [mode];
            let mut switch = vk::SwapchainPresentModeInfoEXT::default().present_modes(&modes);
            send(info.push_next(&mut switch));
        }
        Extra::Damage(count, (x, y, width, height)) => {
            let rectangle = vk::RectLayerKHR::default()
                .offset(vk::Offset2D { x, y })
                .extent(vk::Extent2D { width, height });
            let rectangles = vec![rectangle; count];
            let regions = [vk::PresentRegionKHR::default().rectangles(&rectangles)];
            send(info.push_next(&mut vk::PresentRegionsKHR::default().regions(&regions)));
        }
        Extra::DeviceGroup => {
            let mut group = vk::DeviceGroupPresentInfoKHR::default()
                .device_masks(&[1])
                .mode(vk::DeviceGroupPresentModeFlagsKHR::LOCAL);
            send(info.push_next(&mut group));
        }
        Extra::Unknown => {
            let unknown = unknown_structure();
            let p_next = (&raw const unknown).cast();
            send(vk::PresentInfoKHR { p_next, ..info });
        }
    }
}

fn follow(scene: &mut Scene<'_>, steps: &[Step]) {
    let mut chain = swapchain(scene, 64, Default::default());
    let mut held = VecDeque::new();
    let idle = || unsafe { scene.gpu.device.device_wait_idle() }.unwrap();
    for (colour, &step) in (0xff00_0001..).zip(steps) {
        match step {
            Step::Acquire(way) => {
                let index = acquire(&mut chain, way);
                chain.clear(index, colour).unwrap();
                held.push_back(index);
            }
            Step::PresentOldest(extra) => present(&chain, held.pop_front().unwrap(), extra),
            Step::PresentNewest(extra) => present(&chain, held.pop_back().unwrap(), extra),
            Step::Release => {
                let index = held.pop_front().unwrap();
                // Nothing will wait on its semaphore now, so that cannot be signalled again.
                idle();
                let fresh = scene.gpu.semaphore();
                let used = std::mem::replace(&mut chain.drawn[index as usize], fresh);
                unsafe { scene.gpu.device.destroy_semaphore(used, None) };
                release(&chain, &[index]);
            }
            Step::WaitIdle => idle(),
            Step::Replace(width) => {
                held.clear();
                chain = swapchain(scene, width, chain.handle);
            }
            Step::Remake(width) => {
                held.clear();
                drop(chain);
                chain = swapchain(scene, width, Default::default());
            }
        }
    }
    held.into_iter()
        .for_each(|index| present(&chain, index, Extra::Nothing));
    scene.window.roundtrip();
    // Each image has its step's number for a colour, so this tells of every frame and their order.
    let frames = scene.compositor.await_frames(0);
    let pixels = frames.iter().map(|frame| frame.pixels.as_ref().unwrap());
    let sent: Vec<_> = pixels
        .map(|pixels| (pixels.width, pixels.at(5, 5) & 0xff))
        .collect();
    note(format!("sends {sent:?}"));
}

pub fn cases(seed: u64) -> Vec<Case> {
    let mut choices = Choices(seed);
    let case = |number| {
        let steps = steps(&mut choices);
        Case::new(format!("order {number}"), move |scene| {
            follow(scene, &steps)
        })
    };
    (10..40).map(case).collect()
}
