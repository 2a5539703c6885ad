//! Small programs for the toolkits that bring none which ends by itself.
//!
//! The C libraries are opened at run time, so that this crate builds without them.

use std::ffi::{CStr, c_char, c_int, c_void};
use std::ptr::{null, null_mut};

use ash::vk;
use winit::application::ApplicationHandler;
use winit::event::WindowEvent;
use winit::event_loop::{ActiveEventLoop, ControlFlow, EventLoop};
use winit::platform::wayland::EventLoopBuilderExtWayland;
use winit::window::{Window, WindowId};

use crate::support::process::symbol;
use crate::support::vulkan::{Chain, FrameSpec, Gpu, Setup, Surface};
use crate::toolkit::{FRAMES, NO_LAYER};

pub type Pointer = *mut c_void;

/// Calls a function of a library, with the type of each argument and of the result.
macro_rules! call {
    ($library:expr, $name:ident($($value:expr => $type:ty),*) $(-> $result:ty)?) => {{
        let name = CStr::from_bytes_with_nul(concat!(stringify!($name), "\0").as_bytes());
        symbol::<unsafe extern "C" fn($($type),*) $(-> $result)?>($library, name.unwrap())($($value),*)
    }};
}

pub(crate) use call;

/// SDL's own Vulkan renderer, with vsync.
fn sdl3_loop(hides: bool) {
    const VIDEO: u32 = 0x20;
    const VULKAN_AND_RESIZABLE: u64 = 0x1000_0020;
    let sdl = "libSDL3.so.0";
    unsafe {
        let check = |ok: bool| {
            assert!(
                ok,
                "{:?}",
                CStr::from_ptr(call!(sdl, SDL_GetError() -> *const c_char))
            )
        };
        check(
            call!(sdl, SDL_SetHint(c"SDL_VIDEO_DRIVER".as_ptr() => *const c_char, c"wayland".as_ptr() => *const c_char) -> bool),
        );
        check(call!(sdl, SDL_Init(VIDEO => u32) -> bool));
        let title = c"SDL3".as_ptr();
        let window = call!(sdl, SDL_CreateWindow(title => *const c_char, 320 => c_int, 180 => c_int, VULKAN_AND_RESIZABLE => u64) -> Pointer);
        check(!window.is_null());
        let renderer = call!(sdl, SDL_CreateRenderer(window => Pointer, c"vulkan".as_ptr() => *const c_char) -> Pointer);
        check(!renderer.is_null());
        check(call!(sdl, SDL_SetRenderVSync(renderer => Pointer, 1 => c_int) -> bool));
        for frame in 1..=FRAMES {
            call!(sdl, SDL_PumpEvents());
            check(call!(sdl, SDL_RenderClear(renderer => Pointer) -> bool));
            check(call!(sdl, SDL_RenderPresent(renderer => Pointer) -> bool));
            if hides && frame % 20 == 0 {
                check(call!(sdl, SDL_HideWindow(window => Pointer) -> bool));
                check(call!(sdl, SDL_ShowWindow(window => Pointer) -> bool));
            }
        }
        call!(sdl, SDL_DestroyRenderer(renderer => Pointer));
        call!(sdl, SDL_DestroyWindow(window => Pointer));
        call!(sdl, SDL_Quit());
    }
}

#[test]
#[ignore = "another test runs it, under `waypace run`"]
fn sdl3() {
    sdl3_loop(false);
}

#[test]
#[ignore = "another test runs it, under `waypace run`"]
fn sdl3_hiding() {
    sdl3_loop(true);
}

/// lavapipe's own WSI has no timing.
fn has_timing() -> bool {
    std::env::var_os(NO_LAYER).is_none()
}

fn start() -> Gpu {
    let setup = if has_timing() {
        Setup::timed
    } else {
        Setup::plain
    };
    setup().start()
}

/// It asks for timing, since that is when the layer looks at outputs.
fn timed_chain<'a>(surface: &Surface<'a>) -> Chain<'a> {
    let chain = surface.chain(&surface.info(320, 180));
    if has_timing() {
        assert_eq!(chain.set_queue_size(16), vk::Result::SUCCESS);
    }
    chain
}

fn timed_frame(chain: &mut Chain<'_>, id: usize) {
    if !has_timing() {
        chain.frame(&FrameSpec::default()).expect("a frame");
        return;
    }
    chain.frame(&FrameSpec::timed(id as u64)).expect("a frame");
    chain.results();
    chain.refresh().ok();
}

#[test]
#[ignore = "another test runs it, under `waypace run`"]
fn glfw() {
    const CLIENT_API: c_int = 0x2_2001;
    const PLATFORM: c_int = 0x5_0003;
    const WAYLAND: c_int = 0x6_0003;
    let (glfw, gpu) = ("libglfw.so.3", &start());
    unsafe {
        call!(glfw, glfwInitHint(PLATFORM => c_int, WAYLAND => c_int));
        assert_eq!(call!(glfw, glfwInit() -> c_int), 1);
        call!(glfw, glfwWindowHint(CLIENT_API => c_int, 0 => c_int));
        let (title, none) = (c"GLFW".as_ptr(), null_mut());
        let window = call!(glfw, glfwCreateWindow(320 => c_int, 180 => c_int, title => *const c_char, none => Pointer, none => Pointer) -> Pointer);
        assert!(!window.is_null());
        let (instance, mut handle) = (gpu.instance.handle(), vk::SurfaceKHR::null());
        let made = call!(glfw, glfwCreateWindowSurface(instance => vk::Instance, window => Pointer, null() => *const c_void, &mut handle => *mut vk::SurfaceKHR) -> vk::Result);
        assert_eq!(made, vk::Result::SUCCESS);
        let surface = Surface { gpu, handle };
        let mut chain = timed_chain(&surface);
        for id in 1..=FRAMES {
            call!(glfw, glfwPollEvents());
            timed_frame(&mut chain, id);
        }
        drop(chain);
        drop(surface);
        call!(glfw, glfwTerminate());
    }
}

struct WinitProgram<'a> {
    gpu: &'a Gpu,
    /// In the order in which they must be dropped.
    parts: Option<(Chain<'a>, Surface<'a>, Window)>,
    frames: usize,
    knew_its_monitor: bool,
}

impl ApplicationHandler for WinitProgram<'_> {
    fn resumed(&mut self, events: &ActiveEventLoop) {
        let window = events
            .create_window(Window::default_attributes().with_decorations(false))
            .unwrap();
        let surface = self.gpu.surface(&window);
        self.parts = Some((timed_chain(&surface), surface, window));
    }

    fn window_event(&mut self, _: &ActiveEventLoop, _: WindowId, _: WindowEvent) {}

    fn about_to_wait(&mut self, events: &ActiveEventLoop) {
        let Some((chain, _, window)) = &mut self.parts else {
            return;
        };
        self.frames += 1;
        timed_frame(chain, self.frames);
        // This panics if the window has entered an output that winit did not bind.
        self.knew_its_monitor |= window.current_monitor().is_some();
        if self.frames == FRAMES {
            self.parts = None;
            events.exit();
        }
    }
}

#[test]
#[ignore = "another test runs it, under `waypace run`"]
fn winit() {
    let gpu = &start();
    let events = EventLoop::builder().with_any_thread(true).build().unwrap();
    events.set_control_flow(ControlFlow::Poll);
    let mut program = WinitProgram {
        gpu,
        parts: None,
        frames: 0,
        knew_its_monitor: false,
    };
    events.run_app(&mut program).unwrap();
    assert!(program.knew_its_monitor);
}
