//! The rules, in virtual time.

mod desktops;
mod domains;
mod hidden;
mod hold;
mod pacer;
mod properties;
mod refresh;
mod results;
mod rig;
mod screen;
mod targets;
mod workarounds;
