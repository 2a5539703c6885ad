//! The installed `vk.xml`, so that a new extension cannot hand our handles to a driver unnoticed.

use std::collections::BTreeSet;
use std::ffi::CString;
use std::sync::OnceLock;

use crate::fake;
use crate::fixture::*;

/// The text of each element that opens with `open` and has a body.
fn elements<'a>(xml: &'a str, open: &'a str, close: &'a str) -> impl Iterator<Item = &'a str> {
    let has_body = |text: &&str| !text[..text.find('>').unwrap()].ends_with('/');
    xml.split(open)
        .skip(1)
        .filter(has_body)
        .map(move |text| text.split(close).next().unwrap())
}

fn between<'a>(text: &'a str, before: &str, after: &str) -> &'a str {
    text.split_once(before)
        .unwrap()
        .1
        .split_once(after)
        .unwrap()
        .0
}

/// The commands that are given a surface or a swapchain, directly or inside a structure.
fn commands_that_take_our_handles(xml: &str) -> BTreeSet<&str> {
    let mut kinds = vec!["VkSurfaceKHR", "VkSwapchainKHR"];
    let mentions = |text: &str, kinds: &[&str]| {
        kinds
            .iter()
            .any(|kind| text.contains(&format!("<type>{kind}</type>")))
    };
    let structures = elements(xml, "<type category=\"struct\"", "\n        </type>");
    let holders: Vec<_> = structures.filter(|text| mentions(text, &kinds)).collect();
    kinds.extend(holders.iter().map(|text| between(text, "name=\"", "\"")));
    let commands = elements(
        between(xml, "<commands", "</commands>"),
        "<command",
        "</command>",
    );
    let commands = commands
        .filter(|text| mentions(text, &kinds) && !text.contains("<type>VkSurfaceKHR</type>*"));
    commands.map(|text| between(text, "<name>", "<")).collect()
}

#[test]
fn each_command_that_takes_our_handles_is_ours_or_its_extension_is_hidden() {
    // With these buffers every swapchain is our own, whatever the program enables.
    with_layer(&[("WAYPACE_BUFFERS", "shm")], || {
        let xml = std::fs::read_to_string("/usr/share/vulkan/registry/vk.xml")
            .expect("use weston-ci/test");
        let commands = commands_that_take_our_handles(&xml);
        assert!(
            commands.len() > 30 && commands.contains("vkAcquireNextImage2KHR"),
            "{commands:?}"
        );
        let extensions = elements(&xml, "<extension ", "</extension>")
            .filter(|text| !text.contains("supported=\"disabled\""));
        let uses = extensions.flat_map(|text| {
            let owned = commands
                .iter()
                .filter(move |command| text.contains(&format!("<command name=\"{command}\"")));
            owned.map(move |&command| {
                (
                    between(text, "name=\"", "\""),
                    text.contains("type=\"device\""),
                    command,
                )
            })
        });
        let uses: Vec<_> = uses.collect();

        let lavapipe = Setup::plain().start().extensions();
        let of_devices: BTreeSet<_> = uses
            .iter()
            .filter(|used| used.1)
            .map(|used| used.0)
            .collect();
        let missing = of_devices
            .iter()
            .filter(|&&name| !lavapipe.iter().any(|has| has == name));
        fake::state().claimed = missing.map(|&name| CString::new(name).unwrap()).collect();
        let mut gpu = fake::under(Setup::plain()).start();
        let listed = gpu.extensions();
        let offered = |name: &str| listed.iter().any(|listed| listed == name);
        let all = of_devices
            .iter()
            .filter(|name| offered(name) && **name != "VK_KHR_swapchain");
        static NAMES: OnceLock<Vec<CString>> = OnceLock::new();
        let names = NAMES.get_or_init(|| all.map(|&name| CString::new(name).unwrap()).collect());
        gpu.setup
            .device_extensions
            .extend(names.iter().map(CString::as_c_str));
        let device = gpu
            .setup
            .create_device(&gpu.instance, gpu.physical)
            .unwrap();

        for (extension, of_device, command) in uses {
            let name = CString::new(command).unwrap();
            let (top, below) = unsafe {
                match command.starts_with("vkGetPhysicalDevice") || !of_device {
                    true => (
                        gpu.setup
                            .entry
                            .get_instance_proc_addr(gpu.instance.handle(), name.as_ptr()),
                        fake::below(gpu.instance.handle(), name.as_ptr()),
                    ),
                    false => (
                        gpu.instance
                            .get_device_proc_addr(device.handle(), name.as_ptr()),
                        fake::below_device(device.handle(), name.as_ptr()),
                    ),
                }
            };
            let ours = top.unwrap() as usize != below.unwrap() as usize;
            assert!(
                ours || of_device && !offered(extension),
                "{command} of {extension} reaches the driver"
            );
        }
    });
}
