//! What a compositor gives.

use std::sync::Arc;
use std::time::Duration;

pub use super::connection::Global;
use super::connection::registry;
use super::surface::Surface;
use crate::timing::{PresentMode, Protocols, Stages};
use crate::{Error, Result};

/// Who holds a frame until its target.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Scheduler {
    /// The compositor does, by `wp_commit_timing_v1`.
    Compositor,
    /// The present call does, by waiting before it commits.
    Client,
}

/// What presents on a [`Surface`] can do.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Capabilities {
    /// The modes that can be kept.
    pub modes: Vec<PresentMode>,
    /// The stages that can be timed. Without `wp_presentation` there are none.
    pub stages: Stages,
    /// How targets, absolute and relative, are kept. Without `wp_presentation`
    /// they are not offered, and are kept only by the application's clock.
    pub scheduler: Option<Scheduler>,
    /// The compositor queues FIFO frames. If not, present waits for the frame before.
    pub fifo_barrier: bool,
    /// The name of the compositor's presentation clock.
    pub clock: Option<&'static str>,
}

/// One of the compositor's outputs.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Output {
    /// Its name, such as `DP-1`.
    pub name: Option<Arc<str>>,
    /// The refresh cycle of its current mode.
    pub cycle: Option<Duration>,
}

pub(super) fn keeps(protocols: Protocols, mode: PresentMode) -> bool {
    protocols.tearing || !matches!(mode, PresentMode::FifoRelaxed | PresentMode::Immediate)
}

impl Surface {
    /// What presents on this surface can do. A display's first call waits for
    /// the compositor to say.
    pub fn capabilities(&self) -> Result<Capabilities> {
        registry::wait_ready(self.display())?;
        let protocols = self.display().globals.lock().protocols();
        let scheduler = if protocols.commit_timing {
            Scheduler::Compositor
        } else {
            Scheduler::Client
        };
        Ok(Capabilities {
            modes: PresentMode::ALL
                .iter()
                .copied()
                .filter(|&mode| keeps(protocols, mode))
                .collect(),
            stages: if protocols.presentation {
                Stages::ALL
            } else {
                Stages::NONE
            },
            scheduler: protocols.presentation.then_some(scheduler),
            fifo_barrier: protocols.fifo,
            clock: protocols
                .presentation
                .then(|| self.display().clock().name()),
        })
    }

    /// The compositor's globals, which tell why a capability is missing.
    #[doc(hidden)]
    pub fn globals(&self) -> Result<Vec<Global>> {
        registry::wait_ready(self.display())?;
        Ok(self.display().globals.lock().announced.clone())
    }

    /// The compositor's outputs.
    ///
    /// They come over a second connection. So there are none where the first was
    /// handed over ready-made, as by `WAYLAND_SOCKET`.
    #[doc(hidden)]
    pub fn outputs(&self) -> Result<Vec<Output>> {
        let display = self.display();
        let known = display.outputs.follow(Duration::from_secs(10));
        display.dispatch();
        display.check()?;
        let list = display.outputs.all().into_iter().map(|info| Output {
            name: info.name,
            cycle: info.mode,
        });
        known.then(|| list.collect()).ok_or(Error::Timeout)
    }
}
