//! `waypace run --proxy`.

mod clients;
mod forwarding;
mod input;
mod launchers;
mod recording;
mod sandboxes;
mod stalls;

use crate::home::Home;
use crate::support::capture;
use crate::support::window::Window;
use clients::Client;

/// Commits a buffer, and waits until the compositor has it.
fn draw(window: &mut Window) {
    window.draw(8, 0);
    window.roundtrip();
}

#[test]
fn on_every_compositor_a_clients_display_times_are_those_of_its_own_feedback() {
    let client = Client {
        command: "stdbuf -oL weston-presentation-shm",
        name: "weston-presentation-shm",
        title: "presentation-shm",
        asks_for_feedback: true,
    };
    client.check(&Home::new(), 20);
}
