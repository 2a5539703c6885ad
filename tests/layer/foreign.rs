//! Surfaces of other platforms, which stay the driver's.

use crate::fake;
use crate::fixture::*;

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
        (0..5).for_each(|_| _ = chain.frame(&Frame::default()).unwrap());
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
        || fake::under(Setup::timed().instance(HEADLESS)),
        |compositor, surface| {
            let foreign = headless(surface.gpu);
            let mut chains = [small(surface), small(&foreign)];
            for id in 1..=8 {
                let frames = [
                    Frame {
                        colour: 0xff00_0000 | id as u32,
                        ..Frame::timed(id)
                    },
                    Frame {
                        id: 100 + id,
                        ..Frame::default()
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
                .frames()
                .into_iter()
                .map(|frame| frame.pixels.unwrap().at(5, 5) & 0xff);
            assert!(colours.eq(1..=8));
        },
    );
}
