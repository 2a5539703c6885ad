//! `waypace_commit_fence_v1`: a commit that takes effect once a descriptor is readable.
//!
//! It is waypace's own, and the simulator and the proxy offer it.

pub use self::generated::waypace_commit_fence_v1::WaypaceCommitFenceV1;

mod generated {
    use wayland_client;
    use wayland_client::protocol::*;

    use self::interfaces::*;

    mod interfaces {
        use wayland_client::protocol::__interfaces::*;
        wayland_scanner::generate_interfaces!("protocols/waypace-commit-fence-v1.xml");
    }

    wayland_scanner::generate_client_code!("protocols/waypace-commit-fence-v1.xml");
}
