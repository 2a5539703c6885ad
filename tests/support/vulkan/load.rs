//! GPU work of a known length, timed by the device's own timestamps.
//!
//! It is a number of copies between two buffers, which needs no shader.

use std::sync::Mutex;

use ash::{ext, vk};

use super::Gpu;

/// How many copies are timed to learn the length of one.
const SAMPLE: u32 = 32;
/// The bytes of a frame's two timestamps.
const PAIR: u64 = 16;

pub struct Load<'a> {
    gpu: &'a Gpu,
    buffers: [(vk::Buffer, vk::DeviceMemory); 2],
    size: u64,
    /// Two timestamps for each frame.
    queries: vk::QueryPool,
    /// They are copied here, since lavapipe idles the device before it answers a query.
    times: (vk::Buffer, vk::DeviceMemory),
    /// Nanoseconds in one tick of a timestamp.
    tick: f64,
    /// Milliseconds for one copy.
    copy: Mutex<f64>,
}

impl<'a> Load<'a> {
    /// With room for the times of frames 1 to `frames`.
    pub fn new(gpu: &'a Gpu, frames: u32) -> Self {
        let properties = unsafe { gpu.instance.get_physical_device_properties(gpu.physical) };
        let size = match properties.device_type {
            vk::PhysicalDeviceType::CPU => 1 << 20,
            _ => 64 << 20,
        };
        let queries = vk::QueryPoolCreateInfo::default()
            .query_type(vk::QueryType::TIMESTAMP)
            .query_count(2 * (frames + 1));
        let readable =
            vk::MemoryPropertyFlags::HOST_VISIBLE | vk::MemoryPropertyFlags::HOST_COHERENT;
        let load = Self {
            times: gpu.buffer(PAIR * u64::from(frames + 1), readable),
            gpu,
            buffers: [(); 2].map(|()| gpu.buffer(size, vk::MemoryPropertyFlags::DEVICE_LOCAL)),
            size,
            queries: unsafe { gpu.device.create_query_pool(&queries, None) }.unwrap(),
            tick: properties.limits.timestamp_period.into(),
            copy: Mutex::default(),
        };
        *load.copy.lock().unwrap() = load.time_a_copy();
        load
    }

    fn time_a_copy(&self) -> f64 {
        let (device, fence) = (&self.gpu.device, self.gpu.fence());
        unsafe {
            let pool = device
                .create_command_pool(&Default::default(), None)
                .unwrap();
            let commands = [self.gpu.commands(pool)];
            device
                .begin_command_buffer(commands[0], &Default::default())
                .unwrap();
            self.record_copies(commands[0], 0, SAMPLE);
            self.end(commands[0], 0);
            device.end_command_buffer(commands[0]).unwrap();
            let batch = vk::SubmitInfo::default().command_buffers(&commands);
            let mut lengths = [(); 21].map(|()| {
                self.gpu.submit(batch, fence).unwrap();
                self.gpu.wait_for_fence(fence).unwrap();
                device.reset_fences(&[fence]).unwrap();
                self.length(0)
            });
            device.destroy_command_pool(pool, None);
            device.destroy_fence(fence, None);
            lengths.sort_by(f64::total_cmp);
            lengths[lengths.len() / 2] / f64::from(SAMPLE)
        }
    }

    /// Begins the commands of `frame` with so many milliseconds of work.
    pub fn record(&self, commands: vk::CommandBuffer, frame: u32, millis: f64) {
        let copies = millis / *self.copy.lock().unwrap();
        self.record_copies(commands, frame, copies.round() as u32);
    }

    /// Learns from a finished frame that was to take `millis`, since a copy's length drifts.
    pub fn correct(&self, frame: u32, millis: f64) {
        let error = (self.length(frame) / millis - 1.0).clamp(-0.2, 0.2);
        *self.copy.lock().unwrap() *= 1.0 + error / 6.0;
    }

