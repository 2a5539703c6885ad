//! Colour spaces and HDR metadata, as a Vulkan program meets them on the layer.

use ash::{ext, vk};

use crate::support::scripted::Script;
use crate::support::scripted::colour::Palette;
use crate::support::vulkan::{FrameSpec, Setup, with_layer};
use crate::support::wait::wait_for;
use crate::support::window::Window;

const HDR10: vk::SurfaceFormatKHR = vk::SurfaceFormatKHR {
    format: vk::Format::A2R10G10B10_UNORM_PACK32,
    color_space: vk::ColorSpaceKHR::HDR10_ST2084_EXT,
};

fn script() -> Script {
    let mut script = Script::vsync().colour(Palette::full());
    script
        .formats
        .extend([*b"XR30", *b"AR30"].map(u32::from_le_bytes));
    script
}

#[test]
fn only_srgb_is_listed_without_the_instance_extension() {
    with_layer(&[], || {
        let compositor = script().start();
        let window = Window::on(compositor.connect());
        let gpu = Setup::plain().on_layer().start();
        let formats = gpu.surface(&window).formats();
        assert!(formats.iter().any(|pair| pair.format == HDR10.format));
        assert!(
            formats
                .iter()
                .all(|pair| pair.color_space == vk::ColorSpaceKHR::SRGB_NONLINEAR)
        );
    });
}

#[test]
fn hdr10_and_its_metadata_reach_the_compositor() {
    with_layer(&[], || {
        let compositor = script().start();
        let window = Window::on(compositor.connect());
        let setup = Setup::plain()
            .on_layer()
            .instance(&[ext::swapchain_colorspace::NAME]);
        let gpu = setup.device(&[ext::hdr_metadata::NAME]).start();
        let surface = gpu.surface(&window);
        assert!(surface.formats().contains(&HDR10));
        let info = surface
            .info(64, 36)
            .image_format(HDR10.format)
            .image_color_space(HDR10.color_space);
        let mut chain = surface.chain(&info);
        let metadata = vk::HdrMetadataEXT::default().max_content_light_level(600.0);
        let hdr = ext::hdr_metadata::Device::new(&gpu.instance, &gpu.device);
        // SAFETY: the swapchain is live.
        unsafe { hdr.set_hdr_metadata(&[chain.handle], &[metadata]) };
        let sent = wait_for("the metadata", || {
            chain.frame(&FrameSpec::default()).unwrap();
            compositor
                .description()
                .filter(|sent| sent.contains_key("set_max_cll"))
        });
        assert_eq!(
            [&sent["set_tf_named"], &sent["set_max_cll"]],
            [&[11], &[600]]
        );
    });
}
