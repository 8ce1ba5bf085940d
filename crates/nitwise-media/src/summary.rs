//! The result of a finished conversion or composition.

use crate::warning::messages;
use crate::{Loss, Warning};

/// What a finished conversion or composition did.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Summary {
    /// How many pictures were written.
    pub frames: u64,
    /// The text of each warning about the input.
    pub input_warnings: Vec<String>,
    /// The text of each warning about the output.
    pub output_warnings: Vec<String>,
    warnings: Vec<Warning>,
}

impl Loss {
    /// The name for scripts, such as `audio-track`, which never changes.
    pub fn id(self) -> String {
        let mut id = String::new();
        for letter in format!("{self:?}").chars() {
            id.extend((letter.is_uppercase() && !id.is_empty()).then_some('-'));
            id.push(letter.to_ascii_lowercase());
        }
        id
    }
}

impl Summary {
    pub(crate) fn new(frames: u64, input: Vec<Warning>, output: Vec<Warning>) -> Summary {
        Summary {
            frames,
            input_warnings: messages(&input),
            output_warnings: messages(&output),
            warnings: [input, output].concat(),
        }
    }

    /// The warnings about the input, then those about the output. [`Warning::loss`] picks out the
    /// losses.
    pub fn typed_warnings(&self) -> &[Warning] {
        &self.warnings
    }
}
