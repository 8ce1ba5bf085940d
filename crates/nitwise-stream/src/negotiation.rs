//! Chooses the signal for a client's display, with the reason if it is not the source's.

use std::fmt;

use nitwise_color::{Signal, Transfer};
use nitwise_metadata::edid::Edid;

/// The video that a client supports, beyond 8-bit SDR.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct VideoCaps {
    /// 10 bits. Alone, it means 10-bit SDR.
    pub ten_bit: bool,
    /// BT.2020 with PQ.
    pub hdr: bool,
}

/// What a client can show, and what its user wants. The default is 8-bit SDR.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Display {
    /// Whether the display can show HDR10.
    pub shows_pq: bool,
    /// Whether the display can show HLG.
    pub shows_hlg: bool,
    /// Whether the user wants SDR even so. The host then tone-maps.
    pub declines_hdr: bool,
    /// Asks for 10 bits even in SDR, which bands less but needs a 10-bit decoder. A client that
    /// accepts HDR always gets 10 bits.
    pub wants_ten_bits: bool,
}

impl Display {
    /// A display or a surface with this signal. Linear light with headroom counts as both PQ and
    /// HLG, since the client converts to it.
    pub fn showing(signal: &Signal) -> Display {
        let white = signal.white.unwrap_or(nitwise_color::Nits::REFERENCE_WHITE);
        let headroom = signal.headroom.or(signal.peak.map(|peak| peak / white));
        let shows_both =
            signal.transfer.is_linear() && headroom.is_none_or(|headroom| headroom > 1.0);
        Display {
            shows_pq: shows_both || signal.transfer == Transfer::Pq,
            shows_hlg: shows_both || signal.transfer == Transfer::Hlg,
            ..Display::default()
        }
    }

    /// The display with this EDID. HDR needs BT.2020 as well as the transfer function.
    pub fn of_edid(edid: &Edid) -> Display {
        let is_wide = edid.colorimetry.bt2020();
        let (shows_pq, shows_hlg) = (is_wide && edid.hdr.pq, is_wide && edid.hdr.hlg);
        Display { shows_pq, shows_hlg, ..Display::default() }
    }

    /// The capabilities to send in a `Hello`. The HDR bit means PQ: there is none for HLG.
    pub fn video_caps(self) -> VideoCaps {
        let hdr = self.shows_pq && !self.declines_hdr;
        VideoCaps { ten_bit: self.wants_ten_bits || self.accepts_hdr(), hdr }
    }

    /// What a host sends this display while the source has this transfer function.
    pub fn negotiate(self, source: Transfer) -> Offer {
        let bits = if self.video_caps().ten_bit { 10 } else { 8 };
        let (signal, downgrade) = match (source.is_hdr(), self.accepts_hdr()) {
            (false, false) => (Signal::SDR, None),
            (false, true) => (Signal::SDR, Some(Downgrade::SourceIsSdr)),
            (true, false) if self.declines_hdr => (Signal::SDR, Some(Downgrade::Declined)),
            (true, false) => (Signal::SDR, Some(Downgrade::DisplayIsSdr)),
            _ if source == Transfer::Hlg && self.shows_hlg => (Signal::HLG, None),
            _ if source == Transfer::Hlg => (Signal::HDR10, Some(Downgrade::DisplayLacksHlg)),
            _ if self.shows_pq => (Signal::HDR10, None),
            _ => (Signal::HLG, Some(Downgrade::DisplayLacksPq)),
        };
        Offer { signal, bits, downgrade }
    }

    fn accepts_hdr(self) -> bool {
        (self.shows_pq || self.shows_hlg) && !self.declines_hdr
    }
}

/// For a client that sends only a `Hello`. HDR counts only with the 10 bits that it needs.
impl From<VideoCaps> for Display {
    fn from(VideoCaps { ten_bit, hdr }: VideoCaps) -> Display {
        Display { shows_pq: hdr && ten_bit, wants_ten_bits: ten_bit, ..Display::default() }
    }
}

/// What a host sends to one client.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Offer {
    /// `sdr`, `hdr10` or `hlg`.
    pub signal: Signal,
    /// The bit depth: 8 or 10.
    pub bits: u8,
    /// Why the signal differs from the source's, or from what the client asked for.
    pub downgrade: Option<Downgrade>,
}

/// Why a client does not get the source's kind of HDR, or the HDR that it asked for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Downgrade {
    /// The client asked for HDR, but the source is SDR.
    SourceIsSdr,
    /// The client has not said that it can show HDR.
    DisplayIsSdr,
    /// The client's user wants SDR.
    Declined,
    /// HDR is converted to HLG.
    DisplayLacksPq,
    /// HLG is converted to HDR10.
    DisplayLacksHlg,
    /// A reason from a later release.
    Other,
    /// The host's encoder has only 8 bits, so HDR is tone-mapped.
    EncoderLacksTenBits,
}

impl fmt::Display for Downgrade {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Downgrade::SourceIsSdr => "the source is SDR",
            Downgrade::DisplayIsSdr => "HDR is tone-mapped to SDR: the client has no HDR display",
            Downgrade::Declined => "HDR is tone-mapped to SDR: the client's user turned HDR off",
            Downgrade::DisplayLacksPq => "HDR is converted to HLG: the client cannot show HDR10",
            Downgrade::DisplayLacksHlg => "HLG is converted to HDR10: the client cannot show HLG",
            Downgrade::EncoderLacksTenBits => {
                "HDR is tone-mapped to SDR: the host's encoder has only 8 bits"
            }
            Downgrade::Other => "the host gives a reason that this version does not know",
        })
    }
}
