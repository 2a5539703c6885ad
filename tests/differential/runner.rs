//! Runs the cases in a child process, which is replaced when one of them fails, crashes or hangs.

use std::collections::BTreeSet;
use std::io::{BufRead, BufReader};
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::{env, io, panic, thread};

use crate::case::{Case, FACT, Oracle};
use crate::support::vulkan::layer_folder;
use crate::support::wait::HANG;
use crate::verdict::{Ending, Transcript};

/// Who presents.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    /// The driver's own WSI, with no layer.
    Driver,
    /// The layer, with its own swapchain.
    Layer,
    /// The layer, on top of the driver's swapchain.
    LayerOnDriver,
}

impl Side {
    pub const ALL: [Self; 3] = [Self::Driver, Self::Layer, Self::LayerOnDriver];

    fn runs(self, case: &Case) -> bool {
        self != Self::Driver || case.oracle == Oracle::Driver
    }
}

/// The places of the cases that a child is to run.
const PLACES: &str = "DIFFERENTIAL_PLACES";
const FINISHED: &str = "@finished";
const FAILED: &str = "@failed ";

/// The child's part.
pub fn serve(cases: &[Case]) {
    // Unwinding would call into a swapchain that may be broken.
    panic::set_hook(Box::new(|panic| {
        println!("{FAILED}{}", panic.to_string().replace('\n', " "));
        unsafe { libc::_exit(1) }
    }));
    let places = env::var(PLACES).expect("only the other test runs this one");
    let mut gpus = [None, None];
    for place in places.split(',') {
        let case = &cases[place.parse::<usize>().unwrap()];
        let gpu = &mut gpus[case.oracle as usize];
        case.run(gpu.get_or_insert_with(|| case.oracle.setup().start()));
        println!("{FINISHED}");
    }
}

/// A transcript for each case that this side can run.
pub fn run(side: Side, cases: &[Case]) -> Vec<Option<Transcript>> {
    let places: Vec<_> = (0..cases.len())
        .filter(|&place| side.runs(&cases[place]))
        .collect();
    let mut transcripts = Vec::new();
    while transcripts.len() < places.len() {
        transcripts.extend(run_child(side, &places[transcripts.len()..]));
    }
    let mut transcripts = transcripts.into_iter();
    let each = |case| side.runs(case).then(|| transcripts.next().unwrap());
    cases.iter().map(each).collect()
}

fn command(side: Side, places: &[usize]) -> Command {
    let places: Vec<_> = places.iter().map(usize::to_string).collect();
    let mut command = Command::new(env::current_exe().unwrap());
    command
        .args(["--exact", "program", "--ignored", "--nocapture", "--quiet"])
        .env(PLACES, places.join(","))
        .stdin(Stdio::null());
    if side != Side::Driver {
        let folder = env::var_os("DIFFERENTIAL_LAYER").map(PathBuf::from);
        command
            .env("VK_INSTANCE_LAYERS", "VK_LAYER_WAYPACE_wsi")
            .env(
                "VK_ADD_LAYER_PATH",
                folder.unwrap_or_else(|| layer_folder().into()),
            );
    }
    if side == Side::LayerOnDriver {
        command.env("WAYPACE_BUFFERS", "driver");
    }
    command
}

/// Runs these cases up to the first that does not finish.
fn run_child(side: Side, places: &[usize]) -> Vec<Transcript> {
    let (output, input) = io::pipe().unwrap();
    let mut child = command(side, places)
        .stdout(input.try_clone().unwrap())
        .stderr(input)
        .spawn()
        .unwrap();
    let (sender, lines) = mpsc::channel();
    thread::spawn(move || {
        let mut lines = BufReader::new(output).lines().map_while(Result::ok);
        lines.try_for_each(|line| sender.send(line))
    });

    let mut transcripts = Vec::<Transcript>::new();
    while transcripts.len() < places.len() && transcripts.last().is_none_or(Transcript::finished) {
        let (mut facts, mut log) = (BTreeSet::new(), Vec::new());
        let ending = loop {
            let line = match lines.recv_timeout(HANG + HANG / 2) {
                Ok(line) => line,
                Err(RecvTimeoutError::Timeout) => break Ending::Hung,
                Err(_) => break Ending::Crashed(child.wait().unwrap()),
            };
            if line == FINISHED {
                break Ending::Finished;
            } else if let Some(why) = line.strip_prefix(FAILED) {
                break Ending::Failed(why.into());
            } else if let Some(fact) = line.strip_prefix(FACT) {
                facts.insert(fact.to_owned());
            } else if line.starts_with("waypace: ") || line.contains("panicked") {
                log.push(line);
            }
        };
        transcripts.push(Transcript { facts, log, ending });
    }
    let _ = child.kill();
    child.wait().unwrap();
    transcripts
}
