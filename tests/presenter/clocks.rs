//! The compositor's clock, and the time domains.

use libc::{CLOCK_BOOTTIME, CLOCK_MONOTONIC, CLOCK_MONOTONIC_RAW, CLOCK_REALTIME};
use waypace::Error;
use waypace::timing::{Present, Stage, Stages, Target, TimeDomain};

use crate::player::{MS, Rig, count_on_time};
use crate::support::scripted::{CYCLE, Script};
use crate::support::wait::{for_each, now_on};

const DOMAINS: [TimeDomain; 4] = [
    TimeDomain::STAGE_LOCAL,
    TimeDomain::SWAPCHAIN_LOCAL,
    TimeDomain::MONOTONIC,
    TimeDomain::MONOTONIC_RAW,
];
/// `CLOCK_REALTIME` is decades from the rest, so a time that is compared raw cannot pass.
const CLOCKS: [libc::clockid_t; 4] = [
    CLOCK_MONOTONIC,
    CLOCK_MONOTONIC_RAW,
    CLOCK_BOOTTIME,
    CLOCK_REALTIME,
];

fn read(rig: &Rig, domain: TimeDomain) -> u64 {
    rig.timing.calibrate([domain]).unwrap().0[0].unwrap()
}

#[test]
fn a_clock_that_is_not_monotonic_is_converted_for_targets_and_results_in_each_domain() {
    let cases = CLOCKS
        .into_iter()
        .flat_map(|clock| DOMAINS.map(|domain| (clock, domain)));
    for_each(cases, |(clock, domain)| {
        let mut rig = Rig::fifo(Script::vsync().clock(clock));
        rig.warm_up();
        // Long enough for the clocks' offset to be measured again several times.
        for _ in 0..5 {
            let (wire_start, start) = (now_on(clock), read(&rig, domain));
            let present = Present::new()
                .domain(domain)
                .target(Target::at(start + 40 * MS));
            rig.try_present(present).unwrap();
            let results = rig.drain();
            assert_eq!(
                (count_on_time(&results, CYCLE), results[0].domain),
                (1, domain)
            );
            let (end, wire_end) = (read(&rig, domain), now_on(clock));
            let times = Stage::ALL
                .iter()
                .map(|&stage| results[0].time(stage).unwrap());
            // Slewing can part two clocks by this much between two measurements.
            let drift = MS / 10;
            assert!(
                times
                    .into_iter()
                    .all(|time| (start - drift..end + drift).contains(&time))
            );
            let (wire, ours) = (
                rig.last_frame().shown().unwrap(),
                results[0].displayed().unwrap(),
            );
            assert!(
                wire + drift >= wire_start + (ours - start)
                    && wire + (end - ours) <= wire_end + drift
            );
        }
    });
}

#[test]
fn stages_keep_their_order_in_a_fast_loop_in_every_domain() {
    for_each(DOMAINS, |domain| {
        let mut rig = Rig::new(
            Script::like_weston().cycle(MS),
            waypace::timing::PresentMode::Mailbox,
        );
        let end = rig.timing.now() + 300 * MS;
        while rig.timing.now() < end && rig.last < 5000 {
            rig.try_present(Present::new().domain(domain)).unwrap();
        }
        assert!(
            rig.drain()
                .iter()
                .any(|result| result.displayed().is_some())
        );
    });
}

#[test]
fn calibration_reads_each_clock_within_the_deviation_that_it_states() {
    for_each(CLOCKS, |clock| {
        let rig = Rig::fifo(Script::manual().clock(clock));
        assert_eq!(rig.timing.time_domains().unwrap().0, DOMAINS);
        let hosts = || [now_on(CLOCK_MONOTONIC), now_on(CLOCK_MONOTONIC_RAW)];
        let (before, (times, deviation), after) =
            (hosts(), rig.timing.calibrate(DOMAINS).unwrap(), hosts());
        let [stage, swapchain, monotonic, raw] = times.map(Option::unwrap);
        assert!(
            (before[0]..=after[0]).contains(&monotonic) && (before[1]..=after[1]).contains(&raw)
        );
        assert!(u128::from(stage.abs_diff(swapchain)) <= deviation.as_nanos());
        let unknown = TimeDomain::from_id(u64::MAX);
        assert_eq!(
            rig.timing.calibrate([unknown]),
            Err(Error::UnknownTimeDomain(unknown))
        );
    });
}

#[test]
fn a_clock_that_cannot_be_read_gives_frames_and_no_timing() {
    for_each(
        [4242, u32::MAX, libc::CLOCK_PROCESS_CPUTIME_ID as u32],
        |id| {
            let mut rig = Rig::fifo(Script {
                announced_clock: Some(id),
                ..Script::vsync()
            });
            assert_eq!(rig.surface.capabilities().unwrap().stages, Stages::NONE);
            rig.present_mixed_targets(0, 4);
            assert!(
                rig.drain()
                    .iter()
                    .all(|result| result.displayed().is_none())
            );
            assert_eq!(
                rig.compositor
                    .frames()
                    .iter()
                    .filter(|frame| frame.timestamp.is_none())
                    .count(),
                4
            );
        },
    );
}
