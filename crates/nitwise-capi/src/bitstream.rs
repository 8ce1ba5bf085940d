//! The C functions that read and rewrite colour metadata in coded video.

use nitwise_metadata::bitstream::{Codec, Syntax};
use nitwise_metadata::{Change, Description, Edit};

use crate::NitwiseDescription;
use crate::boundary::*;

/// A video format whose bitstream describes its colour.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub enum NitwiseCodec {
    /// H.264.
    H264 = 1,
    /// H.265.
    Hevc = 2,
    /// AV1, as OBUs with size fields.
    Av1 = 3,
    /// VP9.
    Vp9 = 4,
    /// ProRes.
    Prores = 5,
}

pub(crate) const CODECS: [(u32, Codec); 5] = [
    (NitwiseCodec::H264 as u32, Codec::H264),
    (NitwiseCodec::Hevc as u32, Codec::Hevc),
    (NitwiseCodec::Av1 as u32, Codec::Av1),
    (NitwiseCodec::Vp9 as u32, Codec::Vp9),
    (NitwiseCodec::Prores as u32, Codec::ProRes),
];

/// For `nitwise_bitstream_rewrite`: the code points, the range and the chroma siting.
pub const NITWISE_EDIT_SIGNAL: u32 = 1;
/// The mastering display.
pub const NITWISE_EDIT_MASTERING: u32 = 2;
/// MaxCLL and MaxFALL.
pub const NITWISE_EDIT_CONTENT_LIGHT: u32 = 4;
/// The preferred transfer.
pub const NITWISE_EDIT_PREFERRED_TRANSFER: u32 = 8;
/// The ambient viewing environment.
pub const NITWISE_EDIT_AMBIENT: u32 = 16;

/// One access unit, or codec private data.
#[repr(C)]
#[derive(Debug)]
pub struct NitwiseBitstream {
    /// `sizeof(NitwiseBitstream)`.
    pub struct_size: u32,
    /// A `NitwiseCodec`.
    pub codec: u32,
    /// The size of the length prefix of each NAL unit, 1 to 4; 0 for Annex B start codes.
    pub length_bytes: u32,
    /// 1 for codec private data, such as `hvcC`, which has its own framing.
    pub is_config: u32,
    /// The coded data.
    pub data: *const u8,
    /// The size of `data`, in bytes.
    pub size: usize,
}

impl NitwiseBitstream {
    unsafe fn open(&self) -> Result<(Syntax, &[u8])> {
        let found = CODECS.into_iter().find(|(code, _)| *code == self.codec);
        let (_, codec) =
            found.ok_or_else(|| invalid(format!("{} is not a known codec", self.codec)))?;
        let syntax = match self.length_bytes {
            0 => Syntax::new(codec),
            length => Syntax::length_prefixed(codec, length as usize)?,
        };
        // SAFETY: the pointer contract in lib.rs.
        Ok((syntax, unsafe { bytes(self.data, self.size, "bitstream->data") }?))
    }
}

/// Reads the colour metadata that a bitstream declares.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nitwise_bitstream_read(
    bitstream: *const NitwiseBitstream,
    description: *mut NitwiseDescription,
) -> NitwiseStatus {
    // SAFETY: the pointer contract in lib.rs.
    ffi_call(|| unsafe {
        let bitstream = sized_ref(bitstream, "bitstream")?;
        let (syntax, data) = bitstream.open()?;
        let report =
            if bitstream.is_config == 0 { syntax.read(data) } else { syntax.read_config(data) }?;
        sized_mut(description, "description").map(|out| out.set(report.description))
    })
}

/// Copies the bitstream, replacing the `parts` (an OR of `NITWISE_EDIT_*`) with those of a
/// description. A part that the description lacks is removed, and everything else is unchanged.
/// `buffer` may be the bitstream's own memory.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nitwise_bitstream_rewrite(
    bitstream: *const NitwiseBitstream,
    description: *const NitwiseDescription,
    parts: u32,
    buffer: *mut u8,
    capacity: usize,
    size: *mut usize,
) -> NitwiseStatus {
    // SAFETY: the pointer contract in lib.rs.
    ffi_call(|| unsafe {
        let (bitstream, mut edited) = (sized_ref(bitstream, "bitstream")?, Vec::new());
        check_flags(parts, NITWISE_EDIT_AMBIENT, "parts")?;
        let edit = edit_of(&sized_ref(description, "description")?.get(), parts);
        let (syntax, data) = bitstream.open()?;
        if bitstream.is_config == 0 {
            syntax.rewrite(data, &edit, &mut edited)?;
        } else {
            edited = syntax.rewrite_config(data, &edit)?;
        }
        copy_to_caller(&edited, buffer, capacity, size)
    })
}

fn edit_of(description: &Description, parts: u32) -> Edit {
    fn change<T>(part: u32, value: Option<T>) -> Change<T> {
        if part == 0 { Change::Keep } else { value.into() }
    }
    let (mut edit, Description { hdr, preferred_transfer, .. }) = (Edit::default(), *description);
    if parts & NITWISE_EDIT_SIGNAL != 0 {
        (edit.cicp, edit.chroma) = (Some(description.cicp), description.chroma);
    }
    edit.mastering = change(parts & NITWISE_EDIT_MASTERING, hdr.mastering);
    edit.content_light = change(parts & NITWISE_EDIT_CONTENT_LIGHT, hdr.content_light);
    edit.preferred_transfer = change(parts & NITWISE_EDIT_PREFERRED_TRANSFER, preferred_transfer);
    edit.ambient = change(parts & NITWISE_EDIT_AMBIENT, description.ambient);
    edit
}
