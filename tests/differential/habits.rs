//! Things that programs do around a swapchain, some of which the specification forbids.

use ash::vk;

use crate::case::{Case, Scene, note};
use crate::support::vulkan::{Chain, FrameSpec, PATIENCE};
use crate::support::window::Window;

/// Presents an image with these semaphores, and nothing else.
fn present(chain: &Chain<'_>, index: u32, waits: &[vk::Semaphore]) {
    let info = chain.present_info(&index).wait_semaphores(waits);
    chain
        .present(index, &FrameSpec::plain(0), info)
        .expect("a present");
}

/// Acquires with neither a semaphore nor a fence.
fn bare_acquire(chain: &Chain<'_>, timeout: u64) -> Result<u32, vk::Result> {
    chain.acquire_with(timeout, vk::Semaphore::null(), vk::Fence::null())
}

pub fn release(chain: &Chain<'_>, indices: &[u32]) {
    let gpu = chain.gpu;
    let info = vk::ReleaseSwapchainImagesInfoEXT::default()
        .swapchain(chain.handle)
        .image_indices(indices);
    let calls = ash::ext::swapchain_maintenance1::Device::new(&gpu.instance, &gpu.device);
    unsafe { calls.release_swapchain_images(&info) }.expect("a release");
}

/// Does something to a new swapchain, which must work afterwards.
fn habit(name: &str, act: for<'a> fn(&Scene<'a>, &mut Chain<'a>)) -> Case {
    Case::new(name, move |scene| {
        let mut chain = scene.chain();
        act(scene, &mut chain);
        scene.show(&mut chain);
    })
}

fn acquiring() -> Vec<Case> {
    vec![
        habit("acquire every image at the start", |_, chain| {
            let all = chain.images.iter().map(|_| bare_acquire(chain, PATIENCE));
            let all: Vec<_> = all.map(Result::unwrap).collect();
            note(format!("then at once: {:?}", bare_acquire(chain, 0)));
            note(format!("then soon: {:?}", bare_acquire(chain, 1_000_000)));
            all.iter().for_each(|&index| present(chain, index, &[]));
        }),
        habit("acquire twice with one semaphore", |_, chain| {
            let indices = [(); 2].map(|()| chain.acquire(PATIENCE).unwrap());
            present(chain, indices[0], &[chain.slots[0].acquired]);
            present(chain, indices[1], &[]);
        }),
        habit("never wait on the acquire's semaphore", |_, chain| {
            for _ in 0..8 {
                present(chain, chain.acquire(PATIENCE).unwrap(), &[]);
            }
        }),
        habit("release nothing", |_, chain| release(chain, &[])),
        habit("release an image twice", |_, chain| {
            let index = bare_acquire(chain, PATIENCE).unwrap();
            release(chain, &[index]);
            release(chain, &[index]);
        }),
    ]
}

fn presenting() -> Vec<Case> {
    vec![
        habit("present on the acquire's semaphore", |_, chain| {
            let index = chain.acquire(PATIENCE).unwrap();
            present(chain, index, &[chain.slots[0].acquired]);
        }),
        habit("present an image that was not acquired", |_, chain| {
            present(chain, 0, &[]);
        }),
        habit("present one image twice", |_, chain| {
            let index = bare_acquire(chain, PATIENCE).unwrap();
            present(chain, index, &[]);
            present(chain, index, &[]);
        }),
        habit("commit after each present", |scene, chain| {
            for _ in 0..8 {
                chain.frame(&FrameSpec::plain(0)).unwrap();
                scene.window.surface.commit();
            }
        }),
        habit("present to two windows at once", |scene, chain| {
            let window = Window::on(scene.window.connection.clone());
            let surface = scene.gpu.surface(&window);
            let mut other = surface.chain(&surface.info(32, 32));
            let indices = [chain.drawn_image(0), other.drawn_image(0)].map(Result::unwrap);
            let waits = [
                chain.drawn[indices[0] as usize],
                other.drawn[indices[1] as usize],
            ];
            let (handles, mut results) = ([chain.handle, other.handle], [vk::Result::NOT_READY; 2]);
            let info = vk::PresentInfoKHR::default()
                .wait_semaphores(&waits)
                .swapchains(&handles)
                .image_indices(&indices)
                .results(&mut results);
            unsafe { scene.gpu.swapchains.queue_present(scene.gpu.queue, &info) }.unwrap();
            note(format!("{results:?}"));
        }),
    ]
}

fn annotating() -> Vec<Case> {
    vec![
        habit("set HDR metadata of zeros", |scene, chain| {
            let calls = ash::ext::hdr_metadata::Device::new(&scene.gpu.instance, &scene.gpu.device);
            unsafe { calls.set_hdr_metadata(&[chain.handle], &[Default::default()]) };
        }),
        habit("name the swapchain", |scene, chain| {
            let calls = ash::ext::debug_utils::Device::new(&scene.gpu.instance, &scene.gpu.device);
            let name = vk::DebugUtilsObjectNameInfoEXT::default()
                .object_handle(chain.handle)
                .object_name(c"main");
            unsafe { calls.set_debug_utils_object_name(&name) }.unwrap();
        }),
        habit("keep private data on it", |scene, chain| unsafe {
            let device = &scene.gpu.device;
            let slot = device.create_private_data_slot(&Default::default(), None);
            let slot = slot.unwrap();
            device.set_private_data(chain.handle, slot, 77).unwrap();
            note(device.get_private_data(chain.handle, slot));
            device.destroy_private_data_slot(slot, None);
        }),
    ]
}

fn replacing() -> Vec<Case> {
    vec![
        Case::new("destroy a swapchain with images acquired", |scene| {
            let mut chain = scene.chain();
            chain.drawn_image(0).unwrap();
            drop(chain);
            scene.show(&mut scene.chain());
        }),
        Case::new("destroy a null swapchain and surface", |scene| unsafe {
            let gpu = scene.gpu;
            gpu.swapchains.destroy_swapchain(Default::default(), None);
            gpu.surfaces.destroy_surface(Default::default(), None);
        }),
        Case::new("retire one swapchain twice", |scene| {
            let old = scene.chain();
            let info = scene.info().old_swapchain(old.handle);
            drop(scene.surface.chain(&info));
            scene.show(&mut scene.surface.chain(&info));
        }),
        Case::new("replace a swapchain without naming it", |scene| {
            let _old = scene.chain();
            scene.show(&mut scene.chain());
        }),
        Case::new("make a second surface for the window", |scene| {
            scene.show(&mut scene.chain());
            let second = scene.gpu.surface(scene.window);
            scene.show(&mut second.chain(&second.info(40, 30)));
        }),
    ]
}

pub fn cases() -> Vec<Case> {
    [acquiring(), presenting(), annotating(), replacing()]
        .into_iter()
        .flatten()
        .collect()
}
