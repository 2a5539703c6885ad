//! Plain wgpu, with nothing of waypace: a surface, and a renderer that only clears.

use std::error::Error;
use std::sync::Arc;

use wgpu::SurfaceTexture;
use winit::window::Window;

pub struct Renderer {
    surface: wgpu::Surface<'static>,
    pub config: wgpu::SurfaceConfiguration,
    device: wgpu::Device,
    pub queue: wgpu::Queue,
}

impl Renderer {
    pub fn new(window: &Arc<Window>) -> Result<Self, Box<dyn Error>> {
        let instance = wgpu::Instance::new(wgpu::InstanceDescriptor::new_without_display_handle());
        let surface = instance.create_surface(window.clone())?;
        let options = wgpu::RequestAdapterOptions {
            compatible_surface: Some(&surface),
            ..Default::default()
        };
        let adapter = pollster::block_on(instance.request_adapter(&options))?;
        let (device, queue) = pollster::block_on(adapter.request_device(&Default::default()))?;
        let config = surface.get_default_config(&adapter, 1, 1);
        let mut config = config.ok_or("the adapter cannot present to the window")?;
        config.present_mode = wgpu::PresentMode::Fifo;
        let mut renderer = Self {
            surface,
            config,
            device,
            queue,
        };
        renderer.configure(window);
        Ok(renderer)
    }

    pub fn configure(&mut self, window: &Window) {
        (self.config.width, self.config.height) = size_of(window);
        self.surface.configure(&self.device, &self.config);
    }

    /// A texture of the window's size, unless this frame must be skipped.
    pub fn acquire(&mut self, window: &Window) -> Result<Option<SurfaceTexture>, String> {
        use wgpu::CurrentSurfaceTexture::{Occluded, Outdated, Suboptimal, Success, Timeout};
        if size_of(window) != (self.config.width, self.config.height) {
            self.configure(window);
        }
        match self.surface.get_current_texture() {
            Success(texture) => return Ok(Some(texture)),
            Timeout | Occluded => return Ok(None),
            Suboptimal(texture) => drop(texture),
            Outdated => {}
            other => return Err(format!("wgpu gave no texture: {other:?}")),
        }
        self.configure(window);
        Ok(None)
    }

    pub fn clear(&self, texture: &SurfaceTexture, blue: f64) {
        let colour = wgpu::Color {
            b: blue,
            ..wgpu::Color::BLACK
        };
        let mut encoder = self.device.create_command_encoder(&Default::default());
        encoder.begin_render_pass(&wgpu::RenderPassDescriptor {
            color_attachments: &[Some(wgpu::RenderPassColorAttachment {
                view: &texture.texture.create_view(&Default::default()),
                depth_slice: None,
                resolve_target: None,
                ops: wgpu::Operations {
                    load: wgpu::LoadOp::Clear(colour),
                    store: wgpu::StoreOp::Store,
                },
            })],
            ..Default::default()
        });
        self.queue.submit([encoder.finish()]);
    }
}

/// In pixels, so it follows a fractional scale too. Some systems give a minimised window no size.
fn size_of(window: &Window) -> (u32, u32) {
    let size = window.inner_size();
    (size.width.max(1), size.height.max(1))
}
