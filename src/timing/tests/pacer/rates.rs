//! The rate that the pacer keeps, and its predictions.

use super::deadlines::desktop;
use super::game::*;
use crate::sim::model::{Deadline, Idle, Output};
use crate::timing::pace::Policy;
use crate::timing::tests::rig::{BARE, EVERYTHING, NO_TIMER, Sight, millis};
use crate::timing::{FrameRate, Protocols, SwapchainOptions};

const CYCLE: u64 = 16_666_667;
const FAST: u64 = 6_944_444;
const STEADY: Way = Way::Loop(Policy::SteadiestRate);
const OTHERS: [Presenter; 2] = [Presenter::Fifo, Presenter::Mailbox];

fn fixed(cycle: u64, deadline: u64) -> (Output, Protocols) {
    (
        Output::fixed(cycle).with_deadline(Deadline::Fixed(deadline)),
        NO_TIMER,
    )
}

fn variable() -> (Output, Protocols) {
    (
        Output::variable(FAST, 3 * FAST).with_deadline(Deadline::Fixed(MS)),
        NO_TIMER,
    )
}

fn no_wayland(cycle: u64) -> (Output, Protocols) {
    (fixed(cycle, MS).0, Protocols::default())
}

fn fixed_rate(fps: u64) -> Way {
    Way::Loop(Policy::FixedRate(FrameRate::new(fps, 1).unwrap()))
}

/// Frames begun a second.
fn drawn(frames: &[Played]) -> f64 {
    (frames.len() - 1) as f64 / (frames[frames.len() - 1].start - frames[0].start).as_secs_f64()
}

#[test]
fn light_work_is_shown_when_it_was_predicted_on_any_presenter_and_display() {
    let headless = [
        (Output::weston(CYCLE), EVERYTHING),
        (Output::sway(CYCLE), BARE),
    ];
    for display in
        headless
            .into_iter()
            .chain([fixed(CYCLE, 2 * MS), fixed(FAST, 6 * MS), variable()])
    {
        for presenter in [Presenter::Own, Presenter::Fifo, Presenter::Mailbox] {
            let mut game = Game::new(STEADY, presenter, display.clone());
            game.run_for(3000, cpu(2, 2));
            let (frames, what) = (
                game.run(300, cpu(2, 2)),
                format!("{presenter:?} {display:?}"),
            );
            assert_eq!(mispredicted(&frames), 0, "{what}");
            assert!(rate(&frames) > 0.99e9 / display.0.cycle as f64, "{what}");
        }
    }
}

#[test]
fn uneven_work_settles_on_a_steady_half_rate() {
    // The first misses turn on the order of the work, and on where in a cycle the program starts.
    for case in 0..34 {
        let mut game = Game::new(
            STEADY,
            OTHERS[case / 17],
            fixed(CYCLE, (2 + case as u64 % 2 * 5) * MS),
        );
        game.rig.sleep(millis(case as u64 % 17));
        let frames = game.run(200, cpu(14, 20));
        assert!(
            changes(&frames) <= [3, 9][case / 17],
            "{case}: {:?}",
            cycles(&frames)
        );
        assert_eq!(cycles(&frames[100..]), [2; 99], "{case}");
    }
}

#[test]
fn it_steps_down_under_load_and_up_only_after_a_while() {
    let mut game = desktop(3).settled(cpu(2, 3));
    assert_eq!(cycles(&game.run(200, cpu(36, 40))[60..]), [3; 139]);
    let eased = cycles(&game.run(400, cpu(2, 3)));
    assert_eq!(
        (&eased[2..55], &eased[200..]),
        (&[3; 53][..], &[1; 199][..])
    );
}

#[test]
fn one_slow_frame_changes_no_rate() {
    let mut game = desktop(3).settled(cpu(2, 3));
    game.run(1, cpu(200, 200));
    let after = game.run(200, cpu(2, 3));
    assert_eq!(
        (cycles(&after), mispredicted(&after[2..])),
        (vec![1; 199], 0)
    );
    assert!(latency(&after) < 9 * MS);
}

#[test]
fn a_busy_compositor_changes_no_rate() {
    let mut game = Game::new(STEADY, Presenter::Fifo, fixed(CYCLE, 3 * MS)).settled(cpu(2, 2));
    let mut frames = Vec::new();
    for _ in 0..100 {
        game.rig.screen.display.stall(game.rig.now.0, 40 * MS);
        frames.extend(game.run(15, cpu(2, 2)));
    }
    assert!(drawn(&frames) > 51.0, "{}", drawn(&frames));
}

