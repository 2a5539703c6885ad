//! The thread that takes records from the buffer to the file.

use std::collections::BTreeMap;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicU64, fence};
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use smallvec::SmallVec;

use super::format;
use super::output::Output;
use super::window::WindowInfo;
use crate::timing::{FrameRecord, StreamInfo};

/// The records that can wait for the disk: over half a minute's at 240 Hz.
pub(super) const CAPACITY: usize = 8192;
/// The longest that a record waits, and so what a killed program loses.
const FLUSH_INTERVAL: Duration = Duration::from_millis(100);
/// How long a disk that does not answer may hold up the program's exit.
const STOP_TIMEOUT: Duration = Duration::from_secs(5);
/// The length of text at which a batch is written without waiting for more.
const BATCH_BYTES: usize = 64 << 10;

pub(super) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// What a sink and the thread share of one swapchain.
#[derive(Debug, Default)]
pub(super) struct Stream {
    id: u32,
    info: StreamInfo,
    /// Lost records that the file does not yet tell of.
    dropped: AtomicU64,
    /// Its sink is gone.
    closed: AtomicBool,
    /// Its first line is in the file, or in the batch.
    begun: AtomicBool,
    /// Its last line is in the file.
    ended: AtomicBool,
}

type Entry = (Arc<Stream>, FrameRecord);

/// One process's buffer and thread.
#[derive(Debug)]
pub(super) struct Writer {
    pid: u32,
    program: String,
    output: Arc<Output>,
    records: SyncSender<Entry>,
    bell: SyncSender<()>,
    /// The other ends, which the thread holds while it runs.
    receivers: Mutex<(Receiver<Entry>, Receiver<()>)>,
    streams: Mutex<Vec<Arc<Stream>>>,
    /// The latest description of each window, until it is written.
    windows: Mutex<BTreeMap<u32, WindowInfo>>,
    thread: Mutex<Option<JoinHandle<()>>>,
    /// The thread sleeps with no timeout, so the next record must ring.
    idle: AtomicBool,
    stopping: AtomicBool,
}

impl Writer {
    pub(super) fn new(output: Arc<Output>, program: String) -> Arc<Self> {
        let (records, queued) = sync_channel(CAPACITY);
        let (bell, rung) = sync_channel(1);
        Arc::new(Self {
            pid: std::process::id(),
            program,
            output,
            records,
            bell,
            receivers: Mutex::new((queued, rung)),
            streams: Mutex::default(),
            windows: Mutex::default(),
            thread: Mutex::default(),
            idle: AtomicBool::new(false),
            stopping: AtomicBool::new(false),
        })
    }

    /// A forked child has a copy of the writer, perhaps locked, but not its thread.
    pub(super) fn is_inherited(&self) -> bool {
        self.pid != std::process::id()
    }

    pub(super) fn open(self: &Arc<Self>, id: u32, info: &StreamInfo) -> Arc<Stream> {
        let stream = Arc::new(Stream {
            id,
            info: info.clone(),
            ..Stream::default()
        });
        lock(&self.streams).push(Arc::clone(&stream));
        self.start();
        self.ring();
        stream
    }

    pub(super) fn push(&self, stream: &Arc<Stream>, record: &FrameRecord) {
        let entry = (Arc::clone(stream), record.clone());
        if self.records.try_send(entry).is_err() {
            stream.dropped.fetch_add(1, Relaxed);
        }
        self.wake();
    }

    pub(super) fn describe(self: &Arc<Self>, info: &WindowInfo) {
        lock(&self.windows).insert(info.window, info.clone());
        self.start();
        self.wake();
    }

    /// Has the thread write within [`FLUSH_INTERVAL`].
    fn wake(&self) {
        // Pairs with the fence in `run`: it sees what is new, or we see it idle.
        fence(SeqCst);
        if self.idle.load(Relaxed) && self.idle.swap(false, Relaxed) {
            self.ring();
        }
    }

    pub(super) fn close(self: &Arc<Self>, stream: &Stream) {
        if self.is_inherited() {
            return;
        }
        stream.closed.store(true, SeqCst);
        if self.stopping.load(SeqCst) {
            // An exit handler that runs after ours is destroying its swapchain.
            self.start();
            self.stop();
        } else {
            self.ring();
        }
    }

    /// Has the thread write now.
    pub(super) fn ring(&self) {
        // A full channel means that it has been rung already.
        let _ = self.bell.try_send(());
    }

    fn start(self: &Arc<Self>) {
        let mut thread = lock(&self.thread);
        if thread.is_none() {
            let writer = Arc::clone(self);
            // With signals blocked, SIGXFSZ and SIGPIPE are only errors of `write`.
            match crate::sys::spawn_quiet("waypace-capture", move || writer.run()) {
                Ok(started) => *thread = Some(started),
                Err(error) => self.output.complain(&error),
            }
        }
    }

