//! Each query of a surface or a swapchain, in each way that it can be called.

use std::fmt::Debug;
use std::ptr;

use ash::{khr, vk};

use crate::case::{Case, Scene, note, unknown_structure};

/// Calls a query that fills an array: for the count, and then with more, enough, too little and no
/// room, each twice on one array. Returns all of the items.
pub fn list<T: Clone + Debug>(blank: T, call: impl Fn(&mut u32, *mut T) -> vk::Result) -> Vec<T> {
    // With no array, the count that comes in means nothing.
    let mut total = 0xdead;
    assert_eq!(call(&mut total, ptr::null_mut()), vk::Result::SUCCESS);
    assert!((1..1000).contains(&total), "a count of {total}");
    let text = |items: &[T]| format!("{items:?}");
    let mut all = None;
    for (way, room) in [
        ("more", total + 3),
        ("enough", total),
        ("too little", total - 1),
        ("no", 0),
    ] {
        let mut items = vec![blank.clone(); total as usize + 4];
        let mut count = room;
        for _ in 0..2 {
            let status = call(&mut count, items.as_mut_ptr());
            let (written, rest) = items.split_at(count as usize);
            let all = all.get_or_insert_with(|| written.to_vec());
            note(format!("with {way} room, returns {status:?}"));
            assert_eq!(count, room.min(total), "the count with {way} room");
            assert_eq!(text(written), text(&all[..count as usize]));
            assert_eq!(text(rest), text(&vec![blank.clone(); rest.len()]));
        }
    }
    all.unwrap()
}

fn offers<T: Debug>(items: impl IntoIterator<Item = T>) {
    for item in items {
        note(format!("offers {item:?}"));
    }
}

fn bits(flags: u32) -> impl Iterator<Item = u32> {
    (0..32)
        .map(|bit| 1 << bit)
        .filter(move |bit| flags & bit != 0)
}

fn second_calls(scene: &Scene<'_>) -> khr::get_surface_capabilities2::Instance {
    khr::get_surface_capabilities2::Instance::new(&scene.gpu.setup.entry, &scene.gpu.instance)
}

fn formats(scene: &mut Scene<'_>) {
    let call = scene
        .gpu
        .surfaces
        .fp()
        .get_physical_device_surface_formats_khr;
    let formats = list(Default::default(), |count, out| unsafe {
        call(scene.gpu.physical, scene.surface.handle, count, out)
    });
    // Many programs take the first.
    note(format!("lists {:?} first", formats[0]));
    offers(formats);
}

fn formats2(scene: &mut Scene<'_>) {
    let info = vk::PhysicalDeviceSurfaceInfo2KHR::default().surface(scene.surface.handle);
    let call = second_calls(scene)
        .fp()
        .get_physical_device_surface_formats2_khr;
    let formats = list(Default::default(), |count, out| unsafe {
        call(scene.gpu.physical, &info, count, out)
    });
    offers(formats.iter().map(|format| format.surface_format));
}

fn modes(scene: &mut Scene<'_>) {
    let calls = scene.gpu.surfaces.fp();
    let call = calls.get_physical_device_surface_present_modes_khr;
    offers(list(
        vk::PresentModeKHR::from_raw(-1),
        |count, out| unsafe { call(scene.gpu.physical, scene.surface.handle, count, out) },
    ));
}

fn images(scene: &mut Scene<'_>) {
    let (chain, call) = (scene.chain(), scene.gpu.swapchains.fp());
    let images = list(vk::Image::null(), |count, out| unsafe {
        (call.get_swapchain_images_khr)(scene.gpu.device.handle(), chain.handle, count, out)
    });
    assert_eq!(images, chain.images);
}

fn rectangles(scene: &mut Scene<'_>) {
    let calls = khr::swapchain::Instance::new(&scene.gpu.setup.entry, &scene.gpu.instance);
    let call = calls.fp().get_physical_device_present_rectangles_khr;
    offers(list(Default::default(), |count, out| unsafe {
        call(scene.gpu.physical, scene.surface.handle, count, out)
    }));
}

