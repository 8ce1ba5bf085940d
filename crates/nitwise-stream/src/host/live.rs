//! The thread that encodes pushed pictures, so that their source never waits.

use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use nitwise_media::{Picture, Ratio};

use super::registry::ClientRegistry;
use super::rendition::Capture;
use super::sender::Sender;
use crate::Result;
use crate::transport::{connection_error, lock};

/// A still screen gives no pictures. After this long the last is sent again, if a client needs one.
const REPEAT_AFTER: Duration = Duration::from_millis(200);

#[derive(Default)]
struct Slot {
    newest: Option<(Picture, Capture)>,
    is_closed: bool,
    failure: Option<crate::Error>,
}

type Shared = Arc<(Mutex<Slot>, Condvar)>;

/// Dropping it waits until the last picture is sent.
pub(super) struct LiveThread {
    shared: Shared,
    registry: Arc<ClientRegistry>,
    thread: Option<JoinHandle<()>>,
}

impl LiveThread {
    pub(super) fn spawn(sender: Arc<Mutex<Sender>>, registry: Arc<ClientRegistry>) -> Result<Self> {
        let shared = Shared::default();
        let (slot, clients) = (Arc::clone(&shared), Arc::clone(&registry));
        let run = move || {
            let failure = encode_newest(&slot, &sender, &clients).err();
            lock(&slot.0).failure = failure;
        };
        let thread = thread::Builder::new().name("nitwise-encoder".to_owned()).spawn(run);
        Ok(LiveThread { shared, registry, thread: Some(thread.map_err(connection_error)?) })
    }

    /// Replaces any picture that is waiting. An error is that of an earlier picture.
    pub(super) fn push(&self, picture: Picture) -> Result<()> {
        let mut slot = lock(&self.shared.0);
        slot.newest = Some((picture, self.registry.capture()));
        self.shared.1.notify_one();
        slot.failure.clone().map_or(Ok(()), Err)
    }
}

impl Drop for LiveThread {
    fn drop(&mut self) {
        lock(&self.shared.0).is_closed = true;
        self.shared.1.notify_one();
        _ = self.thread.take().map(JoinHandle::join);
    }
}

fn encode_newest(shared: &Shared, sender: &Mutex<Sender>, registry: &ClientRegistry) -> Result<()> {
    let mut last: Option<(Picture, Instant)> = None;
    loop {
        let is_idle = |slot: &mut Slot| slot.newest.is_none() && !slot.is_closed;
        let waited = shared.1.wait_timeout_while(lock(&shared.0), REPEAT_AFTER, is_idle);
        let (mut slot, _) = waited.unwrap_or_else(PoisonError::into_inner);
        let (picture, capture) = match (slot.newest.take(), last.take()) {
            (Some(newest), _) => newest,
            (None, _) if slot.is_closed => return Ok(()),
            (None, Some((mut picture, time))) if registry.needs_picture() => {
                let capture = registry.capture();
                picture.timing = picture.timing.in_unit(Ratio::MICROSECOND);
                let since = (capture.time - time).as_micros() as i64;
                picture.timing.start = picture.timing.start.saturating_add(since);
                (picture, capture)
            }
            (None, unchanged) => {
                last = unchanged;
                continue;
            }
        };
        drop(slot);
        lock(sender).send(&picture, capture)?;
        last = Some((picture, capture.time));
    }
}
