//! The refresh cycle and its counter.

use std::time::Duration;

use wayland_client::protocol::wl_output::WlOutput;
use waypace::frame_loop::{FrameLoop, Policy};
use waypace::timing::{PresentMode, Query, Refresh};

use crate::player::{MS, Rig, after, count_on_time};
use crate::support::scripted::{Answer, CYCLE, Display, Output, PRESENTATION, Presented, Script};
use crate::support::wait::HANG;
use crate::support::wait::for_each;

const SIXTY: Duration = Duration::from_nanos(CYCLE);
const FAST: u64 = 6_944_444;

fn refresh(rig: &Rig) -> (Refresh, u64) {
    let (refresh, counter) = rig.timing.refresh().unwrap();
    assert_eq!(
        rig.timing
            .results(Query::new().limit(0), drop)
            .unwrap()
            .refresh_counter,
        counter
    );
    (refresh, counter)
}

/// Whether a cycle is this one, to the millihertz in which a mode is given.
fn about(cycle: Duration, nanoseconds: u64) -> bool {
    (cycle.as_nanos() as u64).abs_diff(nanoseconds) < 300
}

/// Presents at intervals that are no whole number of cycles, until the refresh is as `wanted`.
fn learn(rig: &mut Rig, wanted: impl Fn(Refresh) -> bool) {
    rig.until("the refresh", |player| {
        player.show(after(CYCLE + 6 * MS));
        wanted(player.timing.refresh().unwrap().0).then_some(())
    });
}

#[test]
fn before_any_feedback_the_outputs_mode_is_nominal() {
    let mut rig = Rig::fifo(Script::manual());
    let nominal = rig.until("the mode", |player| {
        match player.timing.refresh().unwrap().0 {
            Refresh::Unknown => None,
            known => Some(known),
        }
    });
    assert!(
        matches!(nominal, Refresh::Nominal(cycle) if about(cycle, CYCLE)),
        "{nominal:?}"
    );
}

#[test]
fn outputs_that_disagree_leave_the_refresh_unknown_until_feedback() {
    let mut rig =
        Rig::fifo(Script::manual().with_output(Output::new("DP-1", Display::Manual, FAST)));
    let names = Vec::from_iter(
        rig.surface
            .outputs()
            .unwrap()
            .into_iter()
            .filter_map(|output| output.name),
    );
    assert_eq!(names, ["SCRIPT-1".into(), "DP-1".into()]);
    assert_eq!(refresh(&rig).0, Refresh::Unknown);
    rig.step(None);
    assert_eq!(refresh(&rig).0, Refresh::Fixed(SIXTY));
}

#[test]
fn a_grid_is_fixed_in_both_versions_and_its_counter_stays() {
    for_each([1, 2], |version| {
        let mut rig = Rig::fifo(Script::vsync().version(PRESENTATION, version));
        rig.warm_up();
        let first = refresh(&rig);
        assert_eq!(first.0, Refresh::Fixed(SIXTY));
        rig.present_mixed_targets(0, 10);
        rig.drain();
        assert_eq!(refresh(&rig), first);
    });
}

#[test]
fn a_variable_rate_is_recognised_in_both_versions_and_so_is_its_end() {
    for_each([1, 2], |version| {
        let mut rig = Rig::fifo(Script::new(Display::Variable).version(PRESENTATION, version));
        learn(
            &mut rig,
            |refresh| matches!(refresh, Refresh::Variable(cycle) if about(cycle, CYCLE)),
        );
        let counter = refresh(&rig).1;
        rig.compositor
            .change_output(0, |output| output.display = Display::Vsync);
        learn(&mut rig, |refresh| refresh == Refresh::Fixed(SIXTY));
        assert!(refresh(&rig).1 > counter);
    });
}

#[test]
fn refresh_0_is_never_divided_by_and_no_rate_is_invented() {
    for_each([Script::like_sway(), Script::vsync()], |script| {
        let mut rig = Rig::fifo(
            script.output(|output| (output.tells_refresh, output.tells_mode) = (false, false)),
        );
        rig.present_mixed_targets(0, 10);
        assert!(count_on_time(&rig.drain(), 0) > 0);
        assert_eq!(refresh(&rig), (Refresh::Unknown, 0));
    });
}

#[test]
fn the_refresh_and_its_counter_follow_a_move_to_another_output() {
    let mut rig =
        Rig::fifo(Script::manual().with_output(Output::new("DP-1", Display::Manual, FAST)));
    rig.surface.outputs().unwrap();
    let mut last = 0;
    for (output, name, cycle) in [
        (0, "SCRIPT-1", CYCLE),
        (1, "DP-1", FAST),
        (0, "SCRIPT-1", CYCLE),
    ] {
        rig.compositor.move_to(output);
        assert_eq!(rig.step(None).output.as_deref(), Some(name));
        let (now, counter) = refresh(&rig);
        assert_eq!(now, Refresh::Fixed(Duration::from_nanos(cycle)));
        assert!(counter > std::mem::replace(&mut last, counter));
    }
}

/// Headless sway states no refresh, and a paced loop never shows how fast the output could go.
#[test]
fn the_refresh_and_the_loop_follow_a_move_where_feedback_states_no_refresh() {
    for_each([false, true], |binds_outputs| {
        let script = Script::like_sway().output(|output| *output = Output::sway(CYCLE));
        let mut rig = Rig::fifo(script.with_output(Output::sway(FAST)));
        if binds_outputs {
            rig.window.bind::<WlOutput>();
        }
        rig.surface.outputs().unwrap();
        let frames = FrameLoop::with_surface(&rig.surface, Policy::LowestLatency).unwrap();
        for (output, cycle) in [(0, CYCLE), (1, FAST), (0, CYCLE)] {
            rig.compositor.move_to(output);
            rig.until("the loop to follow", |player| {
                let (frame, presenter) = (frames.begin(), &mut player.presenter);
                let (step, buffer) = (frame.step(), presenter.acquire(HANG).unwrap());
                let ended = frames.end_on(frame, presenter, |it, with| it.present(buffer, with));
                ended.unwrap();
                let refresh = presenter.timing().refresh().unwrap().0;
                let follows = matches!(refresh, Refresh::Nominal(mode) if about(mode, cycle));
                (follows && (step.as_nanos() as u64).abs_diff(cycle) < cycle / 8).then_some(())
            });
        }
    });
}

#[test]
fn a_change_of_rate_raises_the_counter_once_and_jitter_does_not() {
    let mut rig = Rig::mapped(Script::manual().version(PRESENTATION, 1), PresentMode::Fifo);
    let first = refresh(&rig).1;
    for (cycle, changes) in [
        (CYCLE - 1, 0),
        (CYCLE + 1, 0),
        (16_683_350, 1),
        (16_683_351, 1),
        (FAST, 2),
    ] {
        rig.step_with(|now| {
            Answer::Presented(Presented {
                refresh: cycle as u32,
                ..Presented::at(now)
            })
        });
        let (now, counter) = refresh(&rig);
        assert!(
            about(now.cycle().unwrap(), cycle) && counter == first + changes,
            "{now:?}, {counter}"
        );
    }
}
