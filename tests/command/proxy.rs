//! `waypace run --proxy`.

mod forwarding;
mod launchers;
mod recording;
mod rig;
mod stalls;