    fn record_copies(&self, commands: vk::CommandBuffer, frame: u32, copies: u32) {
        use vk::{AccessFlags as Access, PipelineStageFlags as Stage};
        let (device, [(from, _), (to, _)]) = (&self.gpu.device, self.buffers);
        let whole = [vk::BufferCopy::default().size(self.size)];
        let apart = [vk::MemoryBarrier::default()
            .src_access_mask(Access::TRANSFER_WRITE)
            .dst_access_mask(Access::TRANSFER_WRITE)];
        let (stage, flags) = (Stage::TRANSFER, Default::default());
        unsafe {
            device.cmd_reset_query_pool(commands, self.queries, 2 * frame, 2);
            device.cmd_write_timestamp(commands, Stage::BOTTOM_OF_PIPE, self.queries, 2 * frame);
            for _ in 0..copies {
                device.cmd_copy_buffer(commands, from, to, &whole);
                device.cmd_pipeline_barrier(commands, stage, stage, flags, &apart, &[], &[]);
            }
        }
    }

    /// Ends the commands of `frame`.
    pub fn end(&self, commands: vk::CommandBuffer, frame: u32) {
        use vk::{AccessFlags as Access, PipelineStageFlags as Stage};
        let (device, queries, first) = (&self.gpu.device, self.queries, 2 * frame);
        let flags = vk::QueryResultFlags::TYPE_64 | vk::QueryResultFlags::WAIT;
        let (times, offset) = (self.times.0, PAIR * u64::from(frame));
        let to_host = [vk::MemoryBarrier::default()
            .src_access_mask(Access::TRANSFER_WRITE)
            .dst_access_mask(Access::HOST_READ)];
        let (from, to) = (Stage::TRANSFER, Stage::HOST);
        unsafe {
            device.cmd_write_timestamp(commands, Stage::BOTTOM_OF_PIPE, queries, first + 1);
            device
                .cmd_copy_query_pool_results(commands, queries, first, 2, times, offset, 8, flags);
            device.cmd_pipeline_barrier(commands, from, to, Default::default(), &to_host, &[], &[]);
        }
    }

    fn ticks(&self, frame: u32) -> [u64; 2] {
        let (device, memory, offset) = (&self.gpu.device, self.times.1, PAIR * u64::from(frame));
        unsafe {
            let mapped = device.map_memory(memory, offset, PAIR, Default::default());
            let ticks = mapped.unwrap().cast::<[u64; 2]>().read();
            device.unmap_memory(memory);
            ticks
        }
    }

    /// The milliseconds that a finished frame took in fact.
    pub fn length(&self, frame: u32) -> f64 {
        let [start, end] = self.ticks(frame);
        (end - start) as f64 * self.tick / 1e6
    }

    /// When a finished frame ended, on `CLOCK_MONOTONIC`. It needs `VK_EXT_calibrated_timestamps`.
    pub fn ended(&self, frame: u32) -> u64 {
        let [_, end] = self.ticks(frame);
        let clocks = ext::calibrated_timestamps::Device::new(&self.gpu.instance, &self.gpu.device);
        let domains = [
            vk::TimeDomainKHR::DEVICE,
            vk::TimeDomainKHR::CLOCK_MONOTONIC,
        ]
        .map(|domain| vk::CalibratedTimestampInfoKHR::default().time_domain(domain));
        let (now, _) = unsafe { clocks.get_calibrated_timestamps(&domains) }.unwrap();
        now[1] - (now[0].saturating_sub(end) as f64 * self.tick) as u64
    }
}

impl Drop for Load<'_> {
    fn drop(&mut self) {
        let device = &self.gpu.device;
        unsafe {
            let _ = device.device_wait_idle();
            device.destroy_query_pool(self.queries, None);
            for (buffer, memory) in self.buffers.into_iter().chain([self.times]) {
                device.destroy_buffer(buffer, None);
                device.free_memory(memory, None);
            }
        }
    }
}
