//! Random operations, checked against a plain list of what is owed.

use std::time::Duration;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::rig::*;

#[derive(Clone, Debug)]
enum Op {
    Present {
        stages: u32,
        aim: Option<Aim>,
        mode: usize,
        domain: u64,
    },
    Resize(u32),
    Query {
        partial: bool,
        out_of_order: bool,
        limit: usize,
    },
    Sleep(u64),
    Wait,
    Hide(Sight),
    /// The other clocks are next measured this many microseconds further on.
    Drift(i64),
    /// The compositor answers some commit out of turn: shown this many
    /// microseconds from now, or discarded.
    Blurt {
        commit: usize,
        shown: Option<i64>,
    },
}

#[derive(Clone, Copy, Debug)]
struct Aim {
    micros: u64,
    relative: bool,
    nearest: bool,
}

/// With `honest`, the compositor and the clocks tell the truth.
fn op(honest: bool) -> impl Strategy<Value = Op> {
    let micros = prop_oneof![8 => 0..120_000u64, 1 => Just(u64::MAX)];
    let aim = (micros, any::<bool>(), any::<bool>()).prop_map(|(micros, relative, nearest)| Aim {
        micros,
        relative,
        nearest,
    });
    let faults = u32::from(!honest);
    prop_oneof![
        10 => (0..16u32, prop::option::of(aim), 0..5usize, 0..5u64)
            .prop_map(|(stages, aim, mode, domain)| Op::Present { stages, aim, mode, domain }),
        1 => (0..12u32).prop_map(Op::Resize),
        4 => (any::<bool>(), any::<bool>(), 0..5usize)
            .prop_map(|(partial, out_of_order, limit)| Op::Query { partial, out_of_order, limit }),
        3 => prop_oneof![0..40u64, 0..1200u64].prop_map(Op::Sleep),
        1 => Just(Op::Wait),
        1 => prop::sample::select(&[Sight::Visible, Sight::Visible, Sight::Discarding, Sight::Silent][..]).prop_map(Op::Hide),
        2 * faults => (-20_000..20_000i64).prop_map(Op::Drift),
        3 * faults => (0..6usize, prop::option::of(-60_000..60_000i64)).prop_map(|(commit, shown)| Op::Blurt { commit, shown }),
    ]
}

struct Model {
    rig: Rig,
    size: usize,
    presents: u64,
    /// The ids whose complete results have not been handed out.
    owed: Vec<u64>,
    done: Vec<FrameTiming>,
}

impl Model {
    fn apply(&mut self, op: Op) {
        let rig = &mut self.rig;
        match op {
            Op::Present {
                stages,
                aim,
                mode,
                domain,
            } => self.present(
                Stages::from_bits(stages),
                aim,
                PresentMode::ALL[mode],
                domain,
            ),
            Op::Resize(size) => {
                let fits = size as usize >= self.owed.len();
                assert_eq!(
                    rig.resize(size),
                    if fits { Ok(()) } else { Err(Error::QueueBusy) }
                );
                self.size = if fits { size as usize } else { self.size };
            }
            Op::Query {
                partial,
                out_of_order,
                limit,
            } => self.query(Query {
                partial,
                out_of_order,
                limit,
                second: false,
            }),
            Op::Sleep(time) => rig.sleep(millis(time)),
            Op::Wait => rig.wait(self.presents),
            Op::Hide(sight) => rig.screen.sight = sight,
            Op::Drift(micros) => rig.offset = rig.offset.map(|offset| offset + micros * 1000),
            Op::Blurt { commit, shown } => {
                let index = rig
                    .wire()
                    .len()
                    .checked_sub(commit + 1)
                    .filter(|&index| rig.wire()[index].token.is_some());
                match (index, shown) {
                    (Some(index), Some(micros)) => {
                        rig.show_at(index, Time(rig.now.0.saturating_add_signed(micros * 1000)))
                    }
                    (Some(index), None) => rig.discard(index),
                    (None, _) => {}
                }
            }
        }
    }

    fn present(&mut self, stages: Stages, aim: Option<Aim>, mode: PresentMode, domain: u64) {
        let offset = if domain < 2 {
            0
        } else {
            self.rig.offset.unwrap()
        };
        let target = aim.map(|aim| {
            let ahead = Duration::from_micros(aim.micros);
            let there = (self.rig.now + ahead).0.saturating_add_signed(offset);
            let target = if aim.relative {
                Target::after(ahead)
            } else {
                Target::at(there)
            };
            if aim.nearest {
                target.nearest()
            } else {
                target
            }
        });
        let id = self.presents + 1;
        let present = Present::new()
            .id(id)
            .stages(stages)
            .target(target)
            .mode(mode)
            .domain(TimeDomain::from_id(domain));
        let expected = match () {
            () if target.is_some() && !mode.takes_targets() => Err(Error::TargetNotAllowed(mode)),
            () if !stages.is_empty() && self.owed.len() >= self.size => Err(Error::QueueFull),
            () => Ok(()),
        };
        assert_eq!(self.rig.present(present), expected);
        if expected.is_ok() {
            self.presents = id;
            self.owed.extend(Some(id).filter(|_| !stages.is_empty()));
        }
    }

