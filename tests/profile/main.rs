//! The recorder, the commands that read captures, and the pacer.
#![cfg(feature = "cli")]

mod bad_input;
mod bottleneck;
mod exports;
mod gate;
mod generate;
mod idle;
mod input;
mod large;
mod live;
mod logs;
mod motion;
mod page;
mod presentmon;
mod recorder;
mod report;
mod results;
mod simulation;
mod spans;
mod steady;
mod stutters;
mod terminal;
mod tool;
mod watch;
mod windows;

use test_kit as support;
