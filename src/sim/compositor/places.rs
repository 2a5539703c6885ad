//! Which surface lies at a place in the window that has the focus.
//!
//! A place counts from the corner of the window's geometry, which leaves out its shadow. The
//! layout is the one that the client last asked for, whether or not that has been shown yet.

use wayland_server::backend::ObjectId;

use super::State;
use super::surfaces::Surface;

/// One logical pixel, in the 256ths of the wire's `fixed`.
pub const ONE: i64 = 256;

/// Across and down, in those 256ths.
pub type Point = [i64; 2];

/// A surface that can be seen.
pub struct Part {
    pub id: ObjectId,
    pub corner: Point,
    size: Point,
}

fn scaled(pixels: [i32; 2]) -> Point {
    pixels.map(|it| i64::from(it) * ONE)
}

fn plus(a: Point, b: Point) -> Point {
    [a[0] + b[0], a[1] + b[1]]
}

pub fn minus(a: Point, b: Point) -> Point {
    [a[0] - b[0], a[1] - b[1]]
}

fn contains(corner: Point, size: Point, place: Point) -> bool {
    (0..2).all(|axis| (corner[axis]..corner[axis] + size[axis]).contains(&place[axis]))
}

fn logical_size(surface: &Surface) -> Point {
    let lasting = &surface.pending.record.lasting;
    let (mut size, scale) = (surface.size.unwrap_or((0, 0)), lasting.scale.unwrap_or(1));
    if lasting.transform % 2 == 1 {
        size = (size.1, size.0);
    }
    match (lasting.destination, lasting.source) {
        (Some(size), _) => scaled(size.into()),
        (None, Some([_, _, width, height])) => [width.into(), height.into()],
        (None, None) => scaled([size.0 / scale, size.1 / scale]),
    }
}

/// A surface and its subsurfaces from the bottom up, with its own corner at 0,0.
fn tree(state: &State, root: &ObjectId) -> Vec<Part> {
    // Each entry tells whether its subsurfaces have been listed already.
    let (mut parts, mut open) = (Vec::new(), vec![(root, [0; 2], false)]);
    while let Some((id, corner, is_listed)) = open.pop() {
        let surface = &state.surfaces[id];
        if is_listed {
            let (id, size) = (id.clone(), logical_size(surface));
            parts.push(Part { id, corner, size });
            continue;
        }
        for other in surface.stack.iter().rev() {
            let placement = (state.surfaces.get(other)).and_then(|it| it.placement.as_ref());
            if other == id {
                open.push((id, corner, true));
            } else if let Some(it) = placement.filter(|it| it.parent == *id && state.visible(other))
            {
                open.push((other, plus(corner, scaled(it.position)), false));
            }
        }
    }
    parts
}

/// The corner and the size of a window. If its client has not said, they enclose all its parts.
fn geometry(window: &Surface, parts: &[Part]) -> (Point, Point) {
    if let Some([x, y, width, height]) = window.shell.as_ref().and_then(|it| it.window_geometry) {
        return (scaled([x, y]), scaled([width, height]));
    }
    let edges = |axis: usize| {
        (parts.iter()).flat_map(move |it| [it.corner[axis], it.corner[axis] + it.size[axis]])
    };
    let corner = [0, 1].map(|axis| edges(axis).min().unwrap_or(0));
    let end = [0, 1].map(|axis| edges(axis).max().unwrap_or(0));
    (corner, minus(end, corner))
}

pub fn centre(state: &State) -> Option<Point> {
    let id = state.objects.seat.focus.as_ref()?;
    let (_, size) = geometry(state.surfaces.get(id)?, &tree(state, id));
    Some(size.map(|side| side / 2))
}

/// All the surfaces of the window and of its popups, from the bottom up.
pub fn parts(state: &State) -> Vec<Part> {
    let focus = state.objects.seat.focus.iter();
    let mut open = Vec::from_iter(focus.map(|id| (id, [0; 2])));
    let mut all = Vec::new();
    while let Some((id, place)) = open.pop() {
        let parts = tree(state, id);
        let shift = minus(place, geometry(&state.surfaces[id], &parts).0);
        all.extend(parts.into_iter().map(|part| Part {
            corner: plus(part.corner, shift),
            ..part
        }));
        let mut popups = Vec::from_iter(state.surfaces.iter().filter_map(|(popup, surface)| {
            let shell = surface.shell.as_ref()?;
            let [x, y, ..] = shell.geometry;
            (shell.parent.as_ref() == Some(id) && state.visible(popup))
                .then(|| (popup, plus(place, scaled([x, y]))))
        }));
        popups.sort_by_key(|(popup, _)| std::cmp::Reverse(state.surfaces[*popup].number));
        open.extend(popups);
    }
    all
}

impl Part {
    pub fn takes_input(&self, state: &State, place: Point) -> bool {
        let place = minus(place, self.corner);
        let region = &state.surfaces[&self.id].pending.record.lasting.input;
        let is_in = |&[x, y, width, height]: &[i32; 4]| {
            contains(scaled([x, y]), scaled([width, height]), place)
        };
        contains([0; 2], self.size, place) && region.as_ref().is_none_or(|it| it.iter().any(is_in))
    }
}
