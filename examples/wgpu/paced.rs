//! The frame loop in a program on winit and wgpu. It has no `unsafe`, and needs no layer.
//!
//! wgpu goes on presenting with the driver's own swapchain. Only the package in `tests/wgpu`
//! depends on wgpu, so that one builds this. `common/script.rs` has the flags.
//!
//! ```text
//! cargo run --manifest-path tests/wgpu/Cargo.toml --example paced
//! ```
#![forbid(unsafe_code)]

mod renderer;
#[path = "../common/script.rs"]
mod script;

use std::sync::Arc;

use renderer::Renderer;
use script::Script;
use waypace::frame_loop::{FrameLoop, Policy, Timestamp};
use winit::application::ApplicationHandler;
use winit::event::WindowEvent;
use winit::event_loop::{ActiveEventLoop, ControlFlow, EventLoop};
use winit::window::{Window, WindowId};

type Outcome<T = ()> = Result<T, Box<dyn std::error::Error>>;

struct Game {
    window: Arc<Window>,
    renderer: Renderer,
    frames: FrameLoop,
}

impl Game {
    fn new(window: Arc<Window>) -> Outcome<Self> {
        let frames = FrameLoop::new(window.clone(), Policy::SteadiestRate)?;
        let renderer = Renderer::new(&window)?;
        Ok(Self {
            window,
            renderer,
            frames,
        })
    }

    fn draw(&mut self, script: &mut Script) -> Outcome {
        let frame = self.frames.begin();
        // Move the world to when the frame will be seen.
        let seconds = frame.elapsed().as_secs_f64();
        script.play(&self.window);
        let Some(texture) = self.renderer.acquire(&self.window)? else {
            return Ok(());
        };
        self.renderer.clear(&texture, 0.5 + 0.5 * seconds.sin());
        // Only captures need the size.
        let config = &self.renderer.config;
        self.frames.set_size(config.width, config.height);
        self.frames
            .end(frame, || self.renderer.queue.present(texture));
        Ok(())
    }
}

struct App {
    game: Option<Game>,
    script: Script,
}

impl ApplicationHandler for App {
    fn resumed(&mut self, events: &ActiveEventLoop) {
        let window = events.create_window(script::small_window("waypace: wgpu"));
        self.game = Some(Game::new(window.expect("no window").into()).expect("cannot present"));
    }

    /// winit has delivered its input by now. It sends a hidden window no `RedrawRequested`.
    fn about_to_wait(&mut self, events: &ActiveEventLoop) {
        let Some(game) = &mut self.game else { return };
        if self.script.is_over() {
            events.exit();
        } else if game.frames.next_start() <= Timestamp::now() {
            game.draw(&mut self.script).expect("cannot draw");
        }
        events.set_control_flow(ControlFlow::WaitUntil(game.frames.next_start().into()));
    }

    /// Resizing, a new scale and minimising need nothing of the loop.
    fn window_event(&mut self, events: &ActiveEventLoop, _: WindowId, event: WindowEvent) {
        if event == WindowEvent::CloseRequested {
            events.exit();
        }
    }

    fn exiting(&mut self, _: &ActiveEventLoop) {
        if let Some(game) = &self.game {
            println!("{:.1?}", game.frames.stats());
        }
    }
}

fn main() -> Outcome {
    let (game, script) = (None, Script::from_flags()?);
    Ok(EventLoop::new()?.run_app(&mut App { game, script })?)
}
