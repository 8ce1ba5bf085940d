//! The wrapper around a program's display calls.
//!
//! [`process`] takes the raw calls, and a [`Session`] carries each out in four steps: it reads the
//! call's intent, works out an amendment, submits both, and takes note if the kernel took them.

mod amend;
mod call;
mod layout;
mod legacy;
pub mod process;
mod raw;
mod report;
mod screen;
mod session;
mod submit;

pub use self::call::Call;
pub use self::report::Shared;
pub use self::session::Session;

/// Makes the program's own call, with another framebuffer in place of the one that it names.
pub type Original<'a> = &'a mut dyn FnMut(Option<crate::kms::Id>) -> std::io::Result<()>;
