//! What a file declares, place by place.

use std::collections::BTreeSet;

use super::Format;
use crate::bitstream::{Codec, Extra, Picture};
use crate::{Description, Field};

/// How much of a file to read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Extent {
    /// The headers, and the first few hundred access units.
    Start,
    /// Every access unit.
    Whole,
}

/// What a file's container and main video track, the first default one, declare.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Survey {
    /// The kind of file.
    pub format: Format,
    /// The codec, if it is one whose bitstream Nitwise reads.
    pub codec: Option<Codec>,
    /// How many video tracks there are.
    pub video_tracks: usize,
    /// The format of the pictures, by the first sequence header.
    pub picture: Option<Picture>,
    /// What the container says, if it has a place for that.
    pub container: Option<Description>,
    /// What the codec private data says, if it holds a sequence header.
    pub codec_config: Option<Description>,
    /// What the bitstream says at its first random-access point, codec private data included.
    pub bitstream: Option<Description>,
    /// The first thousand access units, in decoding order, from which it says something else.
    pub changes: Vec<(u64, Description)>,
    /// The container's Dolby Vision record.
    pub dolby_vision: Option<DolbyVision>,
    /// The data in the bitstream that Nitwise passes on without reading.
    pub extras: BTreeSet<Extra>,
    /// How many access units were read.
    pub access_units: u64,
    /// Whether those were all.
    pub is_whole: bool,
    /// How many of them decoding can start at.
    pub random_access_points: u64,
    /// How many of those carry a mastering display in band.
    pub points_with_mastering: u64,
    /// How many of those carry light levels in band.
    pub points_with_content_light: u64,
}

/// A Dolby Vision configuration record.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct DolbyVision {
    /// The profile.
    pub profile: u8,
    /// What the base layer is by itself: 0 nothing, 1 or 6 HDR10, 2 SDR, 4 HLG.
    pub compatibility: u8,
}

impl DolbyVision {
    /// The record in a box of this name.
    pub(super) fn read(name: &[u8], record: &[u8]) -> Option<DolbyVision> {
        match (name, record) {
            (b"dvcC" | b"dvvC" | b"dvwC", [_, _, profile, _, compatibility, ..]) => {
                Some(DolbyVision { profile: profile >> 1, compatibility: compatibility >> 4 })
            }
            _ => None,
        }
    }
}

impl Survey {
    /// What holds. The bitstream wins, because decoders follow it and remuxing keeps it; the
    /// container gives what the bitstream leaves open.
    pub fn declared(&self) -> Description {
        let container = self.container.unwrap_or_default();
        let mut declared = self.bitstream.unwrap_or_default().or(container);
        // Where both mean the same display, the container has the decimals that AV1 rounds away.
        if self.codec == Some(Codec::Av1) && !self.conflicts().contains(&Field::Mastering) {
            declared.hdr.mastering = container.hdr.mastering.or(declared.hdr.mastering);
        }
        declared
    }

    /// The fields on which container and bitstream contradict each other.
    pub fn conflicts(&self) -> Vec<Field> {
        self.bitstream.unwrap_or_default().conflicts_with(&self.container.unwrap_or_default())
    }
}
