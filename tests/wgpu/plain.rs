//! The wgpu example without its frame loop. The benchmark runs it under `--low-latency`.

#[path = "../../examples/wgpu/renderer.rs"]
mod renderer;
#[path = "../../examples/common/script.rs"]
mod script;

use std::sync::Arc;

use renderer::Renderer;
use winit::application::ApplicationHandler;
use winit::event::WindowEvent;
use winit::event_loop::{ActiveEventLoop, EventLoop};
use winit::window::{Window, WindowId};

struct App(Option<(Renderer, Arc<Window>)>, script::Script);

impl ApplicationHandler for App {
    fn resumed(&mut self, events: &ActiveEventLoop) {
        let window = Arc::new(events.create_window(script::small_window("plain")).unwrap());
        self.0 = Some((Renderer::new(&window).unwrap(), window));
    }

    fn window_event(&mut self, events: &ActiveEventLoop, _: WindowId, event: WindowEvent) {
        if self.1.is_over() {
            events.exit();
        } else if let (Some((renderer, window)), WindowEvent::RedrawRequested) =
            (&mut self.0, event)
        {
            self.1.play(window);
            if let Some(texture) = renderer.acquire(window).unwrap() {
                renderer.clear(&texture, 0.5);
                renderer.queue.present(texture);
            }
            window.request_redraw();
        }
    }
}

fn main() {
    let mut app = App(None, script::Script::from_flags().unwrap());
    EventLoop::new().unwrap().run_app(&mut app).unwrap();
}
