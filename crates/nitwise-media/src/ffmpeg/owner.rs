//! A macro for RAII wrappers around FFmpeg's pointers.

/// Declares a wrapper that owns an FFmpeg pointer. `$free` takes a pointer to that pointer.
macro_rules! owner {
    ($name:ident, $raw:ty, $free:path) => {
        #[derive(Debug)]
        struct $name(*mut $raw);

        // SAFETY: none of these objects is tied to a thread, and this is its one owner.
        unsafe impl Send for $name {}

        impl $name {
            fn new(raw: *mut $raw) -> $crate::Result<$name> {
                if raw.is_null() {
                    Err($crate::ffmpeg::status::out_of_memory())
                } else {
                    Ok($name(raw))
                }
            }
        }

        impl std::ops::Deref for $name {
            type Target = $raw;

            fn deref(&self) -> &$raw {
                // SAFETY: `new` refused null, and the object lives until `drop`.
                unsafe { &*self.0 }
            }
        }

        impl std::ops::DerefMut for $name {
            fn deref_mut(&mut self) -> &mut $raw {
                // SAFETY: as for `deref`, and `self` is its one owner.
                unsafe { &mut *self.0 }
            }
        }

        impl Drop for $name {
            fn drop(&mut self) {
                // SAFETY: the pointer is freed once, by the function that goes with its allocator.
                unsafe { $free(&mut self.0) }
            }
        }
    };
}
pub(super) use owner;
