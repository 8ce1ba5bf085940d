//! The host's options.

use std::time::Duration;

use nitwise::Options;
use nitwise_media::Presentation;
use nitwise_media::live::EncoderOptions;

use super::rate::Ladder;
use crate::transport;

/// With no limit on the bit rate, the rates below the first are counted down from this.
const AMPLE_BITS_PER_PIXEL: f64 = 0.4;

/// How a [`Host`](super::Host) converts and encodes, and what it allows.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct HostOptions {
    /// How pictures are converted to each client's signal.
    pub engine: Options,
    /// The codec and its settings. Its `bit_rate` is the most that any client gets; one whose link
    /// carries less gets less, unless `codec_options` fix the rate.
    pub encoder: EncoderOptions,
    /// The maximum number of clients; 32 by default. Clients share encodes, but each adds traffic.
    #[doc(alias = "max_clients")]
    pub most_clients: usize,
    /// How long a handshake may take, or a client stay silent; 10 seconds by default. A shorter
    /// time frees a lost client's slot sooner, but drops clients in brief outages.
    pub timeout: Duration,
    /// Whether there will be [audio](super::Host::send_audio). Clients must know from the start.
    pub has_audio: bool,
}

impl HostOptions {
    pub(super) fn ladder(&self, presentation: &Presentation) -> Ladder {
        let pixels = (presentation.size.0 * presentation.size.1) as f64;
        let ample = AMPLE_BITS_PER_PIXEL * pixels * presentation.frame_rate.to_f64();
        Ladder { top: self.encoder.bit_rate.unwrap_or(ample.clamp(4e6, 200e6) as u64) }
    }
}

impl Default for HostOptions {
    fn default() -> HostOptions {
        HostOptions {
            engine: Options::new(),
            encoder: EncoderOptions::default(),
            most_clients: 32,
            timeout: transport::TIMEOUT,
            has_audio: false,
        }
    }
}
