//! The events that a host reports about its clients.

use nitwise::Format;

use crate::{Downgrade, Error, Statistics};

/// Something that has happened to one client.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
#[expect(clippy::large_enum_variant, reason = "events are rare, and are not stored")]
pub enum Event {
    /// The client was refused, and received nothing.
    Refused(Error),
    /// The client proved that it has the key, and was sent a `Welcome`.
    Joined,
    /// The client receives this format, starting at a keyframe.
    #[non_exhaustive]
    Serving {
        /// The keyframe's number.
        keyframe: u64,
        /// The format, without its static metadata.
        format: Format,
        /// Why the signal differs from the source's, or from what was asked for.
        downgrade: Option<Downgrade>,
    },
    /// The client or its link has fallen behind. It is sent a keyframe as soon as it has caught up.
    Skipping,
    /// How the client's stream did, just before it has [`Left`](Event::Left).
    Summary(Statistics),
    /// The client disconnected: cleanly, or with this error.
    Left(Option<Error>),
}
