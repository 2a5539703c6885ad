//! Figures that only the steady clock can vouch for: `weston-ci/test --steady --test profile`.

use crate::live::run;
use crate::tool::{Folder, Ran};

#[test]
#[ignore = "needs the steady clock"]
fn vkcubes_capture_has_the_interval_that_it_ran_at() {
    for (flags, interval) in [(&["--fps", "30"][..], 33.3), (&["--observe"], 16.7)] {
        let folder = Folder::new();
        let vkcube = "vkcube --wsi wayland --width 64 --height 64 --c 20".split(' ');
        Ran::of(run(&folder, flags).args(vkcube)).ok();
        let window = folder.windows().remove(0);
        let median = window.display_interval_ms.unwrap().p50;
        assert!((median - interval).abs() < 1.0, "{flags:?}: {window:?}");
    }
}
