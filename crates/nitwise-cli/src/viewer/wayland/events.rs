//! Collects what the compositor says about colour.

use wayland_client::globals::GlobalListContents;
use wayland_client::protocol::wl_registry::{self, WlRegistry};
use wayland_client::{Connection, Dispatch, QueueHandle, WEnum, delegate_noop};
use wayland_protocols::wp::color_management::v1::client::{
    wp_color_management_surface_feedback_v1 as feedback,
    wp_color_management_surface_v1::WpColorManagementSurfaceV1,
    wp_color_manager_v1::{self as manager, Feature, Primaries, TransferFunction},
    wp_image_description_creator_params_v1::WpImageDescriptionCreatorParamsV1,
    wp_image_description_info_v1 as info, wp_image_description_v1 as description,
};

#[derive(Default)]
pub(super) struct Events {
    features: Vec<Feature>,
    has_pq: bool,
    has_bt2020: bool,
    /// False when the compositor has a new preferred description.
    pub(super) is_preference_known: bool,
    /// Whether the newest image description can be used, once that is known.
    pub(super) is_ready: Option<bool>,
    pub(super) levels: Levels,
}

/// The preferred description's levels, in nits.
#[derive(Clone, Copy, Default)]
pub(super) struct Levels {
    pub(super) white: u32,
    /// The most that the encoding holds.
    pub(super) peak: u32,
    /// The most that the display shows.
    pub(super) target_peak: Option<u32>,
    pub(super) is_complete: bool,
}

impl Events {
    pub(super) fn takes_hdr10(&self) -> bool {
        self.features.contains(&Feature::Parametric) && self.has_pq && self.has_bt2020
    }

    pub(super) fn takes_mastering(&self) -> bool {
        self.features.contains(&Feature::SetMasteringDisplayPrimaries)
    }
}

/// Implements `Dispatch`, whose other arguments nothing here needs.
macro_rules! on_event {
    ($proxy:ty, $event:ty, $data:ty, $handler:expr) => {
        impl Dispatch<$proxy, $data> for Events {
            fn event(
                events: &mut Events,
                _: &$proxy,
                event: $event,
                _: &$data,
                _: &Connection,
                _: &QueueHandle<Events>,
            ) {
                let handler: fn(&mut Events, $event) = $handler;
                handler(events, event);
            }
        }
    };
}

on_event!(WlRegistry, wl_registry::Event, GlobalListContents, |_, _| {});
delegate_noop!(Events: WpColorManagementSurfaceV1);
delegate_noop!(Events: WpImageDescriptionCreatorParamsV1);

on_event!(manager::WpColorManagerV1, manager::Event, (), |events, event| match event {
    manager::Event::SupportedFeature { feature: WEnum::Value(it) } => events.features.push(it),
    manager::Event::SupportedTfNamed { tf: WEnum::Value(TransferFunction::St2084Pq) } => {
        events.has_pq = true;
    }
    manager::Event::SupportedPrimariesNamed { primaries: WEnum::Value(Primaries::Bt2020) } => {
        events.has_bt2020 = true;
    }
    _ => {}
});

on_event!(feedback::WpColorManagementSurfaceFeedbackV1, feedback::Event, (), |events, _| {
    events.is_preference_known = false;
});

on_event!(description::WpImageDescriptionV1, description::Event, (), |events, event| {
    events.is_ready = Some(!matches!(event, description::Event::Failed { .. }));
});

on_event!(info::WpImageDescriptionInfoV1, info::Event, (), |events, event| match event {
    info::Event::Luminances { max_lum, reference_lum, .. } => {
        (events.levels.peak, events.levels.white) = (max_lum, reference_lum);
    }
    info::Event::TargetLuminance { max_lum, .. } => events.levels.target_peak = Some(max_lum),
    info::Event::Done => events.levels.is_complete = true,
    _ => {}
});
