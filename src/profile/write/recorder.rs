//! The recorder, and its life within a process that may fork or exit at any time.

use std::io;
use std::path::Path;
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Arc, Mutex, Once, OnceLock, Weak};

use super::batch::Stream;
use super::event::{Events, Input, OwnedSpan};
use super::output::Output;
use super::window::random_number;
use super::writer::{CAPACITY, Writer};
use crate::profile::schema::{MAX_TIME, WindowInfo};
use crate::sys::lock;
use crate::timing::{FrameRecord, Span, StreamInfo};

/// Writes the presents of any number of swapchains to a capture file.
///
/// No present waits for the disk: records go to a bounded buffer, which a
/// thread writes out ten times a second. Records that fit neither there nor on
/// the disk are dropped, and the capture says how many.
///
/// A stream keeps 256 spans for each frame, and the first 64 bytes of each name.
///
/// The capture is complete once the recorder and its swapchains are dropped,
/// or the process exits normally.
///
/// ```no_run
/// # let frames = waypace::frame_loop::FrameLoop::by_clock(Default::default());
/// let recorder = waypace::profile::Recorder::create("game.jsonl")?;
/// frames.set_recording(Some(recorder.into()));
/// # Ok::<(), std::io::Error>(())
/// ```
#[derive(Debug)]
pub struct Recorder {
    output: Arc<Output>,
    /// Made for the first stream, so that a program that never presents pays nothing.
    running: Mutex<Option<Arc<Running>>>,
    muted: Option<Mute>,
}

/// A test of a window and a time, and the window to ask it about.
/// What that window did at a time for which it holds is left out.
type Mute = (fn(usize, u64) -> bool, usize);

impl Recorder {
    /// Starts a new capture at `path`, in place of any file that is there.
    ///
    /// A capture that is still being recorded there is not lost. It is
    /// [moved aside](Self::moved_aside), and its recorders go on writing to it.
    ///
    /// # Errors
    /// If the file cannot be made or its header cannot be written.
    pub fn create(path: impl AsRef<Path>) -> io::Result<Self> {
        Output::create(path.as_ref()).map(Self::new)
    }

    /// Joins the capture at `path`, or starts one if there is none. Any number
    /// of recorders and processes may add to one capture at once.
    ///
    /// # Errors
    /// If the file cannot be opened, or holds something other than a capture
    /// of this version. It is then left as it was.
    pub fn append(path: impl AsRef<Path>) -> io::Result<Self> {
        Output::join(path.as_ref()).map(Self::new)
    }

    /// Where [`create`](Self::create) moved a capture that was still being recorded at its path.
    pub fn moved_aside(&self) -> Option<&Path> {
        self.output.moved_aside.as_deref()
    }

    /// Records that an input reached a window. Like a present, this does not wait for the disk.
    ///
    /// Another recorder or process may be the one that records the window's frames.
    #[doc(hidden)]
    pub fn record_input(&self, input: &Input) {
        self.add_event(|events| events.add_input(*input));
    }

    /// Gives a window its name in the capture. Call it again when that changes.
    ///
    /// Another recorder or process may be the one that records the window's frames.
    /// Like a present, this does not wait for the disk.
    #[doc(hidden)]
    pub fn describe_window(&self, info: &WindowInfo) {
        self.add_event(|events| _ = events.windows.insert(info.window, info.clone()));
    }

    fn add_event(&self, add: impl FnOnce(&mut Events)) {
        let writer = &self.running().0;
        writer.start();
        writer.add_event(add);
    }

    /// Begins the stream of a new swapchain. It ends when the sink is dropped.
    #[doc(hidden)]
    pub fn stream(&self, info: &StreamInfo) -> Sink {
        let mut sink = Sink {
            running: self.running(),
            info: info.clone(),
            stream: None,
            muted: self.muted,
            count: 0,
            spans_left: SPAN_BURST,
        };
        // One that may be muted begins with the first thing that it keeps, so that no stream is empty.
        if self.muted.is_none() {
            sink.stream(0);
        }
        sink
    }

    /// The same capture, for a window that is not always ours to record.
    #[cfg(any(test, feature = "layer"))]
    pub(crate) fn muted_by(&self, mute: Mute) -> Self {
        Self {
            output: Arc::clone(&self.output),
            running: Mutex::new(Some(self.running())),
            muted: Some(mute),
        }
    }

    fn new(output: Output) -> Self {
        Self {
            output: Arc::new(output),
            running: Mutex::default(),
            muted: None,
        }
    }

    fn running(&self) -> Arc<Running> {
        let mut running = lock(&self.running);
        running.take_if(|running| running.0.is_inherited());
        Arc::clone(running.get_or_insert_with(|| {
            let command = std::env::args_os().next().unwrap_or_default();
            let writer = Writer::new(
                Arc::clone(&self.output),
                name_in(command.as_encoded_bytes()),
            );
            stop_at_exit(&writer);
            Arc::new(Running(writer))
        }))
    }
}

