//! The rules, in virtual time.

mod desktops;
mod domains;
mod hidden;
mod properties;
mod refresh;
mod results;
mod rig;
mod screen;
mod targets;
