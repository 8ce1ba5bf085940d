//! The state shared by the codec parsers while they read or rewrite one access unit.

use super::report::Report;
use crate::Edit;
use crate::error::Result;

/// One pass over compressed bytes. A read is a rewrite with an empty edit and no output.
pub(super) struct Pass<'a> {
    pub(super) edit: &'a Edit,
    out: Option<&'a mut Vec<u8>>,
    pub(super) report: Report,
    pub(super) has_seen_slice: bool,
}

impl<'a> Pass<'a> {
    pub(super) fn run(
        edit: &'a Edit,
        out: Option<&'a mut Vec<u8>>,
        walk: impl FnOnce(&mut Pass) -> Result<()>,
    ) -> Result<Report> {
        let mut pass = Pass { edit, out, report: Report::default(), has_seen_slice: false };
        walk(&mut pass).map(|()| pass.report)
    }

    pub(super) fn emit(&mut self, bytes: &[u8]) {
        if let Some(out) = &mut self.out {
            out.extend_from_slice(bytes);
        }
    }
}

/// What to do with one NAL unit or OBU.
pub(super) enum UnitAction {
    Keep,
    Drop,
    Replace(Vec<u8>),
}
