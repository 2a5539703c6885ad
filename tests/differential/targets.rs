//! Presents with targets and ids, and waits for them.

use ash::vk::{self, PresentModeKHR as Mode};

use crate::case::{Case, Scene};
use crate::support::scripted::{CYCLE, Script};
use crate::support::vulkan::{FrameSpec, PATIENCE, ext};
use crate::support::wait::{now, wait_for, wait_until};

/// A present that Mesa shows, however odd. Each gets its result.
fn odd_present(name: &str, mode: Mode, change: fn(&mut FrameSpec)) -> Case {
    Case::timed(format!("present with {name}"), move |scene| {
        let mut chain = scene
            .surface
            .timed_chain(&scene.info().present_mode(mode), 8);
        let frames = [1, 2, 3].map(|id| {
            let mut frame = FrameSpec::timed(id);
            change(&mut frame);
            chain.frame(&frame).expect("a present");
            frame.id
        });
        let results = chain.await_results(3);
        assert!(results.iter().map(|result| result.id).eq(frames));
        scene.compositor.await_frames(3);
    })
}

/// DXVK limits its rate so. The retrace that it means may come a little before the exact time.
fn whole_cycles_without_nearest(scene: &mut Scene<'_>) {
    const JITTER: u64 = 20_000;
    let (mut chain, compositor) = (scene.timed_chain(8), scene.compositor);
    chain.frame(&FrameSpec::timed(1)).unwrap();
    compositor.await_frames(1);
    let first = compositor.refresh();
    chain.await_results(1);
    let limited = FrameSpec::timed(2).after(2 * CYCLE);
    chain.frame(&limited).unwrap();
    compositor.await_frames(2);
    let retrace = first + 2 * CYCLE - JITTER;
    wait_until("the retrace", || now() >= retrace);
    compositor.refresh_at(retrace);
    let shown = compositor.frames()[1].shown();
    assert_eq!(shown, Some(retrace), "the frame missed its cycle");
}

/// `VK_GOOGLE_display_timing` makes no exception for any mode.
fn desired_time(scene: &mut Scene<'_>, mode: Mode) {
    let info = scene.info().flags(Default::default()).present_mode(mode);
    let mut chain = scene.surface.chain(&info);
    chain.frame(&FrameSpec::plain(0)).unwrap();
    let desired = now() + 150_000_000;
    chain.frame_at(1, desired);
    let shown = wait_for("the frame", || scene.compositor.frames().get(1)?.shown());
    assert!(shown >= desired, "{} ns early", desired - shown);
}

fn waits(scene: &mut Scene<'_>) {
    let mut chain = scene.timed_chain(8);
    assert_eq!(chain.wait(0, 0), vk::Result::SUCCESS);
    for id in [5, 10] {
        chain.frame(&FrameSpec::timed(id)).unwrap();
    }
    // A later id stands for those before it, whether or not they were used.
    for id in [7, 10, 5, 1] {
        assert_eq!(chain.wait(id, PATIENCE), vk::Result::SUCCESS, "id {id}");
    }
    assert_eq!(chain.wait(10, 0), vk::Result::SUCCESS);
    assert_eq!(chain.wait(11, 0), vk::Result::TIMEOUT);
    assert_eq!(chain.wait(11, 1_000_000), vk::Result::TIMEOUT);
}

/// Toolkits take each output that their surface enters for one that they bound.
fn no_output_is_entered(scene: &mut Scene<'_>) {
    let mut chain = scene.timed_chain(8);
    for id in 1..=3 {
        chain.frame(&FrameSpec::timed(id)).unwrap();
        chain.await_results(1);
        chain.refresh().ok();
    }
    // The compositor tells of outputs when a window appears.
    drop(chain);
    scene.window.roundtrip();
    assert_eq!(scene.window.heard.outputs_entered, 0, "outputs entered");
}

pub fn cases() -> Vec<Case> {
    let soon: fn(&mut FrameSpec) = |frame| (frame.target, frame.flags) = (1_000_000, ext::RELATIVE);
    let mut cases = vec![
        odd_present("no id", Mode::FIFO, |frame| frame.id = 0),
        odd_present("one id each time", Mode::FIFO, |frame| frame.id = 7),
        odd_present("falling ids", Mode::FIFO, |frame| frame.id = 9 - frame.id),
        odd_present("an unknown domain", Mode::FIFO, |frame| frame.domain = 99),
        odd_present("a target long past", Mode::FIFO, |frame| frame.target = 1),
        odd_present("unknown flags", Mode::FIFO, |frame| frame.flags.0 = 0x100),
        odd_present("unknown stages", Mode::FIFO, |frame| frame.stages.0 = !0),
        odd_present("a relative target of 0", Mode::FIFO, |frame| {
            frame.flags = ext::RELATIVE;
        }),
        odd_present("a target in MAILBOX", Mode::MAILBOX, soon),
        odd_present("a target in IMMEDIATE", Mode::IMMEDIATE, soon),
        Case::timed("wait for ids in any order", waits),
        Case::timed("ask for timing, and bind no output", no_output_is_entered),
        Case::timed("wait two cycles exactly", whole_cycles_without_nearest)
            .on(|_| Script::manual()),
    ];
    cases.extend([Mode::FIFO, Mode::MAILBOX, Mode::IMMEDIATE].map(|mode| {
        Case::timed(format!("desire a time in {mode:?}"), move |scene| {
            desired_time(scene, mode)
        })
    }));
    cases
}
