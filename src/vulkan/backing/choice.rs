//! Making a swapchain's images on the best path that works.
//!
//! A program expects what optimal tiling can do. So a linear image or a modifier must have the
//! same format features, for each usage and view format. The compositor's groups of modifiers
//! are tried in its order, but for those of another GPU. A GPU that is not named counts as the same.

use super::exported;
use super::suboptimal::RouteWatch;
use super::{Backing, BufferPath};
use crate::settings::{self, Buffers};
use crate::vulkan::factory::Factory;
use crate::vulkan::image::ImageKind;
use crate::vulkan::route::{CompositorGpu, Route};
use crate::wayland::{Surface, Synchronisation, WaylandSwapchain};
use crate::{Error, Result, log};

/// A swapchain's images.
pub struct Backings {
    pub path: BufferPath,
    /// Why it is that path.
    pub reason: String,
    pub sync: Synchronisation,
    pub kind: ImageKind,
    pub images: Vec<Backing>,
    /// There are none where no feedback could change the choice.
    routes: Option<RouteWatch>,
}

/// Whether an error ends the search. A shortage on the host would hit the next
/// path too, and the application must hear of it.
fn is_fatal(error: &Error) -> bool {
    use ash::vk::Result as Code;
    matches!(
        error,
        Error::Vulkan(Code::ERROR_OUT_OF_HOST_MEMORY | Code::ERROR_DEVICE_LOST)
            | Error::SurfaceLost(_)
    )
}

impl Backings {
    pub fn new(
        factory: &Factory,
        surface: &Surface,
        wayland: &mut WaylandSwapchain,
    ) -> Result<Self> {
        let mut routes = None;
        let chosen = match Self::on_dmabuf(factory, wayland, &mut routes) {
            Err(error) if is_fatal(&error) => return Err(error),
            Err(why) if settings::get().buffers == Buffers::Dmabuf => {
                return Err(Error::Unsupported(format!(
                    "WAYPACE_BUFFERS asks for dma-buf, but {why}"
                )));
            }
            Err(why) if !surface.shm_formats()?.contains(&factory.fourcc()) => {
                let format = factory.format.vulkan;
                return Err(Error::Unsupported(format!(
                    "the compositor takes {format:?} only as a dma-buf, but {why}"
                )));
            }
            Err(why) => Self {
                reason: why.to_string(),
                ..Self::on_shared_memory(factory)?
            },
            Ok(chosen) => chosen,
        };
        Ok(Self { routes, ..chosen })
    }

    /// Whether the compositor's newest feedback would give a better path.
    pub fn is_suboptimal(&self, factory: &Factory, wayland: &WaylandSwapchain) -> bool {
        let used = self.path.is_dmabuf().then_some(self.kind.modifier);
        let routes = self.routes.as_ref();
        routes.is_some_and(|routes| {
            wayland
                .newest_feedback()
                .is_some_and(|new| routes.has_better(factory, new, used))
        })
    }

    fn on_dmabuf(
        factory: &Factory,
        wayland: &mut WaylandSwapchain,
        kept: &mut Option<RouteWatch>,
    ) -> Result<Self> {
        let no = |why: &str| Error::Unsupported(why.into());
        let device = &factory.device.0;
        if matches!(settings::get().buffers, Buffers::Shm | Buffers::ShmCopy) {
            return Err(no("WAYPACE_BUFFERS asks for shared memory"));
        } else if !device.adapter.exports_dmabufs() {
            return Err(no("the driver exports no dma-bufs"));
        } else if device.dmabuf_memory.is_none() {
            return Err(no(
                "VK_EXT_external_memory_dma_buf is not enabled on the device",
            ));
        }
        let feedback = wayland.feedback()?;
        let feedback = feedback
            .ok_or_else(|| no("the compositor has no zwp_linux_dmabuf_v1 of version 3 or later"))?;
        let (routes, candidates) = RouteWatch::new(factory, feedback.clone());
        *kept = Some(routes);

        let mut failure = None;
        for route in &candidates {
            match Self::on_route(factory, wayland, route) {
                Err(Error::Timeout) => {
                    failure = Some(no("the compositor's answer to an import did not come"));
                    break;
                }
                Err(error) if !is_fatal(&error) => {
                    log::info!("not using dma-bufs as {route:x?}: {error}");
                    failure = Some(error);
                }
                result => return result,
            }
        }
        let why = match (failure, &feedback.fault) {
            (Some(error), _) => error,
            (None, Some(fault)) => no(&format!(
                "the compositor's dma-buf feedback is faulty: {fault}"
            )),
            // That is a compositor with no GPU, and nothing is wrong.
            (None, None)
                if feedback
                    .tranches
                    .iter()
                    .all(|tranche| tranche.formats.is_empty()) =>
            {
                return Err(no("the compositor lists no dma-buf format"));
            }
            (None, None) => no(&format!(
                "the driver and the compositor have no modifier in common for {:?}",
                factory.format.vulkan
            )),
        };
        log::error!("not using dma-buf: {why}");
        Err(why)
    }