#[test]
fn load_that_comes_and_goes_does_not_make_the_rate_flap() {
    let mut game = desktop(3);
    let mut is_halved = Vec::new();
    for _ in 0..40 {
        is_halved.push(rate(&game.run(30, cpu(19, 22))[20..]) < 31.0);
        is_halved.push(rate(&game.run(150, cpu(5, 6))[140..]) < 31.0);
    }
    assert!(
        is_halved
            .windows(2)
            .filter(|pair| pair[0] != pair[1])
            .count()
            <= 8
    );
}

#[test]
fn the_full_rate_is_back_within_three_seconds_of_heavy_work_on_a_busy_machine() {
    let mut game = desktop(3).settled(cpu(20, 24));
    let eased = game.rig.now;
    while game.rig.now < eased + millis(2500) {
        game.run(24, cpu(2, 2));
        game.run(1, cpu(18, 18));
    }
    assert!(game.rig.now < eased + millis(3000));
    assert_eq!(cycles(&game.run(10, cpu(2, 2))[5..]), [1; 4]);
}

#[test]
fn the_rate_is_not_stepped_below_its_floor_nor_at_all_for_the_lowest_latency() {
    for (floor, work, least, most) in [
        (30, 25, 29.9, 30.1),
        (30, 40, 24.0, 25.1),
        (20, 40, 19.9, 20.1),
        (60, 20, 48.0, 50.1),
    ] {
        let mut game = desktop(3);
        game.hints[0] = FrameRate::new(floor, 1);
        let rate = rate(&game.settled(cpu(work, work)).run(100, cpu(work, work)));
        assert!((least..most).contains(&rate), "{rate} for {floor} {work}");
    }
    let mut game = desktop(3);
    game.way = Way::Loop(Policy::LowestLatency);
    assert!(rate(&game.settled(cpu(19, 21)).run(300, cpu(19, 21))) > 49.0);
}

#[test]
fn overlapping_work_keeps_the_full_rate_with_no_more_queue_than_it_needs() {
    for (length, gpu) in [(10, 10), (13, 6), (6, 13), (12, 12)] {
        let work = Work {
            gpu: gpu * MS,
            ..cpu(length, length)
        };
        let mut game = desktop(3);
        let mut heavy = work;
        heavy.gpu = 25 * MS;
        assert_eq!(cycles(&game.run(200, heavy)[100..]), [2; 99]);
        let frames = game.settled(work).run(500, work);
        assert_eq!(cycles(&frames), [1; 499], "{length} + {gpu}");
        assert!(
            latency(&frames) < (length + gpu + 7) * MS,
            "{length} + {gpu}"
        );
    }
}

#[test]
fn rendering_that_goes_on_unseen_is_allowed_for_and_steps_the_rate_down_if_it_must() {
    for (gpu, expected) in [(9, 1), (22, 2)] {
        let work = Work {
            gpu: gpu * MS,
            ..cpu(2, 3)
        };
        let frames = Game::new(STEADY, Presenter::Fifo, fixed(CYCLE, 2 * MS))
            .settled(work)
            .run(2000, work);
        let right = cycles(&frames)
            .into_iter()
            .filter(|&it| it == expected)
            .count();
        assert!(
            right > if expected == 1 { 1990 } else { 1700 },
            "{right} for {gpu}"
        );
    }
}

#[test]
fn time_inside_someone_elses_present_is_allowed_for() {
    for (display, in_present) in [
        (fixed(FAST, 5_900_000), (4, 3 * MS / 2)),
        (fixed(FAST, 5_900_000), (1, 3 * MS / 2)),
        (fixed(CYCLE, 7 * MS), (1, 11 * MS)),
    ] {
        for presenter in OTHERS {
            let work = Work {
                in_present,
                ..cpu(2, 2)
            };
            let mut game = Game::new(STEADY, presenter, display.clone());
            game.run_for(3000, work);
            let frames = game.run(600, work);
            assert_eq!(mispredicted(&frames), 0, "{presenter:?} {in_present:?}");
            assert!(rate(&frames) > 0.999e9 / display.0.cycle as f64);
        }
    }
}

#[test]
fn a_variable_rate_shows_heavy_frames_as_soon_as_they_are_ready() {
    let frames = Game::new(STEADY, Presenter::Fifo, variable())
        .settled(cpu(9, 12))
        .run(500, cpu(9, 12));
    let interval = (1e9 / rate(&frames)) as u64;
    assert!((10 * MS..11 * MS).contains(&interval), "{interval}");
    assert!(latency(&frames) < 12 * MS, "{}", latency(&frames));
}

