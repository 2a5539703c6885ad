//! No code of the program's runs under a lock of ours.

use std::sync::mpsc::{Sender, channel};
use std::sync::{Arc, Mutex};
use std::thread;

use waypace::timing::{FrameRecord, FrameSink, PresentMode, Query, Recording, StreamInfo};
use waypace::wayland::{Surface, Timing};

use crate::player::{Rig, config};
use crate::support::scripted::Script;
use crate::support::wait::HANG;

/// Makes each kind of call that takes the window's lock.
fn call_back(timing: &Timing) {
    timing.refresh().unwrap();
    let _ = timing.time_domains();
    let _ = timing.results(Query::new().limit(0), drop);
}

#[test]
fn the_closure_of_a_query_may_call_back_and_another_thread_may_present_meanwhile() {
    let mut rig = Rig::fifo(Script::vsync());
    let timing = rig.timing.clone();
    rig.present(None);
    timing.wait_for_results(HANG).unwrap();
    let ((entered, has_entered), (go_on, may_go_on)) = (channel(), channel::<()>());
    let query = thread::spawn(move || {
        timing.results(Query::new(), |_| {
            call_back(&timing);
            entered.send(()).unwrap();
            may_go_on.recv().unwrap_err();
        })
    });
    has_entered.recv_timeout(HANG).unwrap();
    let id = rig.present(None);
    assert_eq!(rig.timing.wait(id, HANG), Ok(()));
    rig.window.roundtrip();
    drop(go_on);
    assert_eq!(query.join().unwrap().unwrap().read, 1);
}

/// A recording that calls into its window at each step, and passes on the records.
#[derive(Clone)]
struct Meddler {
    window: Arc<Mutex<Option<(Surface, Timing)>>>,
    frames: Sender<FrameRecord>,
}

impl Meddler {
    fn meddle(&self) {
        let window = self.window.lock().unwrap().clone();
        window.inspect(|(_, timing)| call_back(timing));
    }
}

impl Recording for Meddler {
    fn stream(&self, _: &StreamInfo) -> Box<dyn FrameSink> {
        self.meddle();
        Box::new(self.clone())
    }
}

impl FrameSink for Meddler {
    fn record(&mut self, record: &FrameRecord) {
        self.meddle();
        self.frames.send(record.clone()).unwrap();
    }
}

impl Drop for Meddler {
    fn drop(&mut self) {
        self.meddle();
    }
}

#[test]
fn a_recording_may_call_back_and_still_gets_every_record_in_order_with_no_call_to_bring_it() {
    let mut rig = Rig::fifo(Script::vsync());
    let (frames, recorded) = channel();
    let window = Arc::new(Mutex::new(Some((rig.surface.clone(), rig.timing.clone()))));
    let mut config = config(PresentMode::Fifo);
    config.recording = Some(Arc::new(Meddler {
        window: window.clone(),
        frames,
    }));
    let old = rig.recreate(&config);
    (0..10).for_each(|_| _ = rig.present(None));
    for frame in 0..10 {
        let record = recorded.recv_timeout(HANG).unwrap();
        assert_eq!(record.frame, frame);
        // The present has done its work only once the commit has been sent.
        assert!(record.present_end > record.dequeued.unwrap(), "{record:?}");
    }
    config.recording = None;
    drop((rig.recreate(&config), old));
    assert!(
        recorded
            .try_recv()
            .is_err_and(|it| it == std::sync::mpsc::TryRecvError::Disconnected)
    );
    window.lock().unwrap().take();
}
