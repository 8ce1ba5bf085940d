//! The file being checked, as the rules see it, and the fixes that suit its format.

use nitwise::color::TransferKind;
use nitwise::{MasteringDisplay, Matrix, Nits, Primaries, Signal, SignalSpec};
use nitwise_media::Info;
use nitwise_metadata::Description;
use nitwise_metadata::file::FileReport;

use crate::finding::Fix;
use crate::tag::TagOptions;

/// Everything that the rules know about a file, apart from its pixels.
pub(super) struct Subject<'a> {
    pub(super) metadata: Option<&'a FileReport>,
    pub(super) info: &'a Info,
    /// What the file states, plausible or not.
    pub(super) stated: Description,
    /// Whether every frame was measured.
    pub(super) is_whole: bool,
    pub(super) can_retag: bool,
}

impl Subject<'_> {
    /// Retag with the options that `set` changes. With none, container and bitstream are made to agree.
    pub(super) fn retag(&self, set: impl FnOnce(&mut TagOptions)) -> Fix {
        let mut options = Box::<TagOptions>::default();
        set(&mut options);
        if self.can_retag { Fix::Retag(options) } else { Fix::RemuxAndRetag(options) }
    }

    pub(super) fn retag_measured(&self) -> Fix {
        self.retag(|options| options.measure = true)
    }

    /// Retag with a mastering display, rounded to the units that streams hold.
    pub(super) fn retag_mastering(&self, primaries: Primaries, max: Nits, min: Nits) -> Fix {
        let display = MasteringDisplay {
            primaries: Some(primaries.snapped(1e-4)),
            max: Some(Nits(max.0.round())),
            min: Some(Nits((min.0 * 1e4).round() / 1e4)),
        };
        self.retag(|options| options.mastering_display = Some(display))
    }

    /// Declare that the pixels are in `signal`: by retagging if possible, or else by converting.
    pub(super) fn reinterpret(&self, signal: &str) -> Fix {
        if self.can_retag {
            return self.retag(|options| options.signal = Some(spec(signal)));
        }
        let to = match self.corrected(signal).transfer.kind() {
            TransferKind::Sdr => self.sdr_preset(),
            TransferKind::Hlg => "hlg",
            TransferKind::Pq | TransferKind::Linear | TransferKind::Scrgb | TransferKind::Log => {
                "hdr10"
            }
        };
        self.convert(signal, to)
    }

    /// Convert to the signal `to`. `from` holds the tags to override first, if any.
    pub(super) fn convert(&self, from: &str, to: &str) -> Fix {
        let mut overrides = spec(from);
        // A file that cannot be tagged may have been read with overrides, so give its whole signal.
        if !self.can_retag {
            let signal = self.corrected(from);
            overrides = SignalSpec::default();
            (overrides.preset, overrides.chroma) = (Some(signal), Some(signal.chroma));
        }
        Fix::Convert { from: overrides.into(), to: spec(to).into() }
    }

    /// Whether it is Dolby Vision with no base layer. Its RPUs give its range and its levels.
    pub(super) fn is_ipt(&self) -> bool {
        self.info.format.signal.matrix == Matrix::IptC2
    }

    pub(super) fn sdr_preset(&self) -> &'static str {
        if self.info.is_still { "srgb" } else { "sdr" }
    }

    fn corrected(&self, overrides: &str) -> Signal {
        let format = self.info.format;
        nitwise::Format::new(spec(overrides).over(format.signal), format.pixels).signal
    }
}

/// Parses a signal that a rule wrote. An empty string overrides nothing.
fn spec(text: &str) -> SignalSpec {
    text.parse().unwrap_or_default()
}
