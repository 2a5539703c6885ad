//! What the readings in a table's column of times are worth.
//!
//! The column's name is not enough. The frequency of QPC is not in the file,
//! `CPUStartTime` has had two units, and a spreadsheet may have rounded the
//! readings. But the rows also state their intervals, in milliseconds.

use crate::profile::model::Nanos;

/// Two neighbouring rows of one swapchain.
pub struct Step {
    /// The difference of their readings.
    pub readings: f64,
    /// The time between those readings, going by the rows' intervals.
    pub stated: Nanos,
}

impl Step {
    /// By how much the clock, in this unit, has moved more than the rows say,
    /// unless that is within what the rounding of the intervals explains.
    fn excess(&self, unit: f64) -> Option<f64> {
        let excess = self.readings * unit - self.stated as f64;
        (excess.abs() > 20_000.0 + self.stated as f64 * 1e-4).then_some(excess)
    }
}

/// The nanoseconds in one step of the clock, or `None` if no unit makes it fit the intervals.
pub fn unit(steps: &[Step], named: f64) -> Option<f64> {
    let fits = |unit: &f64| {
        let agreeing = steps.iter().filter(|step| step.excess(*unit).is_none());
        agreeing.count() * 2 >= steps.len()
    };
    let mut usual = [named, 1e9, 1e6].into_iter();
    // Where many rows were left out, the clock runs ahead of the intervals and never behind.
    let is_ahead = |step: &Step| step.excess(named).is_none_or(|excess| excess > 0.0);
    (usual.find(fits))
        .or_else(|| fitted(steps).filter(fits))
        .or_else(|| steps.iter().all(is_ahead).then_some(named))
}

/// The unit that most steps agree on.
fn fitted(steps: &[Step]) -> Option<f64> {
    let moving = steps.iter().filter(|step| step.readings > 0.0);
    let mut units: Vec<_> = moving
        .map(|step| step.stated as f64 / step.readings)
        .collect();
    units.sort_by(f64::total_cmp);
    let median = *units.get(units.len() / 2)?;
    // One step is too short to give it exactly.
    let agreeing = || steps.iter().filter(|step| step.excess(median).is_none());
    let stated: f64 = agreeing().map(|step| step.stated as f64).sum();
    Some(stated / agreeing().map(|step| step.readings).sum::<f64>())
}
