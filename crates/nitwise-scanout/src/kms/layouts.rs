//! Which framebuffers are known to be linear.
//!
//! `GETFB2` cannot tell. For a framebuffer that was added with no modifier, nouveau reports "linear"
//! and scans out the buffer's own tiling, and drivers without modifiers report nothing.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Mutex;

use nitwise::drm_modifier::{INVALID, LINEAR};

use super::device::Id;
use crate::sync::lock;

/// These turn a buffer's tiling into its modifier, when a framebuffer is added without one.
const DRIVERS_THAT_DERIVE_MODIFIERS: [&str; 3] = ["amdgpu", "i915", "xe"];

/// What this process has been seen to create on one card.
#[derive(Debug, Default)]
pub(crate) struct Layouts {
    dumb_handles: BTreeSet<u32>,
    /// The framebuffers that are over dumb buffers, or were given a modifier.
    known: BTreeSet<Id>,
}

impl Layouts {
    /// By device number, and not by file, since Mesa creates buffers through a duplicate.
    pub(super) fn of_card<T>(device: u64, work: impl FnOnce(&mut Layouts) -> T) -> T {
        static CARDS: Mutex<BTreeMap<u64, Layouts>> = Mutex::new(BTreeMap::new());
        work(lock(&CARDS).entry(device).or_default())
    }

    pub(crate) fn create_dumb(&mut self, handle: u32) {
        self.dumb_handles.insert(handle);
    }

    pub(crate) fn close_handle(&mut self, handle: u32) {
        self.dumb_handles.remove(&handle);
    }

    /// Ids are reused, so this replaces what was known of an earlier framebuffer.
    pub(crate) fn add_framebuffer(&mut self, id: Id, handle: u32, is_layout_stated: bool) {
        if is_layout_stated || self.dumb_handles.contains(&handle) {
            self.known.insert(id);
        } else {
            self.known.remove(&id);
        }
    }

    /// A framebuffer's modifier, given what the kernel `reported`. `INVALID` if it is unknown.
    pub(super) fn modifier(
        &self,
        id: Id,
        reported: Option<u64>,
        driver: impl FnOnce() -> String,
    ) -> u64 {
        match reported {
            Some(tiled) if tiled != LINEAR => tiled,
            _ if self.known.contains(&id) => LINEAR,
            Some(_) if DRIVERS_THAT_DERIVE_MODIFIERS.contains(&&*driver()) => LINEAR,
            _ => INVALID,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn without_a_modifier_only_a_dumb_buffer_is_linear() {
        let mut layouts = Layouts::default();
        layouts.create_dumb(1);
        layouts.add_framebuffer(40, 1, false);
        layouts.add_framebuffer(41, 2, true);
        layouts.add_framebuffer(42, 1, false);
        // The handle and the id are both reused.
        layouts.close_handle(1);
        layouts.add_framebuffer(42, 1, false);
        let modifiers = |reported, driver: &str| {
            [40, 41, 42].map(|id| layouts.modifier(id, reported, || driver.to_owned()))
        };
        assert_eq!(modifiers(Some(LINEAR), "nouveau"), [LINEAR, LINEAR, INVALID]);
        assert_eq!(modifiers(None, "amdgpu"), [LINEAR, LINEAR, INVALID]);
        assert_eq!(modifiers(Some(LINEAR), "amdgpu"), [LINEAR; 3]);
        assert_eq!(modifiers(Some(1 << 56 | 1), "i915")[2], 1 << 56 | 1);
    }
}
