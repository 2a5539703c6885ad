//! `WAYPACE_OBSERVE`: the driver's own WSI stays in charge.

use crate::fixture::*;

#[test]
fn an_observed_program_sees_only_the_driver_and_each_frame_is_recorded() {
    let capture = tempfile::NamedTempFile::new().unwrap().into_temp_path();
    std::fs::remove_file(&capture).unwrap();
    let variables = [
        ("WAYPACE_OBSERVE", "1"),
        ("WAYPACE_CAPTURE", capture.to_str().unwrap()),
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
            (0..20).for_each(|_| _ = chain.frame(&Frame::default()).unwrap());
            let first = compositor.await_frames(20)[0].shown();
            println!("first shown at {}", first.unwrap());
        },
    );
    let Some(output) = output else { return };
    assert_eq!(said(&output, "swapchain of"), 0, "{output}");
    let lines = std::fs::read_to_string(&capture).unwrap();
    let lines = lines
        .lines()
        .map(|line| serde_json::from_str::<serde_json::Value>(line).unwrap());
    let (frames, others): (Vec<_>, Vec<_>) = lines.partition(|line| line["type"] == "frame");
    assert!(others.iter().any(|line| line["observed"] == true));
    assert_eq!(frames.len(), 20);
    assert_eq!(frames[0]["mode"], "fifo");
    let shown = frames[0]["t"].as_u64().unwrap() + frames[0]["displayed"].as_u64().unwrap();
    assert!(
        output.contains(&format!("first shown at {shown}")),
        "{output}"
    );
}
