//! A whole file, converted on three threads: one decodes, one converts and one encodes.

use std::collections::VecDeque;
use std::sync::mpsc::SyncSender;

use nitwise::{Converter, Format, Options, Transfer};

use crate::picture::frame_bytes;
use crate::pipeline::{Batch, read_ahead, write_behind};
use crate::{Destination, Input, Item, Loss, Picture, Pool, Result, Summary, Warning, WarningKind};

/// The most memory that pictures may take while they wait to be converted. 4K 4:2:0 gets the
/// engine's whole look-ahead within it.
const LOOK_AHEAD_BYTES: u64 = 200 << 20;
/// The most packets that wait for a picture to travel with.
const MOST_PACKETS: usize = 256;

/// An input, a destination, and the plan between them.
#[derive(Debug)]
pub struct Conversion {
    input: Input,
    destination: Destination,
    stage: Stage,
}

impl Conversion {
    /// Plans the conversion. Nothing is written yet.
    pub fn new(
        mut input: Input,
        mut destination: Destination,
        options: &Options,
    ) -> Result<Conversion> {
        let source = input.info().format;
        let converter = Converter::new(source, destination.format_for(&source)?, options)?;
        if !destination.keeps_orientation() {
            input.turn_upright();
        }
        if destination.is_one_still() {
            input.stop_after_one();
        }
        if source.pixels.has_alpha() && !converter.plan().target().pixels.has_alpha() {
            input.warn(Warning::lost(
                Loss::Alpha,
                "its alpha is dropped, because the output has none",
            ));
        }
        destination.spare(input.files());
        Ok(Conversion { input, destination, stage: Stage { converter, source, pool: Pool::new() } })
    }

    /// What it reads.
    pub fn input(&self) -> &Input {
        &self.input
    }

    /// What it converts with.
    pub fn converter(&self) -> &Converter {
        &self.stage.converter
    }

    /// Takes the next picture from the input, for a caller that writes no file.
    pub fn read(&mut self) -> Result<Option<Picture>> {
        self.input.read()
    }

    /// Measures and converts one picture, as [`run`](Conversion::run) does but with no look-ahead.
    pub fn convert(&mut self, picture: &Picture) -> Result<Picture> {
        self.stage.measure(picture)?;
        self.stage.convert(picture)
    }

    /// Converts everything. `progress` is told how many pictures have been written.
    pub fn run(self, progress: impl FnMut(u64) + Send) -> Result<Summary> {
        let Conversion { mut input, destination, mut stage } = self;
        let (presentation, target) = (input.info().presentation, *stage.converter.plan().target());
        let mut output = destination.create(&presentation, &target, input.tracks())?;
        let name = input.name().to_owned();
        let frames = read_ahead(
            1,
            || read_batch(&mut input),
            |decoded| {
                write_behind(&mut output, progress, |converted| {
                    stage.run(decoded, converted).map_err(|error| error.at(&name))
                })
            },
        )?;
        if target.signal.transfer == Transfer::Pq && target.pixels.bits() < 10 {
            let banding = "PQ shows bands in 8 bits; BT.2100 asks for 10";
            output.warn(Warning::new(WarningKind::Quality, banding));
        }
        Ok(Summary::new(frames, input.typed_warnings(), output.finish_typed()?))
    }
}

/// The next picture and the packets before it, or `None` at the end of the input.
fn read_batch(input: &mut Input) -> Result<Option<Batch>> {
    let mut packets = Vec::new();
    while packets.len() < MOST_PACKETS {
        match input.read_item()? {
            Some(Item::Picture(picture)) => {
                return Ok(Some(Batch { packets, picture: Some(picture) }));
            }
            Some(Item::Packet(packet)) => packets.push(packet),
            None => break,
        }
    }
    Ok((!packets.is_empty()).then_some(Batch { packets, picture: None }))
}

/// The middle thread's work.
#[derive(Debug)]
struct Stage {
    converter: Converter,
    source: Format,
    pool: Pool,
}

impl Stage {
    fn run(
        &mut self,
        decoded: impl Iterator<Item = Batch>,
        converted: &SyncSender<Batch>,
    ) -> Result<()> {
        let (mut waiting, mut depth) = (VecDeque::new(), 0);
        for batch in decoded {
            if let Some(picture) = &batch.picture {
                // What was measured in the old format is converted in it.
                if picture.format != self.source && !self.drain(&mut waiting, 0, converted)? {
                    return Ok(());
                }
                depth = self.measure(picture)?;
            }
            waiting.push_back(batch);
            if !self.drain(&mut waiting, depth, converted)? {
                return Ok(());
            }
        }
        self.drain(&mut waiting, 0, converted).map(drop)
    }

    /// Converts until only `depth` batches wait, and says whether the writer is still there.
    fn drain(
        &mut self,
        waiting: &mut VecDeque<Batch>,
        depth: usize,
        converted: &SyncSender<Batch>,
    ) -> Result<bool> {
        for Batch { packets, picture } in waiting.drain(..waiting.len().saturating_sub(depth)) {
            let picture = picture.map(|picture| self.convert(&picture)).transpose()?;
            if converted.send(Batch { packets, picture }).is_err() {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Shows the converter a coming picture, and gives how many such pictures are worth holding.
    fn measure(&mut self, picture: &Picture) -> Result<usize> {
        if picture.format != self.source {
            self.converter.set_source(picture.format)?;
            self.source = picture.format;
        }
        if !self.converter.plan().is_adaptive() {
            return Ok(0);
        }
        self.converter.look_ahead(&picture.frame())?;
        let fitting = LOOK_AHEAD_BYTES / frame_bytes(picture.format.pixels, picture.size());
        Ok(fitting.min(Converter::LOOK_AHEAD as u64) as usize)
    }

    fn convert(&mut self, source: &Picture) -> Result<Picture> {
        let format = *self.converter.plan().target();
        let mut target = self.pool.picture(format, source.size(), source.timing)?;
        target.interlaced = source.interlaced;
        self.converter.convert(&source.frame(), &mut target.frame_mut()?)?;
        Ok(target)
    }
}
