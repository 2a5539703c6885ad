//! A compositor that goes away.

use std::thread;

use crate::fixture::*;
use crate::support::wait::wait_for;

const LOST: Code = Code::ERROR_SURFACE_LOST_KHR;

/// Runs `blocked` on a swapchain whose timed frame waits for a far target, and hangs up meanwhile.
fn lose_during(blocked: impl FnOnce(&mut Chain<'_>) -> Code) {
    scene(&[], Script::manual(), timed, |compositor, surface| {
        let mut chain = mapped(compositor, surface);
        let target = compositor.now() + 9_000_000_000;
        chain.frame(&FrameSpec::timed(1).at(target)).unwrap();
        thread::scope(|scope| {
            scope.spawn(|| {
                // Whether the call has begun by then or not, it must end the same way.
                thread::sleep(std::time::Duration::from_millis(50));
                compositor.die();
            });
            assert_eq!(blocked(&mut chain), LOST);
        });
        let results = chain.await_results(1);
        assert!(
            results
                .iter()
                .all(|result| result.complete && result.shown() == 0)
        );
        assert_eq!(chain.read::<1>(ext::Flags(0), drop), LOST);
        assert_eq!(chain.refresh(), Err(LOST));
        assert_eq!(surface.capabilities().err(), Some(LOST));
    });
}

#[test]
fn an_acquire_wakes() {
    lose_during(|chain| (0..99).find_map(|_| chain.drawn_image(0).err()).unwrap());
}

#[test]
fn a_wait_wakes() {
    lose_during(|chain| chain.wait(1, u64::MAX));
}

#[test]
fn a_present_that_fails_still_signals_its_fence() {
    scene(&[], fast(), maintained, |compositor, surface| {
        let mut chain = small(surface);
        let index = chain.drawn_image(0).unwrap();
        compositor.die();
        // The first present after the loss may be the one that finds it out.
        let fences = [chain.gpu.fence()];
        let mut fenced = vk::SwapchainPresentFenceInfoEXT::default().fences(&fences);
        let info = chain.present_info(&index).push_next(&mut fenced);
        let first = chain.present(index, &FrameSpec::timed(1), info).err();
        chain.gpu.await_fence(fences[0]);
        assert_eq!(
            first.unwrap_or_else(|| wait_for("the loss", || chain
                .frame(&FrameSpec::default())
                .err())),
            LOST
        );
    });
}

#[test]
fn a_loss_after_any_request_is_reported_and_everything_can_be_destroyed() {
    with_layer(&[], || {
        let gpu = timed().start();
        for requests in (0..70).step_by(3) {
            let compositor = fast().start();
            let window = Window::on(compositor.connect());
            compositor.die_after(requests);
            let surface = gpu.surface(&window);
            let failure = surface.capabilities().and_then(|_| {
                let mut chain = Chain::new(&gpu, &surface.info(8, 8))?;
                chain.set_queue_size(512).result()?;
                (1..500).try_for_each(|id| chain.frame(&FrameSpec::timed(id)).map(drop))
            });
            assert_eq!(failure, Err(LOST), "after {requests} requests");
        }
    });
}
