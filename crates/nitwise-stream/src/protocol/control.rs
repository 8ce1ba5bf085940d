//! Nitwise's own control messages: `PKFc`, a type byte, and the type's fields.

use nitwise_color::{ChromaSiting, Nits, Signal};

use super::fields::{Fields, expect_magic, pack, put_u32s, truncated, unpack};
use super::handshake::Colour;
use crate::{Display, Downgrade, Error, Result};

pub(super) const MAGIC: [u8; 4] = *b"PKFc";
const DISPLAY: u8 = 0xE0;
const ANNOUNCEMENT: u8 = 0xE1;
const TAKEN: u8 = 0xE2;
const FEATURES: u8 = 0xE3;
const RECEIVED: u8 = 0xE4;
const STATUS: u8 = 0xE5;
pub(super) const AUDIO: u8 = 0xE6;

const DOWNGRADES: [(u8, Downgrade); 6] = [
    (1, Downgrade::SourceIsSdr),
    (2, Downgrade::DisplayIsSdr),
    (3, Downgrade::Declined),
    (4, Downgrade::DisplayLacksPq),
    (5, Downgrade::DisplayLacksHlg),
    (6, Downgrade::EncoderLacksTenBits),
];

/// A message on the control stream, other than `Hello` and `Welcome`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Control {
    /// From the client, before its `Hello` and whenever its display changes. It overrides the
    /// `Hello`'s capabilities.
    Display(Display),
    /// From the host: before the first picture, and before each change.
    Announcement(Announcement),
    /// From the client: an acknowledgement, with the total number of pictures that it has dequeued.
    Taken(u64),
    /// From the client before its `Hello`: what it supports. If it sends this, the host answers
    /// before its `Welcome` with what will be used.
    Features(Features),
    /// From a [live](Features::live) client, at once whenever either total grows.
    Received {
        /// The number of whole pictures that have arrived.
        pictures: u64,
        /// The number of video streams that it has found reset.
        resets: u32,
    },
    /// From the host to a [live](Features::live) client: ten times a second, and at the end.
    Status(Status),
}

/// What was added to the protocol after its first release. The default is none of it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Features {
    /// The client says what it has [received](Control::Received). The host sends its [`Status`],
    /// may reset the video stream and open another, and finishes the control stream at the end.
    pub live: bool,
    /// The host sends [`AudioPacket`](super::AudioPacket)s.
    pub audio: bool,
}

/// What the host knows of a connection. Times are in microseconds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Status {
    /// When this was written, as Unix time by the host's clock.
    pub time: u64,
    /// The round trip when nothing is queued.
    pub round_trip: u32,
    /// The packets that the host has sent on this connection.
    pub sent_packets: u64,
    /// How many of those were lost.
    pub lost_packets: u64,
    /// The pictures that its source has given.
    pub pictures: u64,
}

/// The format of the pictures from a given keyframe on.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Announcement {
    /// The number of the first picture that it describes.
    pub keyframe: u64,
    /// The bit depth and the H.273 code points.
    pub colour: Colour,
    /// The chroma siting.
    pub chroma: ChromaSiting,
    /// Why the signal differs from the source's, or from what was asked for.
    pub downgrade: Option<Downgrade>,
    /// Diffuse white, if the source states it.
    pub white: Option<Nits>,
    /// The peak luminance, if the source states it.
    pub peak: Option<Nits>,
    /// The width and height.
    pub size: (u32, u32),
    /// Frames per second, as a fraction.
    pub frame_rate: (u32, u32),
    /// The pixel aspect ratio, as width and height.
    pub pixel_aspect: (u32, u32),
}

impl Control {
    /// Whether `bytes` start like a control message, of a known type or not.
    pub fn is_in(bytes: &[u8]) -> bool {
        bytes.starts_with(&MAGIC)
    }

