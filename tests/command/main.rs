//! The `waypace` command, run as a user runs it.

#[path = "../support/mod.rs"]
mod support;

mod bad_input;
mod build_script;
mod demo;
mod help;
mod home;
mod info;
mod install;
mod layout;
mod manual;
mod proxy;
mod run;
