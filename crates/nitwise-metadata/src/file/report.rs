//! The result of probing a file: its tags in the container, codec private data and bitstream.

use std::collections::BTreeSet;

use super::Format;
use crate::bitstream::{Codec, Extra, Picture};
use crate::dynamic::{DolbyVisionSummary, Hdr10PlusSummary};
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

/// The colour tags of a file's container and of its main video track: the first default one.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct FileReport {
    /// The file format.
    pub format: Format,
    /// The codec, if it is one whose bitstream Nitwise reads.
    pub codec: Option<Codec>,
    /// How many video tracks there are.
    pub video_tracks: usize,
    /// The picture format, from the first sequence header.
    pub picture: Option<Picture>,
    /// The container's tags; `None` if the format cannot hold any.
    pub container: Option<Description>,
    /// The tags in the codec private data, if that holds a sequence header.
    pub codec_config: Option<Description>,
    /// The bitstream's tags at its first random-access point, including codec private data.
    pub bitstream: Option<Description>,
    /// Changes of tags in mid-stream, at most 1000: an access unit's index in decoding order, and
    /// the tags from there on.
    pub changes: Vec<(u64, Description)>,
    /// The container's Dolby Vision record.
    pub dolby_vision: Option<DolbyVision>,
    /// What the Dolby Vision RPUs that were read say, if there are any.
    pub dolby_vision_rpus: Option<DolbyVisionSummary>,
    /// What the HDR10+ metadata that was read says, if there is any.
    pub hdr10_plus: Option<Hdr10PlusSummary>,
    /// Other data in the bitstream, which retagging copies unchanged.
    pub extras: BTreeSet<Extra>,
    /// How many access units were read.
    pub access_units: u64,
    /// Whether every access unit was read.
    pub is_whole: bool,
    /// How many of the access units read are random-access points.
    pub random_access_points: u64,
    /// How many random-access points carry a mastering display in band.
    pub points_with_mastering: u64,
    /// How many random-access points carry MaxCLL and MaxFALL in band.
    pub points_with_content_light: u64,
}

/// A Dolby Vision configuration record.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct DolbyVision {
    /// The profile.
    pub profile: u8,
    /// The base layer's compatibility id: 0 none, 1 or 6 HDR10, 2 SDR, 4 HLG.
    pub compatibility: u8,
}

impl DolbyVision {
    /// Parses `record`, if `name` is that of a Dolby Vision configuration box.
    pub(super) fn read(name: &[u8], record: &[u8]) -> Option<DolbyVision> {
        match (name, record) {
            (b"dvcC" | b"dvvC" | b"dvwC", [_, _, profile, _, compatibility, ..]) => {
                Some(DolbyVision { profile: profile >> 1, compatibility: compatibility >> 4 })
            }
            _ => None,
        }
    }
}

impl FileReport {
    /// The tags in effect. The bitstream takes precedence, because decoders follow it and remuxing
    /// preserves it. The container fills in unspecified fields.
    pub fn declared(&self) -> Description {
        let container = self.container.unwrap_or_default();
        let mut declared = self.bitstream.unwrap_or_default().or(container);
        // If both describe the same display, prefer the container's values: AV1 rounds them.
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
