//! The refresh properties and their counter.

use std::time::Duration;

use super::rig::*;

/// Presents frames at uneven intervals, each longer than a cycle.
fn stroll(rig: &mut Rig) {
    for pause in [21, 37, 26, 43, 30].repeat(3) {
        rig.timed(None);
        rig.sleep(millis(pause));
    }
}

fn output(key: u32, mode: Duration) -> Option<OutputInfo> {
    Some(OutputInfo {
        key,
        name: None,
        mode: Some(mode),
    })
}

#[test]
fn refresh_is_unknown_then_nominal_from_the_mode_then_fixed_from_feedback() {
    let mut rig = Rig::new(EVERYTHING, Screen::vsynced(CYCLE));
    assert_eq!(rig.engine.refresh(), (Refresh::Unknown, 0));
    rig.engine
        .track(|tracker| tracker.refresh.assume(millis(20)));
    assert_eq!(rig.engine.refresh(), (Refresh::Nominal(millis(20)), 1));
    let mut rig = rig.warm();
    rig.engine
        .track(|tracker| tracker.refresh.assume(millis(20)));
    stroll(&mut rig);
    assert_eq!(rig.engine.refresh(), (Refresh::Fixed(CYCLE), 2));
}

#[test]
fn the_counter_rises_on_a_real_change_and_not_on_jitter() {
    let mut rig = Rig::ordinary();
    let counters = [16_666_666, 16_666_900, 16_683_350, 16_683_351].map(|cycle| {
        rig.screen.says.refresh = Duration::from_nanos(cycle);
        rig.timed(None);
        rig.sleep(millis(20));
        rig.query(Query::new()).1.refresh_counter
    });
    assert_eq!(counters, [1, 1, 2, 2]);
}

#[test]
fn a_refresh_of_zero_with_vsync_is_a_variable_rate_at_the_modes_cycle() {
    let mut screen = Screen::variable(CYCLE);
    (screen.says.refresh, screen.says.output) = (Duration::ZERO, output(1, CYCLE));
    assert_eq!(
        Rig::new(EVERYTHING, screen).warm().engine.refresh().0,
        Refresh::Variable(CYCLE)
    );
}

#[test]
fn a_refresh_of_zero_without_vsync_is_no_evidence() {
    for (output, refresh) in [
        (None, Refresh::Unknown),
        (output(1, CYCLE), Refresh::Nominal(CYCLE)),
    ] {
        let mut screen = Screen::headless(CYCLE);
        (screen.says.refresh, screen.says.output) = (Duration::ZERO, output);
        let mut rig = Rig::new(BARE, screen).warm();
        rig.timed(Target::after(CYCLE).nearest());
        assert_eq!(rig.engine.refresh().0, refresh);
    }
}

#[test]
fn in_version_2_vsynced_frames_that_leave_the_grid_mean_a_variable_rate_until_they_return() {
    let mut rig = Rig::new(EVERYTHING, Screen::variable(CYCLE)).warm();
    stroll(&mut rig);
    assert_eq!(rig.engine.refresh(), (Refresh::Variable(CYCLE), 2));
    (0..50).for_each(|_| _ = rig.timed(None));
    assert_eq!(rig.engine.refresh().1, 2, "the full rate proves nothing");
    rig.screen.keep_grid();
    stroll(&mut rig);
    stroll(&mut rig);
    assert_eq!(rig.engine.refresh(), (Refresh::Fixed(CYCLE), 3));
}

#[test]
fn frames_off_the_grid_prove_nothing_without_vsync_or_in_version_1() {
    let mut promised = Screen::variable(CYCLE);
    promised.says.constant_rate = true;
    let only_version_1 = Protocols {
        nominal_refresh: false,
        ..EVERYTHING
    };
    for screen in [Screen::headless(CYCLE), promised] {
        let mut rig = Rig::new(only_version_1, screen).warm();
        stroll(&mut rig);
        assert_eq!(rig.engine.refresh(), (Refresh::Fixed(CYCLE), 1));
    }
}

#[test]
fn a_move_to_another_output_is_followed() {
    let mut rig = Rig::new(EVERYTHING, Screen::variable(CYCLE));
    rig.screen.says.output = output(1, CYCLE);
    let mut rig = rig.warm();
    stroll(&mut rig);
    rig.screen.keep_grid();
    rig.screen.says.output = output(2, CYCLE);
    rig.timed(None);
    rig.sleep(millis(20));
    assert_eq!(rig.engine.refresh(), (Refresh::Fixed(CYCLE), 3));
}

#[test]
fn a_nonsense_refresh_is_ignored() {
    for nonsense in [1, u32::MAX] {
        let mut rig = Rig::ordinary();
        rig.screen.says.refresh = Duration::from_nanos(nonsense.into());
        stroll(&mut rig);
        assert_eq!(rig.engine.refresh(), (Refresh::Fixed(CYCLE), 1));
    }
}

#[test]
fn a_window_that_is_slow_to_map_teaches_no_delay() {
    let mut rig = Rig::new(BARE, Screen::headless(CYCLE));
    rig.screen.sight = Sight::Silent;
    for (frame, delay) in [190, 3].into_iter().enumerate() {
        rig.timed(None);
        rig.sleep(millis(delay));
        rig.show_at(frame, rig.now);
        let learnt = rig.engine.tracker().refresh.usual_delay();
        assert_eq!(learnt, (frame == 1).then_some(millis(3)));
    }
}
