//! The pacer, under each of its settings.

mod board;
mod deadlines;
mod game;
mod rates;