/// Keeps the thread going for as long as the recorder or any of its sinks lives.
#[derive(Debug)]
struct Running(Arc<Writer>);

impl Drop for Running {
    fn drop(&mut self) {
        self.0.stop();
    }
}

/// How many spans a stream keeps for each frame, so that no program can fill the disk with them.
const SPANS_PER_FRAME: usize = 256;
/// How many it can save up. A frame's record comes some frames after its spans.
const SPAN_BURST: usize = 16 * SPANS_PER_FRAME;

/// Takes the records of one swapchain, in the order of their presents.
/// Only its drop can wait for the disk.
#[derive(Debug)]
pub struct Sink {
    running: Arc<Running>,
    info: StreamInfo,
    stream: Option<Arc<Stream>>,
    muted: Option<Mute>,
    count: usize,
    /// How many more spans it takes before its next record.
    spans_left: usize,
}

impl Sink {
    /// Its stream, which this begins if need be. There is none if it was muted at `time`.
    fn stream(&mut self, time: u64) -> Option<Arc<Stream>> {
        if self
            .muted
            .is_some_and(|(is_muted, window)| is_muted(window, time))
        {
            return None;
        }
        let open = || self.running.0.open(random_number().into(), &self.info);
        Some(Arc::clone(self.stream.get_or_insert_with(open)))
    }

    /// Takes one record.
    pub fn record(&mut self, record: &FrameRecord) {
        let Some(stream) = self.stream(record.present_start) else {
            return;
        };
        let writer = &self.running.0;
        match record.present_start {
            ..=MAX_TIME => writer.push(&stream, record),
            _ => _ = stream.dropped.fetch_add(1, Ordering::Relaxed),
        }
        // An unthrottled program could fill the buffer between two timed writes.
        self.count = (self.count + 1) % (CAPACITY / 8);
        if self.count == 0 {
            writer.ring();
        }
        self.allow_spans();
    }

    /// Makes room for the spans of one more frame. A [`record`](Self::record) does so itself.
    pub(crate) fn allow_spans(&mut self) {
        self.spans_left = (self.spans_left + SPANS_PER_FRAME).min(SPAN_BURST);
    }

    /// Takes a span that has ended.
    pub fn span(&mut self, span: &Span<'_>) {
        let Some(stream) = self.stream(span.start) else {
            return;
        };
        let is_kept = self.spans_left > 0;
        self.spans_left -= usize::from(is_kept);
        self.running.0.add_event(|events| match is_kept {
            true => events.add_span(OwnedSpan::new(stream.id, span)),
            false => events.lost += 1,
        });
    }
}

impl Drop for Sink {
    fn drop(&mut self) {
        if let Some(stream) = &self.stream {
            self.running.0.close(stream);
        }
    }
}

/// The name under which the layer would record another process.
#[cfg(any(feature = "proxy", feature = "sim"))]
pub fn program_name(pid: u32) -> String {
    name_in(&std::fs::read(format!("/proc/{pid}/cmdline")).unwrap_or_default())
}

fn name_in(command_line: &[u8]) -> String {
    let command = command_line.split(|&byte| byte == 0).next();
    // Under Wine the command is a Windows path.
    let name = command.and_then(|it| it.rsplit(|byte| b"/\\".contains(byte)).next());
    let name = name.filter(|name| !name.is_empty());
    String::from_utf8_lossy(name.unwrap_or(b"unknown")).into_owned()
}

static WRITERS: Mutex<Vec<Weak<Writer>>> = Mutex::new(Vec::new());
/// The process that last added to [`WRITERS`]. In any other, a thread that the
/// fork left behind may hold the lock.
static WRITERS_PID: AtomicU32 = AtomicU32::new(0);

static LAST_RECORDS: OnceLock<fn()> = OnceLock::new();

/// Has `deliver` called at exit, just before the captures end.
pub(crate) fn before_captures_end(deliver: fn()) {
    LAST_RECORDS.get_or_init(|| deliver);
    register_exit_handler();
}

fn register_exit_handler() {
    extern "C" fn stop_all() {
        LAST_RECORDS.get().inspect(|deliver| deliver());
        if WRITERS_PID.load(Ordering::SeqCst) == std::process::id() {
            let writers = std::mem::take(&mut *lock(&WRITERS));
            writers
                .iter()
                .filter_map(Weak::upgrade)
                .for_each(|writer| writer.stop());
        }
    }

    static REGISTER: Once = Once::new();
    REGISTER.call_once(|| {
        // SAFETY: `stop_all` takes no arguments and does not unwind. In a shared
        // object the C library runs it at `dlclose`, before the code is unmapped.
        unsafe { libc::atexit(stop_all) };
    });
}

fn stop_at_exit(writer: &Arc<Writer>) {
    register_exit_handler();
    let mut writers = lock(&WRITERS);
    writers.retain(|writer| writer.strong_count() > 0);
    writers.push(Arc::downgrade(writer));
    WRITERS_PID.store(std::process::id(), Ordering::SeqCst);
}
