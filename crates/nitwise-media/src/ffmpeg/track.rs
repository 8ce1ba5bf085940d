//! Owned copies of a container's stream parameters and chapters.

use std::ffi::c_int;
use std::fmt;

use nitwise_metadata::Description;
use nitwise_metadata::platform::{FfmpegContentLight, FfmpegMastering};
use sys::AVPacketSideDataType as SideData;

use super::colour::{self, colour_fields};
use super::dictionary::Dictionary;
use super::ffi::{c_string, dimension, ratio, rational, slice, text};
use super::owner::owner;
use super::status::{allocated, out_of_memory};
use super::{compat, sys};
use crate::{FieldOrder, Orientation, Ratio, Result};

owner!(Parameters, sys::AVCodecParameters, sys::avcodec_parameters_free);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum TrackKind {
    Video,
    CoverArt,
    Audio,
    Subtitle,
    Attachment,
    Data,
}

#[derive(Debug)]
pub(crate) struct Track {
    parameters: Parameters,
    side_data: Vec<(SideData, Vec<u8>)>,
    /// The file of a cover picture.
    cover: Vec<u8>,
    pub(super) disposition: c_int,
    /// The container's own number for the track: a PID, or an MP4's `track_ID`.
    pub(crate) id: i32,
    pub(crate) index: usize,
    pub(crate) time_base: Ratio,
    pub(crate) metadata: Dictionary,
    pub(crate) frame_rate: Option<Ratio>,
    pub(crate) pixel_aspect: Option<Ratio>,
}

impl Track {
    pub(super) fn empty(time_base: Ratio) -> Result<Track> {
        Ok(Track {
            // SAFETY: the allocator has no preconditions, and `new` checks for null.
            parameters: Parameters::new(unsafe { sys::avcodec_parameters_alloc() })?,
            side_data: Vec::new(),
            cover: Vec::new(),
            disposition: sys::AV_DISPOSITION_DEFAULT,
            id: 0,
            index: 0,
            time_base,
            metadata: Dictionary::new(),
            frame_rate: None,
            pixel_aspect: None,
        })
    }

    /// A minimal track, sufficient to open a decoder.
    pub(crate) fn of_codec(name: &str, extradata: &[u8]) -> Result<Track> {
        let (mut track, name) = (Track::empty(Ratio::ONE)?, c_string(name)?);
        // SAFETY: the name is NUL-terminated, and the call returns null or a static descriptor.
        if let Some(codec) = unsafe { sys::avcodec_descriptor_get_by_name(name.as_ptr()).as_ref() }
        {
            (track.parameters.codec_type, track.parameters.codec_id) = (codec.type_, codec.id);
        }
        track.set_extradata(extradata).map(|()| track)
    }

    /// # Safety
    /// `stream` belongs to a live format context.
    pub(super) unsafe fn of(stream: &sys::AVStream) -> Result<Track> {
        let mut track = Track::empty(ratio(stream.time_base).unwrap_or(Ratio::MICROSECOND))?;
        // SAFETY: guaranteed by the caller; all that is read is copied.
        unsafe {
            allocated(sys::avcodec_parameters_copy(track.parameters.0, stream.codecpar))?;
            track.metadata = Dictionary::copy_of(stream.metadata)?;
            let copy = |entry: &sys::AVPacketSideData| {
                (entry.type_, slice(entry.data, entry.size).to_vec())
            };
            track.side_data = compat::side_data(stream).iter().map(copy).collect();
            track.cover = slice(stream.attached_pic.data, stream.attached_pic.size).to_vec();
        }
        (track.index, track.disposition) = (stream.index as usize, stream.disposition);
        track.id = stream.id;
        // With a millisecond time base, FFmpeg can report 1000 as the frame rate.
        let rates = [stream.avg_frame_rate, stream.r_frame_rate].into_iter().filter_map(ratio);
        track.frame_rate = rates.into_iter().find(|rate| rate.to_f64() < 1000.0);
        track.pixel_aspect =
            ratio(stream.sample_aspect_ratio).or(ratio(track.parameters.sample_aspect_ratio));
        Ok(track)
    }

