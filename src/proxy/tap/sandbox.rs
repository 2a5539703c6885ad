//! Sandboxes, which get a socket of their own through `wp_security_context_v1`.
//!
//! Flatpak makes a listening socket, hands it to the compositor, and mounts it in the sandbox.
//! The compositor restricts whoever connects there. Forwarded as it is, that socket would lead
//! past the proxy. Without the global, the sandbox would get an unrestricted connection.
//!
//! So the proxy listens on the sandbox's socket, and hands the compositor a stand-in. The
//! context is attached to that one, and each of the sandbox's clients is joined to it.

use std::os::fd::OwnedFd;
use std::rc::Rc;

use wl_proxy::protocols::security_context_v1::wp_security_context_manager_v1::*;
use wl_proxy::protocols::security_context_v1::wp_security_context_v1::WpSecurityContextV1;

use super::Tap;

/// Takes a sandbox's listening socket, and the descriptor that hangs up at its end.
/// Returns the stand-in, unless the socket could not be taken.
pub type TakeSandbox = Box<dyn Fn(&OwnedFd, &OwnedFd) -> Option<OwnedFd>>;

impl WpSecurityContextManagerV1Handler for Tap {
    fn handle_create_listener(
        &mut self,
        manager: &Rc<WpSecurityContextManagerV1>,
        context: &Rc<WpSecurityContextV1>,
        listener: &Rc<OwnedFd>,
        end: &Rc<OwnedFd>,
    ) {
        let stand_in = (self.0.take_sandbox)(listener, end).map(Rc::new);
        manager.send_create_listener(context, stand_in.as_ref().unwrap_or(listener), end);
    }
}
