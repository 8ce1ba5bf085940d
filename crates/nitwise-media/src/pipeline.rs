//! The thread pipeline, which overlaps decoding, processing and encoding.
//!
//! Processing stays on the caller's thread. [`read_ahead`] puts a decoding thread before it, and
//! `write_behind` an encoding thread after it. A step that fails closes its queues, which stops its
//! neighbours without an error of their own.

use std::sync::mpsc::{IntoIter, SyncSender, sync_channel};
use std::thread;

use crate::{Error, Output, Picture, Result, TrackPacket};

/// A picture with the packets read before it, so that audio causes no extra thread wake-ups.
pub(crate) struct Batch {
    pub(crate) packets: Vec<TrackPacket>,
    pub(crate) picture: Option<Picture>,
}

/// Calls `read` on a new thread until it returns `None`, while `process` takes the results on this
/// thread. At most `depth` results wait between the two. A read error outranks that of `process`.
pub fn read_ahead<T: Send, R, E: From<Error>>(
    depth: usize,
    mut read: impl FnMut() -> Result<Option<T>> + Send,
    process: impl FnOnce(IntoIter<T>) -> Result<R, E>,
) -> Result<R, E> {
    let (queue, items) = sync_channel(depth);
    let read_all = move || {
        while let Some(item) = read()?
            && queue.send(item).is_ok()
        {}
        Ok::<_, Error>(())
    };
    let (read, processed) = overlap(read_all, || process(items.into_iter()))?;
    read?;
    processed
}

/// Writes to `output` on a new thread whatever `process` sends from this thread, and returns the
/// number of pictures written. `progress` gets that number after each picture.
pub(crate) fn write_behind(
    output: &mut Output,
    mut progress: impl FnMut(u64) + Send,
    process: impl FnOnce(&SyncSender<Batch>) -> Result<()>,
) -> Result<u64> {
    let (queue, batches) = sync_channel(1);
    let write_all = move || {
        let mut frames = 0;
        for Batch { packets, picture } in batches {
            packets.into_iter().try_for_each(|packet| output.write_packet(packet))?;
            if let Some(picture) = picture {
                output.write(picture)?;
                frames += 1;
                progress(frames);
            }
        }
        Ok(frames)
    };
    let (written, processed) = overlap(write_all, move || process(&queue))?;
    processed.and(written)
}

/// Runs `background` on a new thread and `foreground` on this one, and waits for both.
fn overlap<B: Send, F>(
    background: impl FnOnce() -> B + Send,
    foreground: impl FnOnce() -> F,
) -> Result<(B, F)> {
    thread::scope(|scope| {
        let thread = thread::Builder::new().spawn_scoped(scope, background)?;
        let foreground = foreground();
        Ok((thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)), foreground))
    })
}
