//! Khronos validation, with its synchronisation checks, has nothing to say.
//!
//! Above the layer it judges what we tell the program. Below, it judges our own calls.

use std::process::Command;

use ash::vk;
use waypace::internal::vulkan::BufferPath;

use crate::passes;
use crate::support::capture::Capture;
use crate::support::gpu::setting_for;
use crate::support::program::{Ran, waypace};
use crate::support::vulkan::{FrameSpec, Setup, layer_folder, with_layer};
use crate::support::window::Window;
use crate::watch::{PRINT_STACK, assert_stacked, c_example, example, vkcube};

const OURS: &str = "VK_LAYER_WAYPACE_wsi";
const KHRONOS: &str = "VK_LAYER_KHRONOS_validation";
const ABOVE: &[&str] = &[KHRONOS, OURS];
const BELOW: &[&str] = &[OURS, KHRONOS];

/// One run: the layers from the program down, and the way of its frames.
struct Case {
    layers: &'static [&'static str],
    list: String,
    path: BufferPath,
    /// The setting that chooses that path.
    setting: (&'static str, &'static str),
}

impl Case {
    fn new(layers: &'static [&'static str], path: BufferPath) -> Self {
        let list = layers.join(":");
        Self {
            layers,
            list,
            path,
            setting: setting_for(path),
        }
    }

    fn variables(&self) -> Vec<(&str, &str)> {
        vec![
            self.setting,
            PRINT_STACK,
            ("WAYPACE_LOG", "info"),
            ("VK_INSTANCE_LAYERS", &self.list),
            ("VK_KHRONOS_VALIDATION_VALIDATE_SYNC", "true"),
            ("VK_KHRONOS_VALIDATION_REPORT_FLAGS", "error,warn,info"),
        ]
    }

    #[track_caller]
    fn judge(&self, output: &str) {
        assert_stacked(output, self.layers);
        let path = format!("mode: {} and ", self.path);
        assert!(output.contains(&path), "not on that path:\n{output}");
        let greeting = output.split_once("Validation Information");
        let synchronised = greeting.is_some_and(|(_, rest)| rest.contains("Synchronization"));
        assert!(synchronised, "no synchronisation checks:\n{output}");
        for kind in ["Validation Error", "Validation Warning"] {
            let complaint = output.find(kind).map(|start| &output[start..]);
            assert!(complaint.is_none(), "{}", complaint.unwrap());
        }
    }

    #[track_caller]
    fn run(&self, command: &mut Command) {
        command.env("VK_ADD_LAYER_PATH", layer_folder());
        self.judge(&Ran::well(command.envs(self.variables())).to_string());
    }

    /// A timed program that makes a second swapchain, and then a mistake that must be caught.
    fn run_until_a_hazard(&self) {
        const TURN: &str = "now the mistake";
        let output = with_layer(&self.variables(), || {
            let window = Window::open();
            let gpu = Setup::timed().start();
            let surface = gpu.surface(&window);
            let mut chain = surface.chain(&surface.info(64, 36));
            for width in [80, 96] {
                assert_eq!(chain.set_queue_size(8), vk::Result::SUCCESS);
                let domain = chain.domains()[0].1;
                for id in 1..=8 {
                    chain
                        .frame(&FrameSpec::timed(id).in_domain(domain))
                        .unwrap();
                }
                chain.await_results(8);
                chain = surface.chain(&surface.info(width, 36).old_swapchain(chain.handle));
            }

            println!("{TURN}");
            let twice = |commands, image| (0..2).for_each(|_| gpu.record_clear(commands, image, 0));
            chain.render(twice).unwrap();
        });
        if let Some((before, after)) = output.as_ref().map(|all| all.split_once(TURN).unwrap()) {
            self.judge(before);
            assert!(
                after.contains("Validation Error: [ SYNC-HAZARD-WRITE-AFTER-WRITE"),
                "{after}"
            );
        }
    }

    fn run_programs(&self) {
        let cube = vkcube(10, "--display_timing --incremental_present");
        self.run(Command::new(&cube[0]).args(&cube[1..]));
        // There, presents do not wait for rendering.
        self.run(waypace(&["sim", "--"]).args(&cube));
        self.run(&mut Command::new(c_example()));
    }
}

