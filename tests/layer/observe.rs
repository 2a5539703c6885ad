//! `WAYPACE_OBSERVE`: the driver's own WSI stays in charge.

use crate::fixture::*;

#[test]
fn an_observed_program_sees_only_the_driver_and_each_frame_is_recorded() {
    let capture = Capture::new();
    let variables = [
        ("WAYPACE_OBSERVE", "1"),
        ("WAYPACE_CAPTURE", &capture.path()),
        ("WAYPACE_LOG", "info"),
    ];
    let output = scene(
        &variables,
        fast(),
        || Setup::plain().on_layer(),
        |compositor, surface| {
            assert_eq!(
                surface.gpu.extensions(),
                Setup::plain().start().extensions()
            );
            let mut chain = small(surface);
            (0..20).for_each(|_| _ = chain.frame(&FrameSpec::default()).unwrap());
            let first = compositor.await_frames(20)[0].shown();
            println!("first shown at {}", first.unwrap());
        },
    );
    let Some(output) = output else { return };
    assert_eq!(said(&output, "swapchain of"), 0, "{output}");
    assert_eq!(capture.lines("stream")[0]["observed"], true);
    let frames = capture.lines("frame");
    assert_eq!(frames.len(), 20);
    assert_eq!(frames[0]["mode"], "fifo");
    let shown = time_of(&frames[0], "displayed").unwrap();
    assert!(
        output.contains(&format!("first shown at {shown}")),
        "{output}"
    );
}
