//! `xdg_positioner`.

use super::{Request, State, Verdict};

/// A popup opens below its anchor, whatever else its positioner says.
#[derive(Clone, Copy, Default)]
pub struct Positioner {
    size: Option<(i32, i32)>,
    anchor: Option<[i32; 4]>,
}

pub fn request(state: &mut State, request: &Request) -> Verdict {
    let positioners = &mut state.objects.positioners;
    let positioner = positioners.entry(request.object.clone()).or_default();
    let valid = match request.name {
        "set_size" => {
            positioner.size = Some((request.int(0), request.int(1)));
            request.int(0).min(request.int(1)) > 0
        }
        "set_anchor_rect" => {
            positioner.anchor = Some(request.rectangle());
            request.int(2).min(request.int(3)) >= 0
        }
        _ => true,
    };
    request.require(valid, 0, "invalid_input")
}

/// Where the positioner in this argument puts a popup, if it is complete.
pub fn place(state: &State, request: &Request, argument: usize) -> Option<[i32; 4]> {
    let positioner = state.objects.positioners.get(&request.id(argument)?)?;
    let ((width, height), [x, y, _, below]) = positioner.size.zip(positioner.anchor)?;
    Some([x, y.saturating_add(below), width, height])
}
