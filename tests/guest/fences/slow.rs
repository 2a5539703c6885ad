//! A frame that takes the GPU longer than any of waypace's deadlines.
//!
//! A compositor holds such a commit until its fence signals, and shows the old frame meanwhile.
//! Its silence then does not mean that the window is hidden, or that it has lost a buffer.

use super::*;

/// Longer than waypace waits for any answer to a frame that has been rendered.
const SLOW: Duration = Duration::from_millis(1500);

pub fn a_slow_frame_keeps_its_present_wait_its_times_and_the_old_image(sync: Synchronisation) {
    in_time(Script::manual(), sync, |rig, swapchain| {
        let timing = swapchain.timing().clone();
        let on_screen = rig.gpu.show(swapchain, 0, Present::new());
        rig.compositor.refresh();
        let work = show_slowly(rig, swapchain, timed(1));
        // This one is rendered at once, and waits behind the slow one.
        rig.gpu.show(swapchain, 1, timed(2));

        assert_eq!(timing.wait(1, SLOW), Err(Error::Timeout));
        assert_eq!(bare_acquire(swapchain, SLOW), Err(Error::Timeout));
        assert_eq!(timing.wait(2, Duration::ZERO), Err(Error::Timeout));
        let early = |result| panic!("a result came while its frame was rendering: {result:?}");
        timing.results(Query::new(), early).unwrap();

        let before = timing.now();
        work.finish();
        let shown = [rig.compositor.refresh(), rig.compositor.refresh()];
        // From the end of rendering the deadlines run, and an emulator can miss them.
        if timing.now() - before > 100_000_000 {
            return false;
        }
        assert_eq!(timing.wait(2, HANG), Ok(()));
        let results = results(swapchain, 2);
        assert!(
            results
                .iter()
                .map(|one| one.displayed())
                .eq(shown.map(Some))
        );
        let ended = results[0].time(Stage::QueueOperationsEnd);
        assert!(ended.is_some_and(|ended| ended <= shown[0]), "{results:?}");
        assert_eq!(bare_acquire(swapchain, HANG), Ok(on_screen));
        true
    });
}

/// A hidden window's frames are committed with no FIFO barrier, and its present waits end by
/// the clock. So neither may happen to the frames that follow a slow one.
pub fn a_window_is_not_taken_for_hidden_during_a_slow_frame(sync: Synchronisation) {
    in_time(Script::manual(), sync, |rig, swapchain| {
        let timing = swapchain.timing().clone();
        // Until a window has been shown, each present waits for the frame before.
        rig.gpu.show(swapchain, 0, Present::new());
        rig.compositor.refresh();
        let work = show_slowly(rig, swapchain, timed(1));
        assert_eq!(timing.wait(1, SLOW), Err(Error::Timeout));
        rig.gpu.show(swapchain, 1, timed(2));
        assert_eq!(timing.wait(2, SLOW), Err(Error::Timeout));
        assert_eq!(rig.compositor.count("wp_fifo_v1.wait_barrier"), 3);

        let before = timing.now();
        work.finish();
        let shown = [rig.compositor.refresh(), rig.compositor.refresh()];
        if timing.now() - before > 100_000_000 {
            return false;
        }
        let displayed = results(swapchain, 2).into_iter().map(|one| one.displayed());
        assert!(displayed.eq(shown.map(Some)));
        true
    });
}
