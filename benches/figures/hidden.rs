//! What a loop does while its window is hidden.

use std::process::Command;

use ash::vk;

use crate::accuracy::{Stage, on_stage};
use crate::measure::now;
use crate::support::vulkan::{PATIENCE, ext};
use crate::support::window::Window;

const SECOND: u64 = 1_000_000_000;

#[derive(Default)]
struct Worst {
    /// Beyond the frame's target, in nanoseconds.
    call: u64,
    result: u64,
    /// When each frame that has no result yet was due.
    due: std::collections::VecDeque<u64>,
    shown: usize,
}

impl Worst {
    fn call<R>(&mut self, target: u64, call: impl FnOnce() -> R) -> R {
        let start = now().max(target);
        let result = call();
        self.call = self.call.max(now().saturating_sub(start));
        result
    }

    fn collect(&mut self, stage: &Stage<'_>) {
        for result in stage.chain.results() {
            self.result = self
                .result
                .max(now().saturating_sub(self.due.pop_front().unwrap()));
            self.shown += usize::from(result.shown() != 0);
        }
    }

    fn frame(&mut self, stage: &mut Stage<'_>, target: Option<u64>, waits: bool) {
        let frame = stage.frame(target.map(|time| (time, ext::Flags(0))));
        let index = self.call(frame.target, || stage.chain.drawn_image(0).unwrap());
        let chain = &stage.chain;
        self.call(frame.target, || chain.send(index, &frame).unwrap());
        self.due.push_back(now().max(frame.target));
        if waits {
            assert_eq!(
                self.call(frame.target, || chain.wait(frame.id, PATIENCE)),
                vk::Result::SUCCESS
            );
        }
        self.collect(stage);
    }
}

/// sway has no minimised state, so there the view moves to another workspace.
fn hide(window: &mut Window, label: &str) {
    if label == "sway" {
        let switch = format!(
            r#"swaymsg -q -s "$XDG_RUNTIME_DIR"/sway-ipc.*.sock workspace w{}"#,
            now()
        );
        assert!(
            Command::new("sh")
                .args(["-c", &switch])
                .status()
                .unwrap()
                .success()
        );
    } else {
        window.minimise();
    }
}

pub fn run(label: &str) {
    for (name, period, waits) in [
        ("FIFO", None, false),
        ("FIFO, present wait", None, true),
        ("targets at 24 fps", Some(SECOND / 24), false),
    ] {
        on_stage(|stage| {
            hide(stage.window, label);
            let (mut worst, start, first) = (Worst::default(), now(), stage.id);
            while now() - start < 4 * SECOND {
                let target = period.map(|period| start + (stage.id - first + 1) * period);
                worst.frame(stage, target, waits);
            }
            let rate = (stage.id - first) as f64 / 4.0;
            while !worst.due.is_empty() {
                std::thread::sleep(std::time::Duration::from_millis(1));
                worst.collect(stage);
            }
            let [call, result] = [worst.call, worst.result].map(|time| time / 1_000_000);
            println!(
                "| {label} | {name} | {rate:.1} | {} | {call} ms | {result} ms |",
                worst.shown
            );
        });
    }
}
