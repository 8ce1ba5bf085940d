//! Reads what a video, a still, a LUT or an EDID declares.

mod json;
mod media;
mod syntax;

use std::path::Path;

use nitwise::{Lut, MasteringDisplay};
use nitwise_metadata::Description;
use nitwise_metadata::edid::Edid;
use nitwise_metadata::file::{Extent, Format};

pub use self::media::MediaProbe;
pub(crate) use self::media::has_permuted_primaries;
pub use self::syntax::MetadataSyntax;
use crate::error::Result;
use crate::files::{read_edid, read_head, read_lut};

/// Options for [`probe`].
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ProbeOptions {
    /// Reads the headers of every frame, instead of the first few hundred. This finds metadata that
    /// changes late in a video, but reads the whole file.
    pub whole_file: bool,
}

/// What a file declares. Serialises as one object, whose `kind` is `video`, `still`, `edid` or `lut`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Probe {
    /// A video, a still or an image sequence.
    Media(Box<MediaProbe>),
    /// A display's EDID.
    Edid(Box<Edid>),
    /// A `.cube` LUT.
    Lut(Box<Lut>),
}

/// Reads what a file declares. The kind of file is detected from its content, not its name.
///
/// ```
/// use nitwise_tools::{Probe, ProbeOptions, probe};
///
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("clip.y4m");
/// std::fs::write(&path, "YUV4MPEG2 W2 H2 XCOLORRANGE=FULL\nFRAME\n123456")?;
/// let Probe::Media(clip) = probe(&path, &ProbeOptions::default())? else { panic!() };
/// assert_eq!(clip.declared().cicp.range, Some(nitwise::Range::Full));
/// assert_eq!(clip.assumptions()[0].key, "transfer");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn probe(path: impl AsRef<Path>, options: &ProbeOptions) -> Result<Probe> {
    let path = path.as_ref();
    // A pipe can be read only once, and an image sequence is not one file.
    let head = if path.is_file() { read_head(path, Edid::MAX_BYTES as u64)? } else { Vec::new() };
    let head = if Format::of(&head).is_some() { &[] } else { &head[..] };
    Ok(if Edid::is_in(head) {
        Probe::Edid(read_edid(path)?.into())
    } else if is_cube_lut(head) {
        Probe::Lut(read_lut(path)?.into())
    } else {
        let extent = if options.whole_file { Extent::Whole } else { Extent::Start };
        Probe::Media(MediaProbe::read(path, extent)?.into())
    })
}

impl Probe {
    /// The colour description to pass on to an encoder or a platform API, with missing code points
    /// filled in by assumption. A LUT has none.
    pub fn description(&self) -> Option<Description> {
        match self {
            Probe::Media(media) => Some(media.declared().or(media.effective_cicp().into())),
            Probe::Edid(edid) => Some(as_mastering_display(edid)),
            Probe::Lut(_) => None,
        }
    }
}

impl serde::Serialize for Probe {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let json = match self {
            Probe::Media(media) => json::media(media),
            Probe::Edid(edid) => json::edid(edid),
            Probe::Lut(lut) => json::lut(lut),
        };
        json.serialize(serializer)
    }
}

/// Whether the start of a file has a `.cube` size keyword. UTF-16's zero bytes are skipped.
fn is_cube_lut(head: &[u8]) -> bool {
    let text: Vec<u8> =
        head.iter().filter(|&&byte| byte != 0).map(u8::to_ascii_uppercase).collect();
    text.windows(11).any(|word| word == b"LUT_1D_SIZE" || word == b"LUT_3D_SIZE")
}

/// A streaming host describes the display that it captures as the mastering display.
fn as_mastering_display(edid: &Edid) -> Description {
    let mut description = Description::from(edid.signal().cicp());
    let display = MasteringDisplay { primaries: edid.primaries, max: edid.max, min: edid.min };
    description.hdr.mastering = Some(display).filter(|_| edid.signal().transfer.is_hdr());
    description.full_frame_peak = edid.max_frame_average;
    description
}
