//! The queue between the network thread and the threads that read from a client.

use std::collections::VecDeque;
use std::sync::{Condvar, Mutex, PoisonError};
use std::time::{Duration, Instant, SystemTime};

use nitwise::HdrMetadata;
use nitwise_media::live::{CodedAudio, CodedPicture};

use super::clock::HostClock;
use crate::protocol::{MAX_UNACKNOWLEDGED, Status};
use crate::statistics::Meter;
use crate::transport::lock;
use crate::{Downgrade, Error, ErrorKind, Result, Statistics};

/// Five seconds. A client need not read audio, so the oldest is dropped.
const MAX_AUDIO_PACKETS: usize = 250;

/// How one picture was delivered.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Delivery {
    /// The picture's index in the source. A gap means that pictures were skipped for a slow client.
    pub number: u64,
    /// When the host read the picture from its source, by the host's clock.
    pub captured: SystemTime,
    /// When all of it had arrived.
    pub arrived: Instant,
    /// True for the first picture, and for the first after each change of format.
    pub is_announced: bool,
    /// Why the signal differs from the source's, or from what was asked for.
    pub downgrade: Option<Downgrade>,
}

#[derive(Default)]
pub(super) struct ReceiveQueue {
    contents: Mutex<Contents>,
    changed: Condvar,
}

#[derive(Default)]
struct Contents {
    pictures: VecDeque<(CodedPicture, Delivery)>,
    audio: VecDeque<CodedAudio>,
    clock: HostClock,
    meter: Meter,
    /// How many pictures the source has given, by the last status.
    source_pictures: u64,
    /// The metadata in the last datagram.
    datagram: Option<HdrMetadata>,
    /// That metadata, until a reader takes it.
    unread_metadata: Option<HdrMetadata>,
    outcome: Option<Result<()>>,
}

impl ReceiveQueue {
    pub(super) fn put_picture(&self, coded: CodedPicture, delivery: Delivery) -> Result<()> {
        self.update(|contents| {
            if contents.pictures.len() == MAX_UNACKNOWLEDGED {
                return Err(Error::protocol("the host sends more pictures than have been taken"));
            }
            let delay = contents.clock.time_since(delivery.captured);
            contents.meter.add(delivery.number, coded.bytes.len(), delay);
            contents.pictures.push_back((coded, delivery));
            Ok(())
        })
    }

    pub(super) fn put_audio(&self, coded: CodedAudio) {
        self.update(|contents| {
            if contents.audio.len() == MAX_AUDIO_PACKETS {
                contents.audio.pop_front();
            }
            contents.audio.push_back(coded);
        });
    }

    pub(super) fn put_status(&self, status: Status) {
        let mut contents = lock(&self.contents);
        contents.clock.add(&status);
        contents.meter.set_loss(status.lost_packets, status.sent_packets);
        contents.source_pictures = status.pictures;
    }

    /// Counts the source's last pictures as skipped, if the stream has ended without them.
    pub(super) fn skip_to_end(&self) {
        let contents = &mut *lock(&self.contents);
        contents.meter.skip_to(contents.source_pictures);
    }

    pub(super) fn statistics(&self) -> Statistics {
        lock(&self.contents).meter.statistics()
    }

    pub(super) fn put_datagram(&self, metadata: HdrMetadata) {
        self.update(|contents| {
            if contents.datagram.replace(metadata) != Some(metadata) {
                contents.unread_metadata = Some(metadata);
            }
        });
    }

    /// Called when PQ ends, so that the same metadata is reported again if PQ resumes.
    pub(super) fn forget_datagram(&self) {
        lock(&self.contents).datagram = None;
    }

    pub(super) fn end(&self, outcome: Result<()>) {
        self.update(|contents| {
            contents.meter.end();
            contents.outcome = Some(outcome);
        });
    }

    pub(super) fn datagram(&self) -> Option<HdrMetadata> {
        lock(&self.contents).datagram
    }

    pub(super) fn next_picture(
        &self,
        timeout: Duration,
    ) -> Result<Option<(CodedPicture, Delivery)>> {
        self.wait_for(timeout, |contents| contents.pictures.pop_front())
    }

    pub(super) fn next_audio(&self, timeout: Duration) -> Result<Option<CodedAudio>> {
        self.wait_for(timeout, |contents| contents.audio.pop_front())
    }

    pub(super) fn next_metadata(&self, timeout: Duration) -> Result<Option<HdrMetadata>> {
        self.wait_for(timeout, |contents| contents.unread_metadata.take())
    }

    fn update<T>(&self, update: impl FnOnce(&mut Contents) -> T) -> T {
        let result = update(&mut lock(&self.contents));
        self.changed.notify_all();
        result
    }

    /// Whatever is queued is returned before the end of the stream or its error.
    fn wait_for<T>(
        &self,
        timeout: Duration,
        take: impl Fn(&mut Contents) -> Option<T>,
    ) -> Result<Option<T>> {
        let mut taken = None;
        let waited = self.changed.wait_timeout_while(lock(&self.contents), timeout, |contents| {
            taken = take(contents);
            taken.is_none() && contents.outcome.is_none()
        });
        let (contents, _) = waited.unwrap_or_else(PoisonError::into_inner);
        match (taken, &contents.outcome) {
            (Some(taken), _) => Ok(Some(taken)),
            (None, Some(outcome)) => outcome.clone().map(|()| None),
            (None, None) => {
                Err(Error::new(ErrorKind::Timeout, "nothing has come from the host in time"))
            }
        }
    }
}
