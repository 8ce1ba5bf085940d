//! Converts a whole file, with one thread each for decoding, converting and encoding.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::mpsc::SyncSender;

use nitwise::{Converter, Format, GainMap, Options, PixelLimit, SideData, Transfer, make_gain_map};

use crate::dynamic_carriage;
use crate::framing::Framing;
use crate::photo::{Capture, PhotoMetadata};
use crate::picture::frame_bytes;
use crate::pipeline::{Batch, read_ahead, write_behind};
use crate::warning::Warnings;
use crate::{
    Crop, Destination, Error, Input, Item, Loss, Picture, Pool, Resize, Result, Summary, Warning,
    WarningKind,
};

/// The memory limit for pictures in the look-ahead queue. 4K 4:2:0 fits the engine's full
/// look-ahead.
const LOOK_AHEAD_BYTES: u64 = 200 << 20;
/// A batch is sent without a picture once its packets take this much memory.
const MAX_BATCH_BYTES: usize = 256 << 10;

/// An input, a destination, and the plan between them.
#[derive(Debug)]
pub struct Conversion {
    input: Input,
    destination: Destination,
    pictures: PictureConverter,
}

impl Conversion {
    /// Plans the conversion. Nothing is written yet. A still's gain map is applied as far as the
    /// destination's headroom allows.
    pub fn new(
        mut input: Input,
        mut destination: Destination,
        options: &Options,
    ) -> Result<Conversion> {
        let (source, side_data) = (input.info().format, input.first_side_data());
        let mut effective_source = source;
        if destination.is_hdr() {
            input.use_gain_maps();
            if side_data.gain_map.is_some() {
                effective_source = GainMap::hdr_format(&source);
            }
        } else if destination.writes_gain_map() {
            input.use_gain_maps();
            if side_data.gain_map.is_some() && !source.signal.transfer.is_hdr() {
                destination.prefer_primaries(source.signal.primaries);
            }
        }
        let target = destination.format_for(&effective_source)?;
        let mut converter = Converter::new(source, target, options)?;
        converter.plan_for(&side_data)?;
        if !destination.keeps_orientation() {
            input.auto_rotate();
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
        dynamic_carriage::report_missing_curve(options, &side_data, &input.shared_warnings());
        destination.protect_inputs(input.files());
        let video_metadata = exchange_capture(&mut input, &destination)?;
        let pictures = PictureConverter {
            video_metadata,
            writes_gain_map: destination.writes_gain_map(),
            converter,
            source,
            has_gain_map: side_data.gain_map.is_some(),
            is_one_still: input.info().is_still,
            framing: Framing::new(None, None, input.info().presentation, target.pixels)?,
            first_cut_seconds: None,
            pool: Pool::new(),
            warnings: input.shared_warnings(),
        };
        Ok(Conversion { input, destination, pictures })
    }

    /// Crops every picture, and then resizes it. Both are given for the picture as it is displayed.
    pub fn crop_and_resize(&mut self, crop: Option<Crop>, resize: Option<Resize>) -> Result<()> {
        let (source, pictures) = (self.input.info().presentation, &mut self.pictures);
        let mut plan = || {
            let target = pictures.converter.plan().target().pixels;
            pictures.framing = Framing::new(crop, resize, source, target)?;
            pictures.set_geometry_for(source.size)?;
            let (width, height) = pictures.framing.presentation()?.size;
            // The input's own size has passed the caller's limit.
            let limit = PixelLimit::default().0.max((source.size.0 * source.size.1) as u64);
            Ok(PixelLimit(limit).check(width, height)?)
        };
        plan().map_err(|error: Error| error.at(self.input.name()))
    }

    /// The input.
    pub fn input(&self) -> &Input {
        &self.input
    }

    /// The engine's converter, which has the plan.
    pub fn converter(&self) -> &Converter {
        &self.pictures.converter
    }

    /// Reads the next unconverted picture, for a caller that writes no file.
    pub fn read(&mut self) -> Result<Option<Picture>> {
        self.input.read()
    }

    /// Measures and converts one picture, as [`run`](Conversion::run) does but with no look-ahead.
    pub fn convert(&mut self, picture: &Picture) -> Result<Picture> {
        self.pictures.measure(picture)?;
        self.pictures.convert(picture)
    }

    /// Converts and writes the whole input. `progress` receives the number of pictures written so
    /// far.
    pub fn run(self, progress: impl FnMut(u64) + Send) -> Result<Summary> {
        let Conversion { mut input, destination, mut pictures } = self;
        let (presentation, target) =
            (pictures.framing.presentation()?, *pictures.converter.plan().target());
        for loss in input.tracks_mut().crop(pictures.framing.cut_axes()) {
            input.warn(loss);
        }
        let first =
            pictures.dynamic_metadata(&input.first_side_data(), input.info().presentation.size);
        input.tracks_mut().has_dolby_vision = first.dolby_vision.is_some();
        let mut output = destination.create(&presentation, &target, input.tracks())?;
        output.refuse_losses(&input.typed_warnings())?;
        let name = input.name().to_owned();
        let frames = read_ahead(
            1,
            || read_batch(&mut input),
            |decoded| {
                write_behind(&mut output, progress, |converted| {
                    pictures.run(decoded, converted).map_err(|error| error.at(&name))
                })
            },
        )?;
        if let Some(seconds) = pictures.first_cut_seconds {
            let message =
                format!("at {seconds:.1} s there is picture in the black bars that are cropped");
            input.warn(Warning::lost(Loss::CroppedPicture, message));
        }
        if target.signal.transfer == Transfer::Pq && target.pixels.bits() < 10 {
            let banding = "PQ shows banding in 8 bits; BT.2100 requires at least 10";
            output.warn(Warning::new(WarningKind::Quality, banding));
        }
        output.refuse_losses(&input.typed_warnings())?;
        Ok(Summary::new(frames, input.typed_warnings(), output.finish_typed()?))
    }
}

/// Carries the date, the place and the camera between a still's Exif and a video's tags. Returns the
/// Exif for stills that are made from a video.
fn exchange_capture(
    input: &mut Input,
    destination: &Destination,
) -> Result<Option<Arc<PhotoMetadata>>> {
    if let Some(photo) = input.first_metadata().filter(|_| destination.is_video()) {
        photo.capture().add_to(&mut input.tracks_mut().metadata)?;
    }
    let photo = PhotoMetadata::from(Capture::of_tags(&input.tracks().metadata));
    Ok((destination.is_still() && photo.has_content()).then(|| Arc::new(photo)))
}

/// The next picture and the packets before it, or `None` at the end of the input.
fn read_batch(input: &mut Input) -> Result<Option<Batch>> {
    let (mut packets, mut bytes) = (Vec::new(), 0);
    while bytes < MAX_BATCH_BYTES {
        match input.read_item()? {
            Some(Item::Picture(picture)) => {
                return Ok(Some(Batch { packets, picture: Some(picture) }));
            }
            Some(Item::Packet(packet)) => {
                bytes += packet.0.footprint();
                packets.push(packet);
            }
            None => break,
        }
    }
    Ok((!packets.is_empty()).then_some(Batch { packets, picture: None }))
}

/// The pipeline's middle step: measures pictures, queues them for look-ahead, and converts them.
#[derive(Debug)]
struct PictureConverter {
    converter: Converter,
    source: Format,
    has_gain_map: bool,
    writes_gain_map: bool,
    /// The Exif for pictures that have none of their own.
    video_metadata: Option<Arc<PhotoMetadata>>,
    is_one_still: bool,
    framing: Framing,
    /// When a crop of black bars first cut something that was not black.
    first_cut_seconds: Option<f64>,
    pool: Pool,
    warnings: Warnings,
}

impl PictureConverter {
    fn run(
        &mut self,
        decoded: impl Iterator<Item = Batch>,
        converted: &SyncSender<Batch>,
    ) -> Result<()> {
        let (mut waiting, mut depth) = (VecDeque::new(), 0);
        for batch in decoded {
            if let Some(picture) = &batch.picture {
                // Convert the queued pictures before the converter switches to the new format.
                let is_new_format = picture.format != self.source
                    || picture.side_data.gain_map.is_some() != self.has_gain_map;
                if is_new_format && !self.drain(&mut waiting, 0, converted)? {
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

    /// Converts batches until only `depth` remain queued. Returns false if the writer has stopped.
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

    /// Measures an upcoming picture, and returns the look-ahead depth to use at its size.
    fn measure(&mut self, picture: &Picture) -> Result<usize> {
        if picture.format != self.source {
            self.converter.set_source(picture.format)?;
            self.source = picture.format;
        }
        self.converter.plan_for(&picture.side_data)?;
        self.has_gain_map = picture.side_data.gain_map.is_some();
        // `convert` measures a lone still itself, and then applies its gain map only once.
        if !self.converter.plan().is_adaptive() || self.is_one_still {
            return Ok(0);
        }
        self.set_geometry_for(picture.size())?;
        self.converter.look_ahead(&picture.frame_with_side_data())?;
        let fitting = LOOK_AHEAD_BYTES / frame_bytes(picture.format.pixels, picture.size());
        Ok(fitting.min(Converter::LOOK_AHEAD as u64) as usize)
    }

    /// Sets the crop and the resize for a picture of `size`, and returns the output's size.
    fn set_geometry_for(&mut self, size: (usize, usize)) -> Result<(usize, usize)> {
        let geometry = self.framing.geometry(size);
        if geometry != self.converter.plan().geometry() {
            self.converter.set_geometry(geometry)?;
        }
        Ok(geometry.output_size(size)?)
    }

    fn convert(&mut self, source: &Picture) -> Result<Picture> {
        if self.first_cut_seconds.is_none() && self.framing.cuts_picture(source) {
            self.first_cut_seconds = Some(source.timing.start_seconds());
        }
        let (format, size) =
            (*self.converter.plan().target(), self.set_geometry_for(source.size())?);
        let mut target = self.pool.picture(format, size, source.timing)?;
        target.interlaced = source.interlaced;
        target.metadata = source.metadata.clone().or_else(|| self.video_metadata.clone());
        if let Some(metadata) = &mut target.metadata
            && self.framing.cut_axes().contains(&true)
        {
            Arc::make_mut(metadata).crop();
        }
        let frame = source.frame_with_side_data();
        self.converter.convert(&frame, &mut target.frame_mut()?)?;
        // What is carried depends on the plan, which `convert` has revised for this frame.
        target.side_data = self.dynamic_metadata(&source.side_data, source.size());
        target.side_data.captions = source.side_data.captions.clone();
        if self.writes_gain_map {
            let map = make_gain_map(self.converter.plan(), &frame, &target.frame())?;
            target.side_data.gain_map = map.map(Arc::new);
        }
        Ok(target)
    }

    fn dynamic_metadata(&self, source: &SideData, size: (usize, usize)) -> SideData {
        dynamic_carriage::carried(
            source,
            size,
            self.converter.plan(),
            &self.framing,
            &self.warnings,
        )
    }
}