macro_rules! on_path {
    ($module:ident, $path:ident) => {
        mod $module {
            use super::*;

            #[test]
            fn the_vulkan_examples_are_valid() {
                let case = Case::new(&[KHRONOS], BufferPath::$path);
                let script = ["--frames", "12", "--resize-at", "6"];
                case.run(&mut example("frame_loop", &script));
            }

            #[test]
            fn real_programs_are_valid_above_the_layer_and_below() {
                Case::new(ABOVE, BufferPath::$path).run_programs();
                Case::new(BELOW, BufferPath::$path).run_programs();
            }

            #[test]
            fn above_the_layer_only_the_programs_own_mistake_is_reported() {
                Case::new(ABOVE, BufferPath::$path).run_until_a_hazard();
            }

            #[test]
            fn below_the_layer_only_the_programs_own_mistake_is_reported() {
                Case::new(BELOW, BufferPath::$path).run_until_a_hazard();
            }
        }
    };
}

on_path!(direct, Direct);
on_path!(device_copy, DeviceCopy);
on_path!(staged, Staged);

/// An acquire's semaphore is then left out of the submit that waits on it.
#[test]
fn programs_are_valid_on_a_driver_that_imports_no_sync_file() {
    for layers in [ABOVE, BELOW] {
        let mut case = Case::new(layers, BufferPath::Direct);
        case.setting = (
            "WAYPACE_DISABLE",
            "VK_KHR_external_semaphore_fd,VK_KHR_external_fence_fd",
        );
        case.run_programs();
    }
}

/// The name of each span on the GPU's track, which must lie within a frame's work there.
fn gpu_spans(capture: &Capture) -> Vec<String> {
    let work = Vec::from_iter(
        capture
            .times("gpu_start")
            .into_iter()
            .zip(capture.times("gpu_end")),
    );
    let mut names = Vec::new();
    for line in capture.lines("spans").iter().filter(|it| it["thread"] == 0) {
        for span in line["spans"].as_array().unwrap() {
            let start = (line["t"].as_i64().unwrap() + span[1].as_i64().unwrap()) as u64;
            let end = start + span[2].as_u64().unwrap();
            let holds = |it: &(Option<u64>, _)| it.0.unwrap() <= start && Some(end) <= it.1;
            // Work from before the swapchain was made is of no frame.
            assert!(Some(end) <= work[0].0 || work.iter().any(holds), "{span}");
            names.push(span[0].as_str().unwrap().to_owned());
        }
    }
    names
}

#[test]
fn labels_are_timed_where_that_is_valid_and_left_out_elsewhere() {
    let (folder, case) = (
        tempfile::tempdir().unwrap(),
        Case::new(BELOW, BufferPath::Direct),
    );
    let path = folder.path().join("capture.jsonl");
    let mut variables = case.variables();
    variables.extend([
        ("WAYPACE_CAPTURE", path.to_str().unwrap()),
        ("WAYPACE_GPU_PASSES", "on"),
    ]);
    let Some(output) = with_layer(&variables, passes::play) else {
        return;
    };
    case.judge(&output);
    let mut names = gpu_spans(&Capture::of(&path));
    for name in passes::TIMED {
        let count = names.iter().filter(|it| *it == name).count();
        let runs = if name == "simultaneous" { 2 } else { 1 };
        assert!(
            (passes::FRAMES..=runs * passes::FRAMES).contains(&count),
            "{count} of {name}"
        );
    }
    names.retain(|name| !passes::TIMED.contains(&&**name));
    assert_eq!(names, [""; 0]);
}

#[test]
fn vkcube_is_valid_while_its_submits_and_passes_are_timed() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("capture.jsonl");
    // It has labels only when it asks for validation itself, and then prints the messages too.
    let (cube, case) = (
        vkcube(10, "--validate"),
        Case::new(BELOW, BufferPath::Direct),
    );
    let mut command = Command::new(&cube[0]);
    command
        .args(&cube[1..])
        .env("VK_ADD_LAYER_PATH", layer_folder());
    command
        .env("WAYPACE_GPU_PASSES", "on")
        .env("WAYPACE_CAPTURE", &path);
    let output = Ran::well(command.envs(case.variables())).to_string();
    assert_stacked(&output, BELOW);
    assert!(!output.contains("VALIDATION - Message"), "{output}");
    let names = gpu_spans(&Capture::of(&path));
    assert!(names.iter().any(|it| it == "InsideRenderPass"), "{names:?}");
}
