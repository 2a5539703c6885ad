//! The proxy's threads: one for each listening socket, and one for each client.

use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::sync::Arc;
use std::sync::mpsc::Sender;
use std::time::Duration;
use std::{io, thread};

use rustix::event::{EventfdFlags, eventfd};

use super::connection;
use super::door::{Door, peer};
use super::scene::Scene;
use crate::profile::{Recorder, program_name};
use crate::sys::spawn_quiet;
use crate::timing::{Origin, StreamInfo};

type Listener = Box<dyn Fn(&str) + Send + Sync>;

/// What the threads share.
pub struct Service {
    recorder: Arc<Recorder>,
    on_trouble: Listener,
    /// Becomes readable when all threads are to end.
    stop: OwnedFd,
    /// Each client and each sandbox holds a clone.
    users: Arc<()>,
    /// It comes last, so that the capture is complete when its receiver wakes.
    _alive: Sender<()>,
}

impl Service {
    pub fn new(recorder: Recorder, on_trouble: Listener, alive: Sender<()>) -> io::Result<Self> {
        Ok(Self {
            recorder: Arc::new(recorder),
            on_trouble,
            stop: eventfd(0, EventfdFlags::CLOEXEC)?,
            users: Arc::new(()),
            _alive: alive,
        })
    }

    pub fn is_in_use(&self) -> bool {
        Arc::strong_count(&self.users) > 1
    }

    pub fn stop(&self) {
        let _ = rustix::io::write(&self.stop, &1_u64.to_ne_bytes());
    }

    /// Serves each client that comes to `door`.
    pub fn attend(self: &Arc<Self>, door: Door) -> io::Result<()> {
        let (service, door) = (Arc::clone(self), Arc::new(door));
        // Nobody else can take a sandbox's connections, so the proxy must stay while it lives.
        let user = door.is_of_a_sandbox().then(|| Arc::clone(&self.users));
        let attend = move || {
            let _user = user;
            while let Some(accepted) = door.next_client(&service.stop) {
                match accepted {
                    Ok(client) => {
                        let (pid, door) = (peer(&client), Arc::clone(&door));
                        service.serve(client, pid, move || door.connect());
                    }
                    Err(error) => {
                        service.complain(format!("cannot take a connection: {error}"));
                        // The connection is still waiting, so another try would come at once.
                        thread::sleep(Duration::from_secs(1));
                    }
                }
            }
        };
        spawn_quiet("waypace-proxy", attend).map(drop)
    }

    /// Forwards between `client` and the compositor that `connect` reaches.
    pub fn serve(
        self: &Arc<Self>,
        client: UnixStream,
        pid: u32,
        connect: impl FnOnce() -> io::Result<UnixStream> + Send + 'static,
    ) {
        let (service, user) = (Arc::clone(self), Arc::clone(&self.users));
        let forward = move || {
            let _user = user;
            let name = program_name(pid);
            let process = StreamInfo {
                origin: Origin::Proxy,
                program: Some(name.as_str().into()),
                pid: Some(pid),
                ..StreamInfo::default()
            };
            let served = connect()
                .map_err(|error| format!("cannot reach the compositor: {error}"))
                .and_then(|compositor| service.forward(client, compositor, process));
            if let Err(why) = served {
                service.complain(format!("lost {name} (pid {pid}): {why}"));
            }
        };
        if let Err(error) = spawn_quiet("waypace-client", forward) {
            self.complain(format!("cannot serve pid {pid}: {error}"));
        }
    }

    fn forward(
        self: &Arc<Self>,
        client: UnixStream,
        compositor: UnixStream,
        process: StreamInfo,
    ) -> Result<(), String> {
        let scene = Scene::new(Arc::clone(&self.recorder), process);
        let service = Arc::downgrade(self);
        let take_sandbox = move |listener: &OwnedFd, end: &OwnedFd| {
            let service = service.upgrade()?;
            let taken = Door::of_sandbox(listener, end)
                .and_then(|(door, stand_in)| service.attend(door).map(|()| stand_in));
            let complain = |error| service.complain(format!("cannot record a sandbox: {error}"));
            taken.map_err(complain).ok()
        };
        let sockets = [client, compositor];
        connection::serve(sockets, scene, Box::new(take_sandbox), &self.stop)
    }

    fn complain(&self, what: String) {
        (self.on_trouble)(&format!("the proxy {what}"));
    }
}
