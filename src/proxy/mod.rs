//! Recording any Wayland client, from between it and its compositor.
