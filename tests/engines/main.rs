//! The frame loops of three users of `VK_EXT_present_timing`, on the layer and a real compositor.
//!
//! The loops are our own code. Each makes the calls that its engine makes, in the same order.

mod dxvk;
mod judge;
mod khronos;
mod play;
mod reader;
mod steady;
mod vkd3d;

use test_kit as support;

use std::env;

use play::{Plan, Play, Situation};
use support::program::nvidia;
use support::scripted::FIFO;
use support::vulkan::{Setup, with_layer};
use support::wait::Watchdog;
use support::weston::Weston;
use support::window::Window;

type Engine = (&'static str, fn(&mut Play<'_>));

const ENGINES: [Engine; 3] = [
    ("vkd3d-proton", vkd3d::play),
    ("DXVK", dxvk::play),
    ("Khronos", khronos::play),
];

/// Each engine in each situation, with its limit and without.
fn plans(frames: u64) -> Vec<(Engine, Plan)> {
    let mut plans = Vec::new();
    for engine in ENGINES {
        for situation in [Situation::Visible, Situation::Hidden, Situation::Resizing] {
            for limited in [true, false] {
                let plan = Plan {
                    situation,
                    limited,
                    frames,
                };
                plans.push((engine, plan));
            }
        }
    }
    plans
}

/// Plays them one after another, since windows that are open together cover each other.
fn play_all(plans: Vec<(Engine, Plan)>, on_time: f64, open: impl Fn() -> Window) {
    let gpu = Setup::timed().on_layer().start();
    for ((name, engine), plan) in plans {
        let title = format!("{name}, {plan:?}");
        let _watchdog = Watchdog::new(&title);
        let mut window = open();
        let on_driver = env::var("WAYPACE_BUFFERS").unwrap() == "driver";
        if on_driver && plan.situation == Situation::Hidden && !window.offers(FIFO) {
            println!("{title}: not played, since Mesa's present blocks until the window is shown");
            continue;
        }
        // Headless Weston shows a frame a cycle after a wait in present.
        let is_weston = on_time < 1.0 && env::var("WAYPACE_CI_COMPOSITOR").unwrap() == "weston";
        let is_delayed = on_driver && plan.limited && is_weston;
        let surface = gpu.surface(&window);
        let mut play = Play::new(plan, &mut window, &surface);
        print!("{title}: ");
        engine(&mut play);
        println!(
            "{}",
            judge::judge(&play, if is_delayed { 0.0 } else { on_time })
        );
    }
}

/// Four of the plans for each presenter, which between them have every pair of choices but a few.
#[test]
fn the_loops_get_their_results_on_every_compositor() {
    for (buffers, chosen) in [("auto", [2, 6, 11, 12]), ("driver", [0, 5, 6, 13])] {
        with_layer(&[("WAYPACE_BUFFERS", buffers)], || {
            if env::var("WAYPACE_BUFFERS").unwrap() == buffers {
                play_all(
                    chosen.map(|place| plans(12)[place]).into(),
                    0.0,
                    Window::open,
                );
            }
        });
    }
}

/// Headless Mutter releases the images of Mesa's timed frames only while it is kept awake.
#[test]
fn a_hidden_loop_on_the_drivers_swapchain_goes_on_on_every_compositor() {
    with_layer(&[("WAYPACE_BUFFERS", "driver")], || {
        play_all(
            [2, 3, 9].map(|place| plans(30)[place]).into(),
            0.0,
            Window::open,
        );
    });
}

#[test]
fn the_loops_get_their_results_on_a_gpu_that_cannot_present() {
    let variables = [&nvidia()[..], &[("WAYPACE_BUFFERS", "auto")]].concat();
    with_layer(&variables, || {
        let weston = Weston::start();
        let plans = [1, 10, 12].map(|place| plans(12)[place]);
        play_all(plans.into(), 0.0, || Window::on(weston.connect()));
    });
}

#[test]
#[ignore = "it takes too long for CI, and judges the frame rate: weston-ci/programs runs it"]
fn every_loop_keeps_its_rate() {
    for buffers in ["auto", "driver"] {
        let output = with_layer(&[("WAYPACE_BUFFERS", buffers)], || {
            if env::var("WAYPACE_BUFFERS").unwrap() == buffers {
                // Load can make any frame late here. `steady` judges each one.
                play_all(plans(30), 0.5, Window::open);
            }
        });
        output.inspect(|output| println!("WAYPACE_BUFFERS={buffers}\n{output}"));
    }
}
