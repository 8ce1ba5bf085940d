//! What a long-running tool reports to its progress callback.

/// How far a tool has got.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Progress {
    /// The number of frames processed so far.
    pub frames: u64,
    /// The number of frames expected, if known. For some containers it is an estimate.
    pub total_frames: Option<u64>,
}
