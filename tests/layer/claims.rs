//! A program that paces or records a window with its own copy of the library says so.

use std::ffi::c_void;

use crate::fixture::*;

fn claim(window: &Window, claims: u32) {
    let call: extern "C" fn(*const c_void, u32) = unsafe { exported(c"waypaceLayerClaimWindow") };
    call(window.surface_ptr().as_ptr(), claims);
}

/// Records a swapchain of six frames under each of these claims.
fn record(claims: [u32; 2]) -> Option<Capture> {
    let capture = Capture::new();
    let variables = [
        ("WAYPACE_CAPTURE", &*capture.path()),
        ("WAYPACE_LOW_LATENCY", "on"),
    ];
    let output = with_layer(&variables, || {
        let compositor = fast().start();
        let window = Window::on(compositor.connect());
        let gpu = timed().start();
        let surface = gpu.surface(&window);
        for claims in claims {
            let mut chain = small(&surface);
            claim(&window, claims);
            (1..=6).for_each(|id| _ = chain.frame(&FrameSpec::timed(id)).unwrap());
            chain.await_results(6);
        }
    });
    output.map(|_| capture)
}

#[test]
fn a_window_that_the_program_paces_is_not_held_until_it_lets_go() {
    if let Some(starts) = record([1, 0]).map(|capture| capture.work_starts()) {
        assert_eq!((&starts[..6], starts[11]), (&[false; 6][..], true));
    }
}

#[test]
fn a_window_that_the_program_records_leaves_no_trace_until_it_lets_go() {
    if let Some(capture) = record([2, 0]) {
        assert_eq!(
            (capture.lines("stream").len(), capture.lines("frame").len()),
            (1, 6)
        );
    }
}

also_on_the_drivers_swapchain![
    a_window_that_the_program_paces_is_not_held_until_it_lets_go,
    a_window_that_the_program_records_leaves_no_trace_until_it_lets_go,
];
