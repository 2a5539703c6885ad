//! `wp_viewporter` and `wp_viewport`.

use wayland_protocols::wp::viewporter::server::wp_viewporter::WpViewporter;
use wayland_server::Resource;

use super::super::wire::require;
use super::{Protocol, Request, State, Surface, Verdict};

pub const PROTOCOL: Protocol = Protocol::new(WpViewporter::interface, 1, request);

/// 1.0 as a `fixed`.
const ONE: i32 = 256;

fn request(state: &mut State, request: &Request) -> Verdict {
    if request.name == "get_viewport" {
        return state.extend(request, 0, "viewport_exists");
    }
    let Some(surface) = state.surface_of(request) else {
        return request.require(request.name == "destroy", 3, "no_surface");
    };
    let lasting = &mut surface.pending.record.lasting;
    match request.name {
        "set_source" => {
            lasting.source = Some(request.rectangle()).filter(|source| *source != [-ONE; 4]);
            let valid = |[x, y, width, height]: [i32; 4]| x.min(y) >= 0 && width.min(height) > 0;
            request.require(lasting.source.is_none_or(valid), 0, "bad_value")
        }
        "set_destination" => {
            lasting.destination =
                Some((request.int(0), request.int(1))).filter(|to| *to != (-1, -1));
            request.require(
                lasting.destination.is_none_or(|(w, h)| w.min(h) > 0),
                0,
                "bad_value",
            )
        }
        _ => {
            (lasting.source, lasting.destination) = (None, None);
            Ok(())
        }
    }
}

pub fn check_commit(surface: &Surface) -> Verdict {
    let lasting = &surface.pending.record.lasting;
    let (Some(viewport), Some([x, y, width, height])) =
        (surface.extension("wp_viewport"), lasting.source)
    else {
        return Ok(());
    };
    let whole = width % ONE == 0 && height % ONE == 0;
    require(
        whole || lasting.destination.is_some(),
        viewport,
        1,
        "bad_size",
    )?;
    let inside = surface.size.is_none_or(|size| {
        let (across, down) = if lasting.transform % 2 == 1 {
            (size.1, size.0)
        } else {
            size
        };
        let limit = |pixels| i64::from(pixels / lasting.scale.unwrap_or(1)) * i64::from(ONE);
        i64::from(x) + i64::from(width) <= limit(across)
            && i64::from(y) + i64::from(height) <= limit(down)
    });
    require(inside, viewport, 2, "out_of_buffer")
}
