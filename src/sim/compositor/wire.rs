//! Requests and events by the names that the protocols' XML gives them.
//!
//! The backend has checked each request against its signature, so an accessor that meets the
//! wrong type has found a mistake in a protocol module, and panics.

use std::ffi::CString;
use std::fs::File;
use std::os::fd::{OwnedFd, RawFd};
use std::sync::Arc;

use wayland_server::backend::protocol::{Argument, Message};
use wayland_server::backend::{Handle, ObjectId};

use super::Arg;

pub type EventArg = Argument<ObjectId, RawFd>;

/// A protocol error, for the dispatcher to post.
pub struct Violation {
    pub object: ObjectId,
    pub code: u32,
    pub name: &'static str,
}

pub type Verdict = Result<(), Violation>;

/// Raises the error of this code and name on `object`, unless `holds`.
pub fn require(holds: bool, object: &ObjectId, code: u32, name: &'static str) -> Verdict {
    if holds {
        Ok(())
    } else {
        Err(Violation {
            object: object.clone(),
            code,
            name,
        })
    }
}

/// Ends the client's connection with its error, if there is one.
pub fn post(handle: &Handle, verdict: Verdict) {
    if let Err(Violation { object, code, name }) = verdict {
        handle.post_error(object, code, CString::new(name).unwrap_or_default());
    }
}

#[derive(Clone)]
pub struct Request {
    pub object: ObjectId,
    pub interface: &'static str,
    pub name: &'static str,
    /// The `wl_surface` that it is sent to, names, makes or extends. It may be destroyed.
    pub surface: Option<ObjectId>,
    args: Vec<Argument<ObjectId, Arc<File>>>,
}

impl Request {
    /// `owner` is the surface that the receiving object extends.
    pub fn new(message: Message<ObjectId, OwnedFd>, owner: Option<ObjectId>) -> Self {
        let message = message.map_fd(|fd| Arc::new(File::from(fd)));
        let interface = message.sender_id.interface();
        let named = message.args.iter().find_map(|arg| match arg {
            Argument::Object(id) | Argument::NewId(id) if id.interface().name == "wl_surface" => {
                Some(id.clone())
            }
            _ => None,
        });
        Self {
            object: message.sender_id,
            interface: interface.name,
            name: interface.requests[usize::from(message.opcode)].name,
            surface: owner.or(named),
            args: message.args.into_vec(),
        }
    }

    pub fn int(&self, place: usize) -> i32 {
        match self.args[place] {
            Argument::Int(value) | Argument::Fixed(value) => value,
            Argument::Uint(value) => value as i32,
            _ => panic!("argument {place} of {} is no number", self.name),
        }
    }

    pub fn uint(&self, place: usize) -> u32 {
        self.int(place) as u32
    }

    /// The first four arguments.
    pub fn rectangle(&self) -> [i32; 4] {
        [0, 1, 2, 3].map(|place| self.int(place))
    }

    /// An object argument, unless it is null.
    pub fn id(&self, place: usize) -> Option<ObjectId> {
        match &self.args[place] {
            Argument::Object(id) => Some(id.clone()).filter(|id| !id.is_null()),
            _ => panic!("argument {place} of {} is no object", self.name),
        }
    }

    pub fn text(&self, place: usize) -> Option<String> {
        match &self.args[place] {
            Argument::Str(text) => text
                .as_ref()
                .map(|text| text.to_string_lossy().into_owned()),
            _ => panic!("argument {place} of {} is no text", self.name),
        }
    }

    pub fn file(&self, place: usize) -> Arc<File> {
        match &self.args[place] {
            Argument::Fd(file) => Arc::clone(file),
            _ => panic!("argument {place} of {} is no file", self.name),
        }
    }

    pub fn files(&self) -> impl Iterator<Item = &File> {
        self.args.iter().filter_map(|arg| match arg {
            Argument::Fd(file) => Some(&**file),
            _ => None,
        })
    }

    /// The object that the request makes.
    pub fn made(&self) -> Option<ObjectId> {
        self.args.iter().find_map(|arg| match arg {
            Argument::NewId(id) => Some(id.clone()),
            _ => None,
        })
    }

    /// Raises an error on the request's own object, unless `holds`.
    pub fn require(&self, holds: bool, code: u32, name: &'static str) -> Verdict {
        require(holds, &self.object, code, name)
    }

    pub fn logged_args(&self) -> Vec<Arg> {
        let plain = |arg: &Argument<ObjectId, Arc<File>>| match arg {
            Argument::Int(value) | Argument::Fixed(value) => Arg::Number((*value).into()),
            Argument::Uint(value) => Arg::Number((*value).into()),
            Argument::Str(Some(text)) => Arg::Text(text.to_string_lossy().into_owned()),
            Argument::Object(id) | Argument::NewId(id) if !id.is_null() => {
                Arg::Object(id.interface().name, id.protocol_id())
            }
            Argument::Array(bytes) => Arg::Bytes(bytes.to_vec()),
            Argument::Fd(_) => Arg::Fd,
            _ => Arg::Null,
        };
        self.args.iter().map(plain).collect()
    }
}

/// Sends an event, unless the object is gone or its version is older than the event.
pub fn send(handle: &Handle, to: &ObjectId, event: &str, args: impl IntoIterator<Item = EventArg>) {
    let events = to.interface().events;
    let opcode = events
        .iter()
        .position(|known| known.name == event)
        .expect("an event's name");
    if version(handle, to) >= events[opcode].since {
        let args = args.into_iter().collect();
        let _ = handle.send_event(Message {
            sender_id: to.clone(),
            opcode: opcode as u16,
            args,
        });
    }
}

/// An object's version, or 0 once it is gone.
pub fn version(handle: &Handle, object: &ObjectId) -> u32 {
    handle
        .object_info(object.clone())
        .map_or(0, |info| info.version)
}

/// The id of the process that an object's client connected from.
pub fn pid(handle: &Handle, object: &ObjectId) -> Option<u32> {
    let client = handle.get_client(object.clone()).ok()?;
    let pid = handle.get_client_credentials(client).ok()?.pid;
    pid.try_into().ok().filter(|&pid| pid > 0)
}

pub fn text(text: &str) -> EventArg {
    Argument::Str(Some(Box::new(CString::new(text).unwrap_or_default())))
}
