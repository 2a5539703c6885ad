//! `waypace run --proxy`: recording any Wayland client, from between it and the compositor.
//!
//! The program connects to a socket of ours. Each connection gets a thread and a
//! connection to the compositor of its own, so that none waits for another.
//! `wl-proxy` forwards the messages, [`tap`] listens to some on their way, and
//! [`scene`] turns what it hears into records.

mod backlog;
mod clock;
mod connection;
mod errors;
mod fence;
mod scene;
mod socket;
mod survey;
mod tap;

use std::os::fd::OwnedFd;
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::time::Duration;
use std::{fs, io};

use rustix::event::{EventfdFlags, PollFd, PollFlags, eventfd, poll};
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use waypace::profile::Recorder;
use waypace::timing::{Origin, StreamInfo};

use crate::terminal::say;
use socket::{Inherited, Socket};

/// A proxy whose socket exists, and which does not answer yet.
pub struct Prepared {
    /// Our socket, and the compositor's. There is none if only `WAYLAND_SOCKET` leads there.
    named: Option<(Socket, UnixListener, PathBuf)>,
    inherited: Option<Inherited>,
}

impl Prepared {
    /// Checks the compositor, and makes `command` connect to us in its place.
    pub fn new(command: &mut Command, compositor: Option<PathBuf>) -> Result<Self, String> {
        let inherited = Inherited::take_over(command)?;
        let named = compositor.map(|compositor| {
            survey::check(&compositor)?;
            let (socket, listener) = Socket::bind(command)?;
            Ok::<_, String>((socket, listener, compositor))
        });
        Ok(Self {
            named: named.transpose()?,
            inherited,
        })
    }

    /// Begins to serve. `program` is the id of the process that `command` became.
    pub fn start(self, recorder: Recorder, program: u32) -> io::Result<Proxy> {
        errors::listen_to_wl_proxy();
        // Every process's descriptors now count against our one limit.
        let limit = getrlimit(Resource::Nofile);
        let current = limit.maximum;
        let _ = setrlimit(Resource::Nofile, Rlimit { current, ..limit });

        let service = Arc::new(Service {
            recorder: Arc::new(recorder),
            stop: eventfd(0, EventfdFlags::CLOEXEC)?,
            connections: Arc::new(()),
        });
        let (socket, door) = self
            .named
            .map(|(socket, listener, compositor)| {
                ((socket, compositor.clone()), (listener, compositor))
            })
            .unzip();
        let first = self.inherited.map(Inherited::into_ends);
        let serving = Arc::clone(&service);
        let thread = thread::Builder::new()
            .name("waypace-proxy".into())
            .spawn(move || {
                thread::scope(|scope| {
                    if let Some((client, compositor)) = first {
                        serving.serve(scope, client, program, || Ok(compositor));
                    }
                    if let Some((listener, compositor)) = &door {
                        serving.accept(scope, listener, compositor);
                    }
                });
            })?;
        Ok(Proxy {
            socket,
            service,
            thread,
        })
    }
}

/// A proxy at work.
pub struct Proxy {
    /// Our socket, and the compositor's.
    socket: Option<(Socket, PathBuf)>,
    service: Arc<Service>,
    thread: JoinHandle<()>,
}

impl Proxy {
    pub fn has_clients(&self) -> bool {
        Arc::strong_count(&self.service.connections) > 1
    }

    /// Sends whoever connects from now on straight to the compositor, even after we have exited.
    pub fn step_aside(&mut self) {
        if let Some((socket, compositor)) = self.socket.take() {
            socket.redirect(&compositor);
        }
    }

    /// Ends every connection, and completes the capture.
    pub fn finish(self) {
        drop(self.socket);
        let _ = rustix::io::write(&self.service.stop, &1_u64.to_ne_bytes());
        let _ = self.thread.join();
    }
}

/// What the threads share.
struct Service {
    recorder: Arc<Recorder>,
    /// Becomes readable when all threads are to end.
    stop: OwnedFd,
    /// Each open connection holds a clone.
    connections: Arc<()>,
}

impl Service {
    fn accept<'s>(
        &'s self,
        scope: &'s thread::Scope<'s, '_>,
        listener: &UnixListener,
        compositor: &'s Path,
    ) {
        loop {
            let mut files = [
                PollFd::new(&self.stop, PollFlags::IN),
                PollFd::new(listener, PollFlags::IN),
            ];
            let _ = poll(&mut files, None);
            if !files[0].revents().is_empty() {
                return;
            }
            match listener.accept() {
                Ok((client, _)) => {
                    let pid = socket::peer(&client);
                    self.serve(scope, client, pid, move || UnixStream::connect(compositor));
                }
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => {}
                Err(error) => {
                    say(&format!("the proxy cannot take a connection: {error}"));
                    // The connection is still waiting, so another try would come at once.
                    thread::sleep(Duration::from_secs(1));
                }
            }
        }
    }

    fn serve<'s>(
        &'s self,
        scope: &'s thread::Scope<'s, '_>,
        client: UnixStream,
        pid: u32,
        connect: impl FnOnce() -> io::Result<UnixStream> + Send + 's,
    ) {
        let counted = Arc::clone(&self.connections);
        let forward = move || {
            let _counted = counted;
            let name = program_name(pid);
            let mut process = StreamInfo::default();
            process.origin = Origin::Proxy;
            process.program = Some(name.as_str().into());
            process.pid = Some(pid);
            let scene = scene::Scene::new(Arc::clone(&self.recorder), process);
            let served = connect()
                .map_err(|error| format!("cannot reach the compositor: {error}"))
                .and_then(|compositor| connection::serve(client, compositor, scene, &self.stop));
            if let Err(why) = served {
                say(&format!("the proxy lost {name} (pid {pid}): {why}"));
            }
        };
        let named = thread::Builder::new().name("waypace-client".into());
        if let Err(error) = named.spawn_scoped(scope, forward) {
            say(&format!("the proxy cannot serve pid {pid}: {error}"));
        }
    }
}

/// The name under which the layer would record this process.
fn program_name(pid: u32) -> String {
    let line = fs::read(format!("/proc/{pid}/cmdline")).unwrap_or_default();
    let command = line.split(|&byte| byte == 0).next().unwrap_or_default();
    // Under Wine the command is a Windows path.
    let name = command.rsplit(|byte| b"/\\".contains(byte)).next();
    let name = name.filter(|name| !name.is_empty());
    String::from_utf8_lossy(name.unwrap_or(b"unknown")).into_owned()
}
