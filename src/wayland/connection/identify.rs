//! Which output showed a frame.
//!
//! Feedback names an output by the program's own `wl_output`, which says nothing to us.
//! Mostly the refresh that it states is enough. Headless sway states none.

use std::time::Duration;

use crate::timing::OutputInfo;

/// A headless output may run this much faster than its mode, since its timer counts whole milliseconds.
const HASTE: Duration = Duration::from_micros(1050);

/// What there is to go by.
#[derive(Clone, Copy, Default)]
pub struct OutputHints {
    /// The refresh in the frame's feedback, or 0.
    pub stated: Duration,
    /// The id of the program's object for the output, or 0 if it has bound none.
    pub object: u32,
    /// The window's last feedback named another.
    pub moved: bool,
    /// The cycle that the window has had so far.
    pub seen: Option<Duration>,
}

/// The outputs, each with the id of the program's object for it, or 0 until that is known.
#[derive(Default)]
pub(super) struct Known(Vec<(OutputInfo, u32)>);

impl Known {
    pub fn all(&self) -> Vec<OutputInfo> {
        self.0.iter().map(|(info, _)| info.clone()).collect()
    }

    pub fn add(&mut self, info: OutputInfo) {
        self.0.push((info, 0));
    }

    pub fn remove(&mut self, key: u32) {
        self.0.retain(|(info, _)| info.key != key);
    }

    pub fn get_mut(&mut self, key: u32) -> Option<&mut OutputInfo> {
        self.0
            .iter_mut()
            .map(|(info, _)| info)
            .find(|info| info.key == key)
    }

    /// The cycle that a window has, whichever output it is on.
    pub fn common_mode(&self) -> Option<Duration> {
        let mut modes = self.0.iter().map(|(info, _)| info.mode);
        let first = modes.next()?;
        first.filter(|_| modes.all(|mode| mode == first))
    }

    /// The place of the output that passes `test`, if just one does.
    fn only(&self, test: impl Fn(&OutputInfo, u32) -> bool) -> Option<usize> {
        let mut passing =
            (0..self.0.len()).filter(|&place| test(&self.0[place].0, self.0[place].1));
        passing.next().filter(|_| passing.next().is_none())
    }

    pub fn showing(&mut self, hints: OutputHints) -> Option<OutputInfo> {
        let OutputHints { stated, object, .. } = hints;
        let has_mode = |cycle: Duration| {
            move |info: &OutputInfo, _| {
                info.mode
                    .is_none_or(|mode| mode.abs_diff(cycle) <= mode / 2000)
            }
        };
        let sure = self
            .only(|_, _| true)
            .or_else(|| self.only(has_mode(stated)).filter(|_| !stated.is_zero()));
        // A new object stands for the one output that has none yet.
        let named = self
            .only(|_, id| id == object)
            .or_else(|| self.only(|_, id| id == 0));
        let named = named.filter(|_| object != 0);
        if let Some(place) = sure.or(named).filter(|&place| self.0[place].1 == 0) {
            self.0[place].1 = object;
        }
        if let Some(place) = sure.or(named.filter(|_| hints.moved)) {
            return Some(self.0[place].0.clone());
        }

        let modes = self.0.iter().filter_map(|(info, _)| info.mode);
        let all_have_modes = modes.clone().count() == self.0.len();
        let seen = hints.seen.filter(|_| stated.is_zero());
        // An output with no rate may run at any, so beside one a mode must fit closely.
        let fitting = seen.and_then(|seen| {
            let fits =
                |mode: &Duration| all_have_modes || mode.abs_diff(seen) <= HASTE.max(*mode / 8);
            modes
                .filter(fits)
                .min_by_key(|&mode| (mode > seen + HASTE, mode.abs_diff(seen)))
        });
        let mode = fitting.or(self.common_mode());
        if mode.is_none() && (all_have_modes || seen.is_none()) {
            return None;
        }
        let place = named
            .filter(|&it| self.0[it].0.mode == mode)
            .or_else(|| self.only(has_mode(mode.unwrap_or_default())));
        let (key, name) = (0, None);
        let nameless = OutputInfo { key, name, mode };
        Some(place.map_or(nameless, |place| self.0[place].0.clone()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SLOW: Duration = Duration::from_nanos(16_666_667);
    const FAST: Duration = Duration::from_nanos(6_944_444);

    fn add(known: &mut Known, key: u32, mode: Duration) {
        known.add(OutputInfo {
            key,
            name: None,
            mode: Some(mode),
        });
    }

    #[test]
    fn a_new_object_in_the_feedback_is_the_new_output() {
        let mut known = Known::default();
        add(&mut known, 1, SLOW);
        let on = |known: &mut Known, object, moved, seen| {
            known
                .showing(OutputHints {
                    object,
                    moved,
                    seen: Some(seen),
                    ..OutputHints::default()
                })
                .unwrap()
                .key
        };
        assert_eq!(on(&mut known, 7, true, SLOW), 1);
        add(&mut known, 2, FAST);
        assert_eq!(on(&mut known, 7, false, SLOW), 1);
        assert_eq!(on(&mut known, 9, true, SLOW), 2);
        assert_eq!(on(&mut known, 9, false, FAST), 2);
        assert_eq!(on(&mut known, 7, true, FAST), 1);
    }

    #[test]
    fn beside_an_output_with_no_rate_a_mode_is_taken_only_if_the_intervals_fit_it() {
        let mut known = Known::default();
        add(&mut known, 1, FAST);
        add(&mut known, 2, FAST);
        known.get_mut(2).unwrap().mode = None;
        for (micros, mode) in [(6130, Some(FAST)), (16_250, None)] {
            let seen = Some(Duration::from_micros(micros));
            let hints = OutputHints {
                seen,
                ..OutputHints::default()
            };
            assert_eq!(known.showing(hints).unwrap().mode, mode);
        }
    }

    #[test]
    fn with_no_object_the_intervals_seen_choose_among_the_modes() {
        let mut known = Known::default();
        add(&mut known, 1, SLOW);
        add(&mut known, 2, FAST);
        for (micros, key) in [(16_250, 1), (30_000, 1), (14_700, 2), (6130, 2)] {
            let seen = Some(Duration::from_micros(micros));
            assert_eq!(
                known
                    .showing(OutputHints {
                        seen,
                        ..OutputHints::default()
                    })
                    .unwrap()
                    .key,
                key
            );
        }
        assert!(known.showing(OutputHints::default()).is_none());
        let stated = OutputHints {
            stated: FAST,
            seen: Some(SLOW),
            ..OutputHints::default()
        };
        assert_eq!(known.showing(stated).unwrap().key, 2);
    }
}
