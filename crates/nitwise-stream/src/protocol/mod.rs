//! Serialises and parses the wire messages. Nothing here does I/O.
//!
//! [`Hello`], [`Welcome`] and the [HDR datagram](read_datagram) signal colour in the same bytes as
//! punktfunk/1. The [`Control`] messages and the [`PictureHeader`] are Nitwise's own. All numbers are
//! little-endian, and every reader ignores bytes after those that it knows.
//!
//! ```
//! use nitwise_stream::protocol::{Hello, VideoCaps};
//!
//! let hello = Hello::new(VideoCaps { ten_bit: true, hdr: true });
//! assert_eq!(Hello::from_bytes(&hello.to_bytes())?, hello);
//! # Ok::<(), nitwise_stream::Error>(())
//! ```

mod audio;
mod control;
mod fields;
mod handshake;
mod picture;

use nitwise_color::{ContentLight, HdrMetadata, MasteringDisplay, Nits, Primaries};
use nitwise_metadata::Carrier;

pub use self::audio::AudioPacket;
pub use self::control::{Announcement, Control, Features, Status};
pub use self::handshake::{Colour, Hello, Welcome};
pub use self::picture::PictureHeader;
pub use crate::negotiation::VideoCaps;
use crate::{Error, Result};

/// The name of the protocol in the TLS handshake.
pub const ALPN: &[u8] = b"nitwise/1";

/// The maximum number of pictures that a host sends beyond those [acknowledged](Control::Taken).
pub const MAX_UNACKNOWLEDGED: usize = 120;

/// The former name of [`MAX_UNACKNOWLEDGED`].
#[deprecated = "renamed to `MAX_UNACKNOWLEDGED`"]
pub const MOST_UNTAKEN: usize = MAX_UNACKNOWLEDGED;

/// The metadata that a client assumes for a PQ stream until it receives some: BT.2020 from 0.0001
/// to 1000 nits, MaxCLL 1000 and MaxFALL 400.
pub const DEFAULT_METADATA: HdrMetadata = HdrMetadata::new(
    Some(MasteringDisplay {
        primaries: Some(Primaries::BT2020),
        max: Some(Nits(1000.0)),
        min: Some(Nits(0.0001)),
    }),
    Some(ContentLight { max_cll: Some(Nits(1000.0)), max_fall: Some(Nits(400.0)) }),
);

/// Prefixes a message with its length in two bytes, as the control stream carries it.
pub fn framed(message: &[u8]) -> Result<Vec<u8>> {
    let length = u16::try_from(message.len())
        .map_err(|_| Error::protocol("a control message must be shorter than 64 KiB"))?;
    Ok([&length.to_le_bytes(), message].concat())
}

/// Serialises the 29-byte 0xCE datagram. Unknown values are zero.
pub fn write_datagram(metadata: HdrMetadata) -> Vec<u8> {
    Carrier::Punktfunk.write(&metadata.into())
}

/// Parses a 0xCE datagram. `None` if it is too short or has another tag.
pub fn read_datagram(datagram: &[u8]) -> Option<HdrMetadata> {
    Carrier::Punktfunk.read(datagram).ok().map(|description| description.hdr)
}
