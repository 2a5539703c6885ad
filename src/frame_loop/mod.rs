//! The frame loop: when to begin each frame, over any presenter.
