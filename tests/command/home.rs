//! A user with a new home folder.

use std::path::PathBuf;
use std::process::Command;

use tempfile::TempDir;

use crate::support::program::Ran;

pub const WAYPACE: &str = env!("CARGO_BIN_EXE_waypace");
pub const CUBE: &str = "vkcube --wsi wayland --width 64 --height 64";

pub struct Home(TempDir);

impl Home {
    pub fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// A shell in the home, in which `$W` is the command and `$CUBE` a small vkcube.
    pub fn shell(&self, script: &str) -> Command {
        let mut shell = Command::new("sh");
        shell.args(["-c", script]).current_dir(&self.0);
        shell
            .env("HOME", self.0.path())
            .envs([("W", WAYPACE), ("CUBE", CUBE)]);
        shell
            .env_remove("XDG_CACHE_HOME")
            .env_remove("XDG_DATA_HOME");
        shell
    }

    /// Runs a script. Returns its status, its output and its errors.
    pub fn run(&self, script: &str) -> (Option<i32>, String, String) {
        let ran = self.shell(script).output().unwrap();
        let [out, err] = [ran.stdout, ran.stderr].map(|it| String::from_utf8(it).unwrap());
        (ran.status.code(), out, err)
    }

    /// Runs a script that must succeed. Returns its output, and then its errors.
    #[track_caller]
    pub fn ok(&self, script: &str) -> String {
        let (status, out, errors) = self.run(script);
        assert_eq!(status, Some(0), "{out}{errors}");
        out + &errors
    }

    /// Runs a script that must fail with this status, and one line that holds `cause`.
    #[track_caller]
    pub fn refused(&self, script: &str, status: i32, cause: &str) {
        Ran::of(&mut self.shell(script)).refused_with(status, cause);
    }
}

/// A script that runs `script` with the home mounted anew with these options.
pub fn with_home_mounted(options: &str, script: &str) -> String {
    format!("unshare -rm sh -c 'mount -t tmpfs -o {options} home \"$HOME\" && {script}'")
}
