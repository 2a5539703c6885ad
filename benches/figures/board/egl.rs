//! OpenGL ES on EGL. Its libraries are opened by name, so that the benchmark builds without them.

use std::ffi::{CStr, c_void};
use std::ptr::null;

use super::screen::{SIDE, Screen};
use crate::measure::{Sample, timed};
use crate::support::window::Window;

type Handle = *const c_void;

/// Calls a function of the libraries that [`Egl::open`] has loaded.
macro_rules! call {
    ($name:ident($($argument:expr => $type:ty),*) $(-> $result:ty)?) => {{
        // SAFETY: each use gives the function's own signature, and handles that are never freed.
        unsafe {
            let name = concat!(stringify!($name), "\0").as_ptr().cast();
            let function = libc::dlsym(libc::RTLD_DEFAULT, name);
            assert!(!function.is_null(), "there is no {}", stringify!($name));
            std::mem::transmute::<*mut c_void, extern "C" fn($($type),*) $(-> $result)?>(function)($($argument),*)
        }
    }};
}

/// One triangle that covers the window, and a shader that takes a while.
const SHADERS: [(u32, &CStr); 2] = [
    (0x8b31, c"#version 300 es
        void main() { gl_Position = vec4(gl_VertexID % 3 == 1 ? 3 : -1, gl_VertexID % 3 == 2 ? 3 : -1, 0, 1); }"),
    (0x8b30, c"#version 300 es
        precision highp float; out vec4 colour;
        void main() { colour = gl_FragCoord; for (int i = 0; i < 8; i++) colour = sin(colour); }"),
];

pub struct Egl {
    display: Handle,
    surface: Handle,
    /// How many times a frame covers the window.
    layers: i32,
}

impl Egl {
    /// The context is current on the calling thread. A frame takes the GPU `gpu_work` milliseconds.
    pub fn open(window: &Window, vsync: bool, gpu_work: f64) -> Self {
        for name in [c"libEGL.so.1", c"libGLESv2.so.2", c"libwayland-egl.so.1"] {
            // SAFETY: these libraries are safe to load.
            let library =
                unsafe { libc::dlopen(name.as_ptr(), libc::RTLD_NOW | libc::RTLD_GLOBAL) };
            assert!(!library.is_null(), "there is no {name:?}");
        }
        // EGL_RENDERABLE_TYPE is ES 3, and so is EGL_CONTEXT_MAJOR_VERSION.
        let (wanted, version) = ([0x3040, 0x40, 0x3038], [0x3098, 3, 0x3038]);
        let (wayland, wl_surface) = (window.display_ptr().as_ptr(), window.surface_ptr().as_ptr());
        let native =
            call!(wl_egl_window_create(wl_surface => Handle, SIDE => u32, SIDE => u32) -> Handle);
        let display = call!(eglGetDisplay(wayland => Handle) -> Handle);
        let (mut config, mut count) = (null(), 0);
        call!(eglInitialize(display => Handle, null() => Handle, null() => Handle));
        call!(eglChooseConfig(display => Handle, &wanted => &[i32; 3], &mut config => &mut Handle, 1 => i32, &mut count => &mut i32));
        assert_eq!(count, 1, "EGL has no configuration for OpenGL ES 3");
        let surface = call!(eglCreateWindowSurface(display => Handle, config => Handle, native => Handle, null() => Handle) -> Handle);
        let context = call!(eglCreateContext(display => Handle, config => Handle, null() => Handle, &version => &[i32; 3]) -> Handle);
        call!(eglMakeCurrent(display => Handle, surface => Handle, surface => Handle, context => Handle));
        call!(eglSwapInterval(display => Handle, vsync.into() => i32));
        let mut egl = Self {
            display,
            surface,
            layers: 0,
        };
        if gpu_work > 0.0 {
            egl.load(gpu_work);
        }
        egl
    }

    fn load(&mut self, millis: f64) {
        let program = call!(glCreateProgram() -> u32);
        for (kind, source) in SHADERS {
            let shader = call!(glCreateShader(kind => u32) -> u32);
            call!(glShaderSource(shader => u32, 1 => i32, &source.as_ptr().cast() => &Handle, null() => Handle));
            call!(glCompileShader(shader => u32));
            call!(glAttachShader(program => u32, shader => u32));
        }
        call!(glLinkProgram(program => u32));
        call!(glUseProgram(program => u32));
        assert_eq!(call!(glGetError() -> u32), 0, "the shaders do not link");
        // With GL_BLEND adding each layer, none can be left out.
        call!(glEnable(0xbe2 => u32));
        call!(glBlendFunc(1 => u32, 1 => u32));
        self.layers = 20;
        for _ in 0..2 {
            let mut frame = || {
                self.draw(0);
                call!(glFinish());
            };
            let micros = Sample::from_iter((0..9).map(|_| timed(&mut frame).1)).median();
            self.layers = (f64::from(self.layers) * millis * 1e3 / micros)
                .round()
                .max(1.0) as i32;
        }
    }
}

impl Screen for Egl {
    fn draw(&mut self, _: u64) {
        call!(glClear(0x4000 => u32));
        if self.layers > 0 {
            call!(glDrawArrays(4 => u32, 0 => i32, 3 * self.layers => i32));
        }
        call!(glFlush());
    }

    fn present(&mut self, _: u64) {
        let swapped = call!(eglSwapBuffers(self.display => Handle, self.surface => Handle) -> u32);
        assert_eq!(swapped, 1);
    }
}
