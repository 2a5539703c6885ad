//! Requests and events by the names that the protocols' XML gives them.
//!
//! The backend has checked each request against its signature, so an accessor that meets the
//! wrong type has found a mistake in a protocol module, and panics.

use std::ffi::CString;
use std::os::fd::{OwnedFd, RawFd};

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

pub struct Request {
    pub object: ObjectId,
    pub interface: &'static str,
    pub name: &'static str,
    /// The `wl_surface` that it is sent to, names, makes or extends. It may be destroyed.
    pub surface: Option<ObjectId>,
    args: Vec<Argument<ObjectId, OwnedFd>>,
}

impl Request {
    /// `owner` is the surface that the receiving object extends.
    pub fn new(message: Message<ObjectId, OwnedFd>, owner: Option<ObjectId>) -> Self {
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

    pub fn fd(&self, place: usize) -> OwnedFd {
        match &self.args[place] {
            Argument::Fd(fd) => fd.try_clone().unwrap(),
            _ => panic!("argument {place} of {} is no file", self.name),
        }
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
        let plain = |arg: &Argument<ObjectId, OwnedFd>| match arg {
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

pub fn text(text: &str) -> EventArg {
    Argument::Str(Some(Box::new(CString::new(text).unwrap())))
}
