//! `wp_color_management_v1`: saying what a swapchain's pixel values mean.
//!
//! A swapchain in plain sRGB has no description, and the surface's colour object
//! is then the application's to make.

mod metadata;

use std::sync::{Arc, OnceLock};

use wayland_client::Proxy;
use wayland_client::protocol::wl_surface::WlSurface;
use wayland_protocols::wp::color_management::v1::client::wp_color_management_surface_v1::WpColorManagementSurfaceV1;
use wayland_protocols::wp::color_management::v1::client::wp_color_manager_v1::{
    Event, Feature, Primaries, RenderIntent, Request, TransferFunction, WpColorManagerV1,
};
use wayland_protocols::wp::color_management::v1::client::wp_image_description_creator_params_v1::{
    self as creator, WpImageDescriptionCreatorParamsV1,
};
use wayland_protocols::wp::color_management::v1::client::wp_image_description_v1::{
    self as description, WpImageDescriptionV1,
};

pub(crate) use self::metadata::{Mastering, Metadata};
use super::{create, handler};

/// A colour space that the compositor must be told of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Space {
    Hdr10,
    ExtendedLinearSrgb,
    DisplayP3,
    LinearBt2020,
}

/// How a space is described.
enum Recipe {
    Named(Primaries, TransferFunction),
    /// The compositor's own description of scRGB.
    Scrgb,
}

/// The global, with the names that it knows.
#[derive(Clone)]
pub struct Manager {
    pub proxy: WpColorManagerV1,
    features: Vec<u32>,
    primaries: Vec<u32>,
    curves: Vec<u32>,
}

impl Manager {
    pub fn new(proxy: WpColorManagerV1) -> Self {
        Self {
            proxy,
            features: Vec::new(),
            primaries: Vec::new(),
            curves: Vec::new(),
        }
    }

    /// Takes one of the global's events.
    pub fn note(&mut self, event: Event) {
        match event {
            Event::SupportedFeature { feature } => self.features.push(feature.into()),
            Event::SupportedPrimariesNamed { primaries } => self.primaries.push(primaries.into()),
            Event::SupportedTfNamed { tf } => self.curves.push(tf.into()),
            _ => {}
        }
    }

    fn has(&self, feature: Feature) -> bool {
        self.features.contains(&feature.into())
    }

    fn recipe(&self, space: Space) -> Option<Recipe> {
        use TransferFunction::{ExtLinear, Gamma22, Srgb, St2084Pq};
        let (primaries, curves): (_, &[_]) = match space {
            Space::Hdr10 => (Primaries::Bt2020, &[St2084Pq]),
            // Displays decode the sRGB curve as a plain power, and some compositors name only that.
            Space::DisplayP3 => (Primaries::DisplayP3, &[Srgb, Gamma22]),
            Space::LinearBt2020 => (Primaries::Bt2020, &[ExtLinear]),
            Space::ExtendedLinearSrgb if self.has(Feature::WindowsScrgb) => {
                return Some(Recipe::Scrgb);
            }
            Space::ExtendedLinearSrgb if self.has(Feature::ExtendedTargetVolume) => {
                (Primaries::Srgb, &[ExtLinear])
            }
            // Values outside 0 to 1 would have no meaning.
            Space::ExtendedLinearSrgb => return None,
        };
        let curve = curves
            .iter()
            .find(|&&curve| self.curves.contains(&curve.into()))?;
        (self.has(Feature::Parametric) && self.primaries.contains(&primaries.into()))
            .then_some(Recipe::Named(primaries, *curve))
    }

    pub fn supports(&self, space: Space) -> bool {
        self.recipe(space).is_some()
    }

    /// Asks for a description. `answered` is called once it has its answer.
    pub fn describe(
        &self,
        space: Space,
        mastering: &Mastering,
        answered: Arc<dyn Fn() + Send + Sync>,
    ) -> Option<Description> {
        let answer = Arc::new(OnceLock::new());
        let given = answer.clone();
        let events = handler(move |_: WpImageDescriptionV1, event| {
            let _ = given.set(match event {
                description::Event::Failed { msg, .. } => Err(msg),
                _ => Ok(()),
            });
            answered();
        });
        let proxy = match self.recipe(space)? {
            Recipe::Scrgb => self
                .proxy
                .send_constructor(Request::CreateWindowsScrgb {}, events),
            Recipe::Named(primaries, curve) => {
                let params: WpImageDescriptionCreatorParamsV1 =
                    create(&self.proxy, Request::CreateParametricCreator {})?;
                params.set_primaries_named(primaries);
                params.set_tf_named(curve);
                if space == Space::ExtendedLinearSrgb && self.has(Feature::SetLuminances) {
                    // As scRGB: 1.0 is 80 cd/m², and diffuse white is 203.
                    params.set_luminances(0, 80, 203);
                }
                self.add_mastering(&params, mastering);
                params.send_constructor(creator::Request::Create {}, events)
            }
        };
        Some(Description {
            proxy: proxy.ok()?,
            answer,
        })
    }

    fn add_mastering(&self, params: &WpImageDescriptionCreatorParamsV1, mastering: &Mastering) {
        if self.has(Feature::SetMasteringDisplayPrimaries) {
            if let Some([[rx, ry], [gx, gy], [bx, by], [wx, wy]]) = mastering.primaries {
                params.set_mastering_display_primaries(rx, ry, gx, gy, bx, by, wx, wy);
            }
            if let Some((least, most)) = mastering.luminance {
                params.set_mastering_luminance(least, most);
            }
        }
        mastering
            .max_cll
            .inspect(|&level| params.set_max_cll(level));
        mastering
            .max_fall
            .inspect(|&level| params.set_max_fall(level));
    }
}

/// An image description. Using one that is not ready ends the connection.
pub struct Description {
    proxy: WpImageDescriptionV1,
    answer: Arc<OnceLock<Result<(), String>>>,
}

impl Description {
    /// Whether it is ready or why it failed, once the compositor has said.
    pub fn answer(&self) -> Option<&Result<(), String>> {
        self.answer.get()
    }

    pub fn destroy(&self) {
        self.proxy.destroy();
    }
}

/// The one colour object that a `wl_surface` may have.
#[derive(Default)]
pub struct ColourSurface {
    /// With the description that it was last given.
    object: Option<(WpColorManagementSurfaceV1, WpImageDescriptionV1)>,
    /// How many of the window's swapchains have a description.
    pub users: usize,
}

impl ColourSurface {
    /// Sets the description of the next commit, which must be ready.
    pub fn send(
        &mut self,
        description: &Description,
        surface: &WlSurface,
        manager: Option<&Manager>,
    ) {
        let proxy = &description.proxy;
        if self.object.as_ref().is_some_and(|(_, set)| set == proxy) {
            return;
        }
        let make = || {
            create(
                &manager?.proxy,
                Request::GetSurface {
                    surface: surface.clone(),
                },
            )
        };
        if let Some(object) = self.object.take().map(|(object, _)| object).or_else(make) {
            // The one intent that every compositor has.
            object.set_image_description(proxy, RenderIntent::Perceptual);
            self.object = Some((object, proxy.clone()));
        }
    }

    pub fn destroy(&mut self) {
        self.object.take().inspect(|(object, _)| object.destroy());
    }
}
