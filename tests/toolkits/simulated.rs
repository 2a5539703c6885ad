//! A toolkit on `waypace sim`, through every kind of event.

use waypace::profile::{Capture, Summary};

use crate::support::program::Ran;
use crate::toolkit::{FRAMES, NO_LAYER, Toolkit};

/// The rates are low, so that a program's frames outlast the events.
const EVENTS: &str = "--refresh 30 --refresh 20-40 --input 97 --at 0.1:click --at 0.2:move=2 \
    --at 0.3:resize=320x200 --at 0.4:scale=1.5 --at 0.5:stall=80 --at 0.6:hide --at 0.7:show \
    --at 0.8:unplug=2 --at 0.9:refresh=60";

fn run(toolkit: &Toolkit, flags: &str, layer: bool) -> Summary {
    let folder = tempfile::tempdir().unwrap();
    let mut words = Vec::from_iter("sim -o truth.jsonl".split(' '));
    words.extend(flags.split_whitespace());
    if !toolkit.ends_itself {
        words.extend(["--at", "4:close"]);
    }
    if toolkit.may_hang_at_exit {
        // Any event wakes its reader.
        words.extend(["--at", "20:refresh=59"]);
    }
    words.push("--");
    if layer {
        words.extend([env!("CARGO_BIN_EXE_waypace"), "run", "--"]);
    }
    let mut command = toolkit.under(&words, folder.path());
    command.env("WAYPACE_LOG", "debug");
    command.envs((!layer).then_some((NO_LAYER, "1")));
    let ran = Ran::well(&mut command);
    // RetroArch destroys its surface before its toplevel as it exits, which the protocol forbids.
    let excused =
        |line: &str| toolkit.command[0] == "retroarch" && line.ends_with("defunct_role_object");
    let mut errors = ran
        .err
        .lines()
        .filter(|line| line.contains("ended a connection"));
    assert!(errors.all(excused), "{ran}");
    assert_eq!(ran.err.contains("waypace: commit at"), layer, "{ran}");
    let capture = Capture::open(folder.path().join("truth.jsonl")).unwrap();
    let summary = capture.busiest_window().expect("a window").summary();
    assert!(summary.presents >= FRAMES / 2, "{summary:?}");
    assert!(summary.displayed > 0, "{summary:?}");
    summary
}

/// On the layer and on Mesa's WSI alone, quietly and with events. Prints a row of figures.
pub fn runs(toolkit: Toolkit) {
    for (layer, name) in [(true, "the layer"), (false, "Mesa alone")] {
        let [quiet, eventful] = ["", EVENTS].map(|flags| {
            let summary = run(&toolkit, flags, layer);
            format!("{} of {}", summary.displayed, summary.presents)
        });
        println!("on {name}: {quiet} shown, and {eventful} through every event");
    }
}
