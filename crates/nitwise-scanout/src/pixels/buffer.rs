//! A framebuffer's DMA-BUFs: validated, and mapped when the CPU first needs them.

#![expect(unsafe_code, reason = "maps DMA-BUFs, and makes their sync ioctl")]

use std::io::{self, Seek, SeekFrom};
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::fs::MetadataExt;
use std::time::{Duration, Instant};

use memmap2::{Mmap, MmapMut, MmapOptions};
use nitwise::{Frame, PixelFormat, PixelLimit, drm_modifier};
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::ioctl::{Opcode, Setter, ioctl, opcode};

use super::formats;
use crate::error::{Context, Error, Result};
use crate::kms::{LINEAR, Memory, MemoryPlane};

/// The longest wait for a frame's fence.
const TIMEOUT: Duration = Duration::from_secs(2);
/// `linux/dma-buf.h`.
const SYNC: Opcode = opcode::write::<u64>(b'b', 0);
const SYNC_READ: u64 = 1;
const SYNC_WRITE: u64 = 2;
const SYNC_END: u64 = 4;

#[derive(Debug)]
pub(super) struct Buffer {
    pub(super) memory: Memory,
    /// The engine's pixel format. RGB565 is mapped as 16-bit grey, and expanded before converting.
    pub(super) pixels: PixelFormat,
    /// The inode and the size of each plane's file.
    files: Vec<(u64, usize)>,
    for_reading: Vec<Mmap>,
    for_writing: Option<MmapMut>,
    #[cfg(feature = "gpu")]
    pub(super) image: Option<nitwise::gpu::Image>,
}

impl Buffer {
    pub(super) fn new(mut memory: Memory) -> Result<Buffer> {
        if memory.modifier == drm_modifier::INVALID {
            let fault =
                "a framebuffer has no modifier and is not a dumb buffer, so its layout is unknown";
            return Err(Error::Invalid(fault.to_owned()));
        }
        let shape = memory.shape;
        PixelLimit::default().check(shape.width as usize, shape.height as usize)?;
        let pixels = if shape.fourcc == formats::RGB565 {
            "gray16le".parse()?
        } else {
            formats::pixel_format(shape.fourcc)?
        };
        if formats::has_swapped_chroma(shape.fourcc) && memory.planes.len() == 3 {
            memory.planes.swap(1, 2);
        }
        let measure = |plane: &MemoryPlane| {
            let size = (&plane.file).seek(SeekFrom::End(0))?;
            io::Result::Ok((plane.file.metadata()?.ino(), size as usize))
        };
        let files = memory
            .planes
            .iter()
            .map(measure)
            .collect::<io::Result<_>>()
            .context("measuring a DMA-BUF")?;
        Ok(Buffer {
            memory,
            pixels,
            files,
            for_reading: Vec::new(),
            for_writing: None,
            #[cfg(feature = "gpu")]
            image: None,
        })
    }

    pub(super) fn size(&self) -> (usize, usize) {
        (self.memory.shape.width as usize, self.memory.shape.height as usize)
    }

    /// Framebuffer ids are reused, so the files and the layout are compared instead.
    pub(super) fn is_same_memory(&self, other: &Buffer) -> bool {
        let (ours, theirs) = (&self.memory, &other.memory);
        let place = |plane: &MemoryPlane| (plane.offset, plane.pitch);
        (ours.shape, ours.modifier, &self.files) == (theirs.shape, theirs.modifier, &other.files)
            && ours.planes.iter().map(place).eq(theirs.planes.iter().map(place))
    }

    /// Waits for the GPU work that writes the buffer.
    pub(super) fn wait(&self) -> Result<()> {
        self.memory.planes.iter().try_for_each(|plane| wait_for(plane.file.as_fd()))
    }

    /// Calls `work` with the pixels, through a read-only mapping.
    pub(super) fn read<T>(&mut self, work: impl FnOnce(&Frame<&[u8]>) -> Result<T>) -> Result<T> {
        if self.for_reading.is_empty() {
            self.require_linear()?;
            // SAFETY: a DMA-BUF cannot shrink. If its owner draws meanwhile, the picture tears.
            let map = |(plane, &(_, size)): (&MemoryPlane, _)| unsafe {
                MmapOptions::new().len(size).map(&plane.file)
            };
            let maps =
                self.memory.planes.iter().zip(&self.files).map(map).collect::<io::Result<_>>();
            self.for_reading = maps.context("mapping the program's framebuffer")?;
        }
        let planes = self.for_reading.iter().zip(&self.memory.planes);
        let planes = planes.map(|(map, plane)| {
            (map.get(plane.offset as usize..).unwrap_or_default(), plane.pitch as usize)
        });
        let (width, height) = self.size();
        let frame = Frame::from_planes(self.pixels, width, height, planes)?;
        with_access(&self.memory, SYNC_READ, || work(&frame))
    }

    /// Calls `work` with a shadow framebuffer's pixels, to write them.
    pub(super) fn write<T>(
        &mut self,
        work: impl FnOnce(&mut Frame<&mut [u8]>) -> Result<T>,
    ) -> Result<T> {
        self.require_linear()?;
        let ((width, height), plane) = (self.size(), &self.memory.planes[0]);
        let map = match self.for_writing.take() {
            Some(map) => map,
            // SAFETY: a shadow is ours alone, and cannot shrink.
            None => unsafe { MmapOptions::new().len(self.files[0].1).map_mut(&plane.file) }
                .context("mapping a shadow framebuffer")?,
        };
        let bytes =
            self.for_writing.insert(map).get_mut(plane.offset as usize..).unwrap_or_default();
        let mut frame =
            Frame::from_planes(self.pixels, width, height, [(bytes, plane.pitch as usize)])?;
        with_access(&self.memory, SYNC_WRITE, || work(&mut frame))
    }

    fn require_linear(&self) -> Result<()> {
        match self.memory.modifier {
            LINEAR => Ok(()),
            modifier => Err(Error::Invalid(format!(
                "the CPU cannot read pixels with the modifier {}",
                drm_modifier::name(modifier)
            ))),
        }
    }
}

/// Wraps `work` in `DMA_BUF_IOCTL_SYNC`, for cache coherence. Memory that needs none refuses the
/// call.
fn with_access<T>(memory: &Memory, access: u64, work: impl FnOnce() -> T) -> T {
    let sync = |flags: u64| {
        for plane in &memory.planes {
            // SAFETY: `struct dma_buf_sync` is one word of flags.
            _ = rustix::io::retry_on_intr(|| unsafe {
                ioctl(&plane.file, Setter::<SYNC, u64>::new(flags))
            });
        }
    };
    sync(access);
    let result = work();
    sync(access | SYNC_END);
    result
}

/// Waits for a sync file to signal, or for a DMA-BUF's writers to finish.
pub(crate) fn wait_for(fence: BorrowedFd<'_>) -> Result<()> {
    let (start, mut fences) = (Instant::now(), [PollFd::new(&fence, PollFlags::IN)]);
    let wait = || {
        let left = Timespec::try_from(TIMEOUT.saturating_sub(start.elapsed())).unwrap_or_default();
        poll(&mut fences, Some(&left))
    };
    rustix::io::retry_on_intr(wait).context("waiting for a fence")?;
    let is_signalled = fences[0].revents().contains(PollFlags::IN);
    is_signalled.then_some(()).ok_or_else(|| {
        Error::Invalid(format!("the frame's fence did not signal within {TIMEOUT:?}"))
    })
}
