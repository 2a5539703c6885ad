//! `waypace_commit_fence_v1`, which the proxy offers on any compositor.
//!
//! A commit whose fence has not signalled is *held*, and the client's later requests wait behind
//! it. Its earlier ones have gone on, and take no effect without it. Only `attach` is kept until
//! the commit, since it could not be taken back if the fence failed.

use std::collections::HashMap;
use std::os::fd::OwnedFd;
use std::rc::Rc;

use wl_proxy::object::ObjectCoreApi;
use wl_proxy::protocols::linux_dmabuf_v1::zwp_linux_buffer_params_v1::*;
use wl_proxy::protocols::presentation_time::{wp_presentation::*, wp_presentation_feedback::*};
use wl_proxy::protocols::wayland::{wl_buffer::WlBuffer, wl_surface::WlSurface};

use super::super::clock::now;
use super::super::disguise::INTERFACE;
use super::super::fence::{Fence, Rendering};
use super::{SurfaceTap, Tap};
use crate::sys::{FenceState, fence_state};

#[derive(Default)]
pub struct Holds {
    /// The client has bound the global. Until then, nothing of its is kept back.
    pub bound: bool,
    /// What each surface's next commit will carry, by the client's id of the surface.
    pending: HashMap<Option<u32>, Pending>,
    held: Option<(Rc<WlSurface>, Pending)>,
    /// When the requests in hand arrived.
    pub arrived: u64,
    /// When the last hold ended.
    released: u64,
    /// Why the client must be dropped.
    pub refusal: Option<String>,
}

#[derive(Default)]
struct Pending {
    fence: Option<Fence>,
    attach: Option<Attach>,
    feedback: Vec<Rc<WpPresentationFeedback>>,
}

pub struct Attach {
    pub surface: Rc<WlSurface>,
    pub buffer: Option<Rc<WlBuffer>>,
    pub offset: (i32, i32),
}

impl Attach {
    fn send(self) {
        let (x, y) = self.offset;
        self.surface.send_attach(self.buffer.as_ref(), x, y);
    }
}

impl Holds {
    pub fn add(&mut self, surface: &WlSurface) {
        self.pending.insert(surface.client_id(), Pending::default());
    }

    pub fn remove(&mut self, surface: &WlSurface) {
        self.pending.remove(&surface.client_id());
    }

    pub fn attach(&mut self, attach: Attach) {
        match self.pending.get_mut(&attach.surface.client_id()) {
            Some(pending) if self.bound => pending.attach = Some(attach),
            _ => attach.send(),
        }
    }

    /// Sends each `attach` of a buffer that is about to be destroyed.
    pub fn let_go_of(&mut self, buffer: &Rc<WlBuffer>) {
        let is_it = |it: &mut Attach| it.buffer.as_ref().is_some_and(|it| Rc::ptr_eq(it, buffer));
        let all = self.pending.values_mut();
        all.filter_map(|pending| pending.attach.take_if(is_it))
            .for_each(Attach::send);
    }

    /// The fence of the commit that is held.
    pub fn fence(&self) -> Option<Fence> {
        self.held.as_ref()?.1.fence.clone()
    }

    /// When the requests in hand went on to the compositor.
    pub fn passed(&self) -> u64 {
        self.arrived.max(self.released)
    }
}

impl SurfaceTap {
    /// Sends a commit on, or holds it.
    pub(super) fn commit_when_ready(&self, surface: &Rc<WlSurface>) {
        let pending = (self.tap.holds().pending.get_mut(&surface.client_id())).map(std::mem::take);
        let pending = pending.unwrap_or_default();
        match pending.fence.as_ref().map(fence_state) {
            Some(FenceState::Waiting) => {
                self.tap.holds().held = Some((Rc::clone(surface), pending));
                surface.client().inspect(|it| it.set_suspended(true));
            }
            Some(FenceState::Failed) => self.commit_without_buffer(surface, pending),
            _ => {
                let rendering = pending.fence.clone().map(Rendering::Until);
                self.commit_with_buffer(surface, pending, rendering);
            }
        }
    }

    fn commit_with_buffer(&self, surface: &Rc<WlSurface>, it: Pending, by: Option<Rendering>) {
        if by.is_some() {
            self.change(|surface| surface.pending.rendering = by);
        }
        it.attach.into_iter().for_each(Attach::send);
        self.commit(surface, true);
    }

    /// The rest of its state takes effect, so its frame callbacks still come.
    fn commit_without_buffer(&self, surface: &Rc<WlSurface>, pending: Pending) {
        for feedback in pending.feedback {
            feedback.send_discarded();
            feedback.set_forward_to_client(false);
        }
        if let Some(buffer) = pending.attach.and_then(|attach| attach.buffer) {
            buffer.send_release();
        }
        self.change(|surface| surface.pending.rendering = Some(Rendering::Unknown));
        self.commit(surface, false);
    }
}

impl Tap {
    /// Ends the hold, if its fence has signalled or failed.
    pub fn release_commit(&self) -> Option<()> {
        let state = fence_state(self.holds().fence()?);
        let (surface, pending) = self
            .holds()
            .held
            .take_if(|_| state != FenceState::Waiting)?;
        let (tap, now) = (self.on(&surface), now());
        self.holds().released = now;
        match state {
            FenceState::Failed => tap.commit_without_buffer(&surface, pending),
            _ => tap.commit_with_buffer(&surface, pending, Some(Rendering::Ended(now))),
        }
        surface.client()?.set_suspended(false);
        Some(())
    }
}

/// The handler of our global, and of the client's `wp_presentation`.
pub struct HoldTap(pub Tap);

/// This is [our interface](super::super::disguise), whose `set_fence` has become `add`.
impl ZwpLinuxBufferParamsV1Handler for HoldTap {
    fn handle_destroy(&mut self, global: &Rc<ZwpLinuxBufferParamsV1>) {
        global.delete_id();
    }

    fn handle_add(
        &mut self,
        global: &Rc<ZwpLinuxBufferParamsV1>,
        fence: &Rc<OwnedFd>,
        surface: u32,
        _: u32,
        _: u32,
        _: u32,
        _: u32,
    ) {
        let holds = &mut *self.0.holds();
        if let Some(pending) = holds.pending.get_mut(&Some(surface)) {
            pending.fence = Some(Rc::clone(fence));
        } else {
            holds.refusal = Some(format!("{INTERFACE}.set_fence: {surface} is no surface"));
            global.client().inspect(|it| it.set_suspended(true));
        }
    }
}

impl WpPresentationHandler for HoldTap {
    fn handle_feedback(
        &mut self,
        presentation: &Rc<WpPresentation>,
        surface: &Rc<WlSurface>,
        feedback: &Rc<WpPresentationFeedback>,
    ) {
        if let Some(pending) = self.0.holds().pending.get_mut(&surface.client_id()) {
            pending.feedback.push(Rc::clone(feedback));
        }
        presentation.send_feedback(surface, feedback);
    }
}
