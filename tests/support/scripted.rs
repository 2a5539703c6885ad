//! The simulator, with its faults and its log of the wire.

pub use waypace::internal::sim::scripted::*;
