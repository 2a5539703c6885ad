//! A simulator that runs out of file descriptors.

use rustix::process::Resource;
use waypace::sim::Config;

use crate::client::{Client, frames};
use crate::support::pool::filled_file;
use crate::support::process::{capped, isolated};

#[test]
fn the_client_that_takes_the_last_descriptors_is_told_and_ended_and_no_other() {
    isolated(&[], || {
        let display = Config::new().start().unwrap();
        let [mut greedy, modest] = [(); 2].map(|()| Client::on(&display));
        let file = filled_file(1, 0);
        let pools = capped(Resource::Nofile, 256, || {
            let makes_a_pool = |_: &u32| {
                greedy.window.pool(&file, 4);
                greedy.window.try_roundtrip().is_ok()
            };
            (0..1500).take_while(makes_a_pool).count()
        });
        assert!((100..256).contains(&pools), "{pools}");
        assert!(greedy.window.connection.protocol_error().is_some());
        let errors = display.take_errors();
        assert!(errors.len() == 1 && errors[0].contains("out of file descriptors"));
        modest.draw(1);
        frames(&display, 1);
    });
}
