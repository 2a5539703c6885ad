//! The C library. Of the frame loop and the recorder, it uses only the public API.
//!
//! `include/generate` makes `include/waypace.h` from these files, with their doc comments.
//! So those are written for a C programmer. Nothing here may change once it is released,
//! except that a structure may gain fields at its end.
#![allow(non_camel_case_types, reason = "they are the names in C")]
#![allow(
    clippy::missing_safety_doc,
    reason = "the header's first comment has the contract of every pointer"
)]

// The header has their functions in this order.
mod process;

mod setup;

mod frames;

mod results;

mod recorder;

mod call;
mod types;