    /// Serialises the message.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut out = MAGIC.to_vec();
        match *self {
            Control::Display(Display { shows_pq, shows_hlg, declines_hdr, wants_ten_bits }) => {
                out.extend([DISPLAY, pack([shows_pq, shows_hlg, declines_hdr, wants_ten_bits])]);
            }
            Control::Announcement(announcement) => {
                out.push(ANNOUNCEMENT);
                announcement.write(&mut out);
            }
            Control::Taken(count) => {
                out.push(TAKEN);
                out.extend(count.to_le_bytes());
            }
            Control::Features(Features { live, audio }) => {
                out.extend([FEATURES, pack([live, audio])])
            }
            Control::Received { pictures, resets } => {
                out.push(RECEIVED);
                out.extend(pictures.to_le_bytes());
                out.extend(resets.to_le_bytes());
            }
            Control::Status(Status { time, round_trip, sent_packets, lost_packets, pictures }) => {
                out.push(STATUS);
                out.extend(
                    [time, sent_packets, lost_packets, pictures].map(u64::to_le_bytes).concat(),
                );
                out.extend(round_trip.to_le_bytes());
            }
        }
        out
    }

    /// Parses a message. `None` for [audio](super::AudioPacket), and for a type from a later release,
    /// which should be ignored.
    pub fn from_bytes(bytes: &[u8]) -> Result<Option<Control>> {
        let (mut fields, what) = (Fields(bytes), "a control message");
        expect_magic(&mut fields, MAGIC, what)?;
        let message = match fields.u8() {
            Some(DISPLAY) => fields.u8().map(|flags| {
                let [shows_pq, shows_hlg, declines_hdr, wants_ten_bits] = unpack(flags);
                Control::Display(Display { shows_pq, shows_hlg, declines_hdr, wants_ten_bits })
            }),
            Some(ANNOUNCEMENT) => Announcement::read(&mut fields).map(Control::Announcement),
            Some(TAKEN) => fields.u64().map(Control::Taken),
            Some(FEATURES) => fields.u8().map(|flags| {
                let [live, audio] = unpack(flags);
                Control::Features(Features { live, audio })
            }),
            Some(RECEIVED) => {
                let totals = fields.u64().zip(fields.u32());
                totals.map(|(pictures, resets)| Control::Received { pictures, resets })
            }
            Some(STATUS) => Status::read(&mut fields).map(Control::Status),
            Some(_) => return Ok(None),
            None => None,
        };
        message.ok_or_else(|| truncated(what)).map(Some)
    }
}

impl Status {
    fn read(fields: &mut Fields) -> Option<Status> {
        Some(Status {
            time: fields.u64()?,
            sent_packets: fields.u64()?,
            lost_packets: fields.u64()?,
            pictures: fields.u64()?,
            round_trip: fields.u32()?,
        })
    }
}

impl Announcement {
    /// An announcement with square pixels and no downgrade.
    pub fn new(
        keyframe: u64,
        signal: &Signal,
        bits: u8,
        size: (u32, u32),
        frame_rate: (u32, u32),
    ) -> Announcement {
        let Signal { chroma, white, peak, .. } = *signal;
        let (colour, pixel_aspect) = (Colour { bits, cicp: signal.cicp() }, (1, 1));
        let downgrade = None;
        Announcement {
            keyframe,
            colour,
            chroma,
            downgrade,
            white,
            peak,
            size,
            frame_rate,
            pixel_aspect,
        }
    }

    /// The announced signal. Static metadata is sent separately.
    pub fn signal(&self) -> Result<Signal> {
        let mut signal = self.colour.signal()?;
        (signal.chroma, signal.white, signal.peak) = (self.chroma, self.white, self.peak);
        signal.validate().map(|()| signal).map_err(Error::protocol)
    }

    fn write(&self, out: &mut Vec<u8>) {
        let code = |downgrade| {
            let known = DOWNGRADES.iter().find(|(_, known)| *known == downgrade);
            known.map_or(u8::MAX, |(code, _)| *code)
        };
        out.extend(self.keyframe.to_le_bytes());
        out.extend(self.colour.to_bytes());
        out.extend([self.chroma.code(), self.downgrade.map_or(0, code)]);
        put_u32s(
            out,
            [self.white, self.peak].map(|nits| (nits.unwrap_or_default().0 * 1e3).round() as u32),
        );
        put_u32s(
            out,
            [self.size, self.frame_rate, self.pixel_aspect].into_iter().flat_map(<[u32; 2]>::from),
        );
    }

    fn read(fields: &mut Fields) -> Option<Announcement> {
        let level = |millinits: u32| (millinits > 0).then(|| Nits(f64::from(millinits) / 1e3));
        let downgrade = |code| {
            let known = DOWNGRADES.iter().find(|(known, _)| *known == code);
            (code != 0).then(|| known.map_or(Downgrade::Other, |(_, downgrade)| *downgrade))
        };
        Some(Announcement {
            keyframe: fields.u64()?,
            colour: Colour::read(fields),
            chroma: ChromaSiting::from_code(fields.u8()?).unwrap_or_default(),
            downgrade: downgrade(fields.u8()?),
            white: level(fields.u32()?),
            peak: level(fields.u32()?),
            size: fields.pair()?,
            frame_rate: fields.pair()?,
            pixel_aspect: fields.pair()?,
        })
    }
}
