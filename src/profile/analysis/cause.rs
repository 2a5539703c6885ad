//! Who is to blame for a late frame. Nobody is, unless the times show it.

use serde::Serialize;

use crate::profile::model::{Nanos, Record, Source, Times, millis};

/// What a stutter is blamed on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Cause {
    /// The program took longer than usual to present the frame.
    Application,
    /// The GPU took longer than usual to render it.
    Rendering,
    /// The compositor had the frame in time, and showed it late.
    Compositor,
    /// The capture does not say when rendering ended, so either may be at fault.
    RenderingOrCompositor,
    /// The window changed its size.
    Resize,
    /// The window changed its present mode.
    ModeChange,
    /// The window got a new swapchain, of the same size and mode.
    NewSwapchain,
    /// The times show nobody to be at fault.
    Unknown,
}

impl Cause {
    /// Its name in reports, such as `mode change`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Application => "application",
            Self::Rendering => "rendering",
            Self::Compositor => "compositor",
            Self::RenderingOrCompositor => "rendering or compositor",
            Self::Resize => "resize",
            Self::ModeChange => "mode change",
            Self::NewSwapchain => "new swapchain",
            Self::Unknown => "unknown",
        }
    }
}

/// Where a frame's time can go.
#[derive(Clone, Copy, PartialEq)]
pub enum Part {
    /// Outside acquire, present and the waits that were seen.
    Application,
    /// In those waits, which are Vulkan's and waypace's.
    Waiting,
    /// On the GPU, in the work of the frame that lies so many before the late one.
    Gpu { back: usize },
    /// From the present call until rendering ended.
    Rendering,
    /// In acquire, in present with rendering over, or awaiting a frame callback or its start.
    Blocked,
    /// With the compositor.
    Held,
    /// After a frame that the compositor had just held back.
    Aftermath,
    /// Nowhere: the frame left the compositor less time than it has been seen to need.
    Margin,
    /// Nowhere that the times show.
    Nothing,
}

/// The part of a late frame's time that grew.
pub struct Finding {
    pub part: Part,
    pub took: Nanos,
    pub usual: Nanos,
}

impl Finding {
    /// The cause, and the words that follow the time taken in the evidence for it.
    pub fn verdict(&self, late: &Record, source: Source, times: Times) -> (Cause, &'static str) {
        let downstream = match late.rendered.get() {
            Some(_) => Cause::Compositor,
            None => Cause::RenderingOrCompositor,
        };
        let in_present = late.returned.get().map(|time| time - late.present);
        match (self.part, source) {
            (Part::Held | Part::Aftermath, _) => (downstream, "after it was handed over"),
            (Part::Margin, _) => (Cause::Unknown, "before its turn"),
            (Part::Nothing, _) => (Cause::Unknown, "no stage took longer than usual"),
            (Part::Rendering, _) => (Cause::Rendering, "waiting for rendering to end"),
            (Part::Gpu { .. }, _) => (Cause::Rendering, "of work on the GPU"),
            (Part::Waiting, _) => (Cause::Unknown, "in waits for Vulkan or waypace"),
            (Part::Application, Source::Proxy | Source::Simulator) => client_verdict(late, source),
            (Part::Application, Source::PresentMon | Source::WaypaceCsv) => {
                (Cause::Application, "outside present")
            }
            (Part::Application, _) => (Cause::Application, "outside acquire and present"),
            (Part::Blocked, Source::Proxy) if late.acquired.get().is_some() => {
                (downstream, "waiting for the frame callback")
            }
            (Part::Blocked, Source::Simulator) if late.acquired.get().is_some() => {
                (downstream, "waiting for a buffer or a frame callback")
            }
            (Part::Blocked, Source::Proxy | Source::Simulator) => {
                (Cause::Unknown, "until its commit took effect")
            }
            (Part::Blocked, _) if in_present.is_none() => (Cause::Unknown, "between presents"),
            (Part::Blocked, _) if late.work.get().is_some() => (
                Cause::Unknown,
                "before its work began, or in acquire and present",
            ),
            // A driver's present waits for rendering, or for the compositor. One that
            // keeps a target or a limit also sleeps, and may have been stopped there.
            (Part::Blocked, _)
                if times == Times::Display
                    && source != Source::OtherPlatform
                    && late.target.get().is_none()
                    && downstream == Cause::RenderingOrCompositor
                    && in_present > Some(self.took / 2) =>
            {
                (downstream, "blocked in present")
            }
            // The compositor held no frame back, and a program that is stopped
            // or starved of CPU spends the time wherever it happened to be.
            (Part::Blocked, _) if times == Times::Display => (
                Cause::Unknown,
                "in acquire and present with no frame held back",
            ),
            (Part::Blocked, _) => (Cause::Unknown, "in acquire and present"),
        }
    }

    /// `words` are those of its verdict.
    pub fn evidence(&self, words: &str) -> String {
        let (took, usual) = (millis(self.took), millis(self.usual));
        match self.part {
            Part::Aftermath => "the frame before was held back".into(),
            Part::Held => format!("shown {took:.1} ms {words}, usually {usual:.1}"),
            Part::Margin if took < 0.0 => {
                format!(
                    "handed over {:.1} ms after its turn, usually {usual:.1} before",
                    -took
                )
            }
            Part::Margin => format!("handed over only {took:.1} ms {words}, usually {usual:.1}"),
            Part::Nothing => words.into(),
            _ if took < usual + 0.1 => {
                format!("{took:.1} ms {words}, which as usual leaves no slack")
            }
            _ => format!("{took:.1} ms {words}, usually {usual:.1}"),
        }
    }
}

/// Why a client that is seen from outside was slow to commit, if it has given that away.
fn client_verdict(late: &Record, source: Source) -> (Cause, &'static str) {
    if late.due().is_some_and(|due| due < late.present) {
        (
            Cause::Application,
            "until a commit that came after its own target",
        )
    } else if late.responsive == Some(true) {
        (
            Cause::Unknown,
            "without a commit from a client that answered a ping",
        )
    } else if late.acquired.get().is_some() && source == Source::Simulator {
        (Cause::Application, "from being free to draw to the commit")
    } else if late.acquired.get().is_some() {
        (Cause::Application, "from the frame callback to the commit")
    } else {
        // It may have been waiting for a buffer.
        (
            Cause::Unknown,
            "without a commit or a frame callback to wait for",
        )
    }
}
