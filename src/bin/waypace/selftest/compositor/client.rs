//! A plain Wayland client, which keeps each answer exactly as the compositor sent it.
//!
//! The library cannot serve here: it hides a compositor's faults, by dropping a time that makes
//! no sense and by doing without a protocol that misbehaves.

use std::fs::File;
use std::io::{ErrorKind, Write};
use std::os::fd::AsFd;
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::fs::{MemfdFlags, memfd_create};
use wayland_client::backend::WaylandError;
use wayland_client::protocol::wl_buffer::WlBuffer;
use wayland_client::protocol::wl_callback::WlCallback;
use wayland_client::protocol::wl_compositor::WlCompositor;
use wayland_client::protocol::wl_shm::{Format, WlShm};
use wayland_client::protocol::wl_shm_pool::WlShmPool;
use wayland_client::protocol::wl_subcompositor::WlSubcompositor;
use wayland_client::protocol::wl_surface::WlSurface;
use wayland_client::{Connection, Dispatch, EventQueue, Proxy, QueueHandle};
use wayland_protocols::wp::commit_timing::v1::client::wp_commit_timer_v1::WpCommitTimerV1;
use wayland_protocols::wp::commit_timing::v1::client::wp_commit_timing_manager_v1::WpCommitTimingManagerV1;
use wayland_protocols::wp::fifo::v1::client::wp_fifo_manager_v1::WpFifoManagerV1;
use wayland_protocols::wp::fifo::v1::client::wp_fifo_v1::WpFifoV1;
use wayland_protocols::wp::presentation_time::client::wp_presentation::{self, WpPresentation};
use wayland_protocols::wp::presentation_time::client::wp_presentation_feedback::{
    self as feedback, WpPresentationFeedback,
};

use crate::client::{Outcome, Toplevel};

/// The largest frame.
pub const SIZE: (i32, i32) = (320, 180);
const SECOND: i64 = 1_000_000_000;

/// What goes with a frame, besides its buffer.
#[derive(Clone, Copy, Default)]
pub struct Request {
    /// How many pixels narrower than [`SIZE`] it is.
    pub narrower: i32,
    /// It waits for the barrier, and sets it.
    pub barrier: bool,
    pub timestamp: Option<i64>,
}

/// A frame, and what was heard of it. Times are on the compositor's clock.
#[derive(Clone, Default)]
pub struct Frame {
    pub timestamp: Option<i64>,
    pub committed: i64,
    pub called_back: bool,
    pub released: bool,
    /// When `presented` or `discarded` was read.
    pub answered: Option<i64>,
    pub discarded: bool,
    /// The time in `presented`, unless it was no time at all.
    pub shown: Option<i64>,
    /// The refresh in `presented`.
    pub refresh: i64,
}

#[derive(Default)]
pub struct Heard {
    /// The id that the compositor announced.
    pub clock: Option<u32>,
    pub frames: Vec<Frame>,
}

impl Heard {
    /// The time on the announced clock, if there is such a clock.
    pub fn now(&self) -> Option<i64> {
        let mut time = libc::timespec {
            tv_sec: 0,
            tv_nsec: 0,
        };
        // SAFETY: `time` is a valid place for the answer, and any id may be asked for.
        let status = unsafe { libc::clock_gettime(self.clock? as libc::clockid_t, &mut time) };
        let time = Duration::new(time.tv_sec as u64, time.tv_nsec as u32);
        (status == 0).then_some(time.as_nanos() as i64)
    }
}

pub struct Client {
    pub heard: Heard,
    pub fifo: Option<WpFifoV1>,
    pub timer: Option<WpCommitTimerV1>,
    presentation: WpPresentation,
    /// Every buffer is the start of this pool, whose grey never changes.
    pool: WlShmPool,
    /// A subsurface that is committed all the while, and its buffer.
    pulse: Option<(WlSurface, WlBuffer)>,
    queue: EventQueue<Heard>,
    window: Toplevel,
}

impl Client {
    pub fn open() -> Outcome<Self> {
        let window = Toplevel::open("waypace selftest: the compositor")?;
        let mut queue = window.connection.new_event_queue();
        let (events, globals, surface) = (&queue.handle(), &window.globals, &window.surface);
        let shm: WlShm = globals.bind(events, 1..=1, Ignored)?;
        let fifos = globals
            .bind::<WpFifoManagerV1, _, _>(events, 1..=1, Ignored)
            .ok();
        let timers = globals
            .bind::<WpCommitTimingManagerV1, _, _>(events, 1..=1, Ignored)
            .ok();
        // Version 1 states a refresh only where the rate is constant.
        let presentation = globals.bind(events, 1..=1, ())?;

        let bytes = SIZE.0 * SIZE.1 * 4;
        let mut file = File::from(memfd_create("waypace-selftest", MemfdFlags::CLOEXEC)?);
        file.write_all(&vec![0x50; bytes as usize])?;
        let pool = shm.create_pool(file.as_fd(), bytes, events, Ignored);
        let mut heard = Heard::default();
        queue.roundtrip(&mut heard)?;
        Ok(Self {
            heard,
            fifo: fifos.map(|fifos| fifos.get_fifo(surface, events, Ignored)),
            timer: timers.map(|timers| timers.get_timer(surface, events, Ignored)),
            presentation,
            pool,
            pulse: None,
            queue,
            window,
        })
    }

