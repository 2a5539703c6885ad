//! The capture that `WAYPACE_CAPTURE` names.

use std::sync::{Arc, OnceLock};

use super::Recorder;
use crate::timing::Recording;
use crate::{log, settings};

/// Where a swapchain records when the application has not said.
pub(crate) fn ambient() -> Option<Arc<dyn Recording>> {
    static RECORDER: OnceLock<Option<Arc<dyn Recording>>> = OnceLock::new();
    let open = || {
        let path = settings::get().capture.as_ref()?;
        let recorder = Recorder::append(path).inspect_err(|error| {
            log::error!(
                "WAYPACE_CAPTURE: nothing is recorded to {}: {error}",
                path.display()
            );
        });
        Some(Arc::new(recorder.ok()?) as Arc<dyn Recording>)
    };
    RECORDER.get_or_init(open).clone()
}
