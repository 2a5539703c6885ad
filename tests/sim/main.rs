//! The simulator, through its public API and its command.

#[path = "../support/mod.rs"]
mod support;

mod client;
mod command;
mod displays;
mod events;
mod fences;
mod input;
mod protocols;
