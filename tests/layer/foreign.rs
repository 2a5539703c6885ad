//! Surfaces of other platforms, which stay the driver's.

use crate::fake;
use crate::fixture::*;
use crate::support::wait::now;

const HEADLESS: &[&std::ffi::CStr] = &[ash::ext::headless_surface::NAME];

#[test]
fn a_foreign_surface_says_that_it_has_no_timing_and_the_calls_agree() {
    with_layer(&[], || {
        let gpu = timed()
            .instance(HEADLESS)
            .device(&[google::display_timing::NAME])
            .start();
        let surface = headless(&gpu);
        assert_eq!(timing_capabilities(&surface), [0; 4]);
        let mut chain = small(&surface);
        (0..5).for_each(|_| _ = chain.frame(&FrameSpec::default()).unwrap());
        assert_eq!(
            (chain.refresh(), chain.results()),
            (Err(Code::NOT_READY), vec![])
        );
        assert_eq!(chain.wait(1, u64::MAX), Code::SUCCESS);
        assert_eq!(chain.now(chain.domains()[0]).0, 0);
        let google = google::display_timing::Device::new(&gpu.instance, &gpu.device);
        assert!(
            unsafe { google.get_past_presentation_timing(chain.handle) }
                .unwrap()
                .is_empty()
        );
    });
}

#[test]
fn one_present_serves_ours_and_the_drivers_and_the_driver_sees_only_its_own() {
    scene(
        &[],
        fast(),
        || {
            fake::state().claimed = vec![ext::PRESENT_ID_2.into()];
            fake::under(Setup::timed().instance(HEADLESS))
        },
        |compositor, surface| {
            let foreign = headless(surface.gpu);
            let mut chains = [small(surface), small(&foreign)];
            for id in 1..=8 {
                let frames = [
                    FrameSpec {
                        colour: 0xff00_0000 | id as u32,
                        ..FrameSpec::timed(id)
                    },
                    FrameSpec {
                        id: 100 + id,
                        ..FrameSpec::default()
                    },
                ];
                let mut results = [Code::ERROR_UNKNOWN; 2];
                assert_eq!(
                    present_together(&mut chains, frames, &mut results),
                    Ok(false)
                );
                assert_eq!(results, [Code::SUCCESS; 2]);
                assert_eq!(fake::state().presented, [(chains[1].handle, 100 + id)]);
            }
            assert!(
                chains[0]
                    .await_results(8)
                    .iter()
                    .map(|result| result.id)
                    .eq(1..=8)
            );
            let colours = compositor
                .await_frames(8)
                .into_iter()
                .map(|frame| frame.pixels.unwrap().at(5, 5) & 0xff);
            assert!(colours.eq(1..=8));
        },
    );
}

/// The setup of a program that has no Wayland at all, on the fake with these extensions claimed.
fn without_wayland(mut setup: Setup, claimed: &[&std::ffi::CStr]) -> Setup {
    setup
        .instance_extensions
        .retain(|&name| name != khr::wayland_surface::NAME);
    fake::state().claimed = claimed.iter().map(|&name| name.into()).collect();
    fake::under(setup.instance(HEADLESS))
}

#[test]
fn an_instance_without_wayland_sees_the_drivers_extensions_unchanged() {
    with_layer(&[("WAYPACE_FPS", "30")], || {
        let special = c"VK_NV_present_metering";
        let mut expected = Setup::plain().start().extensions();
        expected.push(special.to_str().unwrap().into());
        let gpu = without_wayland(Setup::plain(), &[special]).start();
        assert_eq!(gpu.extensions(), expected);
    });
}

/// `present` makes a frame with an id, has the driver give it a display time or none, and reads that.
fn records_the_drivers_times(
    setup: impl FnOnce() -> Setup,
    present: impl Fn(&mut Chain<'_>, u32, &dyn Fn() -> Option<u64>),
) {
    let capture = Capture::new();
    let output = with_layer(&[("WAYPACE_CAPTURE", &capture.path())], || {
        let gpu = setup().start();
        let surface = headless(&gpu);
        let mut chain = surface.chain(&surface.info(64, 36));
        let now = || Some(now()).inspect(|shown| println!("shown at {shown}"));
        present(&mut chain, 1, &|| None);
        present(&mut chain, 2, &now);
        present(&mut chain, 3, &|| None);
        // A time that has not come is believed no more here than on Wayland.
        present(&mut chain, 4, &|| Some(now()? + 50_000_000_000));
    });
    let Some(output) = output else { return };
    assert_eq!(capture.lines("stream")[0]["origin"], "other-platform");
    let frames = capture.lines("frame");
    let times: Vec<_> = frames
        .iter()
        .map(|frame| time_of(frame, "displayed"))
        .collect();
    let [None, Some(shown), None, None] = times[..] else {
        panic!("{frames:?}")
    };
    assert!(output.contains(&format!("shown at {shown}")), "{output}");
}

#[test]
fn a_capture_has_the_display_timing_results_that_the_program_reads() {
    let names = [google::display_timing::NAME];
    let setup = || without_wayland(Setup::plain().device(&names), &names);
    records_the_drivers_times(setup, |chain, present_id, shown| {
        let index = chain.drawn_image(0).unwrap();
        let times = [vk::PresentTimeGOOGLE::default().present_id(present_id)];
        let mut times = vk::PresentTimesInfoGOOGLE::default().times(&times);
        let info = chain.present_info(&index).push_next(&mut times);
        chain.present(index, &FrameSpec::default(), info).unwrap();
        let shown = shown();
        let result = vk::PastPresentationTimingGOOGLE::default().present_id(present_id);
        let result = shown.map(|time| result.actual_present_time(time));
        fake::state().display_times.extend(result);
        let google = google::display_timing::Device::new(&chain.gpu.instance, &chain.gpu.device);
        let read = unsafe { google.get_past_presentation_timing(chain.handle) }.unwrap();
        assert_eq!(read.len(), usize::from(shown.is_some()));
    });
}

#[test]
fn a_capture_has_the_present_timing_results_that_the_program_reads() {
    let names = [
        ext::PRESENT_TIMING,
        ext::PRESENT_ID_2,
        ext::PRESENT_WAIT_2,
        khr::calibrated_timestamps::NAME,
    ];
    let setup = || without_wayland(Setup::timed(), &names);
    records_the_drivers_times(setup, |chain, id, shown| {
        chain.frame(&FrameSpec::timed(id.into())).unwrap();
        let shown = shown();
        fake::state().present_time = shown.map(|time| (id.into(), time));
        assert_eq!(chain.results().len(), usize::from(shown.is_some()));
    });
}