#[test]
fn an_unknown_rate_is_paced_by_the_intervals_seen_and_found_again_when_it_rises() {
    for presenter in OTHERS {
        let mut display = (Output::sway(10 * MS), BARE);
        display.0.tells_mode = false;
        let mut game = Game::new(STEADY, presenter, display.clone()).settled(cpu(1, 2));
        let frames = game.run(100, cpu(1, 2));
        assert!((drawn(&frames) * display.0.cycle as f64 / 1e9 - 1.0).abs() < 0.01);
        assert!(latency(&frames) < 4 * MS && !game.rig.is_hidden());
        game.rig.screen.change(|output| output.cycle = 5 * MS);
        assert!(rate(&game.run(1500, cpu(1, 2))[1200..]) > 198.0);
    }
}

#[test]
fn predictions_are_right_within_a_second_of_a_new_refresh_rate() {
    let mut game = desktop(2).settled(cpu(2, 2));
    game.rig.screen.change(|output| output.cycle = FAST);
    game.rig.screen.says.refresh = std::time::Duration::from_nanos(FAST);
    game.run_for(1000, cpu(2, 2));
    let frames = game.run(500, cpu(2, 2));
    assert!(mispredicted(&frames) <= 5 && rate(&frames) > 142.5);
}

#[test]
fn a_hidden_window_neither_spins_nor_builds_a_backlog() {
    for (presenter, sight) in [
        (Presenter::Own, Sight::Discarding),
        (Presenter::Mailbox, Sight::Discarding),
        (Presenter::Mailbox, Sight::Silent),
    ] {
        let mut game = Game::new(STEADY, presenter, fixed(CYCLE, 3 * MS)).settled(cpu(1, 2));
        game.rig.screen.sight = sight;
        let mut frames = game.run(200, cpu(1, 2));
        assert!(game.rig.is_hidden() && (drawn(&frames[60..]) - 60.0).abs() < 0.1);
        game.rig.screen.sight = Sight::Visible;
        frames.extend(game.run(100, cpu(1, 2)));
        assert!(frames.windows(11).all(|ten| drawn(ten) < 75.0));
        assert_eq!(
            (cycles(&frames[210..]), mispredicted(&frames[210..])),
            (vec![1; 89], 0)
        );
        assert!(latency(&frames[210..]) < 8 * MS);
    }
}

#[test]
fn a_program_that_often_idles_keeps_the_full_rate() {
    let mut game = desktop(3).settled(cpu(1, 2));
    for _ in 0..50 {
        game.rig.sleep(millis(300));
        assert_eq!(cycles(&game.run(3, cpu(1, 2))), [1, 1]);
    }
}

#[test]
fn a_rate_is_kept_on_average_with_each_frame_on_its_nearest_retrace() {
    let at_60_hz = [24, 30, 50, 59, 60].map(|fps| (CYCLE, fps));
    for (cycle, fps) in at_60_hz.into_iter().chain([(FAST, 60)]) {
        for (way, presenter) in [
            (fixed_rate(fps), Presenter::Fifo),
            (Way::Limit(fps), Presenter::Own),
            (Way::Limit(fps), Presenter::Mailbox),
        ] {
            let frames = Game::new(way, presenter, fixed(cycle, 3 * MS))
                .settled(cpu(1, 2))
                .run(600, cpu(1, 2));
            for (place, frame) in (0..).zip(&frames) {
                let since = frame.shown.unwrap().0 - frames[0].shown.unwrap().0;
                assert!(
                    since.abs_diff(place * 1000 * MS / fps) < cycle,
                    "frame {place} of {way:?}"
                );
            }
            assert!(latency(&frames) < 13 * MS / 2, "{way:?} {presenter:?}");
        }
    }
}

#[test]
fn a_limit_far_from_the_refresh_rate_is_kept_as_the_mode_allows_and_builds_no_queue() {
    let (mailbox, own) = (Presenter::Mailbox, Presenter::Own);
    for (fps, presenter, expected) in [(200, mailbox, 200.0), (200, own, 60.0), (5, own, 5.0)] {
        let frames = Game::new(Way::Limit(fps), presenter, fixed(CYCLE, 3 * MS))
            .settled(cpu(1, 1))
            .run(200, cpu(1, 1));
        assert!((drawn(&frames) / expected - 1.0).abs() < 0.01 && latency(&frames) < 10 * MS);
    }
}

#[test]
fn a_limit_over_60_is_aimed_at_retraces_in_mailbox_though_no_mode_is_stated() {
    let mut display = fixed(FAST, 6 * MS);
    display.0.tells_mode = false;
    let mut game = Game::new(Way::Limit(120), Presenter::Mailbox, display).settled(cpu(1, 1));
    let latency = latency(&game.run(600, cpu(1, 1)));
    assert!(latency < 17 * MS / 2, "{latency}");
}

