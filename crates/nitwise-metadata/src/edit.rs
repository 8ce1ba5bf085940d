//! [`Edit`]: changes to apply to the tags of a bitstream or a file.

use nitwise_color::{ChromaSiting, Cicp, ContentLight, HdrMetadata, MasteringDisplay};

use crate::{AmbientViewing, Description};

/// The change to one optional field of a description.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Change<T> {
    /// Leave the field unchanged, whether present or absent.
    #[default]
    Keep,
    /// Remove the field.
    Remove,
    /// Insert or replace the field.
    Set(T),
}

impl<T> Change<T> {
    fn applied_to(self, old: Option<T>) -> Option<T> {
        match self {
            Change::Keep => old,
            Change::Remove => None,
            Change::Set(new) => Some(new),
        }
    }

    pub(crate) fn is_keep(&self) -> bool {
        matches!(self, Change::Keep)
    }
}

/// `Set` for a value, and `Remove` for none.
impl<T> From<Option<T>> for Change<T> {
    fn from(value: Option<T>) -> Change<T> {
        value.map_or(Change::Remove, Change::Set)
    }
}

/// Changes to a [`Description`]. The default changes nothing.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Edit {
    /// New H.273 code points. If they have no range, the old range is kept. Pixels are not
    /// converted, so wrong code points give wrong colours.
    pub cicp: Option<Cicp>,
    /// A new chroma sample location. Bitstreams store this only for 4:2:0, and AV1 and Matroska
    /// cannot name every location.
    pub chroma: Option<ChromaSiting>,
    /// The mastering display. Values are rounded to each carrier's unit.
    pub mastering: Change<MasteringDisplay>,
    /// MaxCLL and MaxFALL, from 0 to 65535 nits in video. Levels below the content's make displays
    /// clip highlights.
    pub content_light: Change<ContentLight>,
    /// The alternative transfer characteristics (SEI 147), which override the transfer in `cicp`.
    /// Older decoders ignore this field.
    pub preferred_transfer: Change<u8>,
    /// The ambient viewing environment. Only H.264, HEVC, MP4 and MOV can store this.
    pub ambient: Change<AmbientViewing>,
    /// Inserts AV1 metadata even where there is no random-access point, for a change at which the
    /// encoder made no keyframe. H.264 and HEVC allow no change there, and ignore this flag.
    pub is_immediate: bool,
}

impl Edit {
    /// The edit that makes a stream declare exactly `description`, removing any other metadata.
    pub fn to(description: &Description) -> Edit {
        Edit {
            cicp: Some(description.cicp),
            chroma: description.chroma,
            mastering: description.hdr.mastering.into(),
            content_light: description.hdr.content_light.into(),
            preferred_transfer: description.preferred_transfer.into(),
            ambient: description.ambient.into(),
            is_immediate: false,
        }
    }

    /// Returns `old` with these changes applied.
    pub fn applied_to(&self, old: &Description) -> Description {
        let with_range = |new: Cicp| Cicp { range: new.range.or(old.cicp.range), ..new };
        Description {
            cicp: self.cicp.map_or(old.cicp, with_range),
            chroma: self.chroma.or(old.chroma),
            hdr: HdrMetadata::new(
                self.mastering.applied_to(old.hdr.mastering),
                self.content_light.applied_to(old.hdr.content_light),
            ),
            preferred_transfer: self.preferred_transfer.applied_to(old.preferred_transfer),
            ambient: self.ambient.applied_to(old.ambient),
            ..*old
        }
    }
}
