//! `zwp_linux_buffer_params_v1`: making a `wl_buffer` of a dma-buf.
//!
//! A compositor may answer a `create_immed` that it cannot import by ending the
//! connection. So we use `create`, and wait for its answer.

use std::os::fd::{AsFd, OwnedFd};
use std::sync::{Arc, Mutex};

use wayland_backend::client::{Backend, ObjectData, ObjectId};
use wayland_backend::protocol::Message;
use wayland_client::protocol::wl_buffer::WlBuffer;
use wayland_client::protocol::wl_callback::WlCallback;
use wayland_client::{Connection, Proxy};
use wayland_protocols::wp::linux_dmabuf::zv1::client::zwp_linux_buffer_params_v1::{
    EVT_CREATED_OPCODE, Event, Flags, ZwpLinuxBufferParamsV1,
};
use wayland_protocols::wp::linux_dmabuf::zv1::client::zwp_linux_dmabuf_v1::{
    Request, ZwpLinuxDmabufV1,
};

use crate::sys::lock;
use crate::wayland::protocol::{Handler, check_sendable, handler, sync};
use crate::{Error, Result};

/// An image in a device's memory.
pub(crate) struct Dmabuf {
    pub file: OwnedFd,
    pub fourcc: u32,
    pub modifier: u64,
    /// The offset and the stride of each memory plane.
    pub planes: Vec<(u32, u32)>,
}

enum Progress {
    Pending,
    Created(WlBuffer),
    /// The compositor refused, or nobody wants its answer any more.
    Closed,
}

/// An import under way. Dropping it destroys its buffer, now or when that comes.
pub struct Import(Arc<Mutex<Progress>>);

impl Import {
    /// The buffer's events will go to `events`. `wake` is called when the import has
    /// news, or has made a request.
    pub fn begin(
        manager: &ZwpLinuxDmabufV1,
        (width, height): (u32, u32),
        dmabuf: &Dmabuf,
        events: Handler,
        wake: Arc<dyn Fn() + Send + Sync>,
    ) -> Result<Self> {
        check_sendable(dmabuf.file.as_fd(), dmabuf.planes.len())?;
        let progress = Arc::new(Mutex::new(Progress::Pending));
        let parent = Arc::new(Parent {
            own: on_answer(progress.clone(), wake),
            child: events,
        });
        let params: ZwpLinuxBufferParamsV1 = manager
            .send_constructor(Request::CreateParams {}, parent)
            .map_err(|_| {
                Error::Unsupported("the compositor withdrew zwp_linux_dmabuf_v1".into())
            })?;
        let (high, low) = ((dmabuf.modifier >> 32) as u32, dmabuf.modifier as u32);
        for (plane, &(offset, stride)) in (0..).zip(&dmabuf.planes) {
            params.add(dmabuf.file.as_fd(), plane, offset, stride, high, low);
        }
        params.create(width as i32, height as i32, dmabuf.fourcc, Flags::empty());
        Ok(Self(progress))
    }

    pub fn is_pending(&self) -> bool {
        matches!(*lock(&self.0), Progress::Pending)
    }

    pub fn succeeded(&self) -> bool {
        matches!(*lock(&self.0), Progress::Created(_))
    }

    /// The buffer, which is then the caller's to destroy.
    pub fn take(&self) -> Option<WlBuffer> {
        match std::mem::replace(&mut *lock(&self.0), Progress::Closed) {
            Progress::Created(buffer) => Some(buffer),
            _ => None,
        }
    }
}

impl Drop for Import {
    fn drop(&mut self) {
        self.take().inspect(|buffer| buffer.destroy());
    }
}

fn on_answer(progress: Arc<Mutex<Progress>>, wake: Arc<dyn Fn() + Send + Sync>) -> Handler {
    handler(move |params: ZwpLinuxBufferParamsV1, event| {
        params.destroy();
        let buffer = match event {
            Event::Created { buffer } => Some(buffer),
            _ => None,
        };
        let Some(backend) = params.backend().upgrade() else {
            return;
        };
        // The backend writes to the new proxy after this handler returns, so
        // nobody may destroy it before a later event.
        let (progress, settled) = (progress.clone(), wake.clone());
        let later = handler(move |_: WlCallback, _| {
            let mut state = lock(&progress);
            match (&*state, buffer.clone()) {
                (Progress::Pending, Some(buffer)) => *state = Progress::Created(buffer),
                (_, Some(unwanted)) => unwanted.destroy(),
                (_, None) => *state = Progress::Closed,
            }
            drop(state);
            settled();
        });
        sync(&Connection::from_backend(backend), later);
        wake();
    })
}

/// The backend must be given the handler of an object that an event makes.
struct Parent {
    own: Handler,
    child: Handler,
}

impl ObjectData for Parent {
    fn event(
        self: Arc<Self>,
        backend: &Backend,
        event: Message<ObjectId, OwnedFd>,
    ) -> Option<Handler> {
        let creates = event.opcode == EVT_CREATED_OPCODE;
        self.own.clone().event(backend, event);
        creates.then(|| self.child.clone())
    }

    fn destroyed(&self, _: ObjectId) {}
}
