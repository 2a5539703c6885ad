//! Time domains.

use super::rig::*;

const DEVICE: TimeDomain = TimeDomain::from_id(4);

fn timed(domain: TimeDomain) -> Present<'static> {
    Present::new().stages(Stages::ALL).domain(domain)
}

#[test]
fn every_kind_of_domain_is_offered_with_an_id_of_its_own() {
    let rig = Rig::ordinary();
    let (domains, _) = rig.engine.domains(rig.swapchain).unwrap();
    let listed: Vec<_> = domains
        .iter()
        .map(|domain| (domain.id(), domain.kind()))
        .collect();
    use DomainKind::*;
    assert_eq!(
        listed,
        [
            (0, StageLocal),
            (1, SwapchainLocal),
            (2, Monotonic),
            (3, MonotonicRaw),
            (4, Device)
        ]
    );
}

#[test]
fn targets_and_results_are_in_the_domain_that_the_present_names() {
    for id in 0..5 {
        let options = SwapchainOptions {
            native: Some(TimeDomain::MONOTONIC_RAW),
            ..SwapchainOptions::default()
        };
        let mut rig = Rig::with(EVERYTHING, Screen::vsynced(CYCLE), options).warm();
        let domain = TimeDomain::from_id(id);
        let offset = if matches!(id, 2 | 4) {
            5_000_000_000
        } else {
            0
        };
        let retrace = (rig.now + millis(50)).0.next_multiple_of(nanos(CYCLE));
        rig.present(timed(domain).target(Target::at(retrace + offset - 1_000_000)))
            .unwrap();
        rig.sleep(millis(100));
        let [result] = &rig.results()[..] else {
            panic!()
        };
        assert_eq!(
            (result.domain, result.displayed()),
            (domain, Some(retrace + offset))
        );
    }
}

#[test]
fn an_unknown_domain_is_an_error_only_where_it_would_be_used() {
    let (mut rig, unknown) = (Rig::ordinary(), TimeDomain::from_id(u64::MAX));
    assert_eq!(
        rig.present(timed(unknown)),
        Err(Error::UnknownTimeDomain(unknown))
    );
    assert_eq!(rig.resize(0), Ok(()));
    assert_eq!(rig.present(Present::new().domain(unknown)), Ok(()));
}

#[test]
fn a_drifting_clock_is_followed_and_no_frame_is_early_on_it() {
    for drift in [-16_000, 16_000] {
        let mut rig = Rig::new(EVERYTHING, Screen::variable(CYCLE)).warm();
        for _ in 0..2000 {
            // 400 parts in a million.
            rig.offset = rig.offset.map(|offset| offset + drift);
            let there = |time: Time, rig: &Rig| time.0.saturating_add_signed(rig.offset.unwrap());
            let target = there(rig.now + millis(30), &rig);
            rig.present(timed(TimeDomain::MONOTONIC).target(Target::at(target)))
                .unwrap();
            rig.sleep(millis(40));
            let shown = rig.results()[0].displayed().unwrap();
            let truth = there(rig.wire().last().unwrap().plan.timestamp.unwrap(), &rig);
            assert!(
                shown >= target && shown.abs_diff(truth) <= 40_000,
                "{shown} {target} {truth}"
            );
        }
    }
}

#[test]
fn noise_in_the_measurements_does_not_move_an_exact_grid() {
    let mut rig = Rig::ordinary();
    for noise in [0, 90, -70, 200, -200].repeat(4) {
        rig.offset = Some(5_000_000_000 + noise);
        rig.present(timed(TimeDomain::MONOTONIC)).unwrap();
        rig.sleep(millis(60));
        assert_eq!(
            (rig.results()[0].displayed().unwrap() - 5_000_000_000) % nanos(CYCLE),
            0
        );
    }
}

#[test]
fn results_of_a_domain_that_has_gone_fall_back_and_the_counter_rises() {
    // The device's clock restarts, or can no longer be read.
    for (offset, successor) in [(Some(-900_000_000_000), Some(5)), (None, None)] {
        let mut rig = Rig::manual();
        rig.present(timed(DEVICE)).unwrap();
        let (committed, before) = (rig.now.0, rig.query(Query::new()).1.domains_counter);
        rig.sleep(millis(60));
        rig.offset = offset;
        rig.present(timed(DEVICE).target(Target::at(u64::MAX)))
            .unwrap();
        let shown = [0, 1].map(|index| rig.show(index));

        let (results, summary) = rig.query(Query::new());
        assert_eq!(summary.domains_counter, before + 1);
        assert!(
            results
                .iter()
                .all(|result| result.domain == TimeDomain::SWAPCHAIN_LOCAL)
        );
        assert_eq!(
            results[0].times,
            [committed, committed, shown[0], shown[0]].map(Some)
        );
        assert_eq!(results[1].displayed(), Some(shown[1]));
        let (domains, _) = rig.engine.domains(rig.swapchain).unwrap();
        assert_eq!(domains.get(4).map(|domain| domain.id()), successor);
    }
}
