//! Telling the Vulkan layer that a window is the loop's to pace and to record.
//!
//! The layer is another copy of this crate in the process, and sees the same presents.
//! Unless it is told, the program is held twice and each frame is recorded twice. The
//! Vulkan loader opens it privately, so its functions are sought in every loaded object.
//!
//! Off Wayland the layer sees more than the loop. So it records, and the loop tells it the rest.

use std::ffi::{CStr, CString, c_int, c_void};
use std::ptr;

use super::timestamp::Timestamp;
use crate::profile::{Measurer, measure_with};
use crate::timing::Present;

/// The program paces the window.
const PACES: u32 = 1;
/// The program records the window to the capture that `WAYPACE_CAPTURE` names.
const RECORDS: u32 = 2;

/// The layer only compares the `wl_surface`'s address with those of its windows.
type ClaimWindow = extern "C" fn(wl_surface: *const c_void, claims: u32);

/// Takes the times of the calling thread's next present. Returns the number of the window
/// that took those of the call before, or 0.
type DeclareFrame = extern "C" fn(times: Option<&[u64; 5]>) -> u32;

/// It lets go of the window when it is dropped.
pub(super) struct LayerClaim {
    wl_surface: usize,
    layers: Vec<ClaimWindow>,
}

impl LayerClaim {
    pub fn new(wl_surface: usize) -> Self {
        let layers = Vec::new();
        Self { wl_surface, layers }
    }

    /// Claims the window from each layer that is loaded by now.
    pub fn renew(&mut self, records: bool) {
        if self.layers.is_empty() {
            self.layers = claim_functions();
            // The layer still sees the frames' waits and submits, for the loop's records.
            let layer = self.layers.first();
            if let Some(function) = layer.and_then(|_| exported(c"waypaceLayerMeasureFrame").pop())
            {
                // SAFETY: the name is the layer's own, which defines it with this type.
                let source = unsafe { std::mem::transmute::<*mut c_void, Measurer>(function) };
                measure_with(source, true);
            }
        }
        self.send(if records { PACES | RECORDS } else { PACES });
    }

    fn send(&self, claims: u32) {
        for layer in &self.layers {
            layer(ptr::without_provenance(self.wl_surface), claims);
        }
    }
}

impl Drop for LayerClaim {
    fn drop(&mut self) {
        self.send(0);
    }
}

/// The layer that records a loop's frames off Wayland.
pub(super) struct RecordingLayer {
    /// That of an older release has none.
    declare: Option<DeclareFrame>,
    /// What the capture knows the window by, once the layer has recorded a frame of it.
    pub window: Option<u32>,
}

impl RecordingLayer {
    /// There is none unless a layer is loaded.
    pub fn find() -> Option<Self> {
        // SAFETY: the name is the layer's own, which defines it with this type.
        let cast = |it| unsafe { std::mem::transmute::<*mut c_void, DeclareFrame>(it) };
        let declare = exported(c"waypaceLayerDeclareFrame").pop().map(cast);
        let window = None;
        (!claim_functions().is_empty()).then_some(Self { declare, window })
    }

    /// Runs `commit`, whose record gets the times of `present`. That was called at `ended`.
    pub fn around(
        &mut self,
        present: &Present<'_>,
        ended: Timestamp,
        commit: impl FnOnce() -> bool,
    ) -> bool {
        let Some(declare) = self.declare else {
            return commit();
        };
        let times = [
            present.work_start,
            present.animated,
            present.input_sampled,
            Some(ended.as_nanos()),
            present.target.map(|target| target.nanos()),
        ];
        declare(Some(&times.map(Option::unwrap_or_default)));
        let committed = commit();
        self.window = Some(declare(None)).filter(|&it| it != 0).or(self.window);
        committed
    }
}

fn claim_functions() -> Vec<ClaimWindow> {
    // SAFETY: the name is the layer's own, which defines it with this type.
    let cast = |it| unsafe { std::mem::transmute::<*mut c_void, ClaimWindow>(it) };
    Vec::from_iter(exported(c"waypaceLayerClaimWindow").into_iter().map(cast))
}

/// The function of this name in each loaded object that has one.
fn exported(function: &CStr) -> Vec<*mut c_void> {
    let find = |name: CString| {
        // SAFETY: both names end in a zero. RTLD_NOLOAD runs no code of the object's. One
        // that has the function is never closed, so the function stays mapped.
        unsafe {
            let object = libc::dlopen(name.as_ptr(), libc::RTLD_LAZY | libc::RTLD_NOLOAD);
            if object.is_null() {
                return None;
            }
            let function = libc::dlsym(object, function.as_ptr());
            if function.is_null() {
                libc::dlclose(object);
                return None;
            }
            Some(function)
        }
    };
    loaded_objects().into_iter().filter_map(find).collect()
}

/// They are listed first, since `dlopen` must not be called under the list's lock.
fn loaded_objects() -> Vec<CString> {
    unsafe extern "C" fn add(info: *mut libc::dl_phdr_info, _: usize, names: *mut c_void) -> c_int {
        // SAFETY: the C library gives a valid entry, and `names` is the vector below.
        let (name, names) = unsafe { ((*info).dlpi_name, &mut *names.cast::<Vec<CString>>()) };
        if !name.is_null() {
            // SAFETY: an entry's name ends in a zero, and lives for this call.
            names.push(unsafe { CStr::from_ptr(name) }.into());
        }
        0
    }

    let mut names = Vec::<CString>::new();
    // SAFETY: `add` takes the pointer for what it is, and does not keep it.
    unsafe { libc::dl_iterate_phdr(Some(add), (&raw mut names).cast()) };
    names
}
