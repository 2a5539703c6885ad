//! A present of swapchains that are all the driver's.

use ash::prelude::VkResult;

use super::Call;
use crate::layer::abi::next::need;
use crate::layer::abi::present_info::{id_of, new_mode_of};
use crate::layer::state::presenter::Presenter;
use crate::layer::state::registry::lock;

pub unsafe fn present(call: Call<'_>) -> VkResult<()> {
    let Call {
        device,
        queue,
        info,
        ..
    } = call;
    let next = need(device.next.present)?;
    let observed = || {
        (0..)
            .zip(call.presenters)
            .filter_map(|(place, presenter)| match presenter.as_deref()? {
                Presenter::Observed(observed) => Some((place, observed)),
                Presenter::Own(_) => None,
            })
    };
    let _held = device.lock_queue(queue);
    // SAFETY: valid usage.
    unsafe {
        for (place, observed) in observed() {
            lock(observed).begin(id_of(info, place), new_mode_of(info, place));
        }
        let outcome = next(queue, info).result();
        observed().for_each(|(_, observed)| lock(observed).end());
        outcome
    }
}
