//! A video or a still as a scene's input.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use nitwise::compose::{self, Context, Drawing, Space};

use crate::{Hint, Input, Item, Picture, Result, TrackPacket};

/// Containers round their timestamps, Matroska to a millisecond.
pub(super) const TIME_SLACK: f64 = 0.0015;

/// An input that shows, at each time, the last picture that is due by then. After its end it keeps
/// showing its last.
#[derive(Debug)]
pub struct Clip {
    current: Picture,
    pub(super) reel: SharedReel,
}

/// What is still to come from a file.
#[derive(Debug)]
pub(super) struct Reel {
    pub(super) input: Input,
    pub(super) next: Option<Picture>,
    /// When the last picture that was read ends.
    pub(super) end: f64,
    /// The other tracks' packets that have been read past, if they are wanted.
    pub(super) packets: Option<Vec<TrackPacket>>,
    /// The hint of a read error. The engine passes on only the error's text.
    pub(super) error_hint: Option<Hint>,
}

#[derive(Clone, Debug)]
pub(super) struct SharedReel(Arc<Mutex<Reel>>);

impl SharedReel {
    pub(super) fn lock(&self) -> MutexGuard<'_, Reel> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Reel {
    /// Takes the next picture, and reads the one after.
    pub(super) fn turn(&mut self) -> Result<Option<Picture>> {
        let picture = loop {
            match self.input.read_item()? {
                Some(Item::Packet(packet)) => {
                    if let Some(packets) = &mut self.packets {
                        packets.push(packet);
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
        input.turn_upright();
        let mut reel =
            Reel { input, next: None, end: 0.0, packets: Some(Vec::new()), error_hint: None };
        reel.turn()?;
        let current = reel.turn()?.ok_or_else(|| crate::Error::invalid("there is no picture"))?;
        Ok(Clip { current, reel: SharedReel(Arc::new(Mutex::new(reel))) })
    }

    /// The size of its picture in square pixels.
    pub fn size(&self) -> (usize, usize) {
        let ((width, height), aspect) =
            (self.current.size(), self.reel.lock().input.info().presentation.pixel_aspect);
        (((width as f64 * aspect.to_f64()).round() as usize).max(1), height)
    }
}

impl compose::Input for Clip {
    fn space(&mut self, preferred: &[Space]) -> Space {
        Space::holding(&self.current.format().signal, preferred)
    }

    fn draw(&mut self, context: &mut Context<'_>) -> nitwise::Result<Option<Drawing<'_>>> {
        let (mut reel, now) = (self.reel.lock(), context.time().as_secs_f64() + TIME_SLACK);
        // Nobody else holds the reel, so nobody will come for the packets.
        if Arc::strong_count(&self.reel.0) == 1 {
            reel.packets = None;
        }
        while reel.next.as_ref().is_some_and(|next| next.timing.start_seconds() <= now) {
            match reel.turn() {
                Ok(Some(picture)) => self.current = picture,
                Ok(None) => {}
                Err(error) => {
                    reel.error_hint = error.hint();
                    return Err(nitwise::Error::Source(error.to_string()));
                }
            }
        }
        drop(reel);
        Ok(Some(Drawing::new(self.current.frame(), self.current.format())))
    }
}
