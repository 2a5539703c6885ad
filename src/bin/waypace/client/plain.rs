//! Frames by plain Wayland requests, with each answer kept exactly as the compositor sent it.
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
use wayland_client::protocol::wl_shm::{Format, WlShm};
use wayland_client::protocol::wl_shm_pool::WlShmPool;
use wayland_client::protocol::wl_subcompositor::WlSubcompositor;
use wayland_client::protocol::wl_surface::WlSurface;
use wayland_protocols::wp::commit_timing::v1::client::wp_commit_timer_v1::WpCommitTimerV1;
use wayland_protocols::wp::commit_timing::v1::client::wp_commit_timing_manager_v1::WpCommitTimingManagerV1;
use wayland_protocols::wp::fifo::v1::client::wp_fifo_manager_v1::WpFifoManagerV1;
use wayland_protocols::wp::fifo::v1::client::wp_fifo_v1::WpFifoV1;
use wayland_protocols::wp::presentation_time::client::wp_presentation::{self, WpPresentation};
use wayland_protocols::wp::presentation_time::client::wp_presentation_feedback::Event as Feedback;

use super::Outcome;
use super::display::{Heard, PlainCommit, ignored, on};
use super::window::Window;

/// The largest frame.
const SIZE: (i32, i32) = (320, 180);
const SECOND: i64 = 1_000_000_000;
/// How long an answer is waited for.
pub const PATIENCE: Duration = Duration::from_secs(1);
/// How often the pulse is committed.
const PULSE: Duration = Duration::from_millis(2);

/// What goes with a frame, besides its buffer.
#[derive(Clone, Copy)]
pub enum Request {
    /// It is this many pixels narrower than [`SIZE`].
    Narrower(i32),
    /// It waits for the barrier, and sets it.
    Barrier,
    Timestamp(i64),
}

pub struct Committer {
    pub fifo: Option<WpFifoV1>,
    pub timer: Option<WpCommitTimerV1>,
    presentation: WpPresentation,
    /// Every buffer is the start of this pool, whose grey never changes.
    pool: WlShmPool,
    /// A subsurface that is committed all the while, and its buffer.
    pulse: Option<(WlSurface, WlBuffer)>,
    window: Window,
}

impl Committer {
    pub fn new(window: Window) -> Outcome<Self> {
        let (display, surface) = (&mut *window.display, &window.surface);
        let events = &display.queue.handle();
        let shm: WlShm = display.bind(1, ignored())?;
        let fifos = display.bind::<WpFifoManagerV1>(1, ignored()).ok();
        let timers = display.bind::<WpCommitTimingManagerV1>(1, ignored()).ok();
        let note_clock = on(|heard, _, event| {
            if let wp_presentation::Event::ClockId { clk_id } = event {
                heard.clock = Some(clk_id);
            }
        });
        // Version 1 states a refresh only where the rate is constant.
        let presentation = display.bind(1, note_clock)?;

        let bytes = SIZE.0 * SIZE.1 * 4;
        let mut file = File::from(memfd_create("waypace-selftest", MemfdFlags::CLOEXEC)?);
        file.write_all(&vec![0x50; bytes as usize])?;
        let pool = shm.create_pool(file.as_fd(), bytes, events, ignored());
        display.queue.roundtrip(&mut display.heard)?;
        Ok(Self {
            fifo: fifos.map(|fifos| fifos.get_fifo(surface, events, ignored())),
            timer: timers.map(|timers| timers.get_timer(surface, events, ignored())),
            presentation,
            pool,
            pulse: None,
            window,
        })
    }

    pub fn heard(&self) -> &Heard {
        &self.window.display.heard
    }

    /// From the next frame on, keeps the output repainting, as waypace's pulse does. An idle
    /// headless output may never wake for a timestamp.
    pub fn keep_output_awake(&mut self) {
        let (window, events) = (&self.window, &self.window.display.queue.handle());
        if let Ok(roles) = window.display.bind::<WlSubcompositor>(1, ignored()) {
            let surface = window.compositor.create_surface(events, ignored());
            let role = roles.get_subsurface(&surface, &window.surface, events, ignored());
            role.set_desync();
            let buffer = (self.pool).create_buffer(0, 1, 1, 4, Format::Xrgb8888, events, ignored());
            self.pulse = Some((surface, buffer));
        }
    }

