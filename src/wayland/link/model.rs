//! The hand-over between threads, under loom.