    /// # Safety
    /// `stream` belongs to a live format context.
    pub(super) unsafe fn copy_to_stream(&self, stream: &mut sys::AVStream) -> Result<()> {
        (stream.time_base, stream.disposition) = (rational(self.time_base), self.disposition);
        stream.avg_frame_rate = self.frame_rate.map_or(stream.avg_frame_rate, rational);
        stream.sample_aspect_ratio = self.parameters.sample_aspect_ratio;
        // SAFETY: guaranteed by the caller.
        unsafe {
            allocated(sys::avcodec_parameters_copy(stream.codecpar, self.parameters.0))?;
            self.metadata.copy_to(&mut stream.metadata)?;
            let mut side_data = self.side_data.iter();
            side_data.try_for_each(|(kind, bytes)| compat::set_side_data(stream, *kind, bytes))
        }
    }

    pub(crate) fn try_clone(&self) -> Result<Track> {
        let parameters = Track::empty(self.time_base)?.parameters;
        // SAFETY: both pointers are valid.
        allocated(unsafe { sys::avcodec_parameters_copy(parameters.0, self.parameters.0) })?;
        let (side_data, metadata) = (self.side_data.clone(), self.metadata.try_clone()?);
        Ok(Track { parameters, side_data, metadata, cover: self.cover.clone(), ..*self })
    }

    /// Gives a re-encoded track the flags and tags of its `source`, but not its statistics.
    pub(crate) fn labelled_as(mut self, source: &Track) -> Result<Track> {
        (self.disposition, self.metadata) = (source.disposition, source.metadata.try_clone()?);
        let stale = ["bps", "duration", "encoder", "number_of_", "_statistics_", "vendor_id"];
        self.metadata.retain(|key| !stale.iter().any(|stem| key.to_lowercase().starts_with(stem)));
        Ok(self)
    }

    /// Labels a data track as GoPro's, the one kind whose samples FFmpeg's MP4 muxer takes.
    pub(crate) fn set_gpmd(&mut self) {
        self.parameters.codec_id = sys::AVCodecID::AV_CODEC_ID_BIN_DATA;
        self.set_tag(*b"gpmd");
    }

    /// The file of a cover picture.
    pub(crate) fn cover(&self) -> &[u8] {
        &self.cover
    }

    /// A cover as Matroska stores one. `None` if its format is unknown.
    pub(crate) fn cover_as_attachment(&self) -> Result<Option<Track>> {
        let format = self.codec().replace("mjpeg", "jpeg");
        if self.cover.is_empty()
            || !matches!(&*format, "jpeg" | "png" | "bmp" | "gif" | "tiff" | "webp")
        {
            return Ok(None);
        }
        let mut track = Track::empty(self.time_base)?;
        track.parameters.codec_type = sys::AVMediaType::AVMEDIA_TYPE_ATTACHMENT;
        (track.disposition, track.metadata) = (0, self.metadata.try_clone()?);
        if track.metadata.get("filename").is_none() {
            track.metadata.set("filename", &format!("cover.{}", format.replace("jpeg", "jpg")))?;
        }
        track.metadata.set("mimetype", &format!("image/{format}"))?;
        track.set_extradata(&self.cover).map(|()| Some(track))
    }

    pub(super) fn parameters(&self) -> &sys::AVCodecParameters {
        &self.parameters
    }

    pub(super) fn parameters_mut(&mut self) -> &mut sys::AVCodecParameters {
        &mut self.parameters
    }

    pub(crate) fn kind(&self) -> TrackKind {
        use sys::AVMediaType::*;
        let is_cover = self.disposition & sys::AV_DISPOSITION_ATTACHED_PIC != 0;
        match self.parameters.codec_type {
            AVMEDIA_TYPE_VIDEO if is_cover => TrackKind::CoverArt,
            AVMEDIA_TYPE_VIDEO => TrackKind::Video,
            AVMEDIA_TYPE_AUDIO => TrackKind::Audio,
            AVMEDIA_TYPE_SUBTITLE => TrackKind::Subtitle,
            AVMEDIA_TYPE_ATTACHMENT => TrackKind::Attachment,
            _ => TrackKind::Data,
        }
    }

    pub(crate) fn is_default(&self) -> bool {
        self.disposition & sys::AV_DISPOSITION_DEFAULT != 0
    }

    /// FFmpeg's name for the codec, or else the container's FourCC.
    pub(crate) fn codec(&self) -> String {
        if self.parameters.codec_id == sys::AVCodecID::AV_CODEC_ID_NONE {
            return self.tag().escape_ascii().to_string();
        }
        // SAFETY: the call returns a static string for any codec.
        unsafe { text(sys::avcodec_get_name(self.parameters.codec_id)) }
    }

