//! The requests on the wire, against the sequences in `protocols/`.

use std::fmt::Write;
use std::thread::sleep;
use std::time::Duration;

use waypace::timing::{Present, PresentMode, Target};

use crate::player::{Kind, MS, Rig, after, config};
use crate::support::scripted::{
    Answer, Arg, COMMIT_FENCE, COMMIT_TIMING, Compositor, FIFO, Logged, PRESENTATION, Presented,
    Script,
};
use crate::support::wait::{HANG, for_each};
use crate::support::window::Window;

/// What a manual display received, under a heading for each step.
struct Transcript {
    text: String,
    window: u32,
}

impl Transcript {
    fn of(window: &Window) -> Self {
        Self {
            text: String::new(),
            window: window.id(),
        }
    }

    fn step<T>(&mut self, compositor: &Compositor, heading: &str, work: impl FnOnce() -> T) -> T {
        let before = compositor.requests().len();
        let result = work();
        writeln!(self.text, "[{heading}]").unwrap();
        for request in &compositor.requests()[before..] {
            let detail = match (request.name, &request.args[..]) {
                ("bind", [Arg::Text(interface), Arg::Number(version)]) => {
                    format!(" {interface} {version}")
                }
                ("set_presentation_hint", [Arg::Number(1)]) => " async".into(),
                ("set_presentation_hint", _) => " vsync".into(),
                _ if request
                    .surface
                    .is_some_and(|surface| surface != self.window) =>
                {
                    " (pulse)".into()
                }
                _ => String::new(),
            };
            writeln!(self.text, "{request}{detail}").unwrap();
        }
        result
    }

    /// One present, whose acquire is left out.
    fn present(&mut self, rig: &mut Rig, heading: &str, present: Present<'_>) {
        let Rig { player, compositor } = rig;
        let buffer = player.presenter.acquire(HANG).unwrap();
        // Outputs are bound in the background, once timing is used.
        player.surface.outputs().unwrap();
        player.window.roundtrip();
        player.last += 1;
        let present = present.id(player.last).stages(waypace::timing::Stages::ALL);
        self.step(compositor, heading, || {
            player.presenter.present(buffer, &present).unwrap()
        });
    }

    fn show(&mut self, rig: &mut Rig, heading: &str, present: Present<'_>) {
        self.present(rig, heading, present);
        rig.compositor.refresh();
        rig.drain();
    }

    #[track_caller]
    fn assert_is(self, file: &str) {
        let lines = file
            .lines()
            .filter(|line| !line.is_empty() && !line.starts_with('#'));
        assert!(lines.eq(self.text.lines()), "the wire has:\n{}", self.text);
    }
}

fn far(rig: &Rig) -> Present<'static> {
    Present::new().target(Target::at(rig.timing.now() + 9000 * MS))
}

fn soon(rig: &Rig) -> Present<'static> {
    Present::new().target(Target::at(rig.timing.now() + 20 * MS))
}

#[test]
fn a_presenters_life_is_as_written() {
    let compositor = Script::manual().version(COMMIT_FENCE, 1).start();
    let mut window = Window::on(compositor.connect());
    let mut wire = Transcript::of(&window);
    let surface = wire.step(&compositor, "the first surface of a display", || {
        let surface = crate::support::gpu::surface(&window);
        surface.capabilities().unwrap();
        surface
    });
    let make =
        || waypace::wayland::Presenter::new(&surface, &config(PresentMode::Fifo), None).unwrap();
    let mut presenter = wire.step(&compositor, "a new presenter", make);
    wire.step(&compositor, "the first question about timing", || {
        surface.outputs().unwrap()
    });
    let buffer = wire.step(&compositor, "the first acquire of a buffer", || {
        let buffer = presenter.acquire(HANG).unwrap();
        window.roundtrip();
        buffer
    });
    wire.step(&compositor, "a present", || {
        presenter.present(buffer, &Present::new()).unwrap()
    });
    wire.step(&compositor, "dropping the window's last presenter", || {
        drop(presenter)
    });
    wire.step(&compositor, "dropping the display's last surface", || {
        drop(surface)
    });
    wire.assert_is(include_str!("../../protocols/lifetime.txt"));
}

#[test]
fn each_modes_requests_are_as_written() {
    let mut rig = Rig::mapped(Script::manual(), PresentMode::Fifo);
    let mut wire = Transcript::of(&rig.window);
    let mode = |mode| Present::new().mode(mode);
    wire.show(&mut rig, "FIFO", Present::new());
    wire.show(
        &mut rig,
        "FIFO_LATEST_READY",
        mode(PresentMode::FifoLatestReady),
    );
    wire.show(
        &mut rig,
        "MAILBOX, after a FIFO mode",
        mode(PresentMode::Mailbox),
    );
    wire.show(&mut rig, "MAILBOX", Present::new());
    wire.show(
        &mut rig,
        "IMMEDIATE, the first",
        mode(PresentMode::Immediate),
    );
    wire.show(&mut rig, "IMMEDIATE", Present::new());
    wire.present(&mut rig, "FIFO, after IMMEDIATE", mode(PresentMode::Fifo));
    wire.present(
        &mut rig,
        "FIFO_RELAXED, on time",
        mode(PresentMode::FifoRelaxed),
    );
    rig.compositor.refresh();
    rig.compositor.refresh();
    rig.drain();
    sleep(Duration::from_millis(40));
    wire.show(&mut rig, "FIFO_RELAXED, late", Present::new());
    wire.assert_is(include_str!("../../protocols/modes.txt"));
}