    fn query(&mut self, query: Query) {
        let counted = self.rig.query(query.limit(0)).1.available;
        let (results, summary) = self.rig.query(query);
        assert_eq!(
            (summary.available, results.len()),
            (counted, counted.min(query.limit))
        );
        assert!(ids(&results).is_sorted_by(|a, b| a < b));
        assert!(query.out_of_order || self.owed.starts_with(&ids(&results)));
        for result in results {
            let place = self
                .owed
                .iter()
                .position(|&id| Some(id) == result.present_id);
            let place = place.expect("a result came twice, or was never asked for");
            assert!(result.is_complete() || query.partial);
            if result.is_complete() {
                assert!(place == 0 || query.out_of_order);
                self.owed.remove(place);
                self.done.push(result);
            }
        }
    }

    /// Runs `ops`, lets every result come, and checks what always holds of them.
    fn run(setup: usize, ops: Vec<Op>) -> Vec<FrameTiming> {
        let protocols = [EVERYTHING, NO_TIMER, BARE, Protocols::default()][setup % 4];
        let screen = [Screen::vsynced, Screen::variable, Screen::headless][setup / 4](CYCLE);
        let mut model = Self {
            rig: Rig::new(protocols, screen),
            size: 0,
            presents: 0,
            owed: Vec::new(),
            done: Vec::new(),
        };
        for op in [Op::Resize(8)].into_iter().chain(ops) {
            model.apply(op);
        }
        // No target that is kept lies more than 120 ms after the one before.
        let queued = millis(120) * model.rig.screen.queued().min(8) as u32;
        model.apply(Op::Sleep(1120 + queued.as_millis() as u64));
        model.query(Query::new());
        assert_eq!(model.owed, [0; 0], "results did not come in time");
        assert_eq!(
            (model.rig.resize(0), model.rig.engine.is_expecting()),
            (Ok(()), false)
        );

        let mut done = model.done;
        done.sort_by_key(|result| result.present_id);
        assert!(
            done.iter()
                .all(|result| result.times.iter().flatten().is_sorted()),
            "a frame's stages went backwards"
        );
        for (domain, &stage) in
            (0..5).flat_map(|id| Stage::ALL.iter().map(move |stage| (id, stage)))
        {
            let times = done
                .iter()
                .filter(|result| result.domain.id() == domain)
                .filter_map(|result| result.time(stage));
            assert!(
                times.is_sorted_by(|a, b| a < b),
                "{stage:?} did not rise in domain {domain}"
            );
        }
        done
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 600, rng_seed: RngSeed::Fixed(209), failure_persistence: None, ..Default::default() })]

    #[test]
    fn no_result_is_lost_doubled_or_out_of_order_whatever_the_compositor_and_the_clocks_do(
        setup in 0..12usize,
        ops in prop::collection::vec(op(false), 0..120),
    ) {
        Model::run(setup, ops);
    }

    #[test]
    fn no_frame_is_early(setup in 0..12usize, ops in prop::collection::vec(op(true), 0..120)) {
        let done = Model::run(setup, ops);
        let local = |result: &FrameTiming, time: u64| time - if result.domain.id() < 2 { 0 } else { 5_000_000_000 };
        for (place, result) in done.iter().enumerate() {
            let (Some(target), Some(shown)) = (result.target, result.displayed()) else { continue };
            // Such a target lies beyond the horizon.
            if target.nanos() > u64::MAX / 2 {
                continue;
            }
            let allowed = shown + if target.is_nearest() { nanos(CYCLE / 2) + 1 } else { 0 };
            let before = done[..place].last().filter(|before| before.present_id.map(|id| id + 1) == result.present_id);
            if !target.is_relative() {
                prop_assert!(allowed >= target.nanos(), "{result:?}");
            } else if let Some(before) = before.and_then(|before| Some(local(before, before.displayed()?))) {
                // A whole number of cycles names a retrace, whose time may jitter.
                prop_assert!(local(result, allowed) + 100_000 >= before.saturating_add(target.nanos()), "{result:?} after {before}");
            }
        }
    }
}
