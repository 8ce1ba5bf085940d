//! What a .cube file holds.

use nitwise::Lut;
use serde_json::json;

use super::{Findings, row};
use crate::show::table;

/// Whether a file that starts with `head` is meant as a table. UTF-16's zero bytes are passed over.
pub(super) fn is_in(head: &[u8]) -> bool {
    let text: Vec<u8> =
        head.iter().filter(|&&byte| byte != 0).map(u8::to_ascii_uppercase).collect();
    text.windows(11).any(|word| word == b"LUT_1D_SIZE" || word == b"LUT_3D_SIZE")
}

pub(super) fn findings(lut: &Lut) -> Findings {
    let ((min, max), (video_in, video_out)) = (lut.domain(), lut.video_range());
    let range = |is_video| if is_video { "video" } else { "full" };
    let rows = [
        lut.title().map(|title| row("title", title)),
        lut.size_1d().map(|size| row("1D table", format!("{size} entries"))),
        lut.size_3d().map(|size| row("3D table", format!("{size} entries a side"))),
        Some(row("domain", format!("{min:?} to {max:?}"))),
        Some(row("range", format!("{} in, {} out", range(video_in), range(video_out)))),
    ];
    let json = json!({"kind": "lut", "lut": {
        "title": lut.title(),
        "size_1d": lut.size_1d(),
        "size_3d": lut.size_3d(),
        "domain_min": min,
        "domain_max": max,
        "input_range": range(video_in),
        "output_range": range(video_out),
    }});
    Findings { text: table(&Vec::from_iter(rows.into_iter().flatten())), json }
}
