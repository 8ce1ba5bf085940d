//! A change to make to a description, wherever it is stored.

use nitwise_color::{ChromaSiting, Cicp, ContentLight, HdrMetadata, MasteringDisplay};

use crate::{AmbientViewing, Description};

/// What to do with one optional part of a description.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Change<T> {
    /// Leave it as it is, or absent.
    #[default]
    Keep,
    /// Take it out.
    Remove,
    /// Insert it, or replace it.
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
    /// New code points. Without a range among them, the old one stays.
    pub cicp: Option<Cicp>,
    /// A new chroma siting.
    pub chroma: Option<ChromaSiting>,
    /// The mastering display.
    pub mastering: Change<MasteringDisplay>,
    /// MaxCLL and MaxFALL.
    pub content_light: Change<ContentLight>,
    /// The transfer code that overrides `cicp`'s.
    pub preferred_transfer: Change<u8>,
    /// The viewing environment.
    pub ambient: Change<AmbientViewing>,
    /// Whether AV1 gets the metadata even where there is no random-access point, for a change that
    /// the encoder gave no key frame. H.264 and HEVC allow no change there.
    pub is_immediate: bool,
}

impl Edit {
    /// The edit after which a stream says this and no more.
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

    /// `old`, changed.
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
