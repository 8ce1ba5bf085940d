//! `Hello` and `Welcome`, in punktfunk/1's layout. Its fields for input devices and for its own
//! video transport are written as zeros, and ignored when read.

use nitwise_color::{Cicp, Matrix, Primaries, Range, Signal, Transfer};
use nitwise_metadata::bitstream::Codec;

use super::fields::{Fields, expect_magic, pack, put_u32s, truncated, unpack};
use crate::negotiation::VideoCaps;
use crate::{Error, Result};

const MAGIC: [u8; 4] = *b"PKF1";
const VERSION: u32 = 2;
/// The size of punktfunk's compositor, gamepad and bit-rate fields.
const PREFERENCE_BYTES: usize = 6;
/// The size of its error-correction, encryption and frame-count fields.
const TRANSPORT_BYTES: usize = 31;
/// punktfunk has no VP9, so that takes the last bit.
const CODECS: [(u8, Codec); 4] =
    [(1, Codec::H264), (2, Codec::Hevc), (4, Codec::Av1), (0x80, Codec::Vp9)];

/// A client's request for video.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Hello {
    /// The preferred width and height, or zeros. A Nitwise host always sends its source's size.
    pub size: (u32, u32),
    /// The preferred frame rate, or zero. A Nitwise host always sends at its source's rate.
    pub refresh_hz: u32,
    /// What the client supports.
    pub video_caps: VideoCaps,
}

impl Hello {
    /// A `Hello` with no preferred size or frame rate.
    pub fn new(video_caps: VideoCaps) -> Hello {
        Hello { size: (0, 0), refresh_hz: 0, video_caps }
    }

    /// Serialises the message.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut out = MAGIC.to_vec();
        put_u32s(&mut out, [VERSION, self.size.0, self.size.1, self.refresh_hz]);
        out.extend([0; PREFERENCE_BYTES]);
        // The device's name and the id of what to launch are both empty.
        out.extend([0, 0, pack([self.video_caps.ten_bit, self.video_caps.hdr])]);
        out
    }

    /// Parses a `Hello`. If it ends before `video_caps`, the client supports only 8-bit SDR.
    pub fn from_bytes(bytes: &[u8]) -> Result<Hello> {
        let mut fields = after_version(bytes, "a Hello")?;
        let (size, refresh_hz) =
            fields.pair().zip(fields.u32()).ok_or_else(|| truncated("a Hello"))?;
        let _unused =
            (fields.bytes(PREFERENCE_BYTES), fields.length_prefixed(), fields.length_prefixed());
        let [ten_bit, hdr] = unpack(fields.u8().unwrap_or(0));
        Ok(Hello { size, refresh_hz, video_caps: VideoCaps { ten_bit, hdr } })
    }
}

/// A bit depth and the code points of H.273: five bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Colour {
    /// The bit depth.
    pub bits: u8,
    /// The code points, as they were sent.
    pub cicp: Cicp,
}

impl Colour {
    /// The signal that the code points stand for, with no light levels.
    pub fn signal(self) -> Result<Signal> {
        let Cicp { primaries, transfer, matrix, range } = self.cicp;
        let known = || {
            let (transfer, matrix) = (Transfer::from_code(transfer), Matrix::from_code(matrix));
            let signal =
                Signal::new(Primaries::from_code(primaries)?, transfer.ok()??, matrix.ok()??);
            Some(signal)
        };
        let mut signal = known().ok_or_else(|| {
            Error::protocol(format!(
                "the colour {primaries}/{transfer}/{matrix} is not a known one"
            ))
        })?;
        signal.range = range.unwrap_or(Range::Limited);
        Ok(signal)
    }

    pub(super) fn to_bytes(self) -> [u8; 5] {
        let Cicp { primaries, transfer, matrix, range } = self.cicp;
        [self.bits, primaries, transfer, matrix, (range == Some(Range::Full)).into()]
    }

    /// Missing fields default to 8-bit BT.709 at limited range.
    pub(super) fn read(fields: &mut Fields) -> Colour {
        let [bits, primaries, transfer, matrix, is_full] =
            [8, 1, 1, 1, 0].map(|default| fields.u8().unwrap_or(default));
        let range = Some(if is_full == 0 { Range::Limited } else { Range::Full });
        Colour { bits, cicp: Cicp { primaries, transfer, matrix, range } }
    }
}

/// A host's answer to a [`Hello`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Welcome {
    /// The source's width and height.
    pub size: (u32, u32),
    /// The source's frame rate, rounded.
    pub refresh_hz: u32,
    /// What the client will get, at bytes 59 to 63.
    pub colour: Colour,
    /// H.264, HEVC, AV1 or VP9.
    pub codec: Codec,
}

impl Welcome {
    /// A `Welcome` with these fields.
    pub fn new(size: (u32, u32), refresh_hz: u32, colour: Colour, codec: Codec) -> Welcome {
        Welcome { size, refresh_hz, colour, codec }
    }

    /// Serialises the message.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut out = MAGIC.to_vec();
        put_u32s(&mut out, [VERSION]);
        // Video shares the connection, so it has no port of its own.
        out.extend([0, 0]);
        put_u32s(&mut out, [self.size.0, self.size.1, self.refresh_hz]);
        out.extend([0; TRANSPORT_BYTES + PREFERENCE_BYTES]);
        out.extend(self.colour.to_bytes());
        let codec = CODECS.iter().find(|(_, codec)| *codec == self.codec);
        // 4:2:0 and two audio channels, which are also a reader's defaults.
        out.extend([1, 2, codec.map_or(u8::MAX, |(bit, _)| *bit)]);
        out
    }

    /// Parses a `Welcome`. An older host's is shorter, and means HEVC in 8-bit BT.709 at limited
    /// range.
    pub fn from_bytes(bytes: &[u8]) -> Result<Welcome> {
        let mut fields = after_version(bytes, "a Welcome")?;
        let (_port, mode) = (fields.bytes(2), fields.pair().zip(fields.u32()));
        let (size, refresh_hz) =
            fields.bytes(TRANSPORT_BYTES).and(mode).ok_or_else(|| truncated("a Welcome"))?;
        fields.bytes(PREFERENCE_BYTES);
        let (colour, _chroma_and_audio) = (Colour::read(&mut fields), fields.bytes(2));
        let codec = match fields.u8() {
            None | Some(0) => Codec::Hevc,
            Some(given) => {
                let unknown = || Error::protocol(format!("the host's codec, {given}, is unknown"));
                CODECS.iter().find(|(bit, _)| *bit == given).ok_or_else(unknown)?.1
            }
        };
        Ok(Welcome { size, refresh_hz, colour, codec })
    }
}

fn after_version<'a>(bytes: &'a [u8], what: &str) -> Result<Fields<'a>> {
    let mut fields = Fields(bytes);
    expect_magic(&mut fields, MAGIC, what)?;
    match fields.u32().ok_or_else(|| truncated(what))? {
        VERSION => Ok(fields),
        other => Err(Error::protocol(format!("{what} has version {other}, and not {VERSION}"))),
    }
}
