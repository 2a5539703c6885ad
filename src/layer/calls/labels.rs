//! The queue labels of `VK_EXT_debug_utils`, which become spans while a capture is recorded.

use ash::vk;

use super::guard::on_device;
use crate::layer::abi::next::need;
use crate::layer::state::spans::{Label, Name};

unsafe fn label_of(given: &vk::DebugUtilsLabelEXT<'_>) -> Label {
    // SAFETY: a name that is there is a terminated string.
    Label::begin(unsafe { Name::of(given) })
}

pub unsafe extern "system" fn begin(queue: vk::Queue, label: &vk::DebugUtilsLabelEXT<'_>) {
    // SAFETY: the queue is live, and the next layer gets the program's own arguments.
    let _ = unsafe {
        on_device(queue, |device| {
            if let Some(spans) = &device.spans {
                spans.begin_label(queue, label_of(label));
            }
            need(device.next.begin_label).map(|next| next(queue, label))
        })
    };
}

pub unsafe extern "system" fn insert(queue: vk::Queue, label: &vk::DebugUtilsLabelEXT<'_>) {
    // SAFETY: the queue is live, and the next layer gets the program's own arguments.
    let _ = unsafe {
        on_device(queue, |device| {
            if device.spans.is_some() {
                device.record_span(&label_of(label).instant());
            }
            need(device.next.insert_label).map(|next| next(queue, label))
        })
    };
}

pub unsafe extern "system" fn end(queue: vk::Queue) {
    // SAFETY: the queue is live, and the next layer gets the program's own argument.
    let _ = unsafe {
        on_device(queue, |device| {
            if let Some(label) = device.spans.as_ref().and_then(|it| it.end_label(queue)) {
                device.record_span(&label.until_now());
            }
            need(device.next.end_label).map(|next| next(queue))
        })
    };
}
