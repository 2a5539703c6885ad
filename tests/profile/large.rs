//! Large files. Their time is the benchmark's business, and their memory is bounded here.

use std::os::unix::process::CommandExt;

use rustix::process::{Resource, Rlimit, setrlimit};

use crate::generate::{KINDS, Kind};
use crate::tool::{Folder, Ran, assert_has};

/// That is 200 MB for a million rows. Spans and inputs take room of their own.
#[test]
fn a_report_takes_at_most_200_bytes_a_row() {
    const ROWS: u64 = 60_000;
    for kind in KINDS {
        let folder = Folder::new();
        kind.write(&folder.path("c"), ROWS);
        let bytes = ROWS
            * if matches!(kind, Kind::Detailed) {
                350
            } else {
                200
            };
        let (current, maximum) = (Some(bytes), Some(bytes));
        let limit = move || Ok(setrlimit(Resource::Data, Rlimit { current, maximum })?);
        let mut command = folder.command("report c");
        // SAFETY: the closure makes one system call, and neither allocates nor locks.
        let ran = Ran::of(unsafe { command.pre_exec(limit) });
        assert_eq!(ran.err, "", "{kind:?}");
        assert_has(&ran.ok(), &["60000 presented", "Stutters 60 ("]);
    }
}
