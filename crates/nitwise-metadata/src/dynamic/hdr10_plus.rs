//! Parses the ITU-T T.35 message of HDR10+ (SMPTE ST 2094-40, as CTA-861 annex S carries it).

use nitwise_color::{Hdr10Plus, Hdr10PlusCurve, Nits};

use crate::bitstream::bits::BitReader;
use crate::error::{Error, Result};

/// The country and provider codes, the provider's own code, and the application.
const PREFIX: [u8; 6] = [0xB5, 0x00, 0x3C, 0x00, 0x01, 0x04];

/// Parses a message, from its country code on. One with several windows, which no profile of HDR10+
/// allows, is refused.
pub fn read_hdr10_plus(message: &[u8]) -> Result<Hdr10Plus> {
    let Some(body) = message.strip_prefix(&PREFIX) else {
        return Err(Error::malformed("the message is not HDR10+", 0));
    };
    if body.get(1).is_some_and(|byte| byte >> 6 != 1) {
        return Err(Error::Unsupported("HDR10+ with other than one window is not read".into()));
    }
    let mut bits = BitReader::new(body);
    let mut frame = fields(&mut bits).ok_or_else(|| Error::cut_short("an HDR10+ message", 0))?;
    frame.bytes = message[..PREFIX.len() + bits.position.div_ceil(8)].to_vec();
    Ok(frame)
}

fn fields(bits: &mut BitReader) -> Option<Hdr10Plus> {
    let light = |bits: &mut BitReader| Some(Nits(f64::from(bits.bits(17)?) / 10.0));
    let share = |bits: &mut BitReader, width: u32| {
        Some(f64::from(bits.bits(width)?) / f64::from((1 << width) - 1))
    };
    let (mut frame, mut curve) = (Hdr10Plus::default(), Hdr10PlusCurve::default());
    // The version and the number of windows.
    bits.skip(10)?;
    curve.display_peak = Nits(bits.bits(27)?.into());
    skip_peak_table(bits)?;
    frame.peak = Nits(light(bits)?.0.max(light(bits)?.0).max(light(bits)?.0));
    frame.average = light(bits)?;
    for _ in 0..bits.bits(4)? {
        // The entry for 99 % stands for 99.98 %. It is a better peak than `maxscl`, which phones
        // write up to ten times too high.
        if let (99.., level @ Nits(0.1..)) = (bits.bits(7)?, light(bits)?) {
            frame.peak = level;
        }
    }
    // `fraction_bright_pixels`.
    bits.skip(10)?;
    skip_peak_table(bits)?;
    if bits.flag()? {
        curve.knee = [share(bits, 12)?, share(bits, 12)?];
        curve.anchors = (0..bits.bits(4)?).map(|_| share(bits, 10)).collect::<Option<_>>()?;
        frame.curve = Some(curve).filter(|curve| curve.display_peak.0 > 0.0);
    }
    // `color_saturation_weight`.
    bits.skip_if_flag(6).map(|()| frame)
}

/// Skips the table of a display's actual peak luminance, if there is one.
fn skip_peak_table(bits: &mut BitReader) -> Option<()> {
    let entries = if bits.flag()? { bits.bits(5)? * bits.bits(5)? } else { 0 };
    bits.skip(4 * entries)
}
