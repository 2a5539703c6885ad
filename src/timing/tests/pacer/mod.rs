//! The pacer, in virtual time.

mod deadlines;
mod rates;
mod rig;