    /// Writes all that is buffered, ends every stream and joins the thread.
    pub(super) fn stop(&self) {
        if self.is_inherited() {
            return;
        }
        self.stopping.store(true, SeqCst);
        self.ring();
        let mut slot = lock(&self.thread);
        let Some(thread) = slot.take() else { return };
        let deadline = Instant::now() + STOP_TIMEOUT;
        while !thread.is_finished() {
            if Instant::now() > deadline {
                return self.output.complain(&"the disk does not answer");
            }
            std::thread::sleep(Duration::from_micros(200));
        }
        let _ = thread.join();
    }

    fn run(&self) {
        // An earlier thread that `stop` gave up on may still be stuck in `write`.
        let Ok(receivers) = self.receivers.try_lock() else {
            return;
        };
        let (queued, rung) = &*receivers;
        let mut batch = Batch {
            writer: self,
            text: String::with_capacity(2 * BATCH_BYTES),
            lines: Vec::with_capacity(BATCH_BYTES / 64),
        };
        loop {
            let last = self.stopping.load(SeqCst);
            let busy = batch.drain(queued, last);
            if last {
                return;
            }
            if busy {
                let _ = rung.recv_timeout(FLUSH_INTERVAL);
                continue;
            }
            self.idle.store(true, Relaxed);
            fence(SeqCst);
            match queued.try_recv() {
                Ok(entry) => batch.frame(entry),
                Err(_) if !lock(&self.windows).is_empty() => {}
                Err(_) => drop(rung.recv()),
            }
            self.idle.store(false, Relaxed);
        }
    }
}

/// What a line says, so that its loss can be made good or counted.
enum Says {
    Begin,
    /// A frame is one record, and a count of dropped ones stands for that many.
    Records(u64),
    End,
}

/// Lines on their way to the file.
struct Batch<'a> {
    writer: &'a Writer,
    text: String,
    /// Each line's end in `text`.
    lines: Vec<(usize, Arc<Stream>, Says)>,
}

impl Batch<'_> {
    /// Writes what is buffered, and tells whether there were records.
    fn drain(&mut self, queued: &Receiver<Entry>, last: bool) -> bool {
        // Noted first: a stream that is closed by now has all its records in the buffer.
        let streams: SmallVec<[_; 16]> = lock(&self.writer.streams)
            .iter()
            .map(|stream| (Arc::clone(stream), stream.closed.load(SeqCst)))
            .collect();
        let windows = std::mem::take(&mut *lock(&self.writer.windows));
        let mut busy = !windows.is_empty();
        for info in windows.values() {
            format::window(&mut self.text, info);
        }
        for entry in queued.try_iter().take(CAPACITY) {
            self.frame(entry);
            busy = true;
        }
        for (stream, closed) in streams {
            self.begin(&stream);
            let dropped = stream.dropped.swap(0, Relaxed);
            if dropped > 0 {
                format::dropped(&mut self.text, stream.id, dropped);
                self.note(Arc::clone(&stream), Says::Records(dropped));
            }
            if closed || last {
                format::end(&mut self.text, stream.id);
                self.note(stream, Says::End);
            }
        }
        self.write();
        lock(&self.writer.streams).retain(|stream| !stream.ended.load(Relaxed));
        busy
    }

    fn begin(&mut self, stream: &Arc<Stream>) {
        if !stream.begun.swap(true, Relaxed) {
            let info = &stream.info;
            let program = info.program.as_deref().unwrap_or(&self.writer.program);
            let pid = info.pid.unwrap_or(self.writer.pid);
            format::stream(&mut self.text, stream.id, program, pid, info);
            self.note(Arc::clone(stream), Says::Begin);
        }
    }

    fn frame(&mut self, (stream, record): Entry) {
        self.begin(&stream);
        format::frame(&mut self.text, stream.id, &record);
        self.note(stream, Says::Records(1));
        if self.text.len() >= BATCH_BYTES {
            self.write();
        }
    }

    fn note(&mut self, stream: Arc<Stream>, says: Says) {
        self.lines.push((self.text.len(), stream, says));
    }

    fn write(&mut self) {
        if self.text.is_empty() {
            return;
        }
        let written = self.writer.output.append(&self.text);
        self.text.clear();
        for (end, stream, says) in self.lines.drain(..) {
            match (says, end <= written) {
                (Says::End, true) => stream.ended.store(true, Relaxed),
                (Says::Begin, false) => stream.begun.store(false, Relaxed),
                (Says::Records(count), false) => drop(stream.dropped.fetch_add(count, Relaxed)),
                _ => {}
            }
        }
    }
}
