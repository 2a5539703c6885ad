//! The `waypace` command, run as a user runs it.

mod home;
mod install;
mod run;
