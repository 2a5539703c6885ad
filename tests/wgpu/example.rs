//! The example on winit and wgpu gets targets and results, with no layer.

use std::env;
use std::process::Command;

#[test]
fn the_example_shows_its_frames_at_their_targets_on_the_drivers_swapchain() {
    let test = env::current_exe().unwrap();
    let example = test.ancestors().nth(2).unwrap().join("examples/timed");
    let mut command = Command::new(example);
    let ran = command.env("VK_LOADER_DEBUG", "layer").output();
    let ran = ran.expect("no example: run this package's tests with no filter");
    let [out, err] = [&ran.stdout, &ran.stderr].map(|text| String::from_utf8_lossy(text));
    assert!(ran.status.success(), "{out}{err}");
    let mut layers = err.lines().filter(|line| line.contains("Insert"));
    assert!(err.contains("vkCreateDevice layer callstack"), "{err}");
    assert!(!layers.any(|line| line.contains("WAYPACE")), "{err}");

    let lines: Vec<Vec<_>> = out.lines().map(|line| line.split(' ').collect()).collect();
    let numbers = lines.iter().map(|words| words[1].parse::<u32>().unwrap());
    assert!(numbers.eq(1..=50), "{out}");
    // With no targets, FIFO would show each frame 23 ms further ahead of its time than the last.
    let shown = lines.iter().filter(|words| words[2] == "shown");
    let errors: Vec<f64> = shown.map(|words| words[3].parse().unwrap()).collect();
    assert!(errors.len() >= 25, "{out}");
    assert!(errors.iter().all(|&error| error >= 0.0), "{out}");
}
