//! The warnings that come with a tool's result.

use std::fmt;
use std::path::PathBuf;

use nitwise::Assumption;

/// Something that a user should know about a file, though the tool succeeded. Prints as one line,
/// meant to follow the file's name.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Warning {
    /// A warning from reading or writing the file.
    Media(nitwise_media::Warning),
    /// The file's tags can be read, but not its pixels.
    Undecodable(nitwise_media::Error),
    /// MaxCLL and MaxFALL were measured with a guess in place of a missing tag.
    MeasuredWithAssumption(Assumption),
    /// The mastering display's red, green and blue are in the wrong order.
    PermutedPrimaries,
    /// The file has HDR static metadata, but an SDR transfer function.
    MetadataWithoutHdrTransfer,
    /// The mastering luminance or MaxCLL is implausible.
    ImplausibleLightLevels,
    /// The file is tagged as PQ, but has fewer than 10 bits.
    PqIn8Bits,
    /// The primaries or the transfer function changed under HDR10+ or Dolby Vision metadata.
    StaleDynamicMetadata,
    /// The file has several video tracks, and only the main one was tagged.
    OtherTracksNotTagged,
    /// Only the container was tagged, because the codec's bitstream is not one that Nitwise parses.
    BitstreamNotTagged,
    /// Neither the container nor the codec can hold all of the tags.
    TagsNotStored,
    /// An existing output was skipped, though its input has been modified since.
    OutputOlderThanInput,
    /// An existing output was skipped, though it may come from another input with the same stem.
    #[non_exhaustive]
    AmbiguousOutput {
        /// The input that now maps to this output, relative to the input folder.
        input: PathBuf,
        /// The input that it may have been made from, relative to the input folder.
        other_input: PathBuf,
    },
    /// The file's tags were read only up to damage.
    #[non_exhaustive]
    Damaged {
        /// What is wrong, and at which byte.
        cause: String,
    },
}

impl Warning {
    pub(crate) fn of_input(input: &nitwise_media::Input) -> Vec<Warning> {
        input.typed_warnings().into_iter().map(Warning::Media).collect()
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Warning::Media(warning) => return warning.fmt(f),
            Warning::Undecodable(error) => {
                let message = error.to_string();
                let name = error.path().map(|path| format!("{}: ", path.display()));
                let cause = message.strip_prefix(&name.unwrap_or_default()).unwrap_or(&message);
                return write!(f, "it cannot be converted: {cause}");
            }
            Warning::MeasuredWithAssumption(Assumption { key, value, .. }) => {
                return write!(f, "measured as {key}={value}");
            }
            Warning::AmbiguousOutput { input, other_input } => {
                let (own, other) = (input.display(), other_input.display());
                return write!(
                    f,
                    "it may have been made from {other}; remove it to make it from {own}"
                );
            }
            Warning::Damaged { cause } => {
                return write!(f, "it is damaged, and later tags were not read: {cause}");
            }
            Warning::PermutedPrimaries => "its mastering primaries are in the wrong order",
            Warning::MetadataWithoutHdrTransfer => "it has HDR metadata but no HDR transfer",
            Warning::ImplausibleLightLevels => {
                "its light levels cannot be true; check their order, and that x265's L(max,min) \
                 counts in 0.0001 nit"
            }
            Warning::PqIn8Bits => "it is tagged PQ but has only 8 bits",
            Warning::StaleDynamicMetadata => {
                "its HDR10+ or Dolby Vision data was made for the old signal"
            }
            Warning::OtherTracksNotTagged => "only the main one of its video tracks was tagged",
            Warning::BitstreamNotTagged => {
                "only the container was tagged: Nitwise does not read this codec's bitstream"
            }
            Warning::TagsNotStored => {
                "VP9 in IVF holds only a matrix and a range; WebM holds the rest"
            }
            Warning::OutputOlderThanInput => "it is older than its input",
        })
    }
}
