//! Tests `probe`, `tag`, and the metadata that `convert` writes.

mod in_band;
mod probe;
mod tag;

use serde_json::Value;

use crate::support::Folder;

const X265: &str = "-c:v libx265 -preset ultrafast -x265-params log-level=none:info=0";
const GRADED: &str = "--signal hdr10 --master-display p3,4000,0.005 --max-cll 1234,321";

impl Folder {
    /// A folder with `plain.mp4`: eight untagged 10-bit frames, with a keyframe at every fourth.
    fn with_clip() -> Folder {
        let folder = Folder::new();
        folder.ffmpeg(&format!(
            "-f lavfi -i testsrc2=s=64x64:r=8:d=1 -pix_fmt yuv420p10le -g 4 {X265} plain.mp4"
        ));
        folder
    }

    fn probe(&self, name: &str) -> Value {
        serde_json::from_str(&self.nitwise(&format!("probe --json --whole {name}"))).unwrap()
    }
}
