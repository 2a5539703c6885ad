//! Several windows on one thread.

use super::rig::{Display, Figures, MS, Program, Window};

fn with_windows(count: usize, cpu: u64) -> Program {
    let display = Display::fixed(3 * MS);
    let mut program = Program::new(&display, (cpu, cpu));
    program.windows.resize_with(count, || Window::on(&display));
    program
}

#[test]
fn each_window_keeps_the_full_rate_at_the_latency_of_one_round() {
    for count in 2..=5 {
        let mut program = with_windows(count, 2).settled();
        program.run(500);
        for window in &program.windows {
            let figures = Figures::of(window, 500);
            let most = (2 * count as u64 + 8) * MS;
            assert!(
                figures.repeats == 0 && figures.latency < most,
                "{figures:?} of {count}"
            );
        }
    }
}

#[test]
fn a_round_that_is_too_heavy_is_not_slowed() {
    let [plain, held] = Program::compare(|| with_windows(3, 7));
    assert!(held.rate > plain.rate * 0.99, "{held:?} {plain:?}");
}

#[test]
fn a_window_that_is_seldom_drawn_costs_the_other_nothing() {
    for every in [2, 3, 10] {
        let mut program = with_windows(2, 2);
        for frame in 0..900 {
            program.draw(if frame % every == 0 { &[0, 1] } else { &[0] });
        }
        let figures = Figures::of(&program.windows[0], 600);
        assert!(
            figures.repeats == 0 && figures.latency < 12 * MS,
            "{figures:?} at {every}"
        );
    }
}

#[test]
fn windows_may_come_and_go() {
    let mut program = with_windows(3, 1);
    (0..300).for_each(|_| program.draw(&[0, 1, 2]));
    for drawn in [&[0, 1][..], &[1], &[1, 2], &[2], &[2, 0]] {
        (0..200).for_each(|_| program.draw(drawn));
        for &window in drawn {
            let figures = Figures::of(&program.windows[window], 50);
            assert!(
                figures.repeats == 0 && figures.latency < 10 * MS,
                "{figures:?} {drawn:?}"
            );
        }
    }
}

#[test]
fn under_a_limit_one_windows_wait_in_present_is_not_taken_for_the_others_work() {
    let mut program = with_windows(0, 2);
    program.windows.resize_with(2, || {
        Window::limited(&Display::fixed(3 * MS), Some(10), false)
    });
    for held in [false, true] {
        program.held = held;
        program.run(40);
    }
    for window in &program.windows {
        let figures = Figures::of(window, 10);
        assert!(
            figures.latency < 2 * super::rig::CYCLE && figures.rate.round() == 10.0,
            "{figures:?}"
        );
    }
}
