//! The simulator, through its public API and its command.

mod client;
mod command;
mod displays;
mod events;
mod fences;
mod input;
mod limits;
mod protocols;

use test_kit as support;
