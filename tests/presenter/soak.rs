//! Long runs stay level. `SOAK_PRESENTS` and `SOAK_PRESENTERS` make them longer.

use std::collections::BTreeMap;

use waypace::timing::{PresentMode, Target};

use crate::player::{MS, Player, Rig, config};
use crate::support::gpu::surface as join;
use crate::support::process::{Holdings, heap_in_use, is_child, rerun};
use crate::support::scripted::{Hidden, Script};
use crate::support::wait::wait_until;
use crate::support::window::Window;

/// The allocator's own bookkeeping moves by less than this.
const HEAP_SLACK: usize = 64 << 10;

pub fn size(variable: &str, default: u64) -> u64 {
    std::env::var(variable).map_or(default, |text| text.parse().expect(variable))
}

fn script() -> Script {
    Script {
        logs: false,
        ..Script::like_weston().cycle(MS / 2)
    }
}

/// Runs `work` a little and then `count` times, in a process of its own, and compares the two ends.
fn stays_level(count: u64, work: impl Fn(&mut Rig, u64)) {
    if !is_child() {
        return print!("{}", rerun(&[], std::time::Duration::MAX).ok());
    }
    let mut rig = Rig::fifo(script());
    let settle = |rig: &mut Rig| -> (Holdings, BTreeMap<_, _>) {
        // One presenter that has drawn in no buffer yet, on a window with nothing outstanding.
        rig.warm_up();
        rig.recreate(&config(PresentMode::Fifo));
        rig.window.roundtrip();
        wait_until("the pulse's last callback", || {
            rig.compositor.live("wl_callback") == 0
        });
        let mut objects = rig.compositor.objects();
        // These come with the first frame that needs them, and a window has at most one.
        let once = ["wp_tearing_control_v1", "wp_commit_timer_v1"];
        objects.retain(|interface, count| !once.contains(interface) || *count > 1);
        (Holdings::count(), objects)
    };
    (0..200).for_each(|round| work(&mut rig, round));
    let (before, heap) = (settle(&mut rig), heap_in_use());
    (0..count).for_each(|round| work(&mut rig, round));
    let after = settle(&mut rig);
    println!(
        "{count} rounds: {before:?} and {heap} bytes, then {after:?} and {} bytes",
        heap_in_use()
    );
    assert_eq!(after, before);
    assert!(heap_in_use() < heap + HEAP_SLACK);
}

#[test]
fn many_presents_leave_memory_descriptors_threads_mappings_and_objects_level() {
    stays_level(size("SOAK_PRESENTS", 2000), |rig, round| {
        let mode = PresentMode::ALL[(round / 20 % 5) as usize];
        let target =
            (mode.takes_targets() && round % 4 == 0).then(|| Target::at(rig.timing.now() + MS / 2));
        rig.try_present(waypace::timing::Present::new().mode(mode).target(target))
            .unwrap();
        if round % 100 == 99 {
            rig.drain();
        }
    });
}

#[test]
fn many_presenters_leave_memory_descriptors_threads_mappings_and_objects_level() {
    stays_level(size("SOAK_PRESENTERS", 300), |rig, round| {
        let mut config = config(PresentMode::Fifo);
        config.width += (round % 50) as u32;
        rig.surface = join(&rig.window);
        rig.recreate(&config);
        rig.present(None);
        let soon = rig.timing.now() + MS;
        rig.present(Target::at(soon));
    });
}

#[test]
fn windows_that_come_and_go_beside_another_leave_no_object() {
    let mut rig = Rig::fifo(script());
    let cycle = |rig: &mut Rig| {
        let mut player = Player::new(
            Window::on(rig.window.connection.clone()),
            &config(PresentMode::Fifo),
        );
        player.warm_up();
        player.present(Target::at(player.timing.now() + 5 * MS));
        player.present(Target::at(player.timing.now() + 5000 * MS));
        drop(player);
        rig.window.roundtrip();
        let mut objects = rig.compositor.objects();
        // Each of the test's own windows leaves these, which have no destructor.
        objects.retain(|interface, _| !["wl_registry", "wl_compositor"].contains(interface));
        objects
    };
    let first = cycle(&mut rig);
    (0..10).for_each(|_| assert_eq!(cycle(&mut rig), first));
}

#[test]
fn a_window_that_is_never_answered_stops_asking_at_every_frame() {
    let mut rig = Rig::fifo(script().hidden(Hidden::Silent));
    rig.warm_up();
    rig.compositor.hide();
    rig.play(1000);
    assert!(rig.compositor.live("wp_presentation_feedback") < 200);
    rig.compositor.show();
    rig.warm_up();
    wait_until("the old feedback to go", || {
        rig.compositor.live("wp_presentation_feedback") == 0
    });
}
