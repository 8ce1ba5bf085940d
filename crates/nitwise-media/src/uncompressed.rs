//! Reads and writes uncompressed video: raw frames and Y4M.

use std::io::{BufRead, BufReader, BufWriter, Read, Seek, Write};

use nitwise::{Format, PixelFormat, SideData, Tags};
use nitwise_metadata::Description;

use crate::limit::check_frame_size;
use crate::picture::{Planes, frame_bytes};
use crate::sink::Sink;
use crate::source::{ByteStream, Source, SourceFrame, SourceInfo, SourceItem};
use crate::warning::Warnings;
use crate::y4m::{self, Header};
use crate::{
    AtomicFile, Error, ErrorKind, FieldOrder, Hint, InputOptions, Picture, Pool, Presentation,
    Ratio, Result, Timing, Tracks, Warning,
};

const FRAME_MARK: &[u8] = b"FRAME\n";
const MAX_LINE_BYTES: u64 = 4096;
const BUFFER_BYTES: usize = 1 << 17;

pub(crate) struct Reader {
    bytes: BufReader<ByteStream>,
    header: Header,
    is_y4m: bool,
    frame_bytes: u64,
    index: u64,
    pool: Pool,
    /// Set when salvaging: damage is reported here, and ends the video without an error.
    salvage: Option<Warnings>,
}

impl Reader {
    pub(crate) fn y4m(
        bytes: ByteStream,
        options: &InputOptions,
        warnings: &Warnings,
    ) -> Result<Reader> {
        let mut bytes = BufReader::with_capacity(BUFFER_BYTES, bytes);
        let line = read_line(&mut bytes)?.unwrap_or_default();
        let header = Header::parse(&line, options.frame_rate.unwrap_or(Ratio::DEFAULT_FRAME_RATE))?;
        Reader::new(bytes, header, true, options, warnings)
    }

    pub(crate) fn raw(
        bytes: ByteStream,
        pixels: PixelFormat,
        size: (usize, usize),
        options: &InputOptions,
        warnings: &Warnings,
    ) -> Result<Reader> {
        let rate = options.frame_rate.unwrap_or(Ratio::DEFAULT_FRAME_RATE);
        let presentation = Presentation::new(size, rate);
        let header = Header { pixels, presentation, description: Description::default() };
        let (length, bytes) = (bytes.length(), BufReader::with_capacity(BUFFER_BYTES, bytes));
        let reader = Reader::new(bytes, header, false, options, warnings)?;
        match length {
            Some(length) if !length.is_multiple_of(reader.frame_bytes) && !options.salvage => {
                Err(Error::damaged(format!(
                    "its {length} bytes are not a whole number of {}x{} {pixels} frames of {} bytes: \
                     it is truncated, or that size or pixel format is wrong",
                    size.0, size.1, reader.frame_bytes
                )).with_hint(Hint::GiveRawFormat))
            }
            _ => Ok(reader),
        }
    }

    fn new(
        bytes: BufReader<ByteStream>,
        header: Header,
        is_y4m: bool,
        options: &InputOptions,
        warnings: &Warnings,
    ) -> Result<Reader> {
        let size = header.presentation.size;
        check_frame_size(options.limit, size.0, size.1)?;
        let frame_bytes = frame_bytes(header.pixels, size);
        if frame_bytes == 0 {
            return Err(Error::invalid("a frame cannot be empty"));
        }
        let salvage = options.salvage.then(|| warnings.clone());
        Ok(Reader { bytes, header, is_y4m, frame_bytes, index: 0, pool: Pool::new(), salvage })
    }

    /// `None` for a pipe.
    fn bytes_left(&mut self) -> Option<u64> {
        let length = self.bytes.get_ref().length()?;
        Some(length.saturating_sub(self.bytes.stream_position().ok()?))
    }

    /// Moves to the next frame's pixels, if there is a next frame.
    fn find_frame(&mut self) -> Result<bool> {
        if self.bytes.fill_buf()?.is_empty() {
            return Ok(false);
        }
        let number = self.index + 1;
        if self.is_y4m
            && !read_line(&mut self.bytes)?.is_some_and(|line| line.starts_with(b"FRAME"))
        {
            return Err(Error::damaged(format!("frame {number} lacks its FRAME marker")));
        } else if self.bytes_left().is_some_and(|left| left < self.frame_bytes) {
            return Err(Error::truncated(format!("in the middle of frame {number}")));
        }
        Ok(true)
    }

