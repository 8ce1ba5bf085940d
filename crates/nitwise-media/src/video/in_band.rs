//! Follows what a bitstream says of its colour, from packets in decoding order to pictures in
//! display order.

use std::collections::VecDeque;

use nitwise::{Cicp, PixelLimit, Range};
use nitwise_metadata::bitstream::{Codec, Extra, Report, Syntax};
use nitwise_metadata::{Description, Field};

use crate::Result;
use crate::ffmpeg::{Packet, Track};
use crate::limit::check_frame_size;

pub(super) fn syntax_of(track: &Track) -> Option<Syntax> {
    let codecs = [Codec::H264, Codec::Hevc, Codec::Av1, Codec::Vp9, Codec::ProRes];
    let codec = codecs.into_iter().find(|codec| codec.to_string() == track.codec())?;
    Some(Syntax::of_config(codec, track.config()))
}

#[derive(Debug)]
pub(super) struct InBand {
    syntax: Option<Syntax>,
    limit: PixelLimit,
    container: Description,
    /// What holds for the pictures now coming out of the decoder.
    current: Description,
    /// What will hold from the pictures with these times on.
    coming: VecDeque<(Option<i64>, Description)>,
    has_dolby_vision: bool,
}

impl InBand {
    pub(super) fn new(track: &Track, container: Description, limit: PixelLimit) -> Result<InBand> {
        let mut in_band = InBand {
            syntax: syntax_of(track),
            limit,
            container,
            current: Description::default(),
            coming: VecDeque::new(),
            has_dolby_vision: false,
        };
        if let Some(syntax) = in_band.syntax {
            in_band.take_in(syntax.read_config(track.config()).ok(), None)?;
        }
        Ok(in_band)
    }

    /// What cannot be parsed is left for the decoder to judge.
    pub(super) fn read(&mut self, packet: &Packet) -> Result<()> {
        let Some(mut syntax) = self.syntax else { return Ok(()) };
        if let config @ [_, ..] = packet.new_config() {
            syntax = *self.syntax.insert(Syntax::of_config(syntax.codec(), config));
            self.take_in(syntax.read_config(config).ok(), packet.pts())?;
        }
        // Only AV1 may change its metadata between keyframes.
        if packet.is_key() || syntax.codec() == Codec::Av1 {
            self.take_in(syntax.read(packet.bytes()).ok(), packet.pts())?;
        }
        Ok(())
    }

    fn take_in(&mut self, report: Option<Report>, pts: Option<i64>) -> Result<()> {
        let Some(Report { description: found, picture, extras, .. }) = report else {
            return Ok(());
        };
        self.has_dolby_vision |= extras.contains(&Extra::DolbyVision);
        if let Some(picture) = picture {
            check_frame_size(self.limit, picture.width as usize, picture.height as usize)?;
        }
        // Some encoders give static metadata only once, so it lasts as long as the code points do.
        let latest = self.coming.back().map_or(self.current, |(_, latest)| *latest);
        let is_afresh = picture.is_some() && found.cicp != latest.cicp;
        let next = if is_afresh { found } else { found.or(latest) };
        if next != latest {
            self.coming.push_back((pts, next));
        }
        Ok(())
    }

    /// What holds for the picture from the packet at `pts`. The bitstream wins over the container;
    /// `decoded`, the decoder's view, stands for it where we cannot read the codec ourselves.
    pub(super) fn description(&mut self, pts: Option<i64>, decoded: Description) -> Description {
        while let Some((_, next)) =
            self.coming.pop_front_if(|(from, _)| pts.is_none() || *from <= pts)
        {
            self.current = next;
        }
        let Some(syntax) = self.syntax else { return decoded.or(self.container) };
        let mut declared = self.current.or(self.container).or(decoded);
        // Where both mean the same display, the container has the decimals that AV1 rounds away.
        let agree = !self.current.conflicts_with(&self.container).contains(&Field::Mastering);
        if syntax.codec() == Codec::Av1 && agree {
            declared.hdr.mastering = self.container.hdr.mastering.or(declared.hdr.mastering);
        }
        declared
    }

    /// After a seek, what was last read holds.
    pub(super) fn reset(&mut self) {
        self.current = self.coming.drain(..).next_back().map_or(self.current, |(_, last)| last);
    }

    /// Whether this is Dolby Vision in its own colour space, which has an RPU, full range and
    /// either no matrix or IPT's. A bare stream has no other way to say so.
    pub(super) fn is_dolby_ipt(&self) -> bool {
        let Cicp { matrix, range, .. } = self.current.cicp;
        self.has_dolby_vision && matches!(matrix, 2 | 15) && range == Some(Range::Full)
    }
}
