//! `wl_registry`: learning the globals, and binding them while they exist.
//!
//! Our queue may lie undispatched for hours, and binding a global that has gone
//! meanwhile ends the application's connection. So nothing is bound as it is
//! announced, but only after a round trip that has just finished.

use std::sync::Arc;
use std::time::Duration;

use wayland_client::Proxy;
use wayland_client::protocol::wl_display;
use wayland_client::protocol::wl_registry::{Event, WlRegistry};

use super::globals::{Announced, Globals, on_event};
use super::{output, sync};
use crate::timing::Demand;
use crate::wayland::clock::uptime;
use crate::wayland::link::{Display, Poll};
use crate::{Error, Result, log};

/// Compositors keep a withdrawn global bindable for longer than this.
const FRESH: Duration = Duration::from_secs(3);

/// How long a new swapchain waits for the compositor to answer a request.
pub const PATIENCE: Duration = Duration::from_secs(5);

/// Starts to learn the globals. It does not wait for them.
pub fn begin(display: &Arc<Display>) {
    let events = on_event(
        display,
        |globals, display, _: WlRegistry, event| match event {
            Event::Global {
                name,
                interface,
                version,
            } => {
                let is_output = interface == "wl_output";
                globals.announced.push(Announced {
                    name,
                    interface,
                    version,
                });
                if is_output && globals.outputs.wanted {
                    refresh(globals, display);
                }
            }
            Event::GlobalRemove { name } => {
                globals.withdraw(name);
                display.flush_later();
            }
            _ => {}
        },
    );
    let mut globals = display.globals.lock();
    let request = wl_display::Request::GetRegistry {};
    globals.registry = display
        .connection
        .display()
        .send_constructor(request, events)
        .ok();
    refresh(&mut globals, display);
    drop(globals);
    display.flush();
}

/// Binds what is wanted and not yet bound, and learns what that has to say.
pub fn refresh(globals: &mut Globals, display: &Arc<Display>) {
    let asked = uptime();
    round_trip(globals, display, move |globals, display| {
        if uptime() - asked > FRESH {
            return refresh(globals, display);
        }
        if !std::mem::replace(&mut globals.bound, true) {
            globals.bind_all(display);
        }
        output::bind_new(globals, display);
        round_trip(globals, display, |globals, _| {
            if !std::mem::replace(&mut globals.ready, true) {
                log::info!("the compositor gives {:?}", globals.protocols());
            }
        });
    });
}

fn round_trip(
    globals: &mut Globals,
    display: &Arc<Display>,
    then: impl Fn(&mut Globals, &Arc<Display>) + Send + Sync + 'static,
) {
    globals.settling += 1;
    display.demand(Demand::None, Demand::Prompt);
    let weak = Arc::downgrade(display);
    sync(display, move || {
        let Some(display) = weak.upgrade() else {
            return;
        };
        display.globals.update(|globals| {
            then(globals, &display);
            globals.settling -= 1;
            display.demand(Demand::Prompt, Demand::None);
        });
    });
}

/// Waits until `done` holds of the globals.
pub fn wait(display: &Display, timeout: Duration, done: impl Fn(&Globals) -> bool) -> Result<()> {
    let deadline = uptime() + timeout;
    display.dispatch();
    display.wait(&display.globals, |globals| {
        match deadline.saturating_sub(uptime()) {
            _ if display.check().is_err() || done(globals) => Poll::Ready(display.check()),
            Duration::ZERO => Poll::Ready(Err(Error::Timeout)),
            left => Poll::Sleep(left),
        }
    })
}

/// Waits for an answer whose handler wakes those who wait on the globals. It gives
/// up early if the application's read guard keeps the answer from being read.
pub fn wait_answer(
    display: &Display,
    timeout: Duration,
    answered: impl Fn() -> bool,
) -> Result<()> {
    let deadline = uptime() + timeout;
    loop {
        match wait(display, Duration::from_millis(50), |_| answered()) {
            Err(Error::Timeout) if uptime() < deadline && !display.is_blocked() => {}
            result => return result,
        }
    }
}

/// Waits until the first globals are known.
pub fn wait_ready(display: &Display) -> Result<()> {
    wait(display, Duration::from_secs(10), |globals| globals.ready).map_err(|error| match error {
        Error::Timeout => Error::SurfaceLost(
            "nothing came from the compositor for 10 s: it is stopped, or the application \
             holds a read guard"
                .into(),
        ),
        error => error,
    })
}
