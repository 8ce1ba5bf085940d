//! Fills in an image description, within the limits whose breach ends the connection.

use nitwise::HdrMetadata;
use nitwise_metadata::Description;
use nitwise_metadata::platform::WaylandImageDescription;
use wayland_protocols::wp::color_management::v1::client::{
    wp_color_manager_v1::{Primaries, TransferFunction},
    wp_image_description_creator_params_v1::WpImageDescriptionCreatorParamsV1 as Creator,
};

/// The protocol's range for PQ: the minimum in 0.0001 nit, and the maximum in nits.
const PQ_RANGE: [u32; 2] = [50, 10_000];

/// PQ's reference white is left at 203 nits, which the compositor maps to its own.
pub(super) fn set_hdr10(creator: &Creator, metadata: HdrMetadata, takes_mastering: bool) {
    creator.set_primaries_named(Primaries::Bt2020);
    creator.set_tf_named(TransferFunction::St2084Pq);
    let stated = WaylandImageDescription::from(&Description::from(metadata));
    let [mut min, mut max] = PQ_RANGE;
    if takes_mastering {
        if let Some([rx, ry, gx, gy, bx, by, wx, wy]) = stated.mastering_display_primaries {
            creator.set_mastering_display_primaries(rx, ry, gx, gy, bx, by, wx, wy);
        }
        if let Some([lowest, highest]) = stated.mastering_luminance {
            (min, max) = (lowest.max(min), highest.min(max));
            creator.set_mastering_luminance(min, max);
        }
    }
    // Both levels must lie in the mastering range, and MaxFALL must not exceed MaxCLL.
    let fitted = |level: Option<u32>, max: u32| {
        level.map(|nits| nits.min(max)).filter(|&nits| nits > min / 10_000)
    };
    let max_cll = fitted(stated.max_cll, max);
    max_cll.inspect(|&nits| creator.set_max_cll(nits));
    fitted(stated.max_fall, max_cll.unwrap_or(max)).inspect(|&nits| creator.set_max_fall(nits));
}
