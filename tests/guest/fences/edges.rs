//! Frames that are never shown, changes of path, and teardown.

use super::*;

#[test]
fn a_discarded_frame_gets_its_end_with_no_call_from_the_application() {
    in_time(Script::manual(), Implicit, |rig, swapchain| {
        let work = show_slowly(rig, swapchain, Present::new().stages(Stages::ALL));
        rig.compositor.answer(0, Answer::Discarded);
        let mut seen = None;
        wait_until("the discard", || {
            let partial = Query::new().partial(true);
            swapchain
                .timing()
                .results(partial, |result| seen = Some(result))
                .unwrap();
            seen.is_some()
        });
        if seen.is_some_and(|result| result.is_complete()) {
            return false;
        }
        // The library's copy of the sync file is closed once its time is read.
        let sync_files = || {
            let links = std::fs::read_dir("/proc/self/fd")
                .unwrap()
                .filter_map(|entry| entry.ok()?.path().read_link().ok());
            links
                .filter(|link| link.to_string_lossy().contains("sync_file"))
                .count()
        };
        let open = sync_files();
        work.finish();
        wait_until("the sweep", || sync_files() <= open - 2);
        let result = results(swapchain, 1).remove(0);
        assert_eq!(result.outcome, Outcome::Discarded);
        result.time(Stage::QueueOperationsEnd).is_some()
    });
}

#[test]
fn shared_memory_and_explicit_sync_take_turns_on_one_window() {
    with(Script::vsync(), Explicit, |rig, old| {
        rig.shows(old, 0);
        let (index, drawn) = rig.gpu.draw(old, 2);
        rig.compositor.offer(Offer {
            refused: vec![LINEAR],
            ..Offer::linear()
        });
        let mut new = rig.replace(&config(), Some(old)).unwrap();
        rig.shows(&mut new, 1);
        assert_eq!(rig.compositor.live(SYNC_SURFACE), 0);
        rig.gpu
            .present(old, &[drawn], index, &Present::new())
            .unwrap();
        assert_eq!(rig.compositor.live(SYNC_SURFACE), 1);
        rig.shows(&mut new, 3);
        assert_intact(rig, 0..4);
    });
}

#[test]
fn an_alias_draws_in_the_dmabuf() {
    with(Script::vsync(), Explicit, |rig, swapchain| {
        show_through_alias(rig, swapchain);
        assert_intact(rig, 0..1);
    });
}

#[test]
fn a_wait_on_release_points_ends_with_the_compositor() {
    with(
        never_releasing(Script::manual()),
        Explicit,
        |rig, swapchain| {
            rig.gpu.show(swapchain, 0, Present::new());
            (0..2).for_each(|_| assert!(bare_acquire(swapchain, HANG).is_ok()));
            assert_eq!(bare_acquire(swapchain, A_WHILE), Err(Error::Timeout));
            rig.compositor.die();
            assert!(matches!(
                bare_acquire(swapchain, Duration::MAX),
                Err(Error::SurfaceLost(_))
            ));
        },
    );
}

#[test]
fn swapchains_that_end_with_rendering_pending_leak_nothing() {
    isolated(&[], || {
        let (rig, mut swapchain) = rig(Script::vsync(), Explicit);
        let mut cycle = || {
            let work = show_slowly(&rig, &mut swapchain, Present::new());
            swapchain = rig.replace(&config(), Some(&swapchain)).unwrap();
            work.finish();
            // It is the second of these that frees the old buffer in the compositor.
            (0..2).for_each(|tag| rig.shows(&mut swapchain, tag));
            (rig.compositor.objects(), Holdings::count().descriptors)
        };
        let first = cycle();
        (0..3).for_each(|_| drop(cycle()));
        wait_for("level counts", || (cycle() == first).then_some(()));
        drop(swapchain);
        assert_eq!(rig.compositor.live(SYNC_SURFACE), 0);
        assert_eq!(rig.compositor.live("wp_linux_drm_syncobj_timeline_v1"), 0);
    });
}
