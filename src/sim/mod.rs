//! A simulated display, and a compositor around it.
