//! The way between a client and `wl-proxy`, which sees the client through a pair of sockets.
//!
//! Some messages are [disguised](super::disguise) here. While a commit is held, later requests
//! wait here with the times at which they arrived, and events go on as before.

use std::os::fd::OwnedFd;

use rustix::event::{PollFd, PollFlags};
use wl_proxy::client::Client;

use super::disguise::Disguise;
use super::lane::Lane;
use super::text;

pub struct Relay {
    client: OwnedFd,
    wl_proxy: OwnedFd,
    requests: Lane,
    events: Lane,
    disguise: Disguise,
}

impl Relay {
    pub fn new(client: OwnedFd, wl_proxy: OwnedFd) -> Self {
        Self {
            client,
            wl_proxy,
            requests: Lane::default(),
            events: Lane::default(),
            disguise: Disguise::default(),
        }
    }

    /// Whether no request waits.
    pub fn is_empty(&self) -> bool {
        self.requests.is_empty()
    }

    pub fn client_has_left(&self) -> bool {
        self.requests.ended
    }

    /// What must end a wait. The client's socket comes first.
    pub fn awaited(&self) -> [PollFd<'_>; 2] {
        let (mut client, mut wl_proxy) = (PollFlags::RDHUP, PollFlags::empty());
        client.set(PollFlags::IN, self.requests.has_room());
        client.set(PollFlags::OUT, !self.events.is_empty());
        wl_proxy.set(PollFlags::IN, self.events.is_empty());
        [
            PollFd::new(&self.client, client),
            PollFd::new(&self.wl_proxy, wl_proxy),
        ]
    }

    /// Takes what a wait found on the client's socket. It fails on a request that is malformed.
    pub fn read_requests(&mut self, found: PollFlags) -> Result<(), String> {
        if (found - PollFlags::OUT).is_empty() {
            return Ok(());
        }
        if !self.requests.has_room() {
            // Only a hang-up was awaited. What is unread is lost, as at a compositor.
            self.requests.ended = true;
            return Ok(());
        }
        let disguise = |message: &[u8], out: &mut _| self.disguise.request(message, out);
        self.requests.receive(&self.client, disguise)
    }

    /// Gives `wl-proxy` the requests of one read, and tells when they arrived.
    pub fn pass_requests(&mut self, client: &Client) -> Option<u64> {
        if let Some(message) = self.requests.take_doubtful() {
            text::mend(message, client);
        }
        self.requests.send(&self.wl_proxy)
    }

    /// Gives the client the events of one read, and tells whether there were any that it took.
    pub fn pass_events(&mut self) -> bool {
        if self.events.is_empty() {
            // `wl-proxy` writes nothing malformed.
            let _ = self.events.receive(&self.wl_proxy, |message, out| {
                Disguise::event(message, out);
                Ok(())
            });
        }
        self.events.send(&self.client).is_some()
    }
}