fn extensions(scene: &mut Scene<'_>) {
    offers(scene.gpu.extensions());
}

fn support(scene: &mut Scene<'_>) {
    let (gpu, surface) = (scene.gpu, scene.surface.handle);
    let mut group = Default::default();
    unsafe {
        let supported = gpu
            .surfaces
            .get_physical_device_surface_support(gpu.physical, 0, surface);
        let modes = gpu
            .swapchains
            .get_device_group_surface_present_modes(surface);
        let asked = gpu
            .swapchains
            .get_device_group_present_capabilities(&mut group);
        note(format!("{supported:?}, {modes:?}, {asked:?}, {group:?}"));
    }
}

fn capabilities(scene: &mut Scene<'_>) {
    let limits = scene.surface.capabilities().unwrap();
    offers(bits(limits.supported_usage_flags.as_raw()).map(vk::ImageUsageFlags::from_raw));
    let alphas = bits(limits.supported_composite_alpha.as_raw());
    offers(alphas.map(vk::CompositeAlphaFlagsKHR::from_raw));
    let extents = [
        limits.current_extent,
        limits.min_image_extent,
        limits.max_image_extent,
    ];
    note(format!("{extents:?}, {:?}", limits.current_transform));
    note(format!("three images do: {}", limits.min_image_count <= 3));
}

/// The second kind of query, with every structure on its list, about one mode or none.
fn capabilities2(scene: &mut Scene<'_>, mode: Option<vk::PresentModeKHR>) {
    let mut asked = vk::SurfacePresentModeEXT::default().present_mode(mode.unwrap_or_default());
    let mut info = vk::PhysicalDeviceSurfaceInfo2KHR::default().surface(scene.surface.handle);
    if mode.is_some() {
        info = info.push_next(&mut asked);
    }
    for room in [None, Some(1), Some(8)] {
        let mut modes = [vk::PresentModeKHR::from_raw(-1); 9];
        let mut compatible = vk::SurfacePresentModeCompatibilityEXT::default();
        if let Some(room) = room {
            compatible = compatible.present_modes(&mut modes[..room]);
        }
        let mut unknown = unknown_structure();
        let mut protected = vk::SurfaceProtectedCapabilitiesKHR::default().supports_protected(true);
        let mut scaling = vk::SurfacePresentScalingCapabilitiesEXT::default();
        let mut out = vk::SurfaceCapabilities2KHR {
            p_next: (&raw mut unknown).cast(),
            ..Default::default()
        }
        .push_next(&mut protected)
        .push_next(&mut scaling);
        // Mesa crashes if it is asked what goes with no mode.
        if mode.is_some() {
            out = out.push_next(&mut compatible);
        }
        let calls = second_calls(scene);
        unsafe {
            calls.get_physical_device_surface_capabilities2(scene.gpu.physical, &info, &mut out)
        }
        .unwrap();
        let enough = out.surface_capabilities.min_image_count <= 4;
        note(format!("four images do: {enough}"));
        note(format!("protects: {}", protected.supports_protected));
        note(format!("scales to {:?}", scaling.max_scaled_image_extent));
        let count = compatible.present_mode_count as usize;
        if let (Some(room), Some(_)) = (room, mode) {
            assert!(count <= room && modes[room].as_raw() == -1, "an overrun");
            offers(modes[..count].iter().map(|mode| (room, mode)));
        }
    }
}

pub fn cases() -> Vec<Case> {
    let mut cases = vec![
        Case::new("query formats", formats),
        Case::new("query formats2", formats2),
        Case::new("query modes", modes),
        Case::new("query images", images),
        Case::new("query rectangles", rectangles),
        Case::new("query extensions", extensions),
        Case::new("query support", support),
        Case::new("query capabilities", capabilities),
    ];
    let modes = [0, 1, 2].map(|mode| Some(vk::PresentModeKHR::from_raw(mode)));
    cases.extend(modes.into_iter().chain([None]).map(|mode| {
        Case::new(format!("query capabilities2 of {mode:?}"), move |scene| {
            capabilities2(scene, mode)
        })
    }));
    cases
}
