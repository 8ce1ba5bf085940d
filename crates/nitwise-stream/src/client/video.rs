//! Reads pictures from the host's video streams, and gives each its announced format.

use std::time::{Duration, Instant, UNIX_EPOCH};

use nitwise::{HdrMetadata, Transfer};
use nitwise_media::live::CodedPicture;
use nitwise_media::{Ratio, Timing};
use nitwise_metadata::bitstream::{Codec, Syntax};
use quinn::{Connection, RecvStream};
use tokio::sync::{mpsc, watch};

use super::queue::{Delivery, ReceiveQueue};
use super::stream_format::StreamFormat;
use crate::protocol::{Announcement, Control, PictureHeader};
use crate::transport::{Interruption, failure, read_bytes, read_message};
use crate::{Error, Result};

pub(super) struct VideoReceiver<'a> {
    codec: Codec,
    queue: &'a ReceiveQueue,
    announcements: mpsc::Receiver<Announcement>,
    /// Takes each new [`Control::Received`].
    progress: watch::Sender<Control>,
    current: Option<StreamFormat>,
    /// The static metadata in the last keyframe.
    in_band: HdrMetadata,
    pictures: u64,
    resets: u32,
}

impl<'a> VideoReceiver<'a> {
    pub(super) fn new(
        codec: Codec,
        queue: &'a ReceiveQueue,
        announcements: mpsc::Receiver<Announcement>,
        progress: watch::Sender<Control>,
    ) -> VideoReceiver<'a> {
        let (current, in_band, pictures, resets) = (None, HdrMetadata::NONE, 0, 0);
        VideoReceiver { codec, queue, announcements, progress, current, in_band, pictures, resets }
    }

    /// Runs until a video stream ends without having been reset.
    pub(super) async fn run(&mut self, connection: &Connection) -> Result<()> {
        loop {
            match self.read_stream(connection.accept_uni().await.map_err(failure)?).await {
                Err(Interruption::Reset) => self.resets = self.resets.wrapping_add(1),
                ended => return Ok(ended?),
            }
            self.report_progress();
        }
    }

    async fn read_stream(&mut self, mut video: RecvStream) -> Result<(), Interruption> {
        let mut is_first = true;
        while let Some(header) = read_message(&mut video).await? {
            let header = PictureHeader::from_bytes(&header)?;
            let bytes = read_bytes(&mut video, header.length as usize).await?;
            let previous = self.current;
            if header.is_announced {
                self.current = Some(StreamFormat::new(&self.announcement_of(&header).await?)?);
            } else if is_first {
                self.current = None;
            }
            is_first = false;
            self.enqueue(header, bytes, previous)?;
            self.pictures += 1;
            self.report_progress();
        }
        Ok(())
    }

    /// Those of abandoned keyframes are passed over.
    async fn announcement_of(&mut self, header: &PictureHeader) -> Result<Announcement> {
        while let Some(found) = self.announcements.recv().await {
            if header.is_key && found.keyframe == header.number {
                return Ok(found);
            } else if found.keyframe >= header.number {
                break;
            }
        }
        Err(Error::protocol(format!("picture {} is not the announced keyframe", header.number)))
    }

    fn enqueue(
        &mut self,
        header: PictureHeader,
        bytes: Vec<u8>,
        previous: Option<StreamFormat>,
    ) -> Result<()> {
        let current =
            self.current.ok_or_else(|| Error::protocol("a picture comes with no description"))?;
        let StreamFormat { mut format, presentation, downgrade } = current;
        let is_pq = |described: &StreamFormat| described.format.signal.transfer == Transfer::Pq;
        if is_pq(&current) {
            if header.is_key {
                let found = Syntax::new(self.codec).read(&bytes).map_err(Error::protocol)?;
                self.in_band = found.description.hdr;
            }
            format.signal.metadata = self.in_band;
        } else if previous.as_ref().is_some_and(is_pq) {
            self.queue.forget_datagram();
        }

        let PictureHeader { number, start, duration, is_key, .. } = header;
        let timing = Timing { start, duration: duration.into(), unit: Ratio::MICROSECOND };
        let mut coded = CodedPicture::new(bytes, self.codec, format, presentation, timing);
        coded.is_key = is_key;
        let captured =
            UNIX_EPOCH.checked_add(Duration::from_micros(header.captured)).unwrap_or(UNIX_EPOCH);
        let (is_announced, arrived) = (previous != Some(current), Instant::now());
        self.queue
            .put_picture(coded, Delivery { number, captured, arrived, is_announced, downgrade })
    }

    pub(super) fn received(&self) -> Control {
        Control::Received { pictures: self.pictures, resets: self.resets }
    }

    fn report_progress(&self) {
        self.progress.send_replace(self.received());
    }
}
