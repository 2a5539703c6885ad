//! The prerecorded commands of a swapchain's presents.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

use ash::vk;

use super::backing::Backing;
use super::factory::Factory;
use super::owned::Owned;
use crate::Result;

/// A present may come from any queue family, so each is served when it first does.
#[derive(Default)]
pub struct Commands(BTreeMap<u32, Family>);

struct Family {
    /// One for each image. They are freed with the pool.
    buffers: Vec<vk::CommandBuffer>,
    _pool: Owned<vk::CommandPool>,
}

impl Commands {
    /// What a present of image `index` runs on a queue of `family`, if anything.
    pub fn get(
        &mut self,
        factory: &Factory,
        images: &[Backing],
        family: u32,
        index: usize,
    ) -> Result<Option<vk::CommandBuffer>> {
        if !images[index].has_commands(factory) {
            return Ok(None);
        }
        let known = match self.0.entry(family) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(place) => place.insert(Family::record(factory, images, family)?),
        };
        Ok(Some(known.buffers[index]))
    }
}

impl Family {
    fn record(factory: &Factory, images: &[Backing], index: u32) -> Result<Self> {
        let device = factory.raw();
        let info = vk::CommandPoolCreateInfo::default().queue_family_index(index);
        // SAFETY: the application presents from this family, so the device has it.
        let pool = unsafe { device.create_command_pool(&info, factory.allocator()) }?;
        let pool = factory.own(pool, ash::Device::destroy_command_pool);
        let info = vk::CommandBufferAllocateInfo::default()
            .command_pool(pool.handle)
            .command_buffer_count(images.len() as u32);
        // SAFETY: the pool is ours alone.
        let buffers = unsafe { device.allocate_command_buffers(&info) }?;
        for (image, &commands) in images.iter().zip(&buffers) {
            if let Some(set_dispatch) = &factory.device.0.set_dispatch {
                set_dispatch(commands).result()?;
            }
            // SAFETY: the command buffer is new.
            unsafe { device.begin_command_buffer(commands, &Default::default()) }?;
            image.record(factory, commands, index);
            // SAFETY: it is being recorded.
            unsafe { device.end_command_buffer(commands) }?;
        }
        Ok(Self {
            buffers,
            _pool: pool,
        })
    }
}
