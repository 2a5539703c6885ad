//! The hold against simulated programs and displays, in virtual time.

mod loops;
mod rig;
mod sleeps;
mod windows;
