//! Tracks a bitstream's in-band colour tags from packets, in decoding order, to pictures, in
//! display order.

use std::collections::VecDeque;

use nitwise::{Cicp, PixelLimit};
use nitwise_metadata::bitstream::{Codec, Extra, Report, Syntax};
use nitwise_metadata::{Description, Field};

use crate::Result;
use crate::ffmpeg::{Packet, Track};
use crate::limit::check_frame_size;

pub(super) fn syntax_of(track: &Track) -> Option<Syntax> {
    let codecs = [Codec::H264, Codec::Hevc, Codec::Av1, Codec::Vp9, Codec::ProRes];
    let codec = codecs.into_iter().find(|codec| codec.to_string() == track.codec())?;
    Some(Syntax::of_config(codec, track.extradata()))
}

/// The codecs, of those that Nitwise does not parse, whose bitstream can state a matrix. The
/// decoders of the others report a default, such as BT.709 for DNxHR and BT.601 for JPEG.
const CODECS_WITH_MATRIX: [&str; 5] = ["apv", "mpeg2video", "mpeg4", "vc1", "vvc"];
const RGB_MATRIX: u8 = 0;
/// The SEI message that describes an alpha layer (H.265 F.14.3.8).
const ALPHA_CHANNEL_INFO: u32 = 165;

/// What a layer above the base holds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum ExtraLayer {
    View,
    Alpha,
}

#[derive(Debug)]
pub(super) struct InBandMetadata {
    syntax: Option<Syntax>,
    limit: PixelLimit,
    container: Description,
    /// The tags of the pictures now leaving the decoder.
    current: Description,
    /// Tags that take effect at these timestamps.
    upcoming: VecDeque<(Option<i64>, Description)>,
    can_state_matrix: bool,
    has_other_layer: bool,
    has_alpha_info: bool,
    follows_keyframe: bool,
}

impl InBandMetadata {
    pub(super) fn new(
        track: &Track,
        container: Description,
        limit: PixelLimit,
    ) -> Result<InBandMetadata> {
        let mut in_band = InBandMetadata {
            syntax: syntax_of(track),
            limit,
            container,
            current: Description::default(),
            upcoming: VecDeque::new(),
            can_state_matrix: CODECS_WITH_MATRIX.contains(&&*track.codec()),
            has_other_layer: false,
            has_alpha_info: false,
            follows_keyframe: false,
        };
        if let Some(syntax) = in_band.syntax {
            in_band.record_report(syntax.read_config(track.extradata()).ok().as_ref(), None)?;
        }
        Ok(in_band)
    }

    /// Whether the container or the bitstream says that decoding can start at this packet.
    pub(super) fn is_random_access(&self, packet: &Packet) -> bool {
        let report = || self.syntax?.read(packet.bytes()).ok();
        packet.is_key() || report().is_some_and(|report| report.is_random_access)
    }

    /// Returns what the packet holds. Parse errors are ignored here: the decoder decides whether the
    /// packet is damaged.
    pub(super) fn read(&mut self, packet: &Packet) -> Result<Option<Report>> {
        let Some(mut syntax) = self.syntax else { return Ok(None) };
        if let extradata @ [_, ..] = packet.new_extradata() {
            syntax = *self.syntax.insert(Syntax::of_config(syntax.codec(), extradata));
            self.record_report(syntax.read_config(extradata).ok().as_ref(), packet.pts())?;
        }
        let report = syntax.read(packet.bytes()).ok();
        // Only AV1 may change its static metadata between keyframes.
        if packet.is_key() || syntax.codec() == Codec::Av1 {
            self.record_report(report.as_ref(), packet.pts())?;
        } else if let Some(report) = report.as_ref().filter(|_| self.follows_keyframe) {
            // A parser may split the keyframe's second layer off into a packet of its own.
            self.has_other_layer |= report.extras.contains(&Extra::OtherLayer);
        }
        self.follows_keyframe = packet.is_key();
        Ok(report)
    }

    fn record_report(&mut self, report: Option<&Report>, pts: Option<i64>) -> Result<()> {
        let Some(&Report { description: found, picture, ref extras, .. }) = report else {
            return Ok(());
        };
        self.has_other_layer |= extras.contains(&Extra::OtherLayer);
        self.has_alpha_info |= extras.contains(&Extra::Sei(ALPHA_CHANNEL_INFO));
        if let Some(picture) = picture {
            check_frame_size(self.limit, picture.width as usize, picture.height as usize)?;
        }
        // Some encoders write static metadata only once, so it persists until the code points
        // change.
        let latest = self.upcoming.back().map_or(self.current, |(_, latest)| *latest);
        let is_new_signal = picture.is_some() && found.cicp != latest.cicp;
        let next = if is_new_signal { found } else { found.or(latest) };
        if next != latest {
            self.upcoming.push_back((pts, next));
        }
        Ok(())
    }

    /// The tags of the picture at `pts`. The bitstream overrides the container. For a codec that
    /// Nitwise cannot parse, the decoder's tags, `decoded`, stand in for the bitstream's.
    pub(super) fn description(&mut self, pts: Option<i64>, decoded: Description) -> Description {
        while let Some((_, next)) =
            self.upcoming.pop_front_if(|(from, _)| pts.is_none() || *from <= pts)
        {
            self.current = next;
        }
        let Some(syntax) = self.syntax else { return self.of_unparsed_codec(decoded) };
        let mut declared = self.current.or(self.container).or(decoded);
        // If both describe the same display, prefer the container's values: AV1 rounds them.
        let agree = !self.current.conflicts_with(&self.container).contains(&Field::Mastering);
        if syntax.codec() == Codec::Av1 && agree {
            declared.hdr.mastering = self.container.hdr.mastering.or(declared.hdr.mastering);
        }
        declared
    }

    fn of_unparsed_codec(&self, mut decoded: Description) -> Description {
        let (reported, stated) = (decoded.cicp.matrix, self.container.cicp.matrix);
        let is_default = !self.can_state_matrix && reported != RGB_MATRIX;
        if is_default && ![RGB_MATRIX, Cicp::UNSPECIFIED.matrix].contains(&stated) {
            decoded.cicp.matrix = stated;
        }
        decoded.or(self.container)
    }

    pub(super) fn extra_layer(&self) -> Option<ExtraLayer> {
        let layer = if self.has_alpha_info { ExtraLayer::Alpha } else { ExtraLayer::View };
        self.has_other_layer.then_some(layer)
    }

    /// After a seek, the most recently read tags apply.
    pub(super) fn reset(&mut self) {
        self.current = self.upcoming.drain(..).next_back().map_or(self.current, |(_, last)| last);
    }
}