    /// Whether the codec has one of FFmpeg's `AV_CODEC_PROP` flags.
    pub(super) fn has_codec_property(&self, flag: c_int) -> bool {
        // SAFETY: the call returns null or a static descriptor.
        let descriptor = unsafe { sys::avcodec_descriptor_get(self.parameters.codec_id).as_ref() };
        descriptor.is_some_and(|descriptor| descriptor.props & flag != 0)
    }

    pub(crate) fn can_be_decoded(&self) -> bool {
        // SAFETY: the call has no preconditions.
        !unsafe { sys::avcodec_find_decoder(self.parameters.codec_id) }.is_null()
    }

    /// Whether FFmpeg has guessed the sample format, so that the packets may be noise.
    pub(crate) fn is_misdescribed(&self) -> bool {
        !compat::READS_ISO_PCM && matches!(&self.tag(), b"ipcm" | b"fpcm")
    }

    pub(crate) fn tag(&self) -> [u8; 4] {
        self.parameters.codec_tag.to_le_bytes()
    }

    /// Sets the FourCC. Zeros let the muxer choose.
    pub(crate) fn set_tag(&mut self, tag: [u8; 4]) {
        self.parameters.codec_tag = u32::from_le_bytes(tag);
    }

    pub(crate) fn size(&self) -> (usize, usize) {
        (self.parameters.width.max(0) as usize, self.parameters.height.max(0) as usize)
    }

    /// Sets the size, format and colour tags of a track that has no encoder to supply them.
    pub(crate) fn set_video_parameters(
        &mut self,
        format: &nitwise::Format,
        presentation: &crate::Presentation,
    ) -> Result<()> {
        let (description, (width, height)) = (Description::from(&format.signal), presentation.size);
        (self.time_base, self.frame_rate) = (presentation.time_unit, Some(presentation.frame_rate));
        let raw = self.parameters_mut();
        (raw.width, raw.height) = (dimension(width)?, dimension(height)?);
        raw.format = super::image::format_named(format.pixels.name()) as c_int;
        raw.sample_aspect_ratio = rational(presentation.pixel_aspect);
        // SAFETY: the parameters are live.
        unsafe {
            colour::write(colour_fields!(mut raw, color_space, chroma_location), &description)
        };
        self.set_hdr_metadata(description.hdr);
        Ok(())
    }

    /// The codec private data.
    pub(crate) fn extradata(&self) -> &[u8] {
        // SAFETY: the parameters own these bytes.
        unsafe { slice(self.parameters.extradata, self.parameters.extradata_size) }
    }

    pub(crate) fn set_extradata(&mut self, extradata: &[u8]) -> Result<()> {
        let (size, padding) =
            (dimension(extradata.len())?, sys::AV_INPUT_BUFFER_PADDING_SIZE as usize);
        // SAFETY: the parameters take over a padded buffer from FFmpeg's allocator.
        unsafe {
            let buffer = sys::av_mallocz(extradata.len() + padding).cast::<u8>();
            if buffer.is_null() {
                return Err(out_of_memory());
            }
            buffer.copy_from_nonoverlapping(extradata.as_ptr(), extradata.len());
            sys::av_free(self.parameters.extradata.cast());
            (self.parameters.extradata, self.parameters.extradata_size) = (buffer, size);
        }
        Ok(())
    }

    pub(crate) fn field_order(&self) -> FieldOrder {
        use sys::AVFieldOrder::*;
        // Contrary to its API comments, FFmpeg writes TB for video whose top field is shown first.
        match self.parameters.field_order {
            AV_FIELD_TT | AV_FIELD_TB => FieldOrder::TopFirst,
            AV_FIELD_BB | AV_FIELD_BT => FieldOrder::BottomFirst,
            _ => FieldOrder::Progressive,
        }
    }

    pub(crate) fn description(&self) -> Description {
        // SAFETY: the parameters are live.
        let mut found = unsafe {
            colour::read(colour_fields!(const self.parameters(), color_space, chroma_location))
        };
        let mastering =
            self.side_data::<FfmpegMastering>(SideData::AV_PKT_DATA_MASTERING_DISPLAY_METADATA);
        let light = self.side_data::<FfmpegContentLight>(SideData::AV_PKT_DATA_CONTENT_LIGHT_LEVEL);
        found.hdr = nitwise::HdrMetadata::new(mastering.map(Into::into), light.map(Into::into));
        found
    }

