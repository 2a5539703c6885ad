//! Sizes past the limits, misused buffers, and a process that has run out of something.

use std::fs::File;
use std::time::Duration;

use rustix::process::Resource;
use waypace::Error;
use waypace::internal::timing::MAX_QUEUE_SIZE;
use waypace::internal::wayland::{MAX_EXTENT, MAX_IMAGES};
use waypace::timing::{Present, PresentMode};
use waypace::wayland::{Presenter, PresenterConfig, Surface};

use crate::player::{Rig, config};
use crate::support::gpu::surface as join;
use crate::support::process::{capped, heap_in_use, is_out_of_descriptors, isolated};
use crate::support::scripted::Script;
use crate::support::wait::HANG;
use crate::support::window::Window;

#[test]
fn a_queue_size_past_the_limit_is_refused_and_the_largest_allocates_little() {
    isolated(&[], || {
        let mut rig = Rig::fifo(Script::vsync());
        rig.warm_up();
        let before = heap_in_use();
        rig.timing.set_queue_size(MAX_QUEUE_SIZE).unwrap();
        assert!(matches!(
            rig.timing.set_queue_size(u32::MAX),
            Err(Error::Limit { .. })
        ));
        assert!(heap_in_use() < before + (1 << 20));
        assert_eq!(rig.play(3).len(), 3);
    });
}

#[test]
fn an_extent_or_a_buffer_count_past_its_limit_is_refused() {
    let compositor = Script::manual().start();
    let window = Window::on(compositor.connect());
    let surface = join(&window);
    let make = |width, buffers| {
        let mut config = PresenterConfig::new(width, 1);
        config.buffers = buffers;
        Presenter::new(&surface, &config, None).map(drop)
    };
    assert_eq!(make(MAX_EXTENT, MAX_IMAGES), Ok(()));
    assert!(matches!(make(MAX_EXTENT + 1, 2), Err(Error::Limit { .. })));
    assert!(matches!(make(1, MAX_IMAGES + 1), Err(Error::Limit { .. })));
    for too_few in [0, 1] {
        assert!(matches!(make(1, too_few), Err(Error::Invalid(_))));
    }
}

#[test]
fn a_buffer_that_is_not_acquired_is_refused() {
    let mut rig = Rig::fifo(Script::manual());
    let presenter = &mut rig.presenter;
    let held = [(); 3].map(|()| presenter.acquire(HANG).unwrap());
    assert_eq!(
        presenter.acquire(Duration::from_millis(5)),
        Err(Error::Timeout)
    );
    presenter.present(held[0], &Present::new()).unwrap();
    presenter.release(held[1]).unwrap();
    for buffer in [held[0], held[1], 3, u32::MAX] {
        assert!(matches!(
            presenter.present(buffer, &Present::new()),
            Err(Error::Invalid(_))
        ));
        assert!(presenter.pixels(buffer).is_err() && presenter.release(buffer).is_err());
    }
    assert_eq!(presenter.acquire(Duration::ZERO), Ok(held[1]));
}

#[test]
fn running_out_of_memory_is_an_error_and_no_signal() {
    isolated(&[], || {
        let mut rig = Rig::fifo(Script::vsync());
        let huge = PresenterConfig::new(MAX_EXTENT, MAX_EXTENT);
        for resource in [Resource::As, Resource::Fsize] {
            let made = capped(resource, 1 << 29, || {
                Presenter::new(&rig.surface, &huge, Some(&rig.presenter))
            });
            assert!(matches!(made, Err(Error::System { .. })), "{made:?}");
        }
        rig.recreate(&config(PresentMode::Fifo));
        rig.warm_up();
    });
}

#[test]
fn running_out_of_descriptors_at_any_step_is_an_error_and_the_connection_lives() {
    isolated(&[], || {
        // A compositor in this process would run out too.
        let mut window = Window::open();
        let attempt = |spare| {
            let mut hoard = Vec::from_iter(std::iter::from_fn(|| File::open("/dev/null").ok()));
            hoard.truncate(hoard.len() - spare);
            // SAFETY: the window outlives this closure.
            let surface = unsafe { Surface::new(&window) }?;
            let mut presenter = Presenter::new(&surface, &config(PresentMode::Fifo), None)?;
            (0..3).try_for_each(|_| presenter.acquire(HANG).map(drop))
        };
        let results = capped(Resource::Nofile, 64, || {
            Vec::from_iter((0..16).map(attempt))
        });
        assert!(results[0].is_err() && results[15].is_ok(), "{results:?}");
        for error in results.into_iter().filter_map(Result::err) {
            assert!(is_out_of_descriptors(&error), "{error}");
        }
        window.roundtrip();
    });
}
