//! The simulator, through its public API and its command.

mod client;
mod command;
mod displays;
mod events;
mod fences;
mod input;
mod limits;
mod pointer;
mod protocols;
mod shell;

use test_kit as support;
