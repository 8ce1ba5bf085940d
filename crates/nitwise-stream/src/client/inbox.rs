//! What the network's thread has received, and the client's threads have yet to take.

use std::collections::VecDeque;
use std::sync::{Condvar, Mutex, PoisonError};
use std::time::Duration;

use nitwise::HdrMetadata;
use nitwise_media::live::CodedPicture;

use super::Delivery;
use crate::protocol::MOST_UNTAKEN;
use crate::transport::lock;
use crate::{Error, ErrorKind, Result};

#[derive(Default)]
pub(super) struct Inbox {
    contents: Mutex<Contents>,
    changed: Condvar,
}

#[derive(Default)]
struct Contents {
    pictures: VecDeque<(CodedPicture, Delivery)>,
    /// What the last datagram said.
    datagram: Option<HdrMetadata>,
    /// The same, until it is pulled.
    news: Option<HdrMetadata>,
    outcome: Option<Result<()>>,
}

impl Inbox {
    pub(super) fn put_picture(&self, coded: CodedPicture, delivery: Delivery) -> Result<()> {
        self.change(|contents| {
            if contents.pictures.len() == MOST_UNTAKEN {
                return Err(Error::protocol("the host sends more pictures than have been taken"));
            }
            contents.pictures.push_back((coded, delivery));
            Ok(())
        })
    }

    pub(super) fn put_datagram(&self, metadata: HdrMetadata) {
        self.change(|contents| {
            if contents.datagram.replace(metadata) != Some(metadata) {
                contents.news = Some(metadata);
            }
        });
    }

    /// After PQ has ended, the same metadata is news again.
    pub(super) fn forget_datagram(&self) {
        lock(&self.contents).datagram = None;
    }

    pub(super) fn end(&self, outcome: Result<()>) {
        self.change(|contents| contents.outcome = Some(outcome));
    }

    pub(super) fn datagram(&self) -> Option<HdrMetadata> {
        lock(&self.contents).datagram
    }

    pub(super) fn next_picture(
        &self,
        timeout: Duration,
    ) -> Result<Option<(CodedPicture, Delivery)>> {
        self.pull(timeout, |contents| contents.pictures.pop_front())
    }

    pub(super) fn next_metadata(&self, timeout: Duration) -> Result<Option<HdrMetadata>> {
        self.pull(timeout, |contents| contents.news.take())
    }

    fn change<T>(&self, change: impl FnOnce(&mut Contents) -> T) -> T {
        let result = change(&mut lock(&self.contents));
        self.changed.notify_all();
        result
    }

    /// What arrived before the end, or before a failure, is handed out first.
    fn pull<T>(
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
