//! What a user should hear about a file that could still be read or written.

use std::sync::{Arc, Mutex, PoisonError};

/// A list that its clones share. Each warning is kept once, however many frames cause it.
#[derive(Clone, Debug, Default)]
pub(crate) struct Warnings(Arc<Mutex<Vec<String>>>);

impl Warnings {
    /// A long damaged file can have something new to say on every frame.
    const MOST: usize = 100;

    pub(crate) fn add(&self, warning: impl ToString) {
        let mut all = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let warning = warning.to_string();
        if all.len() < Warnings::MOST && !all.contains(&warning) {
            all.push(warning);
        }
    }

    pub(crate) fn to_vec(&self) -> Vec<String> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }
}