    fn read_planes(&mut self) -> Result<Option<Planes>> {
        if !self.find_frame()? {
            return Ok(None);
        }
        let (pixels, (width, height)) = (self.header.pixels, self.header.presentation.size);
        let mut planes = self.pool.planes(pixels, (width, height))?;
        let mut frame = planes.view_mut()?;
        for plane in 0..pixels.plane_count() {
            let (row, rows) = pixels.plane_size(plane, width, height);
            if frame.stride(plane) == row {
                // One large read bypasses the buffer, and fills the frame directly.
                self.bytes.read_exact(&mut frame.plane_mut(plane)[..row * rows])?;
            } else {
                (0..rows).try_for_each(|y| self.bytes.read_exact(frame.row_mut(plane, y)))?;
            }
        }
        Ok(Some(planes))
    }

    fn timing(&self, index: u64) -> Timing {
        Timing::of_frame(index, self.header.presentation.frame_rate)
    }
}

fn read_line(bytes: &mut impl BufRead) -> Result<Option<Vec<u8>>> {
    let mut line = Vec::new();
    match bytes.take(MAX_LINE_BYTES).read_until(b'\n', &mut line)? as u64 {
        _ if line.ends_with(b"\n") => Ok(Some(line)),
        MAX_LINE_BYTES => Ok(None),
        _ => Err(Error::truncated("in the middle of a header")),
    }
}

impl Source for Reader {
    fn read(&mut self) -> Result<Option<SourceItem>> {
        let planes = match (self.read_planes(), &self.salvage) {
            (Err(error), Some(warnings)) if error.kind() == ErrorKind::Damaged => {
                warnings.add(Warning::salvaged(&error));
                None
            }
            (planes, _) => planes?,
        };
        let (tags, timing) = (Tags::from(&self.header.description), self.timing(self.index));
        let interlaced = self.header.presentation.field_order != FieldOrder::Progressive;
        self.index += 1;
        Ok(planes.map(|planes| {
            SourceItem::Frame(SourceFrame {
                planes,
                tags,
                timing,
                interlaced,
                side_data: SideData::default(),
                still: None,
            })
        }))
    }

    fn source_info(&mut self) -> Result<SourceInfo> {
        let step = self.frame_bytes + if self.is_y4m { FRAME_MARK.len() as u64 } else { 0 };
        Ok(SourceInfo {
            container: if self.is_y4m { "y4m" } else { "raw" }.to_owned(),
            codec: "rawvideo".to_owned(),
            presentation: self.header.presentation,
            frame_count: self.bytes_left().map(|left| self.index + left / step),
            is_still: false,
            tracks: Tracks::default(),
        })
    }

    fn seek_before(&mut self, seconds: f64) -> Result<()> {
        while self.bytes.get_ref().length().is_some()
            && self.timing(self.index + 1).start_seconds() < seconds
            && self.find_frame()?
        {
            self.bytes.seek_relative(self.frame_bytes.cast_signed())?;
            self.index += 1;
        }
        Ok(())
    }
}

pub(crate) struct Writer {
    file: BufWriter<AtomicFile>,
    frame_mark: &'static [u8],
}

impl Writer {
    pub(crate) fn raw(file: AtomicFile) -> Writer {
        Writer { file: BufWriter::with_capacity(BUFFER_BYTES, file), frame_mark: &[] }
    }

    pub(crate) fn y4m(
        file: AtomicFile,
        presentation: &Presentation,
        format: &Format,
    ) -> Result<Writer> {
        let mut writer = Writer { frame_mark: FRAME_MARK, ..Writer::raw(file) };
        writer.file.write_all(y4m::header_line(presentation, format)?.as_bytes())?;
        Ok(writer)
    }
}

impl Sink for Writer {
    fn write(&mut self, picture: Picture) -> Result<()> {
        let frame = picture.frame();
        self.file.write_all(self.frame_mark)?;
        for plane in 0..frame.pixel_format().plane_count() {
            let (row, rows) = frame.pixel_format().plane_size(plane, frame.width(), frame.height());
            if frame.stride(plane) == row {
                self.file.write_all(&frame.plane(plane)[..row * rows])?;
            } else {
                (0..rows).try_for_each(|y| self.file.write_all(frame.row(plane, y)))?;
            }
        }
        // Flush, so that a pipe's reader gets this frame without waiting for the next.
        Ok(self.file.flush()?)
    }

    fn finish(self: Box<Self>) -> Result<()> {
        self.file.into_inner().map_err(|error| error.into_error())?.commit()
    }
}
