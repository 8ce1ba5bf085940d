//! The wrapper's end of the socket.

use std::path::Path;

use super::{Channel, PATIENCE, Reply, Request, connect};
use crate::wrapper::Shared;
use crate::{Change, Result};

#[derive(Debug)]
pub(crate) struct Link(Channel);

impl Link {
    /// Gives the settings as they are now, too.
    pub(crate) fn attach(socket: &Path) -> Result<(Link, Vec<Change>)> {
        let mut channel = connect(socket, PATIENCE)?;
        let settings = channel.ask(&Request::Attach)?.settings;
        channel.wait_for_ever().map(|()| (Link(channel), settings))
    }

    /// Answers until the other end goes.
    pub(crate) fn serve(mut self, shared: &Shared) -> Result<()> {
        while let Some(request) = self.0.receive()? {
            let changed =
                if let Request::Set(change) = request { shared.change(&change) } else { Ok(()) };
            let status = |()| Reply { outputs: shared.outputs(), ..Reply::default() };
            self.0.send(&changed.map_or_else(|error| Reply::refusing(&error), status))?;
        }
        Ok(())
    }
}
