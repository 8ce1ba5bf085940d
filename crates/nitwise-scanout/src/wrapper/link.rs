//! The wrapper's connection to the control server.

use std::path::Path;

use super::shared::SharedState;
use crate::control::{Channel, Reply, Request, TIMEOUT, connect};
use crate::{Change, Result};

#[derive(Debug)]
pub(super) struct Link(Channel);

impl Link {
    /// Connects, and also returns the current settings.
    pub(super) fn attach(socket: &Path) -> Result<(Link, Vec<Change>)> {
        let mut channel = connect(socket, TIMEOUT)?;
        let settings = channel.ask(&Request::Attach)?.settings;
        channel.disable_timeout().map(|()| (Link(channel), settings))
    }

    /// Answers requests until the server disconnects.
    pub(super) fn serve(mut self, shared: &SharedState) -> Result<()> {
        while let Some(request) = self.0.receive()? {
            let changed =
                if let Request::Set(change) = request { shared.change(&change) } else { Ok(()) };
            let status = |()| Reply { outputs: shared.outputs(), ..Reply::default() };
            self.0.send(&changed.map_or_else(|error| Reply::from_error(&error), status))?;
        }
        Ok(())
    }
}
