//! Reads `colorInteropID`, the Color Interop Forum's name for a colour space.

use nitwise::{Primaries, Transfer};

/// The space that an id such as `lin_ap1_scene` names: its curve, its gamut, and its image state.
pub(super) fn colour_space(id: &str) -> Option<(Primaries, Transfer)> {
    let mut parts = id.rsplit(':').next()?.split('_');
    let transfer = match parts.next()? {
        "lin" => Transfer::Linear,
        "srgb" | "srgbe" => Transfer::Srgb,
        "pq" => Transfer::Pq,
        "hlg" => Transfer::Hlg,
        "g18" => Transfer::Power(1.8),
        "g22" => Transfer::Power(2.2),
        "g24" => Transfer::Bt1886,
        "g26" => Transfer::Power(2.6),
        _ => return None,
    };
    let primaries = match parts.next()? {
        "p3d65" => Primaries::DISPLAY_P3,
        "ciexyzd65" if transfer == Transfer::Linear => Primaries::XYZ,
        "adobergb" => "adobe-rgb".parse().ok()?,
        name @ ("ap0" | "ap1" | "rec709" | "rec2020") => name.parse().ok()?,
        _ => return None,
    };
    Some((primaries, transfer))
}
