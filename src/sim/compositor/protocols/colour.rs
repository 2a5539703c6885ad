//! Version 1 of `wp_color_manager_v1`, with parametric descriptions.

use std::collections::{BTreeMap, HashMap};

use wayland_protocols::wp::color_management::v1::server::wp_color_manager_v1::WpColorManagerV1;
use wayland_server::Resource;
use wayland_server::backend::ObjectId;
use wayland_server::backend::protocol::Argument::Uint;

use super::super::Arg;
use super::super::wire::text;
use super::{Protocol, Request, State, Verdict};

/// The requests that made a description, each with its arguments.
pub type Description = BTreeMap<&'static str, Vec<i64>>;

/// What is supported, as the protocol numbers it.
#[derive(Clone, Debug)]
pub struct Palette {
    pub features: Vec<u32>,
    pub primaries: Vec<u32>,
    pub curves: Vec<u32>,
    /// A description that was made with this request fails.
    pub refuses: Option<&'static str>,
}

impl Palette {
    /// Everything but ICC profiles and the ready-made scRGB.
    pub fn full() -> Self {
        Self {
            features: (1..=6).collect(),
            primaries: (1..=10).collect(),
            curves: (1..=13).collect(),
            refuses: None,
        }
    }
}

#[derive(Default)]
pub struct Colours {
    creators: HashMap<ObjectId, Description>,
    ready: HashMap<ObjectId, Description>,
    /// What was last set on any surface, until its colour object is destroyed.
    pub set: Option<Description>,
}

pub const PROTOCOL: Protocol = Protocol {
    instances: |script| script.colour.iter().len(),
    bound: |state, global, _| {
        let palette = state.script.colour.as_ref().unwrap();
        for (event, values) in [
            ("supported_intent", &vec![0]),
            ("supported_feature", &palette.features),
            ("supported_primaries_named", &palette.primaries),
            ("supported_tf_named", &palette.curves),
        ] {
            values
                .iter()
                .for_each(|&value| state.send(global, event, [Uint(value)]));
        }
        state.send(global, "done", []);
    },
    destroyed: |state, object, surface| {
        let colours = &mut state.objects.colours;
        colours.creators.remove(object);
        colours.ready.remove(object);
        colours.set.take_if(|_| surface.is_some());
    },
    ..Protocol::new(WpColorManagerV1::interface, 1, request)
};

fn request(state: &mut State, request: &Request) -> Verdict {
    let palette = state.script.colour.clone().unwrap();
    let needs = |feature, code| {
        request.require(
            palette.features.contains(&feature),
            code,
            "unsupported_feature",
        )
    };
    let colours = &mut state.objects.colours;
    match request.name {
        "get_surface" => return state.extend(request, 1, "surface_exists"),
        "create_parametric_creator" => return needs(1, 0),
        "create_windows_scrgb" => {
            needs(7, 0)?;
            return finish(state, request, [(request.name, Vec::new())].into());
        }
        "create" => {
            let description = colours.creators.remove(&request.object).unwrap_or_default();
            check(request, &description)?;
            return finish(state, request, description);
        }
        "set_image_description" => {
            colours.set = colours.ready.get(&request.id(0).unwrap()).cloned();
            request.require(request.uint(1) == 0, 0, "render_intent")?;
            return request.require(colours.set.is_some(), 1, "image_description");
        }
        "set_tf_named" => {
            request.require(palette.curves.contains(&request.uint(0)), 3, "invalid_tf")?
        }
        "set_primaries_named" => request.require(
            palette.primaries.contains(&request.uint(0)),
            4,
            "invalid_primaries_named",
        )?,
        "set_luminances" => needs(4, 2)?,
        "set_mastering_display_primaries" | "set_mastering_luminance" => needs(5, 2)?,
        "set_max_cll" | "set_max_fall" => {}
        _ => return Ok(()),
    }
    let numbers = request
        .logged_args()
        .into_iter()
        .filter_map(|arg| match arg {
            Arg::Number(number) => Some(number),
            _ => None,
        });
    let description = colours.creators.entry(request.object.clone()).or_default();
    request.require(
        description
            .insert(request.name, numbers.collect())
            .is_none(),
        1,
        "already_set",
    )
}

fn check(request: &Request, description: &Description) -> Verdict {
    let value = |name, place: usize| description.get(name).map(|values: &Vec<i64>| values[place]);
    let complete = value("set_tf_named", 0).and(value("set_primaries_named", 0));
    request.require(complete.is_some(), 0, "incomplete_set")?;
    let (least, most) = if value("set_tf_named", 0) == Some(11) {
        (50, 10_000)
    } else {
        (2000, 80)
    };
    let least = value("set_mastering_luminance", 0).unwrap_or(least);
    let most = value("set_mastering_luminance", 1).unwrap_or(most);
    let (peak, average) = (value("set_max_cll", 0), value("set_max_fall", 0));
    let mut levels = [Some(most), peak, average].into_iter().flatten();
    let valid = levels.all(|level| level * 10_000 > least && level <= most)
        && peak.is_none_or(|_| average <= peak);
    request.require(valid, 5, "invalid_luminance")
}

fn finish(state: &mut State, request: &Request, description: Description) -> Verdict {
    let (made, palette) = (
        request.made().unwrap(),
        state.script.colour.as_ref().unwrap(),
    );
    if palette
        .refuses
        .is_some_and(|name| description.contains_key(name))
    {
        state.send(&made, "failed", [Uint(1), text("the script says no")]);
    } else {
        state.send(&made, "ready", [Uint(made.protocol_id())]);
        state.objects.colours.ready.insert(made, description);
    }
    Ok(())
}
