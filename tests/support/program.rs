//! Other programs, run to their end under a hang guard.

use std::path::PathBuf;
use std::process::{Command, ExitStatus, Stdio};
use std::sync::OnceLock;
use std::{env, fmt, fs, process};

use tempfile::NamedTempFile;

use super::child::spawn;
use super::wait::{HANG, outlasts};

/// Something that cargo built along with this test, by its path in the profile's folder.
pub fn built(path: &str) -> PathBuf {
    // The test itself is in `deps` there.
    let test = env::current_exe().unwrap();
    test.parent().unwrap().with_file_name(path)
}

/// The `waypace` command, with these arguments.
pub fn waypace(arguments: &[&str]) -> Command {
    let mut command = Command::new(built("waypace"));
    command.args(arguments);
    command
}

/// The variables that give a process the fake driver, acting as NVIDIA's, in place of lavapipe.
pub fn nvidia() -> [(&'static str, &'static str); 2] {
    static VALUES: OnceLock<[String; 2]> = OnceLock::new();
    let [manifest, lavapipe] = VALUES.get_or_init(|| {
        let manifest = env::var("VK_DRIVER_FILES").expect("run the tests with weston-ci/test");
        if let Ok(lavapipe) = env::var("FAKE_DRIVER_WRAPS") {
            return [manifest, lavapipe];
        }
        let text = fs::read_to_string(manifest).unwrap();
        let mut words = text.split('"').skip_while(|&word| word != "library_path");
        let lavapipe = words.nth(2).unwrap();
        let folder = built("examples");
        let library = folder.join("libfake_driver.so");
        assert!(library.exists(), "run the tests with weston-ci/test");
        // Another test's process may be reading it.
        let (draft, manifest) = (format!("fake_driver.{}", process::id()), "fake_driver.json");
        let text = text.replace(lavapipe, library.to_str().unwrap());
        fs::write(folder.join(&draft), text).unwrap();
        fs::rename(folder.join(draft), folder.join(manifest)).unwrap();
        [folder.join(manifest).display().to_string(), lavapipe.into()]
    });
    [
        ("VK_DRIVER_FILES", manifest),
        ("FAKE_DRIVER_WRAPS", lavapipe),
    ]
}

#[derive(Debug, PartialEq)]
pub struct Ran {
    pub status: ExitStatus,
    pub out: String,
    pub err: String,
}

impl Ran {
    /// Its output goes to files, since a pipe that nobody reads would stop it.
    #[track_caller]
    pub fn of(command: &mut Command) -> Self {
        let [out, err] = [(); 2].map(|()| NamedTempFile::new().unwrap());
        command.stdin(Stdio::null());
        command.stdout(out.reopen().unwrap());
        command.stderr(err.reopen().unwrap());
        let mut child = spawn(command);
        let hung = outlasts(&mut child, 6 * HANG);
        let [out, err] =
            [out, err].map(|it| String::from_utf8_lossy(&fs::read(it).unwrap()).into());
        let status = child.wait().unwrap();
        let ran = Self { status, out, err };
        assert!(!hung, "{command:?} hung: {ran}");
        assert!(!ran.err.contains("panicked"), "{command:?}: {ran}");
        ran
    }

    /// Fails unless the program succeeds.
    #[track_caller]
    pub fn well(command: &mut Command) -> Self {
        let ran = Self::of(command);
        assert!(ran.status.success(), "{command:?}: {ran}");
        ran
    }

    /// The exit status, or -1 after a signal.
    pub fn code(&self) -> i32 {
        self.status.code().unwrap_or(-1)
    }

    /// The output of a program that must have succeeded.
    #[track_caller]
    pub fn ok(self) -> String {
        assert!(self.status.success(), "{self}");
        self.out
    }

    /// Asserts that `waypace` gave up with this status, and with one line that holds `cause`.
    #[track_caller]
    pub fn refused_with(&self, status: i32, cause: &str) {
        let lines = self.err.lines().count();
        assert_eq!((self.code(), &*self.out, lines), (status, "", 1), "{self}");
        assert!(self.err.starts_with("waypace: "), "{self}");
        assert!(self.err.contains(cause), "no {cause:?} in {self}");
    }

    /// The same, with the status of a command that cannot read its input.
    #[track_caller]
    pub fn refused(&self, cause: &str) {
        self.refused_with(2, cause);
    }
}

impl fmt::Display for Ran {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}\n{}\n{}", self.status, self.out, self.err)
    }
}
