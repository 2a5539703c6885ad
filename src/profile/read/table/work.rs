//! The columns of a frame's work on the CPU and on the GPU.

use std::io::Read;

use super::header::{Column, Header};
use super::rows::Rows;
use crate::profile::model::{Nanos, Record};

pub struct Work {
    pub cpu_busy: Option<Column>,
    cpu_wait: Option<Column>,
    /// From the CPU's start to the GPU's, and from there to the GPU's end.
    gpu_latency: Option<Column>,
    gpu_time: Option<Column>,
    gpu_busy: Option<Column>,
    /// Layout 1.x counts from the present call.
    until_gpu_start: Option<Column>,
    until_rendered: Option<Column>,
}

impl Work {
    pub fn of(header: &Header) -> Result<Self, String> {
        Ok(Self {
            cpu_busy: header.column(&["MsCPUBusy", "CPUBusy"])?,
            cpu_wait: header.column(&["MsCPUWait", "CPUWait"])?,
            gpu_latency: header.column(&["MsGPULatency", "GPULatency"])?,
            gpu_time: header.column(&["MsGPUTime", "GPUTime"])?,
            gpu_busy: header.column(&["MsGPUBusy", "GPUBusy", "MsGPUActive"])?,
            until_gpu_start: header.column(&["MsUntilRenderStart"])?,
            until_rendered: header.column(&["MsUntilRenderComplete", "MsRenderPresentLatency"])?,
        })
    }

    /// From the CPU's start to the present call, which took `in_present`.
    pub fn lead(
        &self,
        rows: &Rows<'_, impl Read>,
        in_present: Option<Nanos>,
    ) -> Result<Option<Nanos>, String> {
        let waits = rows.duration(self.cpu_wait)?.zip(in_present);
        let before_present = waits.map_or(0, |(all, in_present)| (all - in_present).max(0));
        Ok((rows.duration(self.cpu_busy)?).map(|busy| busy + before_present))
    }

    /// Adds a row's work to its record, whose present is at 0 and came `lead` after the CPU's start.
    pub fn add(
        &self,
        rows: &Rows<'_, impl Read>,
        lead: Option<Nanos>,
        record: &mut Record,
    ) -> Result<(), String> {
        let rendered = rows.duration(self.until_rendered)?;
        record.rendered = rendered.into();
        if record.is_generated() {
            return Ok(());
        }
        let busy = rows.duration(self.cpu_busy)?;
        let waited = record.since_present.get().zip(busy);
        record.waited = waited.map(|(all, busy)| (all - busy).max(0)).into();
        if self.cpu_busy.is_some() && busy.is_none() {
            record.flag_bits |= Record::NO_CPU_TIME;
        }

        let (latency, time) = (
            rows.duration(self.gpu_latency)?,
            rows.interval(self.gpu_time)?,
        );
        let span = match (latency, rendered, time) {
            (_, _, None) => rows.duration(self.until_gpu_start)?.zip(rendered),
            // PresentMon writes 0 for a GPU that began before the CPU.
            (Some(0), Some(end), Some(time)) => Some((end - time, end)),
            (_, _, Some(time)) => {
                (latency.zip(lead)).map(|(latency, lead)| (latency - lead, latency - lead + time))
            }
        };
        let (start, end) = span.filter(|(start, end)| start < end).unzip();
        (record.gpu_start, record.gpu_end) = (start.into(), end.into());
        record.gpu_busy = rows.interval(self.gpu_busy)?.into();
        if self.until_rendered.is_none() {
            record.rendered = end.into();
        }
        Ok(())
    }
}
