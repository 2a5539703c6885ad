//! What stands around the program's own presents.

use std::sync::Arc;

use super::layer_claim::{LayerClaim, layer_is_loaded};
use super::spans::{CurrentStream, Stream};
use super::timestamp::Timestamp;
use crate::timing::{FrameRecord, Origin, Present, Recording, StreamInfo, Target};
use crate::wayland::{ExternalConfig, ExternalPresenter, Surface};
use crate::{log, profile, sys};

/// What a capture needs to know. A change starts a new stream.
#[derive(Clone, Default)]
pub(super) struct StreamSettings {
    pub size: (u32, u32),
    pub recording: Option<Arc<dyn Recording>>,
}

pub(super) struct Outlet {
    /// There is none without Wayland, or if it could not be made.
    pub presenter: Option<ExternalPresenter>,
    claim: Option<LayerClaim>,
    /// What captures know the window by, where it has no surface.
    window: u32,
}

impl Outlet {
    pub fn new(surface: Option<&Surface>) -> Self {
        Self {
            presenter: None,
            claim: surface.map(|surface| LayerClaim::new(surface.address())),
            window: profile::new_window_number(),
        }
    }

    /// Starts a new stream of presents. Returns the presenter of the last one.
    pub fn open(
        &mut self,
        surface: Option<&Surface>,
        StreamSettings { size, recording }: StreamSettings,
        stream: &CurrentStream,
    ) -> Option<ExternalPresenter> {
        let Some(surface) = surface else {
            // The layer records a Vulkan program on any window system, and sees more of it.
            let ambient = || profile::ambient().filter(|_| !layer_is_loaded());
            let info = StreamInfo {
                width: size.0,
                height: size.1,
                origin: Origin::OtherPlatform,
                window: Some(self.window),
                ..StreamInfo::default()
            };
            let recording = recording.or_else(ambient);
            stream.set(recording.map(|it| Stream::Own(it.stream(&info), 0)));
            return None;
        };
        let is_ambient = recording.is_none();
        let mut config = ExternalConfig::new(size.0, size.1);
        config.recording = recording;
        let old = self.presenter.take();
        self.presenter = ExternalPresenter::new(surface, &config, old.as_ref())
            .inspect_err(|error| log::error!("a frame loop goes on by the clock: {error}"))
            .ok();
        let presenter = self.presenter.as_ref();
        let records = is_ambient && presenter.is_some_and(|it| it.timing().is_recording());
        self.claim.iter_mut().for_each(|claim| claim.renew(records));
        old
    }

    /// Waits for the frame's turn, and runs `commit`, unless the presenter fails first.
    pub fn present(
        &mut self,
        present: &Present<'_>,
        stream: &CurrentStream,
        commit: impl FnOnce() -> bool,
    ) -> crate::Result<()> {
        if let Some(presenter) = &mut self.presenter {
            return presenter.present(present, commit).map(drop);
        }
        let start = Timestamp::now();
        let target = present.target.map(|it| Timestamp::from_nanos(it.nanos()));
        match target {
            Some(target) if target - start > Target::HORIZON => log::error!(
                "a target more than {:?} ahead is ignored. Is it on CLOCK_MONOTONIC?",
                Target::HORIZON
            ),
            Some(target) => _ = target.sleep_until(),
            None => {}
        }
        if commit() {
            stream.frame(FrameRecord {
                present_id: present.id,
                work_start: present.work_start,
                animated: present.animated,
                input_sampled: present.input_sampled,
                thread: Some(sys::thread_id()),
                present_start: start.as_nanos(),
                present_end: Timestamp::now().as_nanos(),
                target: target.map(Timestamp::as_nanos),
                ..FrameRecord::default()
            });
        }
        Ok(())
    }
}
