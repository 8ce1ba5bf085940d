//! The host's options.

use std::time::Duration;

use nitwise::Options;
use nitwise_media::live::EncoderOptions;

use crate::transport;

/// How a [`Host`] converts and encodes, and what it allows.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct HostOptions {
    /// How pictures are converted to each client's signal.
    pub engine: Options,
    /// The codec and its settings, shared by all clients.
    pub encoder: EncoderOptions,
    /// The maximum number of clients; 32 by default. Clients share encodes, but each adds traffic.
    #[doc(alias = "max_clients")]
    pub most_clients: usize,
    /// How long a handshake may take, or a client stay silent; 10 seconds by default. A shorter
    /// time frees a lost client's slot sooner, but drops clients in brief outages.
    pub timeout: Duration,
}

impl Default for HostOptions {
    fn default() -> HostOptions {
        HostOptions {
            engine: Options::new(),
            encoder: EncoderOptions::default(),
            most_clients: 32,
            timeout: transport::TIMEOUT,
        }
    }
}