#[test]
fn a_limit_needs_no_answers_and_outlives_swapchains() {
    for sight in [Sight::Visible, Sight::Silent] {
        let mut game = Game::new(Way::Limit(20), Presenter::Mailbox, fixed(CYCLE, 3 * MS));
        game.rig.screen.sight = sight;
        let mut frames = Vec::new();
        for _ in 0..100 {
            frames.extend(game.run(1, cpu(1, 1)));
            let (engine, limit) = (&mut game.rig.engine, FrameRate::new(20, 1));
            engine.close(game.rig.swapchain);
            game.rig.swapchain = engine
                .open(SwapchainOptions {
                    limit,
                    ..SwapchainOptions::default()
                })
                .unwrap();
        }
        assert!(
            (drawn(&frames[2..]) - 20.0).abs() < 0.2,
            "{}",
            drawn(&frames)
        );
    }
}

#[test]
fn with_no_display_times_a_present_that_waits_sets_the_rate_and_else_the_clock_does() {
    for (way, presenter, hint, work, expected) in [
        (STEADY, Presenter::Fifo, 0, cpu(2, 3), 144.0),
        (STEADY, Presenter::Fifo, 60, cpu(2, 3), 144.0),
        (STEADY, Presenter::Mailbox, 0, cpu(2, 3), 60.0),
        (STEADY, Presenter::Mailbox, 144, cpu(2, 3), 144.0),
        (STEADY, Presenter::Mailbox, 0, cpu(14, 20), 30.0),
        (fixed_rate(30), Presenter::Fifo, 0, cpu(2, 3), 30.0),
        (
            Way::Loop(Policy::Uncapped),
            Presenter::Mailbox,
            0,
            cpu(2, 2),
            500.0,
        ),
    ] {
        let mut game = Game::new(way, presenter, no_wayland(FAST));
        game.hints[1] = FrameRate::new(hint, 1);
        let mut game = game.settled(work);
        // A hitch is followed by no second pause.
        game.run(1, cpu(100, 100));
        let frames = game.run(301, work).split_off(1);
        assert!(
            (drawn(&frames) / expected - 1.0).abs() < 0.02,
            "{} for {expected}",
            drawn(&frames)
        );
        assert!(
            frames.windows(2).all(|pair| drawn(pair) > expected * 0.8),
            "{way:?}"
        );
    }
}

#[test]
fn the_time_that_is_allowed_after_a_spike_does_not_make_frames_replace_each_other() {
    for display in [fixed(FAST, 6 * MS), variable()] {
        let way = Way::Loop(Policy::LowestLatency);
        let mut game = Game::new(way, Presenter::Mailbox, display).settled(cpu(2, 2));
        let spike_and_after = |_| [game.run(1, cpu(18, 18)), game.run(60, cpu(2, 2))].concat();
        let frames = Vec::from_iter((0..8).flat_map(spike_and_after));
        let unshown = frames.iter().filter(|it| it.shown.is_none()).count();
        assert!(unshown < frames.len() / 8, "{unshown}");
    }
}

#[test]
fn a_variable_rate_that_timestamps_keep_to_a_grid_loses_no_cycles() {
    let mut game = Game::new(Way::Hold, Presenter::Fifo, (variable().0, EVERYTHING));
    game.timed_grid = Some(FAST);
    game.run_for(3000, cpu(2, 2));
    let intervals = intervals(&game.run(800, cpu(2, 2)));
    assert!(intervals.iter().all(|&it| it < FAST * 3 / 2));
}

#[test]
fn a_headless_output_that_is_slower_than_it_says_steps_no_rate_down() {
    let mut output = Output::headless(Idle::AtOnce, CYCLE * 6 / 5);
    output.stated_cycle = Some(CYCLE);
    let mut game = Game::new(STEADY, Presenter::Fifo, (output, EVERYTHING)).settled(cpu(2, 2));
    let rate = rate(&game.run(600, cpu(2, 2)));
    assert!(rate > 48.5, "{rate}");
}

#[test]
fn a_queue_from_the_start_is_drained_behind_a_present_that_waits_for_the_frame_before() {
    for threaded in [false, true] {
        for display in [
            (Output::sway(CYCLE), BARE),
            (fixed(CYCLE, 2 * MS).0, BARE),
            fixed(CYCLE, 2 * MS),
        ] {
            let work = Work {
                threaded,
                ..cpu(1, 1)
            };
            let mut game = Game::new(STEADY, Presenter::Fifo, display);
            game.way = Way::Loop(Policy::Uncapped);
            game.run(30, work);
            game.way = STEADY;
            let latencies = [(); 5].map(|()| latency(&game.run(40, work)) / MS);
            assert!(latencies[1] < 20 && latencies[4] < 5, "{latencies:?}");
        }
    }
}