    fn on_route(factory: &Factory, wayland: &mut WaylandSwapchain, route: &Route) -> Result<Self> {
        let each = 0..factory.image_count();
        let (path, kind, reason, made): (_, _, _, Result<Vec<_>>) = match *route {
            Route::Images {
                ref modifiers,
                scanout,
            } => {
                let (modifier, planes) = exported::choose(factory, modifiers)?;
                let purpose = if scanout { " for scan-out" } else { "" };
                let reason =
                    format!("the compositor takes the driver's modifier {modifier:#x}{purpose}");
                let made = each.map(|_| Backing::exported(factory, modifier, planes));
                (
                    BufferPath::Dmabuf,
                    ImageKind::exported(modifier),
                    reason,
                    made.collect(),
                )
            }
            Route::Copy { modifier, gpu } => {
                factory.check(ImageKind::COPIED)?;
                let reason = match gpu {
                    CompositorGpu::Other => "the compositor is on another GPU",
                    _ => "the compositor takes linear buffers, and no image that the driver makes",
                };
                let made = each.map(|_| Backing::copied_to_dmabuf(factory, modifier, gpu));
                (
                    BufferPath::DmabufCopy,
                    ImageKind::COPIED,
                    reason.into(),
                    made.collect(),
                )
            }
        };
        let (images, dmabufs) = made?.into_iter().unzip();
        let device = &factory.device.0;
        let sync = wayland.import(
            dmabufs,
            device.sync_export.is_some(),
            device.adapter.0.render_node,
        )?;
        // Presents then wait for rendering, and have no fence to put in the dma-buf.
        let sync = match sync {
            Synchronisation::Implicit if !device.adapter.0.driver.has_implicit_sync() => {
                Synchronisation::Cpu
            }
            sync => sync,
        };
        Ok(Self {
            path,
            reason,
            sync,
            kind,
            images,
            routes: None,
        })
    }

    fn on_shared_memory(factory: &Factory) -> Result<Self> {
        // A GPU with memory of its own would blend and read back every pixel across the bus.
        let in_place =
            factory.device.0.adapter.shares_memory() && settings::get().buffers != Buffers::ShmCopy;
        let better: &[_] = match in_place {
            true => &[BufferPath::Direct, BufferPath::DeviceCopy],
            false => &[BufferPath::DeviceCopy],
        };
        for &path in better {
            match Self::on_shared_path(factory, path) {
                Err(error @ (Error::Unsupported(_) | Error::Vulkan(_))) if !is_fatal(&error) => {
                    log::info!("not using {path}: {error}");
                }
                result => return result,
            }
        }
        Self::on_shared_path(factory, BufferPath::Staged)
    }

    fn on_shared_path(factory: &Factory, path: BufferPath) -> Result<Self> {
        let kind = if path == BufferPath::Direct {
            ImageKind::SHARED
        } else {
            ImageKind::COPIED
        };
        if path != BufferPath::Staged && factory.device.0.host_memory.is_none() {
            return Err(Error::Unsupported(
                "VK_EXT_external_memory_host is not enabled".into(),
            ));
        }
        factory.check(kind)?;
        let make = |_| match path {
            BufferPath::Direct => Backing::direct(factory),
            _ => Backing::copied_to_shared_memory(factory, path == BufferPath::Staged),
        };
        let images = (0..factory.image_count())
            .map(make)
            .collect::<Result<_>>()?;
        Ok(Self {
            path,
            reason: String::new(),
            sync: Synchronisation::Cpu,
            kind,
            images,
            routes: None,
        })
    }
}
