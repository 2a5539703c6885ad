//! `wl_output`: the outputs' names and modes.
//!
//! Each output that we bind also appears in the `enter` events of the
//! application's surfaces, which not every toolkit expects: mpv crashes on one.
//! So they are bound only once the application itself asks about timing.

use std::sync::Arc;
use std::time::Duration;

use wayland_client::protocol::wl_output::{self, Event, Mode, WlOutput};
use wayland_client::{Proxy, WEnum};

use super::globals::{Announced, Globals, on_event};
use super::{aside, registry};
use crate::timing::OutputInfo;
use crate::wayland::link::Display;

#[derive(Default)]
pub struct Outputs {
    pub wanted: bool,
    bound: Vec<Bound>,
    /// The compositor's only output, if its name has been asked for without binding it.
    lone: Option<OutputInfo>,
}

struct Bound {
    proxy: WlOutput,
    info: OutputInfo,
}

impl Outputs {
    pub fn iter(&self) -> impl Iterator<Item = &OutputInfo> {
        self.bound.iter().map(|output| &output.info)
    }

    /// The output behind `proxy`, unless that is one of the application's.
    pub fn find(&self, proxy: &WlOutput) -> Option<&OutputInfo> {
        self.bound
            .iter()
            .find(|output| output.proxy == *proxy)
            .map(|output| &output.info)
    }

    /// The cycle that the window has, whichever output it is on.
    pub fn common_mode(&self) -> Option<Duration> {
        let first = self.iter().next()?.mode;
        first.filter(|_| self.iter().all(|output| output.mode == first))
    }

    /// Releases the outputs whose global has a `chosen` name. Dropping one must
    /// send nothing, since the application may have disconnected by then.
    pub fn release_if(&mut self, chosen: impl Fn(u32) -> bool) {
        for output in self.bound.extract_if(.., |output| chosen(output.info.key)) {
            if output.proxy.version() >= wl_output::REQ_RELEASE_SINCE {
                output.proxy.release();
            }
        }
    }
}

impl Globals {
    fn only_output(&self) -> Option<&Announced> {
        let mut outputs = self
            .announced
            .iter()
            .filter(|global| global.interface == WlOutput::interface().name);
        outputs.next().filter(|_| outputs.next().is_none())
    }

    /// The output that showed a frame whose feedback names none of ours.
    pub fn lone_output(&self) -> Option<OutputInfo> {
        let lone = self.outputs.lone.as_ref()?;
        (self.only_output()?.name == lone.key).then(|| lone.clone())
    }
}

/// Learns the output's name for a capture, if there is only one. It binds nothing.
pub fn name_lone(display: &Display) {
    let globals = display.globals.lock();
    let named = globals
        .only_output()
        .filter(|global| global.version >= wl_output::EVT_NAME_SINCE);
    let unknown = named
        .map(|global| global.name)
        .filter(|_| globals.lone_output().is_none());
    drop(globals);
    if let Some(key) = unknown {
        let name = aside::output_name(display.connection.backend().poll_fd(), key);
        display.globals.lock().outputs.lone = Some(OutputInfo {
            key,
            name,
            mode: None,
        });
    }
}

/// Starts to follow the outputs. It does not wait for them.
pub fn follow(display: &Arc<Display>) {
    let mut globals = display.globals.lock();
    if display.check().is_ok() && !std::mem::replace(&mut globals.outputs.wanted, true) {
        registry::refresh(&mut globals, display);
        drop(globals);
        display.flush();
    }
}

pub fn bind_new(globals: &mut Globals, display: &Arc<Display>) {
    let events = on_event(display, |globals, _, proxy: WlOutput, event| {
        let Some(output) = globals
            .outputs
            .bound
            .iter_mut()
            .find(|output| output.proxy == proxy)
        else {
            return;
        };
        match event {
            Event::Name { name } => output.info.name = Some(name.into()),
            Event::Mode {
                flags: WEnum::Value(flags),
                refresh,
                ..
            } if flags.contains(Mode::Current) => {
                let millihertz = u64::try_from(refresh).unwrap_or(0);
                output.info.mode = 1_000_000_000_000u64
                    .checked_div(millihertz)
                    .map(Duration::from_nanos);
            }
            _ => {}
        }
    });
    for global in &globals.announced {
        if globals.outputs.wanted
            && global.interface == WlOutput::interface().name
            && globals
                .outputs
                .iter()
                .all(|output| output.key != global.name)
            && let Some(proxy) = globals.bind_named(global, 4, events.clone())
        {
            let info = OutputInfo {
                key: global.name,
                name: None,
                mode: None,
            };
            globals.outputs.bound.push(Bound { proxy, info });
        }
    }
}
