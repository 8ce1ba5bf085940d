//! Decodes the main video's packets into frames as they are shown: tagged, cropped and woven.

use std::collections::VecDeque;

use nitwise::SideData;
use nitwise_metadata::Description;
use nitwise_metadata::file::Crop;

use super::crop;
use super::damage::Damage;
use super::dynamic::DynamicMetadata;
use super::fields::Weaver;
use super::packets::MainVideo;
use crate::ffmpeg::decoder::{Device, Variant};
use crate::ffmpeg::{Decoded, Decoder, Packet};
use crate::picture::Planes;
use crate::video::in_band::{ExtraLayer, InBandMetadata};
use crate::warning::Warnings;
use crate::{
    Error, ErrorKind, FieldOrder, HwAccel, InputOptions, Loss, Ratio, Result, Warning, WarningKind,
};

/// A frame with the container's timing.
pub(super) struct Shown {
    pub(super) planes: Planes,
    pub(super) description: Description,
    pub(super) time: Option<i64>,
    pub(super) duration: i64,
    pub(super) field_order: FieldOrder,
    pub(super) pixel_aspect: Option<Ratio>,
    pub(super) side_data: SideData,
}

pub(super) struct Pictures {
    decoder: Decoder,
    codec: String,
    in_band: InBandMetadata,
    dynamic: DynamicMetadata,
    /// Decoded pictures that wait for the next packet, which may hold the last one's RPU.
    waiting: VecDeque<Decoded>,
    weaver: Weaver,
    crop: Option<Crop>,
    /// The field order that the container declares.
    container_order: FieldOrder,
    declares_alpha: bool,
    expects_hardware: bool,
    lacks_timestamps: bool,
    packets_sent: i64,
    starts_between_keyframes: bool,
    /// Whether the pictures around the first may refer to ones that were never read.
    may_lack_references: bool,
    is_draining: bool,
    warnings: Warnings,
}

impl Pictures {
    pub(super) fn new(
        video: &MainVideo,
        lacks_timestamps: bool,
        options: &InputOptions,
        warnings: &Warnings,
    ) -> Result<Pictures> {
        let track = &video.track;
        let declares_alpha = track.metadata.get("alpha_mode").is_some_and(|mode| mode == "1");
        let device = match &options.hwaccel {
            HwAccel::None => None,
            _ if declares_alpha => Some(Err(Error::unsupported("hardware decodes no alpha"))),
            HwAccel::Auto => Some(Device::open(track, None)),
            HwAccel::Device(name) => Some(Device::open(track, Some(name))),
        };
        if let Some(Err(cause)) = &device {
            warnings.add(decoded_in_software(cause));
        }
        let variant = match device {
            Some(Ok(device)) => Variant::Hardware(device),
            _ if declares_alpha => Variant::WithAlpha,
            _ => Variant::Default,
        };
        let expects_hardware = matches!(variant, Variant::Hardware(_));
        Ok(Pictures {
            decoder: Decoder::of_variant(track, options.limit, options.threads, variant)?,
            codec: track.codec(),
            in_band: InBandMetadata::new(track, video.description, options.limit)?,
            dynamic: DynamicMetadata::new(track, &options.from, warnings),
            waiting: VecDeque::new(),
            weaver: Weaver::default(),
            crop: video.crop,
            container_order: video.field_order,
            declares_alpha,
            expects_hardware,
            lacks_timestamps,
            packets_sent: 0,
            starts_between_keyframes: false,
            may_lack_references: false,
            is_draining: false,
            warnings: warnings.clone(),
        })
    }

    /// The bitstream's rate of coded pictures, known once one has been decoded.
    pub(super) fn stated_rate(&self) -> Option<Ratio> {
        self.decoder.frame_rate()
    }

    /// How many coded pictures make a frame.
    pub(super) fn per_frame(&self) -> i32 {
        if self.weaver.has_seen_fields() { 2 } else { 1 }
    }

    pub(super) fn starts_between_keyframes(&self) -> bool {
        self.starts_between_keyframes
    }

    /// Receive every ready frame before sending more.
    pub(super) fn send(&mut self, mut packet: Packet, damage: &mut Damage) -> Result<()> {
        if packet.bytes().is_empty() {
            return Ok(());
        } else if self.packets_sent == 0 && !self.in_band.is_random_access(&packet) {
            (self.starts_between_keyframes, self.may_lack_references) = (true, true);
            // Most decoders would show grey pictures. The H.264 one waits by itself, and knows
            // places to start that are not marked.
            if self.codec != "h264" {
                return Ok(());
            }
        }
        if self.lacks_timestamps {
            // The packet count serves as a PTS, to match in-band metadata to its picture.
            packet.set_times(Some(self.packets_sent), None, 0);
        }
        self.packets_sent += 1;
        self.dynamic.read(&packet, self.in_band.read(&packet)?.as_ref());
        self.decoder.send(Some(&packet)).or_else(|error| report(error, damage))
    }

