//! How to start each toolkit on Vulkan and Wayland.

use std::path::Path;
use std::process::Command;
use std::{env, fs};

use crate::support::program::waypace;

/// How many frames each program presents, roughly.
pub const FRAMES: usize = 45;
/// It is set for a program that runs on the driver's WSI alone.
pub const NO_LAYER: &str = "TOOLKIT_WITHOUT_LAYER";
pub const DATA: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/toolkits/data");

#[derive(Clone)]
pub struct Toolkit {
    pub command: Vec<String>,
    pub variables: Vec<(&'static str, &'static str)>,
    /// If not, it is sent `SIGTERM` after its frames.
    pub ends_itself: bool,
    /// Its reader thread may miss the wake-up that is to end it, on Mesa's WSI too.
    pub may_hang_at_exit: bool,
    /// It is also run with `--low-latency`.
    pub is_game: bool,
}

impl Toolkit {
    /// `DATA` in a word stands for the folder of that name.
    fn new(line: &str) -> Self {
        let words = line.split_whitespace();
        Self {
            command: words.map(|word| word.replace("DATA", DATA)).collect(),
            variables: Vec::new(),
            ends_itself: true,
            may_hang_at_exit: false,
            is_game: false,
        }
    }

    pub fn with(mut self, name: &'static str, value: &'static str) -> Self {
        self.variables.push((name, value));
        self
    }

    /// `waypace` with these arguments, and then the program, which is to run in `folder`.
    pub fn under(&self, arguments: &[&str], folder: &Path) -> Command {
        // Shader caches last from run to run there, and the user's own settings are out of reach.
        let home = concat!(env!("CARGO_TARGET_TMPDIR"), "/toolkits-home");
        fs::create_dir_all(home).unwrap();
        let mut command = waypace(arguments);
        for name in ["XDG_CONFIG_HOME", "XDG_CACHE_HOME", "XDG_DATA_HOME"] {
            command.env_remove(name);
        }
        command
            .args(&self.command)
            .envs(self.variables.iter().copied())
            .env("HOME", home)
            .current_dir(folder);
        command
    }

    fn endless(self) -> Self {
        Self {
            ends_itself: false,
            ..self
        }
    }

    fn game(self) -> Self {
        Self {
            is_game: true,
            ..self
        }
    }
}

/// A test binary's ignored test, as a program.
fn test_as_program(binary: String, test: &str) -> Toolkit {
    let mut toolkit = Toolkit::new(&format!("--exact {test} --ignored --nocapture"));
    toolkit.command.insert(0, binary);
    toolkit
}

/// One of the programs in `hosts`.
pub fn hosted(name: &str) -> Toolkit {
    let binary = env::current_exe().unwrap().display().to_string();
    test_as_program(binary, &format!("hosts::{name}"))
}

pub fn vkcube() -> Toolkit {
    Toolkit::new(&format!("vkcube --wsi wayland --c {FRAMES}"))
}

pub fn sdl3() -> Toolkit {
    hosted("sdl3").game()
}

pub fn glfw() -> Toolkit {
    hosted("glfw")
}

pub fn winit() -> Toolkit {
    hosted("winit")
}

pub fn wgpu() -> Toolkit {
    let binary = env::var("WAYPACE_CI_WGPU").expect("use weston-ci/programs");
    test_as_program(binary, "program")
}

pub fn gtk4() -> Toolkit {
    Toolkit::new("gtk4-demo --run=spinner")
        .with("GSK_RENDERER", "vulkan")
        .with("GTK_A11Y", "none")
        .endless()
}

pub fn qt_quick() -> Toolkit {
    Toolkit::new(&format!("qml6 DATA/turning.qml -- {FRAMES}"))
        .with("QT_QPA_PLATFORM", "wayland")
        .with("QSG_RHI_BACKEND", "vulkan")
}

pub fn godot() -> Toolkit {
    let line = format!(
        "godot --path DATA/godot --display-driver wayland --rendering-driver vulkan \
         --audio-driver Dummy --quit-after {FRAMES}"
    );
    Toolkit {
        may_hang_at_exit: true,
        ..Toolkit::new(&line).game()
    }
}

pub fn retroarch() -> Toolkit {
    Toolkit::new(&format!(
        "retroarch --config DATA/retroarch.cfg --menu --max-frames {FRAMES}"
    ))
    .game()
}

pub fn mpv() -> Toolkit {
    Toolkit::new(&format!(
        "mpv --no-config --load-scripts=no --osc=no --ao=null --framedrop=no --profile=fast \
         --vo=gpu-next --gpu-api=vulkan --gpu-context=waylandvk --gpu-sw --frames={FRAMES} \
         av://lavfi:testsrc=size=160x90:rate=30"
    ))
}

/// An OpenGL program, on Mesa's OpenGL over Vulkan.
pub fn zink() -> Toolkit {
    Toolkit::new("glmark2-wayland --size 160x90 --benchmark build:duration=60")
        .with("MESA_LOADER_DRIVER_OVERRIDE", "zink")
        .with("GALLIUM_DRIVER", "zink")
        .with("LIBGL_ALWAYS_SOFTWARE", "1")
        .endless()
}
