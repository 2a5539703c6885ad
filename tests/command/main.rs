//! The `waypace` command, run as a user runs it.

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
mod release;
mod run;

use test_kit as support;
