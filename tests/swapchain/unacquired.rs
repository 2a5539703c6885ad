//! Presenting an image that was not acquired, which Vulkan forbids and Mesa's WSI lets pass.

use crate::support::scripted::Script;
use crate::support::vulkan::{FrameSpec, Setup, with_layer};
use crate::support::window::Window;

#[test]
fn the_layer_shows_an_image_that_was_not_acquired_with_one_line() {
    let log = with_layer(&[], || {
        let compositor = Script::vsync().start();
        let window = Window::on(compositor.connect());
        let gpu = Setup::plain().on_layer().start();
        let surface = gpu.surface(&window);
        let mut chain = surface.chain(&surface.info(32, 32));
        // The first time nobody has the image, and the second time the compositor does.
        for _ in 0..2 {
            let info = chain.present_info(&1).wait_semaphores(&[]);
            chain.present(1, &FrameSpec::default(), info).unwrap();
        }
        // No image is lost by it.
        (0..8).for_each(|_| _ = chain.frame(&FrameSpec::default()).unwrap());
        let frames = compositor.await_frames(10);
        assert!(frames[0].buffer.is_some() && frames[0].buffer == frames[1].buffer);
    });
    log.inspect(|log| assert_eq!(log.matches("not acquired").count(), 1, "{log}"));
}