#[test]
fn each_targets_requests_are_as_written() {
    let mut rig = Rig::mapped(Script::manual(), PresentMode::Fifo);
    let mut wire = Transcript::of(&rig.window);
    wire.show(
        &mut rig,
        "in the past",
        Present::new().target(Target::at(1)),
    );
    wire.show(
        &mut rig,
        "relative, up to one cycle",
        Present::new().target(after(16 * MS)),
    );
    wire.show(
        &mut rig,
        "beyond the horizon",
        Present::new().target(Target::at(u64::MAX)),
    );
    wire.present(
        &mut rig,
        "relative, longer; the window's first timestamp",
        Present::new().target(after(8000 * MS)),
    );
    let absolute = far(&rig);
    wire.present(&mut rig, "absolute", absolute);
    wire.present(
        &mut rig,
        "absolute, in FIFO_LATEST_READY",
        absolute.mode(PresentMode::FifoLatestReady),
    );
    wire.assert_is(include_str!("../../protocols/targets.txt"));
}

#[test]
fn the_requests_without_each_protocol_are_as_written() {
    let mut text = String::new();
    for gone in [COMMIT_TIMING, FIFO, PRESENTATION] {
        let mut rig = Rig::mapped(Script::manual().without(gone), PresentMode::Fifo);
        let mut wire = Transcript {
            text,
            window: rig.window.id(),
        };
        let timed = if gone == FIFO { far(&rig) } else { soon(&rig) };
        wire.present(
            &mut rig,
            &format!("FIFO with a target, without {gone}"),
            timed,
        );
        text = wire.text;
    }
    Transcript { text, window: 0 }.assert_is(include_str!("../../protocols/fallbacks.txt"));
}

#[test]
fn the_pulses_requests_are_as_written() {
    let unsynced = |now| {
        Answer::Presented(Presented {
            flags: 0,
            ..Presented::at(now)
        })
    };
    let mut rig = Rig::fifo(Script::manual());
    rig.step_with(unsynced);
    let mut wire = Transcript::of(&rig.window);
    rig.compositor.hold_answers(true);
    let first = soon(&rig);
    wire.present(
        &mut rig,
        "the first frame with a target, which waits for it in present",
        first,
    );
    rig.compositor.answer(1, unsynced(rig.compositor.refresh()));
    rig.drain();
    let later = far(&rig);
    wire.present(&mut rig, "a later one", later);
    // Nine seconds' worth of the pulse's commits came with it. The file has the first and the last.
    let commit = "wp_fifo_v1.wait_barrier (pulse)\nwp_fifo_v1.set_barrier (pulse)\n\
        wl_surface.attach (pulse)\nwl_surface.damage (pulse)\nwl_surface.commit (pulse)\n";
    let count = wire.text.matches(commit).count();
    assert!((400..560).contains(&count), "{count}");
    wire.text = wire.text.replacen(commit, "", count - 2);
    wire.assert_is(include_str!("../../protocols/pulse.txt"));
}

#[test]
fn attach_damage_and_commit_on_the_applications_surface_happen_only_inside_a_present() {
    for_each(Kind::ALL, |kind| {
        let Rig {
            mut player,
            compositor,
        } = Rig::fifo(kind.script());
        let window = player.window.id();
        let mut seen = compositor.requests().len();
        let mut news = || {
            let all = compositor.requests();
            let ours = |request: &&Logged| {
                request.interface == "wl_surface" && request.surface == Some(window)
            };
            let fresh = &all[std::mem::replace(&mut seen, all.len())..];
            Vec::from_iter(
                fresh
                    .iter()
                    .filter(ours)
                    .map(|request| request.name)
                    .filter(|name| *name != "frame"),
            )
        };
        for frame in 0..16 {
            match frame {
                4 => drop(player.recreate(&config(PresentMode::FifoLatestReady))),
                8 => compositor.hide(),
                13 => compositor.show(),
                _ => {}
            }
            let buffer = player.presenter.acquire(HANG).unwrap();
            sleep(Duration::from_millis(10));
            assert_eq!(news(), [""; 0], "between presents");
            let target = [
                Some(Target::at(player.timing.now() + 30 * MS)),
                Some(after(30 * MS)),
                None,
            ];
            player
                .presenter
                .present(buffer, &Present::new().target(target[frame % 3]))
                .unwrap();
            assert_eq!(news(), ["attach", "damage_buffer", "commit"]);
        }
        let _window = player.leave();
        assert_eq!(news(), [""; 0], "at teardown");
    });
}
