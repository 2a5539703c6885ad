//! Tests a winit program on a simulated 144 Hz display, one retrace at a time.
//!
//! ```text
//! cargo run --example sim_test
//! ```
//!
//! It needs no compositor and no GPU. The display waits for the test, so the outcome does not
//! depend on how fast the machine is. In your project, `main` would be a `#[test]`, and the
//! program would be `env!("CARGO_BIN_EXE_your-game")`.

use std::env;
use std::error::Error;
use std::process::Command;
use std::sync::Arc;
use std::thread::sleep;
use std::time::{Duration, Instant};

use waypace::sim::{Action, Config, Frame, Rate, Simulator};
use waypace::timing::Present;
use waypace::wayland::{Presenter, PresenterConfig, Surface};
use winit::application::ApplicationHandler;
use winit::event::WindowEvent;
use winit::event_loop::{ActiveEventLoop, EventLoop};
use winit::window::{Window, WindowId};

const DARK: u32 = 0xff10_1820;
const LIT: u32 = 0xfff0_f0e0;

fn main() -> Result<(), Box<dyn Error>> {
    if env::args().any(|argument| argument == "--program") {
        return Ok(EventLoop::new()?.run_app(&mut Lamp::default())?);
    }
    let display = Config::new().output(Rate::Fixed(144.0)).stepped().start()?;
    let mut program = Command::new(env::current_exe()?)
        .arg("--program")
        .env("WAYLAND_DISPLAY", display.socket())
        .env_remove("WAYLAND_SOCKET")
        .spawn()?;

    let first = show_until(&display, |_| true);
    assert_eq!(first.pixel, Some(DARK));

    display.act(Action::Key)?;
    let lit = show_until(&display, |frame| frame.pixel == Some(LIT));
    let since_first = lit.displayed.unwrap() - first.displayed.unwrap();
    assert_eq!(since_first % 6_944_444, 0, "frames are on the 144 Hz grid");

    display.act(Action::Resize(320, 200))?;
    show_until(&display, |frame| frame.size == (320, 200));

    display.act(Action::Scale(1.5))?;
    let scaled = show_until(&display, |frame| frame.size == (480, 300));
    assert_eq!(scaled.pixel, Some(LIT), "the lamp stays lit");

    display.act(Action::Close)?;
    assert!(program.wait()?.success());
    assert_eq!(display.take_errors(), [""; 0]);
    println!("passed, in {} frames", display.frames().len());
    Ok(())
}

/// Steps the display whenever the program has committed a frame, until it shows such a one.
fn show_until(display: &Simulator, wanted: impl Fn(&Frame) -> bool) -> Frame {
    let start = Instant::now();
    while start.elapsed() < Duration::from_secs(20) {
        if display.committed() == display.frames().len() as u64 {
            sleep(Duration::from_millis(1));
            continue;
        }
        display.step();
        let shown = |frame: &Frame| frame.displayed.is_some() && wanted(frame);
        if let Some(frame) = display.frames().pop().filter(shown) {
            return frame;
        }
    }
    panic!("no such frame came: {:#?}", display.frames());
}

/// The program under test: a window that a key lights up.
#[derive(Default)]
struct Lamp {
    lit: bool,
    presenter: Option<Presenter>,
    window: Option<(Surface, Arc<Window>)>,
}

impl Lamp {
    fn draw(&mut self) -> waypace::Result<()> {
        let Some((surface, window)) = &self.window else {
            return Ok(());
        };
        // It draws only when something has changed, so a new presenter each time costs little.
        let (width, height) = window.inner_size().into();
        let config = PresenterConfig::new(width, height);
        let presenter = Presenter::new(surface, &config, self.presenter.as_ref())?;
        let presenter = self.presenter.insert(presenter);
        let buffer = presenter.acquire(Duration::MAX)?;
        let colour = if self.lit { LIT } else { DARK };
        presenter.pixels(buffer)?.fill(colour);
        presenter.present(buffer, &Present::new()).map(drop)
    }
}

impl ApplicationHandler for Lamp {
    fn resumed(&mut self, events: &ActiveEventLoop) {
        let window = Arc::new(events.create_window(Window::default_attributes()).unwrap());
        let surface = Surface::owning(window.clone()).unwrap();
        self.window = Some((surface, window));
    }

    fn window_event(&mut self, events: &ActiveEventLoop, _: WindowId, event: WindowEvent) {
        match event {
            WindowEvent::KeyboardInput { event, .. } if event.state.is_pressed() => {
                self.lit = !self.lit;
                self.draw().unwrap();
            }
            WindowEvent::RedrawRequested => self.draw().unwrap(),
            WindowEvent::CloseRequested => events.exit(),
            _ => {}
        }
    }

    fn exiting(&mut self, _: &ActiveEventLoop) {
        self.presenter = None;
        self.window = None;
    }
}
