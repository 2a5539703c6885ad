//! HDR metadata, from what applications send to what the protocol takes.
//!
//! Vulkan puts no rule on the values, and the protocol ends the connection over several.

/// The top of the PQ curve, in cd/m².
const PEAK: f32 = 10_000.0;

/// As the application gave it. Luminances are in cd/m², and 0 is unknown.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Metadata {
    /// Red, green, blue and white, each as CIE 1931 x and y.
    pub primaries: [[f32; 2]; 4],
    pub min_luminance: f32,
    pub max_luminance: f32,
    pub max_cll: f32,
    pub max_fall: f32,
}

/// What is valid of it for a PQ description, in the protocol's units.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Mastering {
    /// In millionths.
    pub primaries: Option<[[i32; 2]; 4]>,
    /// The least in ten-thousandths of a cd/m², and the most in whole ones.
    pub luminance: Option<(u32, u32)>,
    pub max_cll: Option<u32>,
    pub max_fall: Option<u32>,
}

impl From<&Metadata> for Mastering {
    fn from(given: &Metadata) -> Self {
        // The cast makes 0 of a NaN and of a negative number.
        let whole = |level: f32| level.clamp(0.0, PEAK).round() as u32;
        let least = (given.min_luminance * 10_000.0).round() as u32;
        let above = |least: u32, level: u32| level * 10_000 > least;
        let luminance =
            Some((least, whole(given.max_luminance))).filter(|&(least, most)| above(least, most));

        // Both levels must lie in the mastering range, and the average not pass the peak.
        let (least, most) = luminance.unwrap_or((0, PEAK as u32));
        let level = |level, most| Some(whole(level).min(most)).filter(|&level| above(least, level));
        let max_cll = level(given.max_cll, most);
        let millionths = |point: [f32; 2]| point.map(|value| (value * 1e6).round() as i32);
        Self {
            primaries: is_gamut(given.primaries).then(|| given.primaries.map(millionths)),
            luminance,
            max_cll,
            max_fall: level(given.max_fall, max_cll.unwrap_or(most)),
        }
    }
}

/// Whether these are chromaticities, with the white inside the triangle of the others.
fn is_gamut(points @ [red, green, blue, white]: [[f32; 2]; 4]) -> bool {
    let side = |[ax, ay]: [f32; 2], [bx, by]: [f32; 2]| {
        (bx - ax) * (white[1] - ay) - (by - ay) * (white[0] - ax)
    };
    points
        .as_flattened()
        .iter()
        .all(|value| (0.0..=1.0).contains(value))
        && [side(red, green), side(green, blue), side(blue, red)]
            .iter()
            .all(|&side| side > 1e-4)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn any_level() -> impl Strategy<Value = f32> {
        prop_oneof![proptest::num::f32::ANY, 0.0f32..2.0, 0.0f32..20_000.0]
    }

    proptest! {
        #[test]
        fn no_values_break_the_protocols_rules(levels in [any_level(), any_level(), any_level(), any_level()]) {
            let [min_luminance, max_luminance, max_cll, max_fall] = levels;
            let given = Metadata { min_luminance, max_luminance, max_cll, max_fall, ..Metadata::default() };
            let sent = Mastering::from(&given);
            // The range is PQ's own where none is sent, as with a compositor that takes none.
            for (least, most) in sent.luminance.into_iter().chain([(50, 10_000)]) {
                prop_assert!(most * 10_000 > least);
                for level in sent.max_cll.into_iter().chain(sent.max_fall) {
                    prop_assert!(level * 10_000 > least && level <= most);
                }
            }
            prop_assert!(sent.max_cll.zip(sent.max_fall).is_none_or(|(peak, average)| average <= peak));
            prop_assert_eq!(sent.primaries, None);
        }
    }
}
