//! `gtk_shell1`, by which a client knows Mutter. It has no requests here, and is
//! offered only to a script that names a version of it.

use wayland_server::backend::protocol::Interface;

use super::Protocol;

pub const GTK_SHELL: &str = "gtk_shell1";

static INTERFACE: Interface = Interface {
    name: GTK_SHELL,
    version: 1,
    requests: &[],
    events: &[],
    c_ptr: None,
};

pub const PROTOCOL: Protocol = Protocol {
    instances: |script| usize::from(script.versions.iter().any(|(name, _)| *name == GTK_SHELL)),
    ..Protocol::new(|| &INTERFACE, 1, |_, _| Ok(()))
};
