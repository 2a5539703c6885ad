//! A swapchain's colour space and HDR metadata.

use std::time::Duration;

use super::WaylandSwapchain;
use crate::wayland::connection::registry;
use crate::wayland::protocol::colour::{Description, Mastering, Metadata, Space};
use crate::wayland::window::State;
use crate::{Error, Result, log};

/// How long new metadata is waited for. After that it applies when it is ready.
const METADATA_WAIT: Duration = Duration::from_millis(100);

pub(super) struct Colour {
    space: Space,
    /// The space alone. It is ready.
    plain: Description,
    mastering: Mastering,
    /// The space with that metadata, which may be unanswered or refused.
    mastered: Option<Description>,
}

impl Colour {
    /// Vulkan allows no colour object on a surface whose swapchains do not need one.
    pub fn destroy(&self, state: &mut State, display_exists: bool) {
        state.objects.colour.users -= 1;
        if display_exists {
            self.mastered
                .iter()
                .chain([&self.plain])
                .for_each(Description::destroy);
            if state.objects.colour.users == 0 {
                state.objects.colour.destroy();
            }
        }
    }
}

impl WaylandSwapchain {
    /// Asks for a description, and waits for the answer. It may still have none.
    fn describe(
        &self,
        space: Space,
        mastering: &Mastering,
        patience: Duration,
    ) -> Option<Description> {
        let display = &self.window().display;
        let manager = display.globals.lock().colour.clone()?;
        let description = manager.describe(space, mastering, registry::waker(display))?;
        display.flush();
        let _ = registry::wait_answer(display, patience, || description.answer().is_some());
        Some(description)
    }

    /// Says, once, that the swapchain's frames are in `space`.
    pub fn set_space(&mut self, space: Space) -> Result<()> {
        let mastering = Mastering::default();
        let refused = |why: &str| {
            Error::Unsupported(format!(
                "the compositor does not take {space:?} colour: {why}"
            ))
        };
        let plain = self.describe(space, &mastering, registry::PATIENCE);
        let plain = plain.ok_or_else(|| refused("it is no longer offered"))?;
        if let Err(why) = plain
            .answer()
            .cloned()
            .unwrap_or_else(|| Err("it did not answer".into()))
        {
            plain.destroy();
            self.window().display.check()?;
            return Err(refused(&why));
        }
        self.window().state.lock().objects.colour.users += 1;
        self.colour = Some(Colour {
            space,
            plain,
            mastering,
            mastered: None,
        });
        Ok(())
    }

    /// Sets the metadata of the frames to come. Only HDR10 has any.
    pub fn set_metadata(&mut self, metadata: &Metadata) {
        let mastering = Mastering::from(metadata);
        // Programs set the same values for every frame.
        let is_news =
            |colour: &Colour| colour.space == Space::Hdr10 && colour.mastering != mastering;
        if !self.colour.as_ref().is_some_and(is_news) {
            return;
        }
        log::info!("HDR metadata {metadata:?} is sent as {mastering:?}");
        let mastered = self.describe(Space::Hdr10, &mastering, METADATA_WAIT);
        if let Some(Err(why)) = mastered.as_ref().and_then(Description::answer) {
            log::error!("the HDR metadata is left out, since the compositor refused it: {why}");
        }
        if let Some(colour) = &mut self.colour {
            colour.mastering = mastering;
            std::mem::replace(&mut colour.mastered, mastered).inspect(Description::destroy);
        }
    }

    /// Sends the colour of the next commit, if it differs from the last.
    pub(super) fn send_colour(&self, state: &mut State) {
        let Some(Colour {
            plain, mastered, ..
        }) = &self.colour
        else {
            return state.objects.colour.destroy();
        };
        let ready = mastered
            .as_ref()
            .filter(|mastered| mastered.answer() == Some(&Ok(())));
        let globals = self.window().display.globals.lock();
        let (surface, manager) = (&self.stream.timing.surface.proxy, globals.colour.as_ref());
        state
            .objects
            .colour
            .send(ready.unwrap_or(plain), surface, manager);
    }
}