    /// Makes the decoder return its buffered frames.
    pub(super) fn drain(&mut self, damage: &mut Damage) -> Result<()> {
        self.is_draining = true;
        self.decoder.send(None).or_else(|error| report(error, damage))
    }

    /// `None` if another packet is needed, or the decoder is drained.
    pub(super) fn receive(&mut self, damage: &mut Damage) -> Result<Option<Shown>> {
        loop {
            let decoded = match self.decoder.receive() {
                Ok(decoded) => decoded,
                Err(error) => {
                    report(error, damage)?;
                    continue;
                }
            };
            self.check_for_damage(decoded.as_ref(), damage)?;
            let is_waiting = self.dynamic.awaits_rpu() && !self.is_draining;
            let has_more = decoded.is_some();
            self.waiting.extend(decoded);
            if is_waiting && has_more {
                continue;
            }
            let Some(decoded) = self.waiting.pop_front_if(|_| !is_waiting) else {
                return if self.is_draining { self.weaver.flush() } else { Ok(None) };
            };
            // FFmpeg marks an HEVC picture as interlaced only if it is a single field.
            let is_field = self.codec == "hevc" && decoded.field_order != FieldOrder::Progressive;
            let shown = self.show(decoded, damage)?;
            if !is_field {
                self.weaver.reset();
                return Ok(Some(shown));
            } else if let Some(frame) = self.weaver.push(shown)? {
                return Ok(Some(frame));
            }
        }
    }

    /// Discards buffered frames, after a seek.
    pub(super) fn reset(&mut self) {
        self.decoder.reset();
        self.in_band.reset();
        self.dynamic.reset();
        self.waiting.clear();
        self.weaver.reset();
        (self.may_lack_references, self.is_draining) = (true, false);
    }

    fn check_for_damage(&self, decoded: Option<&Decoded>, damage: &mut Damage) -> Result<()> {
        let is_concealed = decoded.is_some_and(|decoded| decoded.is_concealed);
        if is_concealed && damage.has_picture() {
            damage.in_picture(Error::damaged("a picture is damaged or cut short"))?;
        } else if is_concealed {
            let message = "its first picture is damaged or cut short";
            self.warnings.add(Warning::new(WarningKind::Damage, message));
        }
        // A device that refuses the video logs errors too, and then software takes over.
        let is_excused =
            !damage.has_picture() && (self.may_lack_references || self.expects_hardware);
        if let Some(message) = self.decoder.take_logged_error().filter(|_| !is_excused) {
            damage.warn(format_args!("pictures are damaged ({message})"));
        }
        Ok(())
    }

    fn show(&mut self, mut decoded: Decoded, damage: &mut Damage) -> Result<Shown> {
        let mut description = self.in_band.description(decoded.pts, decoded.description);
        let mut side_data = self.dynamic.show(decoded.pts, &mut description, damage)?;
        side_data.captions = decoded.captions.take();
        self.report_shortfalls(&decoded);
        self.crop.map(|crop| crop::apply(crop, &mut decoded.image)).transpose()?;
        Ok(Shown {
            planes: Planes::Shared(decoded.image),
            description,
            time: decoded.time,
            duration: decoded.duration,
            field_order: match decoded.field_order {
                FieldOrder::Progressive => self.container_order,
                order => order,
            },
            pixel_aspect: decoded.pixel_aspect,
            side_data,
        })
    }

    /// Warns of what the file holds, or the options ask for, and the decoder did not deliver.
    fn report_shortfalls(&mut self, decoded: &Decoded) {
        let (layer, has_alpha) = (self.in_band.extra_layer(), decoded.image.pixels().has_alpha());
        if !has_alpha && (self.declares_alpha || layer == Some(ExtraLayer::Alpha)) {
            let message = "its alpha is dropped, because the linked FFmpeg cannot decode it";
            self.warnings.add_loss(Loss::Alpha, message);
        } else if !has_alpha && layer == Some(ExtraLayer::View) {
            let message = "its second view or layer is left out: only the base one is converted";
            self.warnings.add_loss(Loss::View, message);
        }
        if self.expects_hardware && !decoded.is_from_hardware {
            self.expects_hardware = false;
            self.warnings.add(decoded_in_software("the device cannot decode it"));
        }
    }
}

fn report(error: Error, damage: &mut Damage) -> Result<()> {
    if error.kind() == ErrorKind::Damaged { damage.in_picture(error) } else { Err(error) }
}

fn decoded_in_software(cause: impl std::fmt::Display) -> Warning {
    Warning::new(WarningKind::IgnoredOption, format!("the video is decoded in software: {cause}"))
}
