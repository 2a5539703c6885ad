//! What stands around the program's own presents.

use std::sync::Arc;

use super::host::Host;
use super::layer_claim::{LayerClaim, RecordingLayer};
use super::spans::{CurrentStream, Stream};
use super::timestamp::Timestamp;
use crate::profile::Recorder;
use crate::timing::{Origin, Present, StreamInfo, SwapchainId};
use crate::wayland::{ExternalConfig, ExternalPresenter};
use crate::{Result, profile};

/// What a capture needs to know. A change starts a new stream.
#[derive(Clone, Default)]
pub(super) struct StreamSettings {
    pub size: (u32, u32),
    pub recording: Option<Arc<Recorder>>,
}

pub(super) struct Outlet {
    /// The stream of presents, with Wayland and without.
    presenter: Option<ExternalPresenter>,
    alone: Option<SwapchainId>,
    claim: Option<LayerClaim>,
    layer: Option<RecordingLayer>,
    /// What captures know the window by, where it has no surface.
    window: u32,
}

impl Outlet {
    pub fn new(host: &Host) -> Self {
        Self {
            presenter: None,
            alone: None,
            claim: host.surface().map(|it| LayerClaim::new(it.address())),
            layer: None,
            window: profile::new_window_number(),
        }
    }

    /// Starts a new stream of presents.
    pub fn open(
        &mut self,
        host: &Host,
        StreamSettings { size, recording }: StreamSettings,
        stream: &CurrentStream,
    ) -> Result<()> {
        match host {
            Host::Alone(alone) => {
                // The layer records a Vulkan program on any window system, and sees more of it.
                let ambient = recording.is_none().then(profile::ambient).flatten();
                self.layer = ambient.as_ref().and_then(|_| RecordingLayer::find());
                let recording = recording.or(ambient).filter(|_| self.layer.is_none());
                self.alone = Some(alone.open(self.alone, recording.is_some())?);
                stream.set(recording.map(|it| own_stream(&it, size, self.window)));
            }
            Host::Window(surface) => {
                let is_ambient = recording.is_none();
                let mut config = ExternalConfig::new(size.0, size.1);
                config.recording = recording;
                let new = ExternalPresenter::new(surface, &config, self.presenter.as_ref())?;
                let timing = self.presenter.insert(new).timing();
                stream.follow(timing);
                let records = is_ambient && timing.is_recording();
                self.claim.iter_mut().for_each(|claim| claim.renew(records));
            }
        }
        Ok(())
    }

    /// Waits for the frame's turn, and runs `commit`, unless the presenter fails first.
    pub fn present(
        &mut self,
        host: &Host,
        present: &Present<'_>,
        stream: &CurrentStream,
        commit: impl FnOnce() -> bool,
    ) -> Result<()> {
        if let Some(presenter) = &mut self.presenter {
            presenter.present(present, commit)?;
        } else if let (Host::Alone(alone), Some(id)) = (host, self.alone) {
            let window = |layer: &Option<RecordingLayer>| layer.as_ref()?.window;
            let (known, ended) = (window(&self.layer), Timestamp::now());
            let record = alone.present(id, present, || match &mut self.layer {
                Some(layer) => layer.around(present, ended, commit),
                None => commit(),
            })?;
            // A stream with no frames brings the loop's spans to the layer's window.
            if let Some(window) = window(&self.layer).filter(|&it| Some(it) != known) {
                stream.set(profile::ambient().map(|it| own_stream(&it, (0, 0), window)));
            }
            stream.frame(record.as_ref());
        }
        Ok(())
    }
}

fn own_stream(recording: &Recorder, (width, height): (u32, u32), window: u32) -> Stream {
    Stream::Own(recording.stream(&StreamInfo {
        width,
        height,
        origin: Origin::OtherPlatform,
        window: Some(window),
        ..StreamInfo::default()
    }))
}