    pub(crate) fn set_hdr_metadata(&mut self, metadata: nitwise::HdrMetadata) {
        if let Some(display) = metadata.mastering {
            let kind = SideData::AV_PKT_DATA_MASTERING_DISPLAY_METADATA;
            self.add_side_data(kind, FfmpegMastering::from(display));
        }
        if let Some(light) = metadata.content_light {
            let kind = SideData::AV_PKT_DATA_CONTENT_LIGHT_LEVEL;
            self.add_side_data(kind, FfmpegContentLight::from(light));
        }
    }

    pub(crate) fn orientation(&self) -> Option<Orientation> {
        self.side_data(SideData::AV_PKT_DATA_DISPLAYMATRIX).map(Orientation::from_matrix)
    }

    pub(crate) fn set_orientation(&mut self, orientation: Orientation) {
        if orientation != Orientation::UPRIGHT {
            self.add_side_data(SideData::AV_PKT_DATA_DISPLAYMATRIX, orientation.to_matrix());
        }
    }

    /// The profile, and the base layer's compatibility, from `AVDOVIDecoderConfigurationRecord`.
    pub(crate) fn dolby_vision(&self) -> Option<(u8, u8)> {
        let [_, _, profile, .., compatibility] =
            self.side_data::<[u8; 8]>(SideData::AV_PKT_DATA_DOVI_CONF)?;
        Some((profile, compatibility))
    }

    pub(crate) fn set_dolby_vision(&mut self, record: &[u8]) {
        self.side_data.push((SideData::AV_PKT_DATA_DOVI_CONF, record.to_vec()));
    }

    /// Side data by the name that `ffprobe` prints, such as `Frame Cropping`. Unlike the enum's
    /// variants, a name compiles against an FFmpeg that lacks it.
    pub(crate) fn side_data_named(&self, name: &str) -> Option<&[u8]> {
        // SAFETY: the call returns null or a static string.
        let name_of = |kind| unsafe { text(sys::av_packet_side_data_name(kind)) };
        self.side_data.iter().find(|entry| name_of(entry.0) == name).map(|entry| &*entry.1)
    }

    pub(super) fn side_data<T: PlainData>(&self, kind: SideData) -> Option<T> {
        let (_, bytes) = self.side_data.iter().find(|entry| entry.0 == kind)?;
        // SAFETY: there are enough bytes, and any bytes are a `T`.
        (bytes.len() >= size_of::<T>())
            .then(|| unsafe { bytes.as_ptr().cast::<T>().read_unaligned() })
    }

    pub(super) fn copy_side_data(&mut self, source: &Track, kind: SideData) {
        self.side_data.extend(source.side_data.iter().find(|entry| entry.0 == kind).cloned());
    }

    pub(super) fn remove_side_data(&mut self, kind: SideData) {
        self.side_data.retain(|entry| entry.0 != kind);
    }

    fn add_side_data<T: PlainData>(&mut self, kind: SideData, value: T) {
        // SAFETY: a `T` has no padding, so all of its bytes are initialised.
        let bytes = unsafe { slice((&raw const value).cast::<u8>(), size_of::<T>()) };
        self.side_data.push((kind, bytes.to_vec()));
    }
}

/// # Safety
/// The type must consist only of integers, with no padding.
pub(super) unsafe trait PlainData: Copy {}
// SAFETY: an array of bytes.
unsafe impl PlainData for [u8; 8] {}
// SAFETY: an array of integers.
unsafe impl PlainData for [i32; 2] {}
// SAFETY: an array of integers.
unsafe impl PlainData for [i32; 9] {}
// SAFETY: `repr(C)`, and all `i32`.
unsafe impl PlainData for FfmpegMastering {}
// SAFETY: `repr(C)`, and all `u32`.
unsafe impl PlainData for FfmpegContentLight {}

impl fmt::Display for Track {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let kind = match self.kind() {
            TrackKind::Video => "video",
            TrackKind::CoverArt => "cover art",
            TrackKind::Audio => "audio",
            TrackKind::Subtitle => "subtitle",
            TrackKind::Attachment => "attachment",
            TrackKind::Data => "data",
        };
        let name = self.metadata.get("filename").unwrap_or_else(|| self.codec());
        write!(f, "{kind} track {} ({name})", self.index)
    }
}

#[derive(Debug)]
pub(crate) struct Chapter {
    pub(crate) timing: crate::Timing,
    pub(crate) metadata: Dictionary,
}
