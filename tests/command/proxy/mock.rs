//! A compositor that shows nothing. It notes each request, sends whichever event a test names, and
//! has what the simulator lacks: touch, relative motion and security contexts.

use std::os::fd::{OwnedFd, RawFd};
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::PathBuf;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tempfile::TempDir;
use wayland_protocols::wp::relative_pointer::zv1::server::zwp_relative_pointer_manager_v1::ZwpRelativePointerManagerV1;
use wayland_protocols::wp::security_context::v1::server::wp_security_context_manager_v1::WpSecurityContextManagerV1;
use wayland_protocols::xdg::shell::server::xdg_wm_base::XdgWmBase;
use wayland_server::Resource;
use wayland_server::backend::protocol::{Argument, Message};
use wayland_server::backend::{
    Backend, ClientId, GlobalHandler, GlobalId, Handle, ObjectData, ObjectId,
};
use wayland_server::protocol::{
    wl_compositor::WlCompositor, wl_seat::WlSeat, wl_shm::WlShm, wl_subcompositor::WlSubcompositor,
};

pub type Value = Argument<ObjectId, RawFd>;
type Arguments = Vec<Argument<ObjectId, OwnedFd>>;

/// Each request, under a name such as `wl_surface.commit`.
#[derive(Default)]
struct Log(Mutex<Vec<(String, Arguments)>>);

impl ObjectData<()> for Log {
    fn request(
        self: Arc<Self>,
        _: &Handle,
        (): &mut (),
        _: ClientId,
        message: Message<ObjectId, OwnedFd>,
    ) -> Option<Arc<dyn ObjectData<()>>> {
        let interface = message.sender_id.interface();
        let request = interface.requests[usize::from(message.opcode)];
        let name = format!("{}.{}", interface.name, request.name);
        self.0.lock().unwrap().push((name, message.args.into_vec()));
        request.child_interface.map(|_| self as _)
    }

    fn destroyed(self: Arc<Self>, _: &Handle, (): &mut (), _: ClientId, _: ObjectId) {}
}

impl GlobalHandler<()> for Log {
    fn bind(
        self: Arc<Self>,
        _: &Handle,
        (): &mut (),
        _: ClientId,
        _: GlobalId,
        _: ObjectId,
    ) -> Arc<dyn ObjectData<()>> {
        self
    }
}

pub struct Mock {
    handle: Handle,
    log: Arc<Log>,
    folder: Arc<TempDir>,
}

impl Mock {
    pub fn start() -> Self {
        let (mut backend, log) = (Backend::<()>::new().unwrap(), Arc::new(Log::default()));
        let handle = backend.handle();
        for interface in [
            WlCompositor::interface(),
            WlSubcompositor::interface(),
            WlShm::interface(),
            WlSeat::interface(),
            XdgWmBase::interface(),
            ZwpRelativePointerManagerV1::interface(),
            WpSecurityContextManagerV1::interface(),
        ] {
            handle.create_global::<()>(interface, interface.version.min(5), log.clone());
        }
        let folder = Arc::new(TempDir::new().unwrap());
        let mock = Self {
            handle,
            log,
            folder,
        };
        let listener = UnixListener::bind(mock.socket()).unwrap();
        listener.set_nonblocking(true).unwrap();
        let alive = Arc::downgrade(&mock.folder);
        std::thread::spawn(move || {
            while alive.strong_count() > 0 {
                if let Ok((client, _)) = listener.accept() {
                    backend
                        .handle()
                        .insert_client(client, Arc::new(()))
                        .unwrap();
                }
                backend.dispatch_all_clients(&mut ()).unwrap();
                let _ = backend.flush(None);
                std::thread::sleep(Duration::from_millis(1));
            }
        });
        mock
    }

    pub fn socket(&self) -> PathBuf {
        self.folder.path().join("wayland-mock")
    }

    pub fn adopt(&self, client: UnixStream) {
        self.handle
            .clone()
            .insert_client(client, Arc::new(()))
            .unwrap();
    }

    pub fn has(&self, name: &str) -> bool {
        self.log.0.lock().unwrap().iter().any(|it| it.0 == name)
    }

    /// Takes the arguments of the first request of this name out of the log.
    #[track_caller]
    pub fn take(&self, name: &str) -> Arguments {
        let mut log = self.log.0.lock().unwrap();
        let place = log.iter().position(|(logged, _)| logged == name);
        log.remove(place.expect(name)).1
    }

    /// The object that such a request made.
    #[track_caller]
    pub fn made_by(&self, name: &str) -> ObjectId {
        match self.take(name).remove(0) {
            Argument::NewId(object) => object,
            other => panic!("{name} began with {other:?}"),
        }
    }

    pub fn send(&self, object: &ObjectId, event: &str, arguments: &[Value]) {
        let mut events = object.interface().events.iter();
        let message = Message {
            sender_id: object.clone(),
            opcode: events.position(|it| it.name == event).unwrap() as u16,
            args: arguments.into(),
        };
        self.handle.send_event(message).unwrap();
    }
}
