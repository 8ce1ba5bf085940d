//! Decodes an input's audio for playing, and puts it in time order with the pictures.

use std::collections::VecDeque;
use std::time::Duration;

use super::audio::{Audio, FORMAT};
use crate::ffmpeg::{AudioDecoder, Packet, TrackKind};
use crate::picture::frame_bytes;
use crate::warning::Warnings;
use crate::{Input, Item, Loss, Picture, Ratio, Result, Warning, WarningKind};

/// Files interleave their tracks in runs of up to about a second. So much of the pictures may wait
/// for their audio, in microseconds and in bytes, and so much of the audio for its pictures.
const MAX_HELD_VIDEO: i64 = 1_200_000;
const MAX_HELD_VIDEO_BYTES: u64 = 256 << 20;
const MAX_HELD_AUDIO: i64 = 10_000_000;

/// What is to be played next.
#[derive(Debug)]
#[expect(clippy::large_enum_variant, reason = "a box would cost an allocation for each frame")]
pub enum Media {
    /// A picture.
    Picture(Picture),
    /// Some audio.
    Audio(Audio),
}

/// One audio track of an input, mixed to stereo. The default has none.
#[derive(Debug, Default)]
pub struct Soundtrack {
    decoding: Option<Decoding>,
    /// How long before its time audio is returned, in microseconds.
    lead: i64,
    is_live: bool,
    pictures: VecDeque<Picture>,
    audio: VecDeque<Audio>,
    /// The end of the audio that has been decoded.
    audio_end: Option<i64>,
    has_started: bool,
    has_ended: bool,
}

#[derive(Debug)]
struct Decoding {
    decoder: AudioDecoder,
    index: usize,
    label: String,
    warnings: Warnings,
}

fn start_of(picture: &Picture) -> i64 {
    picture.timing.in_unit(Ratio::MICROSECOND).start
}

impl Soundtrack {
    /// Takes the default audio track, or else the first. The input's warnings name the others.
    pub fn new(input: &Input, lead: Duration) -> Soundtrack {
        let (warnings, mut decoding) = (input.shared_warnings(), None);
        let tracks = input.tracks().others.iter().filter(|it| it.kind() == TrackKind::Audio);
        let mut tracks = Vec::from_iter(tracks);
        tracks.sort_by_key(|track| !track.is_default());
        for track in tracks {
            let lose = |reason: &str| {
                warnings.add_loss(Loss::AudioTrack, format!("{track} is not played: {reason}"));
            };
            match AudioDecoder::new(track, FORMAT) {
                _ if decoding.is_some() => lose("only one is"),
                _ if track.is_misdescribed() => lose("this FFmpeg misreads it"),
                Err(error) => lose(&error.to_string()),
                Ok(decoder) => {
                    if let Some(from @ 3..) = track.audio_format().map(|format| format.channels) {
                        let message = format!("{from} channels of {track} are mixed into 2");
                        warnings.add_loss(Loss::AudioChannels, message);
                    }
                    let (index, label, warnings) =
                        (track.index, track.to_string(), warnings.clone());
                    decoding = Some(Decoding { decoder, index, label, warnings });
                }
            }
        }
        Soundtrack { decoding, lead: lead.as_micros() as i64, ..Soundtrack::default() }
    }

    /// Returns everything as it is read, since neither track of a live source may wait for the other.
    #[must_use]
    pub fn live(self) -> Soundtrack {
        Soundtrack { is_live: true, ..self }
    }

    /// Whether there is a track.
    pub fn has_audio(&self) -> bool {
        self.decoding.is_some()
    }

    /// The next of what `read` gives. The first is always a picture.
    pub fn next(
        &mut self,
        mut read: impl FnMut() -> Result<Option<Item>>,
    ) -> Result<Option<Media>> {
        loop {
            if let Some(media) = self.take_due() {
                return Ok(Some(media));
            } else if self.has_ended {
                return Ok(None);
            }
            match read()? {
                Some(Item::Picture(picture)) => self.pictures.push_back(picture),
                Some(Item::Packet(packet)) => self.decode(&packet.0),
                None => self.has_ended = true,
            }
        }
    }

    fn take_due(&mut self) -> Option<Media> {
        let is_hurried = self.is_live || self.has_ended;
        let picture_start = self.pictures.front().map(start_of);
        if let Some(audio) = self.audio.front() {
            let is_overdue = self.audio_end > Some(audio.start + MAX_HELD_AUDIO);
            if !self.has_started {
                while self.audio.front().is_some_and(|it| {
                    let is_old = self.audio_end > Some(it.start + MAX_HELD_AUDIO);
                    picture_start.map_or(is_old, |start| it.end() <= start)
                }) {
                    self.audio.pop_front();
                }
            } else if self.is_live
                || picture_start
                    .map_or(is_hurried || is_overdue, |it| audio.start <= it + self.lead)
            {
                return self.audio.pop_front().map(Media::Audio);
            }
        }
        let (start, newest) = (picture_start?, self.pictures.back()?);
        let bytes = frame_bytes(newest.format.pixels, newest.size()) * self.pictures.len() as u64;
        let is_due = is_hurried
            || !self.has_started
            || !self.has_audio()
            || self.audio_end >= Some(start + self.lead)
            || !(start..start + MAX_HELD_VIDEO).contains(&start_of(newest))
            || bytes > MAX_HELD_VIDEO_BYTES;
        self.has_started = true;
        self.pictures.pop_front_if(|_| is_due).map(Media::Picture)
    }

    fn decode(&mut self, packet: &Packet) {
        let is_ours = |it: &&mut Decoding| it.index == packet.track() && !packet.bytes().is_empty();
        let Some(Decoding { decoder, label, warnings, .. }) =
            self.decoding.as_mut().filter(is_ours)
        else {
            return;
        };
        let mut outcome = decoder.send(Some(packet));
        while let Some(frame) = decoder.receive().unwrap_or_else(|error| {
            outcome = Err(error);
            None
        }) {
            let audio = Audio::from_frame(&frame, self.audio_end.unwrap_or(0));
            self.audio_end = Some(audio.end());
            self.audio.push_back(audio);
        }
        // A recording may start in the middle of a frame.
        if outcome.is_err() && self.audio_end.is_some() {
            let message = format!("{label} is damaged, and is silent there");
            warnings.add(Warning::new(WarningKind::Damage, message));
        }
    }
}
