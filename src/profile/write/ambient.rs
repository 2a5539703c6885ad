//! The capture that `WAYPACE_CAPTURE` names.

use std::sync::{Arc, OnceLock};

use super::Recorder;
use crate::{log, settings};

/// Where a swapchain records when the application has not said.
pub(crate) fn ambient() -> Option<Arc<Recorder>> {
    static RECORDER: OnceLock<Option<Arc<Recorder>>> = OnceLock::new();
    let open = || {
        let path = settings::get().capture.as_ref()?;
        let recorder = Recorder::append(path).inspect_err(|error| {
            log::error!(
                "WAYPACE_CAPTURE: nothing is recorded to {}: {error}",
                path.display()
            );
        });
        Some(Arc::new(recorder.ok()?))
    };
    RECORDER.get_or_init(open).clone()
}
