//! No code of the program's runs under a lock of ours.

use std::sync::mpsc::channel;
use std::{fs, thread};

use waypace::profile::Recorder;
use waypace::timing::{PresentMode, Query};
use waypace::wayland::Timing;

use crate::player::{Rig, config};
use crate::support::capture::Capture;
use crate::support::scripted::Script;
use crate::support::wait::{HANG, wait_until};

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

#[test]
fn a_capture_gets_every_record_in_order_with_no_call_to_bring_it() {
    let mut rig = Rig::fifo(Script::vsync());
    let file = tempfile::NamedTempFile::new().unwrap();
    let mut config = config(PresentMode::Fifo);
    config.recording = Some(Recorder::create(file.path()).unwrap().into());
    let old = rig.recreate(&config);
    (0..10).for_each(|_| _ = rig.present(None));
    let text = || fs::read_to_string(file.path()).unwrap();
    wait_until("the last record", || {
        Some(text()).is_some_and(|it| it.contains(r#""frame":9,"#) && it.ends_with('\n'))
    });
    config.recording = None;
    drop((rig.recreate(&config), old));

    let capture = Capture::of(file.path());
    assert_eq!(capture.each("frame"), Vec::from_iter(0..10));
    assert_eq!(capture.lines("end").len(), 1);
    for frame in capture.lines("frame") {
        // The present has done its work only once the commit has been sent.
        assert!(
            frame["returned"].as_i64() > frame["dequeued"].as_i64().or(Some(i64::MAX)),
            "{frame}"
        );
    }
}
