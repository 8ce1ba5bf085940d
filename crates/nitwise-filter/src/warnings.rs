//! Warnings that wait for the host to log them.

/// A stream can vary a message without end, as with an implausible MaxCLL on every frame.
const MAX_WARNINGS: usize = 64;

/// Gives each message once.
#[derive(Debug, Default)]
pub(crate) struct Warnings {
    messages: Vec<String>,
    taken: usize,
}

impl Warnings {
    pub(crate) fn add(&mut self, message: &str) {
        if self.messages.len() < MAX_WARNINGS && self.messages.iter().all(|seen| seen != message) {
            self.messages.push(message.to_owned());
        }
    }

    pub(crate) fn take(&mut self) -> Option<&str> {
        self.messages.get(self.taken).inspect(|_| self.taken += 1).map(String::as_str)
    }
}
