//! `VK_AMD_anti_lag` is a hold too, and a program never gets two.

use std::time::{Duration, Instant};

use ash::nv;

use crate::fake;
use crate::fixture::*;
use crate::latency::HELD;

/// Mesa serves the extension from an implicit layer, which lies above ours.
const MESAS: (&str, &str) = ("ENABLE_LAYER_MESA_ANTI_LAG", "1");

/// Whether Anti-Lag and `VK_NV_low_latency2` are listed.
fn listed(gpu: &Gpu) -> [bool; 2] {
    let all = gpu.extensions();
    [ext::ANTI_LAG, nv::low_latency2::NAME].map(|name| all.contains(&name.to_str().unwrap().into()))
}

fn on_driver_with_it() -> Setup {
    fake::state().claimed = vec![ext::ANTI_LAG.into()];
    fake::under(Setup::timed().device(&[ext::ANTI_LAG]))
}

/// Whether the driver gets a call of `vkAntiLagUpdateAMD`.
fn update_arrives(gpu: &Gpu) -> bool {
    update(gpu, &Default::default())
}

fn update(gpu: &Gpu, data: &ext::AntiLagDataAMD) -> bool {
    let (device, before) = (gpu.device.handle(), fake::calls("claimed"));
    unsafe {
        let update = gpu
            .instance
            .get_device_proc_addr(device, c"vkAntiLagUpdateAMD".as_ptr());
        let update: ext::AntiLagUpdate = std::mem::transmute(update.unwrap());
        update(device, data);
    }
    fake::calls("claimed") > before
}

#[test]
fn a_program_keeps_the_drivers_and_is_not_lured_away() {
    scene(&[], fast(), on_driver_with_it, |_, surface| {
        let _chain = small(surface);
        assert_eq!(listed(surface.gpu), [true, false]);
        assert!(update_arrives(surface.gpu));
    });
}

#[test]
fn our_hold_takes_its_place_when_the_user_asks_and_there_is_a_window_to_hold() {
    scene(&[HELD], fast(), on_driver_with_it, |_, surface| {
        assert_eq!(listed(surface.gpu), [true, true]);
        assert!(update_arrives(surface.gpu));
        let _chain = small(surface);
        assert!(!update_arrives(surface.gpu));
    });
}

/// How long ten frames take, at 500 Hz, after an update with this mode and limit.
fn ten_frames(chain: &mut Chain<'_>, mode: ext::Flags, limit: u32, frame: &FrameSpec) -> Duration {
    let data = ext::AntiLagDataAMD {
        mode,
        max_f_p_s: limit,
        ..Default::default()
    };
    assert!(!update(chain.gpu, &data));
    chain.frame(frame).unwrap();
    let start = Instant::now();
    (0..10).for_each(|_| _ = chain.frame(frame).unwrap());
    start.elapsed()
}

#[test]
fn our_hold_keeps_its_limit_while_the_program_has_it_on() {
    scene(&[HELD], fast(), on_driver_with_it, |_, surface| {
        let (mut chain, on, plain) = (small(surface), ext::Flags(1), FrameSpec::default());
        let aimed = FrameSpec {
            target: 3 * FAST,
            flags: ext::RELATIVE,
            ..plain
        };
        for frame in [plain, aimed] {
            let taken = ten_frames(&mut chain, on, 25, &frame);
            assert!(taken >= Duration::from_millis(9 * 40), "{taken:?}");
        }
        // Under the limit these would take ten seconds.
        let taken = ten_frames(&mut chain, ext::ANTI_LAG_OFF, 1, &plain);
        assert!(taken < Duration::from_secs(8), "{taken:?}");
    });
}

#[test]
fn a_program_keeps_that_of_mesas_layer() {
    with_layer(&[MESAS], || {
        assert_eq!(listed(&timed().start()), [true, false])
    });
}

#[test]
fn we_do_not_hold_a_program_that_mesas_layer_can_hold() {
    let capture = Capture::new();
    let variables = [MESAS, HELD, ("WAYPACE_CAPTURE", &capture.path())];
    let setup = || timed().device(&[ext::ANTI_LAG]);
    let output = scene(&variables, fast(), setup, |_, surface| {
        let mut chain = small(surface);
        (0..10).for_each(|_| _ = chain.frame(&FrameSpec::default()).unwrap());
    });
    let Some(output) = output else { return };
    assert_eq!(said(&output, "VK_AMD_anti_lag"), 1, "{output}");
    assert_eq!(capture.work_starts(), [false; 10]);
}

also_on_the_drivers_swapchain![our_hold_keeps_its_limit_while_the_program_has_it_on,];
