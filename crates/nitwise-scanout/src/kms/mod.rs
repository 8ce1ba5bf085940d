//! The parts of the kernel's KMS interface that colour management needs.

mod card;
mod device;
pub(crate) mod in_formats;
mod layouts;
pub(crate) mod opcode;
mod snapshot;
pub(crate) mod state;

pub use nitwise::drm_modifier::LINEAR;

pub use self::card::Card;
pub use self::device::{
    Assignments, Device, Field, FramebufferFormat, Id, Kind, Memory, MemoryPlane, Object,
};
pub use self::snapshot::Snapshot;
