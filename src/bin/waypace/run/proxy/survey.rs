//! What the compositor offers, and what of that a program behind the proxy will not see.

use std::collections::BTreeSet;
use std::os::unix::net::UnixStream;
use std::path::Path;

use wayland_client::globals::{Global, GlobalListContents, registry_queue_init};
use wayland_client::protocol::wl_registry::{Event, WlRegistry};
use wayland_client::{Connection, Dispatch, QueueHandle};
use wl_proxy::protocols::ObjectInterface;

use crate::terminal::say;

struct NoEvents;

impl Dispatch<WlRegistry, GlobalListContents> for NoEvents {
    fn event(
        _: &mut Self,
        _: &WlRegistry,
        _: Event,
        _: &GlobalListContents,
        _: &Connection,
        _: &QueueHandle<Self>,
    ) {
    }
}

/// Says what will be missing. `wl-proxy` drops a global that it does not know without a word.
pub fn check(compositor: &Path) -> Result<(), String> {
    let globals = list(compositor).map_err(|why| {
        let socket = compositor.display();
        format!("cannot list the protocols of {socket}: {why}: check WAYLAND_DISPLAY")
    })?;
    if !globals.iter().any(|g| g.interface == "wp_presentation") {
        say("the compositor lacks wp_presentation, so commits are recorded with no display times");
    }
    let lost: BTreeSet<_> = globals.iter().filter_map(loss).collect();
    if !lost.is_empty() {
        let lost = Vec::from_iter(lost).join(", ");
        say(&format!(
            "the proxy cannot forward these protocols, so the program will not see them: {lost}"
        ));
    }
    Ok(())
}

fn list(compositor: &Path) -> Result<Vec<Global>, Box<dyn std::error::Error>> {
    let connection = Connection::from_socket(UnixStream::connect(compositor)?)?;
    let (globals, _) = registry_queue_init::<NoEvents>(&connection)?;
    Ok(globals.contents().clone_list())
}

/// What the proxy loses of a global: all of it, or its newer versions.
fn loss(global: &Global) -> Option<String> {
    let name = &global.interface;
    match ObjectInterface::from_str(name).map(ObjectInterface::xml_version) {
        None => Some(name.clone()),
        Some(known) => (known < global.version).then(|| format!("{name} past version {known}")),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_unknown_protocol_or_version_is_named() {
        let lost = |interface: &str, version| {
            loss(&Global {
                name: 1,
                interface: interface.into(),
                version,
            })
        };
        assert_eq!(lost("wl_subcompositor", 1), None);
        assert_eq!(lost("gtk_shell1", 1).unwrap(), "gtk_shell1");
        assert_eq!(
            lost("wl_subcompositor", 9).unwrap(),
            "wl_subcompositor past version 1"
        );
    }
}
