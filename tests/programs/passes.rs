//! A program whose command buffers have labels in every kind of place.
#![allow(
    clippy::undocumented_unsafe_blocks,
    reason = "each is a Vulkan call on handles that the test owns"
)]

use std::ffi::CStr;

use ash::ext::debug_utils;
use ash::vk::{self, CommandBufferUsageFlags as Usage, RenderingFlags as Rendering};
use ash::{Device, khr};

use crate::support::vulkan::{FrameSpec, Gpu, Setup};
use crate::support::window::Window;

pub const FRAMES: usize = 6;
/// The labels that can be timed. Each runs at least once in a frame.
pub const TIMED: [&str; 7] = [
    "after the resumption",
    "around multiview",
    "around secondary",
    "first",
    "inside",
    "nested",
    "simultaneous",
];

const AREA: vk::Rect2D = vk::Rect2D {
    offset: vk::Offset2D { x: 0, y: 0 },
    extent: vk::Extent2D {
        width: 8,
        height: 8,
    },
};

struct Recorder<'a> {
    device: &'a Device,
    labels: &'a debug_utils::Device,
    commands: vk::CommandBuffer,
}

impl Recorder<'_> {
    fn label(&self, name: &CStr, inside: impl FnOnce()) {
        let label = vk::DebugUtilsLabelEXT::default().label_name(name);
        unsafe { (self.labels).cmd_begin_debug_utils_label(self.commands, &label) };
        inside();
        unsafe { self.labels.cmd_end_debug_utils_label(self.commands) };
    }

    fn barrier(&self) {
        let (all, flags) = (vk::PipelineStageFlags::ALL_COMMANDS, Default::default());
        unsafe {
            (self.device).cmd_pipeline_barrier(self.commands, all, all, flags, &[], &[], &[])
        };
    }

    fn render(&self, flags: Rendering, views: u32, inside: impl FnOnce()) {
        let info = vk::RenderingInfo::default()
            .render_area(AREA)
            .layer_count(1);
        unsafe {
            (self.device).cmd_begin_rendering(self.commands, &info.flags(flags).view_mask(views))
        };
        inside();
        unsafe { self.device.cmd_end_rendering(self.commands) };
    }
}

/// A render pass object of two views, with no attachments.
fn multiview_pass(gpu: &Gpu) -> (vk::RenderPass, vk::Framebuffer) {
    let mut views = vk::RenderPassMultiviewCreateInfo::default().view_masks(&[3]);
    let subpasses = [vk::SubpassDescription::default()];
    let info = vk::RenderPassCreateInfo::default().subpasses(&subpasses);
    unsafe {
        let pass = gpu
            .device
            .create_render_pass(&info.push_next(&mut views), None)
            .unwrap();
        let info = vk::FramebufferCreateInfo::default()
            .width(8)
            .height(8)
            .layers(1);
        (
            pass,
            gpu.device
                .create_framebuffer(&info.render_pass(pass), None)
                .unwrap(),
        )
    }
}

pub fn play() {
    let window = Window::open();
    let features = [khr::multiview::NAME, khr::dynamic_rendering::NAME];
    let gpu = Setup::plain()
        .instance(&[debug_utils::NAME])
        .device(&features)
        .start();
    let (device, labels) = (
        &gpu.device,
        &debug_utils::Device::new(&gpu.instance, &gpu.device),
    );
    let surface = gpu.surface(&window);
    let mut chain = surface.chain(&surface.info(64, 36));
    let (pass, framebuffer) = multiview_pass(&gpu);
    let pool = unsafe { device.create_command_pool(&Default::default(), None) }.unwrap();
    let record = |level, usage, body: &dyn Fn(&Recorder<'_>)| unsafe {
        let info = vk::CommandBufferAllocateInfo::default()
            .command_pool(pool)
            .level(level);
        let commands = device
            .allocate_command_buffers(&info.command_buffer_count(1))
            .unwrap()[0];
        let inherited = vk::CommandBufferInheritanceInfo::default();
        let begin = vk::CommandBufferBeginInfo::default().inheritance_info(&inherited);
        device
            .begin_command_buffer(commands, &begin.flags(usage))
            .unwrap();
        body(&Recorder {
            device,
            labels,
            commands,
        });
        device.end_command_buffer(commands).unwrap();
        commands
    };
    let (primary, plain) = (vk::CommandBufferLevel::PRIMARY, Usage::empty());
    let secondary = record(vk::CommandBufferLevel::SECONDARY, plain, &|it| {
        it.label(c"in secondary", || it.barrier());
    });
    let reused = record(primary, plain, &|it| unsafe {
        it.label(c"first", || {
            it.barrier();
            it.label(c"nested", || {
                it.render(Rendering::empty(), 0, || it.label(c"inside", || ()))
            });
        });
        it.label(c"around multiview", || {
            it.render(Rendering::empty(), 3, || it.label(c"in multiview", || ()));
            let begin = vk::RenderPassBeginInfo::default()
                .render_pass(pass)
                .framebuffer(framebuffer);
            device.cmd_begin_render_pass(
                it.commands,
                &begin.render_area(AREA),
                vk::SubpassContents::INLINE,
            );
            it.label(c"in a multiview object", || ());
            device.cmd_end_render_pass(it.commands);
        });
        it.label(c"around secondary", || {
            device.cmd_execute_commands(it.commands, &[secondary]);
            it.barrier();
        });
    });
    let simultaneous = record(primary, Usage::SIMULTANEOUS_USE, &|it| {
        it.label(c"simultaneous", || it.barrier());
    });
    let suspends = record(primary, plain, &|it| {
        it.label(c"suspending", || it.render(Rendering::SUSPENDING, 0, || ()));
    });
    let resumes = record(primary, plain, &|it| {
        it.label(c"resuming", || it.render(Rendering::RESUMING, 0, || ()));
        it.label(c"after the resumption", || it.barrier());
    });
    for _ in 0..FRAMES {
        let all = [reused, simultaneous, simultaneous, suspends, resumes];
        for commands in [&all[..], &[simultaneous]] {
            let batch = vk::SubmitInfo::default().command_buffers(commands);
            gpu.submit(batch, vk::Fence::null()).unwrap();
        }
        chain.frame(&FrameSpec::default()).unwrap();
        unsafe { device.device_wait_idle() }.unwrap();
    }
    unsafe {
        device.free_command_buffers(pool, &[reused]);
        device.destroy_command_pool(pool, None);
        device.destroy_framebuffer(framebuffer, None);
        device.destroy_render_pass(pass, None);
    }
}
