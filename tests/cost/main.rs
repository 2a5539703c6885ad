//! Costs that noise cannot move, counted through the real loader. Times are the benchmark's.

mod allocations;
mod quiet;
mod recreation;

use test_kit as support;