    /// Commits a frame, and gives its place among [`Heard::frames`].
    pub fn commit(&mut self, request: Request) -> usize {
        let (events, surface) = (&self.window.display.queue.handle(), &self.window.surface);
        let (place, (mut width, height)) = (self.heard().frames.len(), SIZE);
        let mut frame = PlainCommit::default();
        match (request, &self.fifo, &self.timer) {
            (Request::Narrower(pixels), ..) => width -= pixels,
            (Request::Barrier, Some(fifo), _) => {
                fifo.wait_barrier();
                fifo.set_barrier();
            }
            (Request::Timestamp(time), _, Some(timer)) => {
                let (seconds, nanos) = (time / SECOND, time % SECOND);
                timer.set_timestamp((seconds >> 32) as u32, seconds as u32, nanos as u32);
                frame.timestamp = Some(time);
            }
            _ => {}
        }
        let released = on(move |heard, buffer: &WlBuffer, _| {
            heard.frames[place].released = true;
            buffer.destroy();
        });
        let called_back = on(move |heard, _, _| heard.frames[place].called_back = true);
        let answered = on(move |heard, _, event| take_feedback(heard, place, event));

        let format = Format::Xrgb8888;
        let buffer =
            (self.pool).create_buffer(0, width, height, width * 4, format, events, released);
        surface.attach(Some(&buffer), 0, 0);
        surface.damage(0, 0, width, height);
        surface.frame(events, called_back);
        self.presentation.feedback(surface, events, answered);
        frame.committed = self.heard().now().unwrap_or(0);
        surface.commit();
        self.window.display.heard.frames.push(frame);
        place
    }

    /// Commits a frame at each frame callback, as an ordinary animation does, while `goes_on`
    /// holds of the count so far and no callback is missing. Gives those frames, with their answers.
    pub fn animate(
        &mut self,
        narrower: i32,
        goes_on: impl Fn(usize) -> bool,
    ) -> Outcome<Vec<PlainCommit>> {
        let first = self.heard().frames.len();
        while goes_on(self.heard().frames.len() - first) {
            let place = self.commit(Request::Narrower(narrower));
            if !self.wait(PATIENCE, |frames| frames[place].called_back)? {
                break;
            }
        }
        self.answers(first, 0)
    }

    /// Waits for the answers to the frames from `first` on, and gives those frames.
    /// Each may take `step` nanoseconds longer than the one before.
    pub fn answers(&mut self, first: usize, step: i64) -> Outcome<Vec<PlainCommit>> {
        let count = self.heard().frames.len() - first;
        let patience = PATIENCE + Duration::from_nanos(step as u64) * count as u32;
        self.wait(patience, |frames| {
            frames[first..].iter().all(|frame| frame.answered.is_some())
        })?;
        Ok(self.heard().frames[first..].to_vec())
    }

    /// Handles events until `done` holds of the frames or `patience` runs out, and says which.
    pub fn wait(
        &mut self,
        patience: Duration,
        done: impl Fn(&[PlainCommit]) -> bool,
    ) -> Outcome<bool> {
        let (deadline, mut was_last) = (Instant::now() + patience, false);
        while !done(&self.heard().frames) && !was_last {
            // What lies in the socket after a stop of this process still counts.
            was_last = Instant::now() > deadline;
            self.exchange(PULSE * if self.pulse.is_some() { 1 } else { 25 })?;
        }
        Ok(done(&self.heard().frames))
    }

    /// Sends the requests so far, and handles the first events that come within `timeout`.
    pub fn exchange(&mut self, timeout: Duration) -> Outcome<()> {
        let turned = self.turn(timeout);
        let refusal = || self.window.display.connection.protocol_error();
        Ok(turned.map_err(|error| match refusal() {
            Some(refusal) => format!("the compositor ended the connection: {refusal}"),
            None => format!("the connection to the compositor ended: {error}"),
        })?)
    }

    fn turn(&mut self, timeout: Duration) -> Outcome<()> {
        let unless_blocked = |result| match result {
            Err(WaylandError::Io(error)) if error.kind() == ErrorKind::WouldBlock => Ok(()),
            other => other,
        };
        let queue = &self.window.display.queue;
        unless_blocked(queue.flush())?;
        if let Some(guard) = queue.prepare_read() {
            let (socket, timeout) = (guard.connection_fd(), Timespec::try_from(timeout)?);
            if poll(&mut [PollFd::new(&socket, PollFlags::IN)], Some(&timeout)) == Ok(1) {
                unless_blocked(guard.read().map(drop))?;
            } else if let Some((surface, buffer)) = &self.pulse {
                surface.attach(Some(buffer), 0, 0);
                surface.damage(0, 0, 1, 1);
                surface.commit();
            }
        }
        self.window.display.dispatch()
    }
}

fn take_feedback(heard: &mut Heard, place: usize, event: Feedback) {
    let now = heard.now().unwrap_or(0);
    let frame = &mut heard.frames[place];
    match event {
        Feedback::Presented {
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
        Feedback::Discarded => (frame.answered, frame.discarded) = (Some(now), true),
        _ => {}
    }
}