    /// From the next frame on, keeps the output repainting, as waypace's pulse does. An idle
    /// headless output may never wake for a timestamp.
    pub fn keep_output_awake(&mut self) -> Outcome<()> {
        let (events, globals) = (&self.queue.handle(), &self.window.globals);
        if let Ok(roles) = globals.bind::<WlSubcompositor, _, _>(events, 1..=1, Ignored) {
            let compositor: WlCompositor = globals.bind(events, 1..=4, Ignored)?;
            let surface = compositor.create_surface(events, Ignored);
            roles
                .get_subsurface(&surface, &self.window.surface, events, Ignored)
                .set_desync();
            let buffer = self
                .pool
                .create_buffer(0, 1, 1, 4, Format::Xrgb8888, events, Ignored);
            self.pulse = Some((surface, buffer));
        }
        Ok(())
    }

    /// Commits a frame, and gives its place among [`Heard::frames`].
    pub fn commit(&mut self, request: Request) -> usize {
        let (events, surface) = (&self.queue.handle(), &self.window.surface);
        let (place, width, height) = (self.heard.frames.len(), SIZE.0 - request.narrower, SIZE.1);
        let buffer =
            self.pool
                .create_buffer(0, width, height, width * 4, Format::Xrgb8888, events, place);
        surface.attach(Some(&buffer), 0, 0);
        surface.damage(0, 0, width, height);
        surface.frame(events, place);
        self.presentation.feedback(surface, events, place);
        if let (Some(fifo), true) = (&self.fifo, request.barrier) {
            fifo.wait_barrier();
            fifo.set_barrier();
        }
        if let (Some(timer), Some(time)) = (&self.timer, request.timestamp) {
            let seconds = time / SECOND;
            timer.set_timestamp(
                (seconds >> 32) as u32,
                seconds as u32,
                (time % SECOND) as u32,
            );
        }
        self.heard.frames.push(Frame {
            timestamp: request.timestamp,
            committed: self.heard.now().unwrap_or(0),
            ..Frame::default()
        });
        surface.commit();
        place
    }

    /// Handles events until `done` holds of the frames or `patience` runs out, and says which.
    pub fn wait(&mut self, patience: Duration, done: impl Fn(&[Frame]) -> bool) -> Outcome<bool> {
        let deadline = Instant::now() + patience;
        while !done(&self.heard.frames) {
            // What lies in the socket after a stop of this process still counts.
            let is_last = Instant::now() > deadline;
            self.turn()
                .map_err(|error| match self.window.connection.protocol_error() {
                    Some(refusal) => format!("the compositor ended the connection: {refusal}"),
                    None => format!("the connection to the compositor ended: {error}"),
                })?;
            if is_last {
                break;
            }
        }
        Ok(done(&self.heard.frames))
    }

    fn turn(&mut self) -> Outcome<()> {
        let unless_blocked = |result| match result {
            Err(WaylandError::Io(error)) if error.kind() == ErrorKind::WouldBlock => Ok(()),
            other => other,
        };
        unless_blocked(self.queue.flush())?;
        if let Some(guard) = self.queue.prepare_read() {
            let timeout = Timespec::try_from(Duration::from_millis(2))?;
            if poll(
                &mut [PollFd::new(&guard.connection_fd(), PollFlags::IN)],
                Some(&timeout),
            ) == Ok(1)
            {
                unless_blocked(guard.read().map(drop))?;
            } else if let Some((surface, buffer)) = &self.pulse {
                surface.attach(Some(buffer), 0, 0);
                surface.damage(0, 0, 1, 1);
                surface.commit();
            }
        }
        self.queue.dispatch_pending(&mut self.heard)?;
        self.window.dispatch()
    }
}

/// The user data of an object whose events do not matter.
struct Ignored;

impl<I: Proxy> Dispatch<I, Ignored> for Heard {
    fn event(_: &mut Self, _: &I, _: I::Event, _: &Ignored, _: &Connection, _: &QueueHandle<Self>) {
    }
}

impl Dispatch<WpPresentation, ()> for Heard {
    fn event(
        heard: &mut Self,
        _: &WpPresentation,
        event: wp_presentation::Event,
        (): &(),
        _: &Connection,
        _: &QueueHandle<Self>,
    ) {
        if let wp_presentation::Event::ClockId { clk_id } = event {
            heard.clock = Some(clk_id);
        }
    }
}

impl Dispatch<WlCallback, usize> for Heard {
    fn event(
        heard: &mut Self,
        _: &WlCallback,
        _: <WlCallback as Proxy>::Event,
        &place: &usize,
        _: &Connection,
        _: &QueueHandle<Self>,
    ) {
        heard.frames[place].called_back = true;
    }
}

impl Dispatch<WlBuffer, usize> for Heard {
    fn event(
        heard: &mut Self,
        buffer: &WlBuffer,
        _: <WlBuffer as Proxy>::Event,
        &place: &usize,
        _: &Connection,
        _: &QueueHandle<Self>,
    ) {
        heard.frames[place].released = true;
        buffer.destroy();
    }
}

impl Dispatch<WpPresentationFeedback, usize> for Heard {
    fn event(
        heard: &mut Self,
        _: &WpPresentationFeedback,
        event: feedback::Event,
        &place: &usize,
        _: &Connection,
        _: &QueueHandle<Self>,
    ) {
        let now = heard.now().unwrap_or(0);
        let frame = &mut heard.frames[place];
        match event {
            feedback::Event::Presented {
                tv_sec_hi,
                tv_sec_lo,
                tv_nsec,
                refresh,
                ..
            } => {
                let is_time = tv_sec_hi == 0 && i64::from(tv_nsec) < SECOND;
                frame.shown = is_time.then(|| i64::from(tv_sec_lo) * SECOND + i64::from(tv_nsec));
                (frame.answered, frame.refresh) = (Some(now), refresh.into());
            }
            feedback::Event::Discarded => (frame.answered, frame.discarded) = (Some(now), true),
            _ => {}
        }
    }
}
