//! Tests a winit program on the simulator.

fn main() {}
