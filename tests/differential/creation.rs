//! Each field and each structure of `VkSwapchainCreateInfoKHR`, valid or commonly wrong.

use std::ptr;

use ash::vk::{
    self, ColorSpaceKHR as Space, CompositeAlphaFlagsKHR as Alpha, Format,
    ImageUsageFlags as Usage, PresentModeKHR as Mode, PresentScalingFlagsEXT as Scaling,
    SurfaceTransformFlagsKHR as Transform, SwapchainCreateFlagsKHR as Flags,
};

use crate::case::{Case, Choices, Scene, note, unknown_structure};
use crate::support::vulkan::ext;

type Info = vk::SwapchainCreateInfoKHR<'static>;

/// One departure from an ordinary swapchain.
#[derive(Clone, Copy, Debug)]
enum Change {
    Alpha(Alpha),
    Transform(Transform),
    Format(Format),
    Space(Space),
    Usage(Usage),
    AllOfferedUsage,
    Images(u32),
    Size(u32, u32),
    Layers(u32),
    Mode(Mode),
    Flags(Flags),
    Unclipped,
    SharedBy(&'static [u32]),
    /// An exclusive swapchain whose list of families, which nothing may read, points nowhere.
    DanglingFamilies,
    Scaling(Scaling),
    ModeList(&'static [Mode]),
    /// A list of view formats, with or without the flag that it belongs to.
    ViewFormats(bool),
    DeviceGroup,
    /// A structure whose extension is not enabled.
    Stray(&'static str),
}

/// Each inner list holds the changes to one field.
fn changes() -> Vec<Vec<Change>> {
    use Change as C;
    let alphas = [0, 2, 4, 8, 3].map(Alpha::from_raw);
    let transforms = [0, 2, 0x10, 0x100].map(Transform::from_raw);
    let formats = [
        Format::B8G8R8A8_SRGB,
        Format::R8G8B8A8_UNORM,
        Format::R8G8B8A8_SRGB,
        Format::R5G6B5_UNORM_PACK16,
        Format::A2R10G10B10_UNORM_PACK32,
        Format::A2B10G10R10_UNORM_PACK32,
    ];
    let usages = [
        Usage::empty(),
        Usage::TRANSFER_DST,
        Usage::TRANSFER_DST | Usage::STORAGE,
        Usage::TRANSFER_DST | Usage::DEPTH_STENCIL_ATTACHMENT,
        Usage::COLOR_ATTACHMENT | Usage::TRANSIENT_ATTACHMENT,
    ];
    let modes = [
        Mode::MAILBOX,
        Mode::IMMEDIATE,
        Mode::FIFO_RELAXED,
        ext::FIFO_LATEST_READY,
        Mode::SHARED_DEMAND_REFRESH,
    ];
    let flags = [
        Flags::DEFERRED_MEMORY_ALLOCATION_EXT,
        Flags::SPLIT_INSTANCE_BIND_REGIONS,
        Flags::PROTECTED,
        ext::CREATE_PRESENT_ID_2 | ext::CREATE_PRESENT_WAIT_2,
        Flags::from_raw(1 << 30),
    ];
    let lists: [&[Mode]; 3] = [
        &[Mode::FIFO],
        &[Mode::FIFO, Mode::MAILBOX],
        &[Mode::IMMEDIATE, Mode::FIFO_RELAXED, Mode::FIFO],
    ];
    let strays = [
        "counter",
        "full screen",
        "compression",
        "latency",
        "unknown",
    ];
    vec![
        alphas.map(C::Alpha).into(),
        transforms.map(C::Transform).into(),
        formats.map(C::Format).into(),
        vec![C::Space(Space::PASS_THROUGH_EXT)],
        [&usages.map(C::Usage)[..], &[C::AllOfferedUsage]].concat(),
        [2, 3, 8, 64, 65].map(C::Images).into(),
        vec![C::Size(1, 1), C::Size(33, 17), C::Size(16384, 1)],
        vec![C::Layers(0), C::Layers(2)],
        modes.map(C::Mode).into(),
        flags.map(C::Flags).into(),
        vec![C::Unclipped],
        vec![
            C::SharedBy(&[]),
            C::SharedBy(&[0]),
            C::SharedBy(&[0, 0]),
            C::DanglingFamilies,
        ],
        [0, 1, 2, 4].map(Scaling::from_raw).map(C::Scaling).into(),
        lists.map(C::ModeList).into(),
        vec![C::ViewFormats(true), C::ViewFormats(false)],
        vec![C::DeviceGroup],
        strays.map(C::Stray).into(),
    ]
}

/// Puts a structure at the head of the `pNext` list. It lasts as long as the process.
fn extend<T>(info: &mut Info, structure: T) {
    let head = Box::into_raw(Box::new(structure)).cast::<vk::BaseOutStructure<'_>>();
    unsafe { (*head).p_next = info.p_next.cast_mut().cast() };
    info.p_next = head.cast();
}

impl Change {
    fn apply(self, info: &mut Info, scene: &Scene<'_>) {
        match self {
            Self::Alpha(alpha) => info.composite_alpha = alpha,
            Self::Transform(transform) => info.pre_transform = transform,
            Self::Format(format) => info.image_format = format,
            Self::Space(space) => info.image_color_space = space,
            Self::Usage(usage) => info.image_usage = usage,
            Self::AllOfferedUsage => {
                info.image_usage = scene.surface.capabilities().unwrap().supported_usage_flags;
            }
            Self::Images(count) => info.min_image_count = count,
            Self::Size(width, height) => info.image_extent = vk::Extent2D { width, height },
            Self::Layers(count) => info.image_array_layers = count,
            Self::Mode(mode) => info.present_mode = mode,
            Self::Flags(flags) => info.flags |= flags,
            Self::Unclipped => info.clipped = vk::FALSE,
            Self::SharedBy(families) => {
                *info = info
                    .image_sharing_mode(vk::SharingMode::CONCURRENT)
                    .queue_family_indices(families);
            }
            Self::DanglingFamilies => {
                info.queue_family_index_count = 2;
                info.p_queue_family_indices = ptr::dangling();
            }
            Self::Scaling(scaling) => {
                let scaling =
                    vk::SwapchainPresentScalingCreateInfoEXT::default().scaling_behavior(scaling);
                extend(info, scaling);
            }
            Self::ModeList(modes) => {
                let list = vk::SwapchainPresentModesCreateInfoEXT::default().present_modes(modes);
                extend(info, list);
            }
            Self::ViewFormats(mutable) => {
                let other = match info.image_format {
                    Format::R5G6B5_UNORM_PACK16 => Format::R16_UINT,
                    _ => Format::R32_UINT,
                };
                let views = vec![info.image_format, other].leak();
                let list = vk::ImageFormatListCreateInfo::default().view_formats(views);
                extend(info, list);
                if mutable {
                    info.flags |= Flags::MUTABLE_FORMAT;
                }
            }
            Self::DeviceGroup => {
                let local = vk::DeviceGroupPresentModeFlagsKHR::LOCAL;
                let group = vk::DeviceGroupSwapchainCreateInfoKHR::default().modes(local);
                extend(info, group);
            }
            Self::Stray("counter") => extend(info, vk::SwapchainCounterCreateInfoEXT::default()),
            Self::Stray("full screen") => {
                extend(info, vk::SurfaceFullScreenExclusiveInfoEXT::default());
            }
            Self::Stray("compression") => extend(info, vk::ImageCompressionControlEXT::default()),
            Self::Stray("latency") => extend(info, vk::SwapchainLatencyCreateInfoNV::default()),
            Self::Stray(_) => extend(info, unknown_structure()),
        }
    }
}

fn case(changes: Vec<Change>) -> Case {
    Case::new(format!("create {changes:?}"), move |scene| {
        let mut info = scene.info();
        for change in &changes {
            change.apply(&mut info, scene);
        }
        let mut chain = scene.surface.chain(&info);
        let enough = chain.images.len() >= info.min_image_count as usize;
        note(format!("has the images that were asked for: {enough}"));
        scene.show(&mut chain);
    })
}

/// Every change alone, and seeded mixtures of three.
pub fn cases(seed: u64) -> Vec<Case> {
    let fields = changes();
    let alone = fields.iter().flatten();
    let mut cases: Vec<_> = alone.map(|&change| case(vec![change])).collect();
    let srgb = Change::Format(Format::B8G8R8A8_SRGB);
    cases.push(case(vec![srgb, Change::AllOfferedUsage]));
    cases.push(case(vec![Change::Space(Space::HDR10_ST2084_EXT)]));

    let mut choices = Choices(seed);
    for _ in 0..60 {
        let mut places: Vec<_> = (0..3).map(|_| choices.below(fields.len())).collect();
        // The view formats follow from the format, which so must come first.
        places.sort_unstable();
        places.dedup();
        let mixture = places.iter().map(|&place| choices.pick(&fields[place]));
        cases.push(case(mixture.collect()));
    }
    cases
}
