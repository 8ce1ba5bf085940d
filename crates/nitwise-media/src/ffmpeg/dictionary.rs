//! A wrapper for `AVDictionary`, which holds options and metadata as pairs of strings.

use std::ptr;

use super::ffi::{c_string, text};
use super::status::allocated;
use super::sys;
use crate::Result;

/// An empty dictionary is a null pointer.
#[derive(Debug, Default)]
#[repr(transparent)]
pub(crate) struct Dictionary(pub(super) *mut sys::AVDictionary);

// SAFETY: a dictionary is plain memory with one owner.
unsafe impl Send for Dictionary {}

impl Dictionary {
    pub(crate) fn new() -> Dictionary {
        Dictionary(ptr::null_mut())
    }

    /// # Safety
    /// `raw` is null or a live dictionary.
    pub(super) unsafe fn copy_of(raw: *const sys::AVDictionary) -> Result<Dictionary> {
        let mut copy = Dictionary::new();
        // SAFETY: guaranteed by the caller.
        allocated(unsafe { sys::av_dict_copy(&mut copy.0, raw, 0) }).map(|()| copy)
    }

    pub(crate) fn try_clone(&self) -> Result<Dictionary> {
        // SAFETY: the pointer is null or valid.
        unsafe { Dictionary::copy_of(self.0) }
    }

    /// Adds the entries to a dictionary that another object owns.
    ///
    /// # Safety
    /// `*raw` is null or a live dictionary.
    pub(super) unsafe fn copy_to(&self, raw: &mut *mut sys::AVDictionary) -> Result<()> {
        // SAFETY: guaranteed by the caller.
        allocated(unsafe { sys::av_dict_copy(raw, self.0, 0) })
    }

    pub(crate) fn set(&mut self, key: &str, value: &str) -> Result<()> {
        let (key, value) = (c_string(key)?, c_string(value)?);
        // SAFETY: both strings are NUL-terminated, and are copied.
        allocated(unsafe { sys::av_dict_set(&mut self.0, key.as_ptr(), value.as_ptr(), 0) })
    }

    /// Keys are case-insensitive.
    pub(crate) fn get(&self, key: &str) -> Option<String> {
        self.entries().find(|entry| entry.0.eq_ignore_ascii_case(key)).map(|entry| entry.1)
    }

    pub(crate) fn retain(&mut self, keep: impl Fn(&str) -> bool) {
        let dropped: Vec<_> = self.entries().filter(|(key, _)| !keep(key)).collect();
        for key in dropped.iter().filter_map(|(key, _)| c_string(key).ok()) {
            // SAFETY: the key is NUL-terminated, and a null value deletes its entry.
            unsafe { sys::av_dict_set(&mut self.0, key.as_ptr(), ptr::null(), 0) };
        }
    }

    pub(crate) fn entries(&self) -> impl Iterator<Item = (String, String)> {
        let mut entry = ptr::null();
        // SAFETY: the empty prefix matches every key, and `self` cannot change while borrowed.
        std::iter::from_fn(move || unsafe {
            entry = sys::av_dict_get(self.0, c"".as_ptr(), entry, sys::AV_DICT_IGNORE_SUFFIX);
            entry.as_ref().map(|entry| (text(entry.key), text(entry.value)))
        })
    }
}

impl Drop for Dictionary {
    fn drop(&mut self) {
        // SAFETY: the pointer is freed once, and null is allowed.
        unsafe { sys::av_dict_free(&mut self.0) }
    }
}
