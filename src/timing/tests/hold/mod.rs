//! The hold against simulated programs and displays, in virtual time.

mod engines;
mod loops;
mod rig;
mod sleeps;
mod windows;
