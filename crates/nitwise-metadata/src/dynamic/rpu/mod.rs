//! Reads Dolby Vision's RPUs, and resolves what each leaves to an earlier one.
//!
//! The `dolby_vision` crate is not used, because it checks an RPU's CRC only after parsing, and some
//! damaged ones make it panic or allocate without limit.

mod display;
mod mapping;
mod unit;

use std::collections::BTreeMap;
use std::sync::Arc;

use nitwise_color::DolbyVisionRpu;
use nitwise_color::dolby_vision::{Reconstruction, Reshaping};

use self::display::DisplayData;
use self::mapping::Mapping;
use self::unit::Unit;
use crate::bitstream::nal::RPU_HEADER;
use crate::bitstream::rbsp::unescape;
use crate::error::{Error, Result};

/// Reads one stream's RPUs. Give it them in decoding order, since each may refer to earlier ones.
#[derive(Clone, Debug, Default)]
pub struct RpuReader {
    /// By `vdr_rpu_id`, which is at most 15.
    mappings: BTreeMap<u32, Mapping>,
    display: Option<DisplayData>,
}

impl RpuReader {
    /// A reader that has seen no RPU.
    pub fn new() -> RpuReader {
        RpuReader::default()
    }

    /// Parses an RPU of at most 4096 bytes, from its prefix, 0x19, and without emulation prevention.
    /// [`Report::rpu`](crate::bitstream::Report::rpu) has it in that form.
    pub fn read(&mut self, bytes: &[u8]) -> Result<DolbyVisionRpu> {
        let unit = Unit::read(bytes, &self.mappings, self.display.as_ref())?;
        let mut rpu = DolbyVisionRpu::default();
        (rpu.profile, rpu.has_residual) = (unit.header.profile(), unit.mapping.has_residual);
        if let Some(display) = &unit.display {
            display.describe(&mut rpu);
        }
        rpu.bytes = if unit.is_self_contained { bytes.to_vec() } else { unit.write() };

        let Unit { header, mapping, display, .. } = unit;
        self.display = display.or(self.display.take());
        if let Some(DisplayData { colour, .. }) = &self.display {
            let (full_scale, curves) = (header.full_scale(), mapping.curves.clone());
            let reshaping = Arc::new(Reshaping { full_scale, curves, offsets: colour.offsets });
            rpu.reconstruction = Some(Reconstruction {
                reshaping,
                to_curve: colour.to_curve,
                to_lms: colour.to_lms,
            });
        } else if rpu.profile == 5 {
            return Err(Error::malformed("an RPU has no colour matrices", 0));
        }
        self.mappings.insert(mapping.id, mapping);
        Ok(rpu)
    }

    /// As [`read`](RpuReader::read), in any form that decoders hand out: with or without the NAL
    /// unit's header, and with or without emulation prevention. The CRC tells which.
    #[doc(hidden)]
    pub fn read_from_decoder(&mut self, bytes: &[u8]) -> Result<DolbyVisionRpu> {
        let payload = bytes.strip_prefix(&RPU_HEADER).unwrap_or(bytes);
        self.read(payload).or_else(|_| self.read(&unescape(payload)))
    }
}

/// `rpu` with its black bars (level 5: left, right, top and bottom, in pixels) passed through
/// `change`. `None` if that changes nothing.
pub fn with_bars(
    rpu: &DolbyVisionRpu,
    change: impl FnOnce([u32; 4]) -> [u32; 4],
) -> Option<DolbyVisionRpu> {
    let mut unit = Unit::read(&rpu.bytes, &BTreeMap::new(), None).ok()?;
    unit.display.as_mut()?.change_bars(change)?;
    let mut changed = rpu.clone();
    changed.bytes = unit.write();
    Some(changed)
}
