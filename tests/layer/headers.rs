//! Our declarations, against the installed Khronos headers.

use std::fmt::Write;
use std::mem::offset_of;
use std::process::Command;

use crate::link::{self, CreateInfo, Link, Negotiation};
use crate::support::program::Ran;
use crate::support::vulkan::ext::{self, CONSTANTS, LAYOUTS};

fn camel_case(name: &str) -> String {
    let mut words = name.split('_');
    let first = words.next().unwrap().to_owned();
    words.fold(first, |all, word| {
        all + &word[..1].to_uppercase() + &word[1..]
    })
}

/// Has the C compiler check that each expression has its value. Returns its complaints.
fn disagreements(facts: &[(String, i64)]) -> String {
    let mut source =
        "#include <string.h>\n#include <vulkan/vulkan_core.h>\n#include <vulkan/vk_layer.h>\n"
            .to_owned();
    for (expression, value) in facts {
        writeln!(
            source,
            "_Static_assert((long long)({expression}) == {value}, \"\");"
        )
        .unwrap();
    }
    let file = tempfile::Builder::new().suffix(".c").tempfile().unwrap();
    std::fs::write(&file, source).unwrap();
    Ran::of(Command::new("cc").arg("-fsyntax-only").arg(file.path())).err
}

#[test]
fn sizes_offsets_and_constants_are_those_of_the_headers() {
    let mut facts: Vec<_> = CONSTANTS
        .iter()
        .map(|&(name, value)| (name.into(), value))
        .collect();
    let mut fact = |expression: &str, value: usize| facts.push((expression.into(), value as i64));
    for layout in LAYOUTS {
        let name = format!("Vk{}", layout.name);
        fact(&format!("sizeof({name})"), layout.size);
        fact(
            &format!("VK_STRUCTURE_TYPE_{}", layout.tag.0),
            layout.tag.1 as usize,
        );
        for &(field, offset, size) in layout.fields {
            let field = camel_case(field);
            fact(&format!("offsetof({name}, {field})"), offset);
            fact(&format!("sizeof((({name} *)0)->{field})"), size);
        }
    }
    fact(
        "sizeof(VkPresentStageTimeEXT)",
        size_of::<ext::PresentStageTimeEXT>(),
    );
    fact(
        "offsetof(VkPresentStageTimeEXT, time)",
        offset_of!(ext::PresentStageTimeEXT, time),
    );
    for (name, value) in [
        ("EXT_PRESENT_TIMING", ext::PRESENT_TIMING),
        ("KHR_PRESENT_ID_2", ext::PRESENT_ID_2),
        ("KHR_PRESENT_WAIT_2", ext::PRESENT_WAIT_2),
        (
            "KHR_PRESENT_MODE_FIFO_LATEST_READY",
            ext::FIFO_LATEST_READY_KHR,
        ),
        (
            "EXT_PRESENT_MODE_FIFO_LATEST_READY",
            ext::FIFO_LATEST_READY_EXT,
        ),
        ("KHR_SURFACE_MAINTENANCE_1", ext::SURFACE_MAINTENANCE_1),
        ("KHR_SWAPCHAIN_MAINTENANCE_1", ext::SWAPCHAIN_MAINTENANCE_1),
    ] {
        fact(
            &format!("__builtin_strcmp(VK_{name}_EXTENSION_NAME, {value:?})"),
            0,
        );
    }

    fact("VK_LAYER_LINK_INFO", link::LINK as usize);
    fact("VK_LOADER_DATA_CALLBACK", link::LOADER_DATA as usize);
    fact(
        "sizeof(VkNegotiateLayerInterface)",
        size_of::<Negotiation>(),
    );
    fact(
        "offsetof(VkNegotiateLayerInterface, loaderLayerInterfaceVersion)",
        offset_of!(Negotiation, version),
    );
    for level in ["Instance", "Device"] {
        fact(
            &format!("offsetof(VkLayer{level}CreateInfo, function)"),
            offset_of!(CreateInfo, function),
        );
        fact(
            &format!("offsetof(VkLayer{level}CreateInfo, u)"),
            offset_of!(CreateInfo, payload),
        );
        fact(
            &format!("sizeof(VkLayer{level}Link)"),
            size_of::<Link<fn()>>(),
        );
    }
    assert_eq!(disagreements(&facts), "");
    assert_ne!(disagreements(&[("sizeof(VkBool32)".into(), 1)]), "");
}
