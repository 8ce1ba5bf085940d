//! Adapts a video or still [`Input`] to the compositor's input trait.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use nitwise::compose::{self, Context, Drawing, Space};

use crate::ffmpeg::PacketQueue;
use crate::{Hint, Input, Item, Picture, Result};

/// In seconds. Containers round their timestamps, Matroska to a millisecond.
pub(super) const TIMESTAMP_TOLERANCE: f64 = 0.0015;

/// A compositor input that shows the latest picture due at each time, and holds its last picture
/// after the end.
#[derive(Debug)]
pub struct Clip {
    current: Picture,
    pub(super) reader: SharedReader,
}

/// Reads a clip's file one picture ahead.
#[derive(Debug)]
pub(super) struct ClipReader {
    pub(super) input: Input,
    pub(super) next: Option<Picture>,
    /// The end time of the last picture read, in seconds.
    pub(super) end: f64,
    /// The other tracks' packets read so far; `None` if they are not wanted.
    pub(super) packets: Option<PacketQueue>,
    /// The hint of a read error. The engine passes on only the error's text.
    pub(super) error_hint: Option<Hint>,
}

#[derive(Clone, Debug)]
pub(super) struct SharedReader(Arc<Mutex<ClipReader>>);

impl SharedReader {
    pub(super) fn lock(&self) -> MutexGuard<'_, ClipReader> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl ClipReader {
    /// Returns the next picture, and reads the one after.
    pub(super) fn advance(&mut self) -> Result<Option<Picture>> {
        let picture = loop {
            match self.input.read_item()? {
                Some(Item::Packet(packet)) => {
                    if let Some(packets) = &mut self.packets {
                        packets.push(packet.0)?;
                    }
                }
                Some(Item::Picture(picture)) => break Some(picture),
                None => break None,
            }
        };
        self.end = picture.as_ref().map_or(self.end, |picture| picture.timing.end_seconds());
        Ok(std::mem::replace(&mut self.next, picture))
    }
}

impl Clip {
    /// Plays `input`, upright, from the scene's time zero.
    pub fn new(mut input: Input) -> Result<Clip> {
        input.auto_rotate();
        let packets = Some(PacketQueue::default());
        let mut reader = ClipReader { input, next: None, end: 0.0, packets, error_hint: None };
        reader.advance()?;
        let current =
            reader.advance()?.ok_or_else(|| crate::Error::invalid("there is no picture"))?;
        Ok(Clip { current, reader: SharedReader(Arc::new(Mutex::new(reader))) })
    }

    /// The picture's size in square pixels.
    pub fn size(&self) -> (usize, usize) {
        let ((width, height), aspect) =
            (self.current.size(), self.reader.lock().input.info().presentation.pixel_aspect);
        (((width as f64 * aspect.to_f64()).round() as usize).max(1), height)
    }
}

impl compose::Input for Clip {
    fn space(&mut self, preferred: &[Space]) -> Space {
        Space::holding(&self.current.format().signal, preferred)
    }

    fn draw(&mut self, context: &mut Context<'_>) -> nitwise::Result<Option<Drawing<'_>>> {
        let (mut reader, now) =
            (self.reader.lock(), context.time().as_secs_f64() + TIMESTAMP_TOLERANCE);
        // No `Composition` shares this reader, so nothing will collect the packets.
        if Arc::strong_count(&self.reader.0) == 1 {
            reader.packets = None;
        }
        while reader.next.as_ref().is_some_and(|next| next.timing.start_seconds() <= now) {
            match reader.advance() {
                Ok(Some(picture)) => self.current = picture,
                Ok(None) => {}
                Err(error) => {
                    reader.error_hint = error.hint();
                    return Err(nitwise::Error::Source(error.to_string()));
                }
            }
        }
        drop(reader);
        Ok(Some(Drawing::new(self.current.frame(), self.current.format())))
    }
}
