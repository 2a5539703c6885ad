//! The pacer on a real compositor. Its rules are tested beside it, in virtual time.

use std::thread::sleep;
use std::time::Duration;

use waypace::timing::{FramePlan, Pacer, Present, Query, Refresh, Stages};
use waypace::wayland::{Presenter, PresenterConfig, Surface};

use crate::support::wait::HANG;
use crate::support::weston::Weston;
use crate::support::window::Window;

/// Each frame's plan, and its display time.
fn paced(count: u64, work: Duration) -> Vec<(FramePlan, Option<u64>)> {
    let weston = Weston::start();
    let mut window = Window::on(weston.connect());
    // SAFETY: the window outlives the surface.
    let surface = unsafe { Surface::from_raw(window.display_ptr(), window.surface_ptr()) }.unwrap();
    let mut presenter = Presenter::new(&surface, &PresenterConfig::new(64, 36), None).unwrap();
    presenter.timing().set_queue_size(count as u32).unwrap();
    let mut pacer = Pacer::new();
    let mut frames: Vec<(FramePlan, _)> = Vec::new();
    for id in 1..=count {
        window.pump();
        let buffer = presenter.acquire(HANG).unwrap();
        let timing = presenter.timing();
        let read = timing.results(Query::new(), |result| {
            pacer.observe(&result);
            frames[result.present_id.unwrap() as usize - 1].1 = result.displayed();
        });
        read.unwrap();
        let refresh = timing
            .refresh()
            .map_or(Refresh::Unknown, |(refresh, _)| refresh);
        let plan = pacer.plan(id, timing.now(), refresh);
        frames.push((plan, None));
        sleep(Duration::from_nanos(plan.start.saturating_sub(timing.now())) + work);
        let present = Present::new()
            .id(id)
            .target(plan.target)
            .stages(Stages::ALL);
        presenter.present(buffer, &present).unwrap();
    }
    frames
}

#[test]
fn work_that_is_longer_than_a_cycle_settles_on_whole_cycles_that_hold_it() {
    let work = Duration::from_millis(20);
    let frames = paced(60, work);
    let mut aimed = 0;
    for (plan, displayed) in &frames[30..] {
        let (Some(target), Some(displayed)) = (plan.target, *displayed) else {
            continue;
        };
        assert!(plan.interval > work, "{plan:?}");
        // A busy machine can make a frame late, but never early.
        let allowance = if target.is_nearest() {
            plan.interval.as_nanos() as u64 / 2
        } else {
            0
        };
        assert!(
            displayed + allowance >= target.nanos(),
            "{displayed} for {plan:?}"
        );
        aimed += 1;
    }
    assert!(aimed > 0, "{frames:?}");
}
