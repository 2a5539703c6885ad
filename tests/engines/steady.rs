//! Each frame lasts as long as it should, on a clock that no load can move.

use std::env;

use crate::play::Situation;
use crate::support::vulkan::with_layer;
use crate::support::window::Window;
use crate::{plans, play_all};

#[test]
#[ignore = "needs the steady clock"]
fn every_frame_of_every_loop_lasts_as_long_as_it_should() {
    for buffers in ["auto", "driver"] {
        with_layer(&[("WAYPACE_BUFFERS", buffers)], || {
            if env::var("WAYPACE_BUFFERS").unwrap() == buffers {
                let mut plans = plans(24);
                plans.retain(|(_, plan)| plan.situation == Situation::Visible);
                play_all(plans, 1.0, Window::open);
            }
        });
    }
}
