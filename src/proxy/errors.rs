//! Protocol errors, on their way to the client.
//!
//! A compositor sends an error and hangs up. `wl-proxy` forwards no error, and if it
//! sees the hang-up first it does not even read it. So errors are passed on by hand.

use std::cell::RefCell;
use std::os::fd::BorrowedFd;
use std::rc::Rc;

use rustix::net::{RecvFlags, SendFlags, recv, send};
use wl_proxy::client::Client;
use wl_proxy::object::{Object, ObjectCoreApi};
use wl_proxy::protocols::wayland::wl_display::WlDisplayError;
use wl_proxy::state::StateHandler;

/// The id of `wl_display`, on every connection. `error` is its event 0.
const DISPLAY: u32 = 1;
/// An error's bytes before its text: the header, the object, the code and the text's length.
const FIXED_BYTES: usize = 20;
/// The most text that fits a message.
const MAX_TEXT: usize = 4000;

/// A `wl_display.error` event.
#[derive(Debug, PartialEq)]
pub struct ProtocolError {
    object: u32,
    code: u32,
    text: Vec<u8>,
}

impl ProtocolError {
    /// The error for a request that the proxy could not read.
    pub fn unreadable_request(why: &str) -> Self {
        Self {
            object: DISPLAY,
            code: WlDisplayError::INVALID_METHOD.0,
            text: format!("waypace's proxy: {why}").into(),
        }
    }

    /// The error that is still unread in the socket of a compositor that has hung up.
    pub fn left_in(socket: BorrowedFd<'_>) -> Option<Self> {
        let (mut left, mut buffer) = (Vec::new(), [0; 4096]);
        while let Ok((count @ 1.., _)) = recv(socket, &mut buffer, RecvFlags::DONTWAIT) {
            left.extend(&buffer[..count]);
        }
        // What is left may begin inside a message. The error is at or near the end.
        (0..left.len())
            .rev()
            .find_map(|at| Self::parse(&left[at..]))
    }

    fn parse(bytes: &[u8]) -> Option<Self> {
        let word = |at: usize| Some(u32::from_ne_bytes(*bytes.get(4 * at..)?.first_chunk()?));
        let length = usize::from(u16::try_from(word(4)?).ok()?);
        let size = FIXED_BYTES + length.next_multiple_of(4);
        let (&0, text) = bytes.get(FIXED_BYTES..FIXED_BYTES + length)?.split_last()? else {
            return None;
        };
        (word(0)? == DISPLAY && word(1)? == (size as u32) << 16).then_some(Self {
            object: word(2)?,
            code: word(3)?,
            text: text.into(),
        })
    }

    /// The compositor's error, with the id that its object has for the client.
    pub fn translated(self, objects: &KnownObjects) -> Self {
        let mut objects = objects.list.iter();
        let found = objects.find(|object| object.server_id() == Some(self.object));
        match found.and_then(|object| object.client_id()) {
            Some(object) => Self { object, ..self },
            None => Self {
                object: DISPLAY,
                code: WlDisplayError::IMPLEMENTATION.0,
                ..self
            },
        }
    }

    fn bytes(&self) -> Vec<u8> {
        let text = &self.text[..self.text.len().min(MAX_TEXT)];
        let length = text.len() as u32 + 1;
        let size = FIXED_BYTES as u32 + length.next_multiple_of(4);
        let words = [DISPLAY, size << 16, self.object, self.code, length];
        let mut bytes = [words.map(u32::to_ne_bytes).as_flattened(), text].concat();
        bytes.resize(size as usize, 0);
        bytes
    }

    pub fn send_to(&self, client: BorrowedFd<'_>) {
        let flags = SendFlags::DONTWAIT | SendFlags::NOSIGNAL;
        // A client that has gone, or that does not read, loses only the explanation.
        let _ = send(client, &self.bytes(), flags);
    }
}

/// Keeps an error that `wl-proxy` did read.
#[derive(Clone, Default)]
pub struct ErrorSlot(pub Rc<RefCell<Option<ProtocolError>>>);

impl StateHandler for ErrorSlot {
    fn display_error(self: Box<Self>, _: Option<&Rc<dyn Object>>, id: u32, code: u32, text: &str) {
        self.0.replace(Some(ProtocolError {
            object: id,
            code,
            text: text.into(),
        }));
    }
}

/// The client's objects. When the compositor hangs up, `wl-proxy` forgets them before it returns.
#[derive(Default)]
pub struct KnownObjects {
    list: Vec<Rc<dyn Object>>,
    skipped: usize,
}

impl KnownObjects {
    /// The most objects that are listed in a pass of the loop, on average. A client that
    /// leaks objects is not slowed for it, and may get its error on `wl_display` instead.
    const PER_PASS: usize = 1024;

    pub fn update(&mut self, client: &Client) {
        self.skipped += 1;
        if self.skipped * Self::PER_PASS >= self.list.len() {
            self.skipped = 0;
            self.list.clear();
            client.objects(&mut self.list);
        }
    }
}

thread_local!(static COMPLAINT: RefCell<Option<String>> = const { RefCell::new(None) });

/// `wl-proxy` says only in its log why it dropped a client.
pub fn listen_to_wl_proxy() {
    struct Listener;

    impl log::Log for Listener {
        fn enabled(&self, metadata: &log::Metadata<'_>) -> bool {
            metadata.target().starts_with("wl_proxy")
        }

        fn log(&self, record: &log::Record<'_>) {
            if self.enabled(record.metadata()) {
                COMPLAINT.set(Some(record.args().to_string()));
            }
        }

        fn flush(&self) {}
    }

    if log::set_logger(&Listener).is_ok() {
        log::set_max_level(log::LevelFilter::Error);
    }
}

/// Why `wl-proxy` dropped this thread's client.
pub fn complaint() -> String {
    COMPLAINT.take().unwrap_or("a request is malformed".into())
}

#[cfg(test)]
mod tests {
    use std::io::Write;
    use std::os::fd::AsFd;
    use std::os::unix::net::UnixStream;

    use super::*;

    #[test]
    fn an_error_is_found_behind_any_part_of_another_message() {
        for (cut, text) in [(0, ""), (3, "abc"), (9, "four"), (5000, "no such surface")] {
            let error = ProtocolError {
                object: 12,
                code: 2,
                text: text.into(),
            };
            let (ours, mut theirs) = UnixStream::pair().unwrap();
            theirs.write_all(&vec![1; cut]).unwrap();
            assert_eq!(ProtocolError::left_in(ours.as_fd()), None);
            theirs.write_all(&vec![1; cut]).unwrap();
            error.send_to(theirs.as_fd());
            drop(theirs);
            assert_eq!(ProtocolError::left_in(ours.as_fd()), Some(error));
        }
    }
}
