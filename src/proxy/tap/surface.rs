//! Surfaces: their buffers, frame callbacks and commits.

use std::rc::Rc;

use wl_proxy::object::ObjectUtils;
use wl_proxy::protocols::wayland::wl_buffer::WlBuffer;
use wl_proxy::protocols::wayland::wl_callback::{WlCallback, WlCallbackHandler};
use wl_proxy::protocols::wayland::wl_compositor::{WlCompositor, WlCompositorHandler};
use wl_proxy::protocols::wayland::wl_surface::{WlSurface, WlSurfaceHandler};

use super::super::clock::now;
use super::super::scene::Buffer;
use super::buffer::BufferTap;
use super::feedback::FeedbackTap;
use super::hold::Attach;
use super::{SurfaceTap, Tap};
use crate::profile::DAMAGE_MARK;
use crate::timing::Answer;

impl WlCompositorHandler for Tap {
    fn handle_create_surface(&mut self, compositor: &Rc<WlCompositor>, surface: &Rc<WlSurface>) {
        let handler = self.on(surface);
        self.scene().add(handler.key);
        self.holds().add(surface);
        surface.set_handler(handler);
        compositor.send_create_surface(surface);
    }
}

impl WlSurfaceHandler for SurfaceTap {
    fn handle_attach(
        &mut self,
        surface: &Rc<WlSurface>,
        buffer: Option<&Rc<WlBuffer>>,
        x: i32,
        y: i32,
    ) {
        let described = buffer.map(|buffer| {
            if buffer.try_get_handler_ref::<BufferTap>().is_err() {
                buffer.set_handler(BufferTap(Buffer::default(), self.tap.clone()));
            }
            let known = buffer.try_get_handler_ref::<BufferTap>();
            known.map_or_else(|_| Buffer::default(), |known| known.0.clone())
        });
        self.change(|surface| surface.pending.buffer = described);
        self.tap.holds().attach(Attach {
            surface: Rc::clone(surface),
            buffer: buffer.cloned(),
            offset: (x, y),
        });
    }

    fn handle_damage(&mut self, surface: &Rc<WlSurface>, x: i32, y: i32, width: i32, height: i32) {
        if let (DAMAGE_MARK, Ok(window), 0, 0) = (x, u32::try_from(y), width, height) {
            self.tap.scene().mark(self.key, window);
        }
        surface.send_damage(x, y, width, height);
    }

    fn handle_frame(&mut self, surface: &Rc<WlSurface>, callback: &Rc<WlCallback>) {
        self.change(|known| {
            known.pending.wants_callback = true;
            callback.set_handler(CallbackTap {
                surface: self.clone(),
                commit: known.commits,
            });
        });
        surface.send_frame(callback);
    }

    fn handle_commit(&mut self, surface: &Rc<WlSurface>) {
        self.commit_when_ready(surface);
    }

    fn handle_destroy(&mut self, surface: &Rc<WlSurface>) {
        self.tap.holds().remove(surface);
        self.tap.scene().destroy(self.key);
        surface.send_destroy();
    }
}

impl SurfaceTap {
    /// Records a commit and sends it on. A buffer that is not `complete` has been left out.
    pub(super) fn commit(&self, surface: &Rc<WlSurface>, complete: bool) {
        let presentation = self.tap.0.presentation.get();
        let made = self.tap.holds().arrived;
        let times = [made, self.tap.holds().passed()];
        let ticket = (self.tap.scene()).commit(self.key, times, presentation.is_some());
        match presentation.zip(ticket) {
            Some((presentation, ticket)) if complete => {
                let feedback = presentation.new_send_feedback(surface);
                feedback.set_handler(FeedbackTap::new(self.clone(), ticket));
            }
            Some((_, ticket)) => {
                (self.tap.scene()).answer(self.key, ticket, Answer::Discarded, now())
            }
            None => {}
        }
        surface.send_commit();
    }
}

struct CallbackTap {
    surface: SurfaceTap,
    /// The number of the commit that asked for it.
    commit: u64,
}

impl WlCallbackHandler for CallbackTap {
    fn handle_done(&mut self, callback: &Rc<WlCallback>, time: u32) {
        (self.surface).change(|surface| surface.called_back(self.commit, now()));
        callback.send_done(time);
    }
}
