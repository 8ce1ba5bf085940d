//! Audits many files: lists them, counts what is found in them, and links their reports.
//!
//! Nothing is kept of a file once it is counted, so memory does not grow with the library.

mod files;
mod page;
mod tally;

pub use self::files::Files;
pub use self::page::IndexPage;
pub use self::tally::{Tally, worst};
