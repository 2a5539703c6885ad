//! The thread that takes records from the buffer to the file.

use std::mem;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, fence};
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use smallvec::SmallVec;

use super::batch::{Batch, Stream};
use super::event::Events;
use super::measures::Held;
use super::output::Output;
use crate::sys::lock;
use crate::timing::{FrameRecord, StreamInfo};

/// The records that can wait for the disk: over half a minute's at 240 Hz.
pub(super) const CAPACITY: usize = 8192;
/// The longest that a record waits, and so what a killed program loses.
const FLUSH_INTERVAL: Duration = Duration::from_millis(100);
/// How long a disk that does not answer may hold up the program's exit.
const STOP_TIMEOUT: Duration = Duration::from_secs(5);

type Entry = (Arc<Stream>, FrameRecord);

/// One process's buffer and thread.
#[derive(Debug)]
pub(super) struct Writer {
    process: crate::sys::Process,
    program: String,
    output: Arc<Output>,
    records: SyncSender<Entry>,
    bell: SyncSender<()>,
    /// The other ends, which the thread holds while it runs.
    receivers: Mutex<(Receiver<Entry>, Receiver<()>)>,
    streams: Mutex<Vec<Arc<Stream>>>,
    /// The thread holds this lock only to swap the lists for empty ones.
    events: Mutex<Events>,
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
            process: crate::sys::Process::current(),
            program,
            output,
            records,
            bell,
            receivers: Mutex::new((queued, rung)),
            streams: Mutex::default(),
            events: Mutex::new(Events::new()),
            thread: Mutex::default(),
            idle: AtomicBool::new(false),
            stopping: AtomicBool::new(false),
        })
    }

    /// A forked child has a copy of the writer, perhaps locked, but not its thread.
    pub(super) fn is_inherited(&self) -> bool {
        self.process.is_parent()
    }

    pub(super) fn open(self: &Arc<Self>, id: u64, info: &StreamInfo) -> Arc<Stream> {
        let stream = Arc::new(Stream::new(id, info));
        lock(&self.streams).push(Arc::clone(&stream));
        self.start();
        self.ring();
        stream
    }

    pub(super) fn push(&self, stream: &Arc<Stream>, record: &FrameRecord) {
        if self.is_inherited() {
            return;
        }
        let entry = (Arc::clone(stream), record.clone());
        if self.records.try_send(entry).is_err() {
            stream.dropped.fetch_add(1, Relaxed);
        }
        self.wake();
    }

    pub(super) fn add_event(&self, add: impl FnOnce(&mut Events)) {
        let mut events = lock(&self.events);
        let before = events.len();
        add(&mut events);
        let after = events.len();
        drop(events);
        match before {
            0 => self.wake(),
            _ if before < after && after == Events::CAPACITY / 4 => self.ring(),
            _ => {}
        }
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

    pub(super) fn start(self: &Arc<Self>) {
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
        let mut batch = Batch::new(&self.output, &self.program, std::process::id());
        let (mut spare, mut held) = (Events::new(), Held::new());
        loop {
            let last = self.stopping.load(SeqCst);
            let busy = self.drain(&mut batch, queued, &mut held, &mut spare, last);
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
                Ok((stream, record)) => held.add(&mut batch, stream, record),
                Err(_) if lock(&self.events).len() > 0 => {}
                Err(_) => drop(rung.recv()),
            }
            self.idle.store(false, Relaxed);
        }
    }

    /// Writes what is buffered, and tells whether there was anything.
    fn drain(
        &self,
        batch: &mut Batch<'_>,
        queued: &Receiver<Entry>,
        held: &mut Held,
        events: &mut Events,
        last: bool,
    ) -> bool {
        // Noted first: a stream that is closed by now has all its records in the buffer.
        let streams: SmallVec<[_; 16]> = lock(&self.streams)
            .iter()
            .map(|stream| (Arc::clone(stream), stream.closed.load(SeqCst)))
            .collect();
        mem::swap(events, &mut *lock(&self.events));
        let mut busy = events.len() > 0;
        // A span may be of a stream that is newer than the list above.
        lock(&self.streams).iter().for_each(|it| batch.begin(it));
        batch.events(events);
        for (stream, record) in queued.try_iter().take(CAPACITY) {
            held.add(batch, stream, record);
            busy = true;
        }
        held.release(batch, last || streams.iter().any(|&(_, closed)| closed));
        busy |= !held.is_empty();
        for (stream, closed) in streams {
            batch.account(stream, closed || last);
        }
        batch.write();
        lock(&self.streams).retain(|stream| !stream.ended.load(Relaxed));
        busy
    }
}
