//! The scale that windows are asked to draw at: `wp_fractional_scale_v1`, and the whole
//! numbers of `wl_surface` and `wl_output`. All outputs have the same.

use wayland_protocols::wp::fractional_scale::v1::server::wp_fractional_scale_manager_v1::WpFractionalScaleManagerV1;
use wayland_server::Resource;
use wayland_server::backend::protocol::Argument::{Int, Uint};

use super::{Protocol, State};

/// In 120ths, as the protocol has it.
#[derive(Clone, Copy)]
pub struct Scale(u32);

impl Default for Scale {
    fn default() -> Self {
        Self(120)
    }
}

impl Scale {
    /// For a client that knows no fractions.
    pub fn whole(self) -> i32 {
        self.0.div_ceil(120) as i32
    }
}

pub const PROTOCOL: Protocol = Protocol::of_desktop(
    WpFractionalScaleManagerV1::interface,
    1,
    |state, request| {
        if let Some(made) = request.made() {
            state.extend(request, 0, "fractional_scale_exists")?;
            state.send(&made, "preferred_scale", [Uint(state.objects.scale.0)]);
        }
        Ok(())
    },
);

pub fn change(state: &mut State, factor: f64) {
    let scale = Scale((factor * 120.0).round() as u32);
    state.objects.scale = scale;
    for (output, _) in &state.objects.outputs {
        state.send(output, "scale", [Int(scale.whole())]);
        state.send(output, "done", []);
    }
    for (id, surface) in &state.surfaces {
        state.send(id, "preferred_buffer_scale", [Int(scale.whole())]);
        if let Some(fractional) = surface.extension("wp_fractional_scale_v1") {
            state.send(fractional, "preferred_scale", [Uint(scale.0)]);
        }
    }
}
