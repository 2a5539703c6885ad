//! The application that these tests use is an ordinary one.

use crate::support::scripted::Script;
use crate::support::vulkan::*;
use crate::support::window::Window;

#[test]
fn the_fixture_presents_on_the_drivers_own_wsi() {
    let mut script = Script::vsync();
    script.keeps_pixels = true;
    let compositor = script.start();
    let window = Window::on(compositor.connect());
    let gpu = Setup::plain().start();
    let surface = gpu.surface(&window);
    let mut chain = surface.chain(&surface.info(64, 36));
    for colour in [0xff11_2233, 0xff44_5566] {
        chain
            .frame(&Frame {
                colour,
                ..Frame::default()
            })
            .unwrap();
    }
    let last = compositor.await_frames(2).pop().unwrap();
    assert_eq!(last.pixels.unwrap().at(63, 35), 0xff44_5566);
}
