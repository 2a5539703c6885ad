//! The manual's recipes on real winit, which sends no redraws while a frame callback is owed.

use std::sync::Arc;
use std::time::{Duration, Instant};

use waypace::frame_loop::{FrameLoop, Policy, Timestamp};
use waypace::wayland::{Presenter, PresenterConfig};
use winit::application::ApplicationHandler;
use winit::event::{StartCause, WindowEvent};
use winit::event_loop::{ActiveEventLoop, ControlFlow, EventLoop};
use winit::platform::pump_events::EventLoopExtPumpEvents;
use winit::platform::wayland::EventLoopBuilderExtWayland;
use winit::window::{Window, WindowId};

use crate::support::process::isolated;
use crate::support::scripted::Script;
use crate::support::wait::HANG;

#[derive(Default)]
struct App {
    /// It asks for a redraw at each start, and draws only when that comes.
    redraws: bool,
    game: Option<(Arc<Window>, FrameLoop, Presenter)>,
    wakes: u32,
    drawn: u32,
    is_hidden: bool,
}

impl App {
    fn draw(&mut self) {
        let (window, frames, presenter) = self.game.as_mut().unwrap();
        let (frame, buffer) = (frames.begin(), presenter.acquire(HANG).unwrap());
        (self.drawn, self.is_hidden) = (self.drawn + 1, frame.is_hidden());
        window.pre_present_notify();
        let ended = frames.end_on(frame, presenter, |it, options| it.present(buffer, options));
        ended.unwrap();
    }

    fn next_start(&self) -> Timestamp {
        self.game.as_ref().unwrap().1.next_start()
    }
}

impl ApplicationHandler for App {
    fn resumed(&mut self, events: &ActiveEventLoop) {
        let attributes = Window::default_attributes().with_decorations(false);
        let window = Arc::new(events.create_window(attributes).unwrap());
        let frames = FrameLoop::new(window.clone(), Policy::SteadiestRate).unwrap();
        let config = PresenterConfig::new(64, 64);
        let presenter = Presenter::new(frames.surface().unwrap(), &config, None).unwrap();
        self.game = Some((window, frames, presenter));
    }

    fn about_to_wait(&mut self, events: &ActiveEventLoop) {
        self.wakes += 1;
        if !self.redraws && self.next_start() <= Timestamp::now() {
            self.draw();
        }
        events.set_control_flow(ControlFlow::WaitUntil(self.next_start().into()));
    }

    fn new_events(&mut self, _: &ActiveEventLoop, cause: StartCause) {
        if self.redraws && matches!(cause, StartCause::ResumeTimeReached { .. }) {
            self.game.iter().for_each(|it| it.0.request_redraw());
        }
    }

    fn window_event(&mut self, _: &ActiveEventLoop, _: WindowId, event: WindowEvent) {
        if self.redraws && event == WindowEvent::RedrawRequested {
            self.draw();
        }
    }
}

fn hide_and_show(redraws: bool) {
    let compositor = Script::vsync().desktop().start();
    // SAFETY: the test has this process to itself, and its other threads read no variables.
    unsafe { std::env::set_var("WAYLAND_DISPLAY", compositor.socket()) };
    let mut events = EventLoop::builder().with_any_thread(true).build().unwrap();
    let mut app = App {
        redraws,
        ..App::default()
    };
    let mut run_until = |app: &mut App, what, is_done: &dyn Fn(&App) -> bool| {
        let began = Instant::now();
        while !is_done(app) {
            events.pump_app_events(Some(Duration::from_secs(1)), app);
            assert!(began.elapsed() < HANG, "waited in vain for {what}");
        }
    };
    run_until(&mut app, "frames", &|app| app.drawn >= 10);
    compositor.hide();
    run_until(&mut app, "is_hidden", &|app| redraws || app.is_hidden);

    // A timer that spins takes a few milliseconds over these. Load can only add to the time.
    let (began, wakes) = (Instant::now(), app.wakes);
    run_until(&mut app, "the timer", &|app| app.wakes >= wakes + 60);
    assert!(began.elapsed().as_millis() > 150, "{:?}", began.elapsed());

    compositor.show();
    let drawn = app.drawn;
    run_until(&mut app, "frames again", &|app| {
        app.drawn >= drawn + 5 && !app.is_hidden
    });
}

#[test]
fn a_program_that_draws_when_a_frame_is_due_sleeps_while_hidden_and_is_told() {
    isolated(&[], || hide_and_show(false));
}

#[test]
fn a_program_that_draws_for_redraws_sleeps_while_hidden_and_comes_back() {
    isolated(&[], || hide_and_show(true));
}
