//! A wgpu program, which knows nothing of waypace, presents through `waypace run`.

use std::path::Path;
use std::process::Command;
use std::{env, fs};

use test_kit::{wait, window};
use wgpu::{CurrentSurfaceTexture, PresentMode};

const FRAMES: usize = 15;
/// Each gets a swapchain of its own size.
const MODES: [(PresentMode, &str); 3] = [
    (PresentMode::Fifo, "fifo"),
    (PresentMode::Mailbox, "mailbox"),
    (PresentMode::Immediate, "immediate"),
];


#[test]
#[ignore = "the other test runs it, under `waypace run`"]
fn program() {
    let _watchdog = wait::Watchdog::new("the wgpu program");
    let mut window = window::Window::open();
    let instance = wgpu::Instance::new(wgpu::InstanceDescriptor::new_without_display_handle());
    // SAFETY: the window is dropped last.
    let surface = unsafe {
        let target = wgpu::SurfaceTargetUnsafe::from_display_and_window(&window, &window);
        instance.create_surface_unsafe(target.unwrap()).unwrap()
    };
    let options = wgpu::RequestAdapterOptions {
        compatible_surface: Some(&surface),
        ..Default::default()
    };
    let adapter = pollster::block_on(instance.request_adapter(&options)).unwrap();
    let (device, queue) = pollster::block_on(adapter.request_device(&Default::default())).unwrap();

    for (width, (mode, _)) in (100..).zip(MODES) {
        let mut config = surface.get_default_config(&adapter, width, 50).unwrap();
        // Mutter cannot tear.
        if surface
            .get_capabilities(&adapter)
            .present_modes
            .contains(&mode)
        {
            config.present_mode = mode;
        }
        surface.configure(&device, &config);
        for _ in 0..FRAMES {
            window.pump();
            let frame = wait::wait_for("a texture", || match surface.get_current_texture() {
                CurrentSurfaceTexture::Success(frame) => Some(frame),
                CurrentSurfaceTexture::Timeout => None,
                other => panic!("{other:?}"),
            });
            let mut encoder = device.create_command_encoder(&Default::default());
            encoder.begin_render_pass(&wgpu::RenderPassDescriptor {
                color_attachments: &[Some(wgpu::RenderPassColorAttachment {
                    view: &frame.texture.create_view(&Default::default()),
                    depth_slice: None,
                    resolve_target: None,
                    ops: wgpu::Operations::default(),
                })],
                ..Default::default()
            });
            queue.submit([encoder.finish()]);
            queue.present(frame);
        }
    }
}

#[test]
fn wgpus_frames_go_through_the_layer_in_each_mode() {
    // weston-ci/test builds both packages in one target folder.
    let test = env::current_exe().unwrap();
    let command = test.ancestors().nth(2).unwrap().join("waypace");
    let capture = Path::new(env!("CARGO_TARGET_TMPDIR")).join("wgpu.jsonl");
    let mut run = Command::new(command);
    run.args(["run", "-o"]).arg(&capture).arg("--").arg(&test);
    let status = run.args(["--exact", "program", "--ignored"]).status();
    assert!(status.expect("no command: use weston-ci/test").success());

    let capture = fs::read_to_string(capture).unwrap();
    let count = |text: &str| capture.matches(text).count();
    assert_eq!(count(r#""observed":false"#), MODES.len(), "{capture}");
    for (_, mode) in MODES {
        assert_eq!(count(&format!(r#""mode":"{mode}""#)), FRAMES, "{capture}");
    }
    assert!(count(r#""displayed":"#) > 0, "{capture}");
}
