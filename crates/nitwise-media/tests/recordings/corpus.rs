//! Real files, in the folder that `NITWISE_CORPUS` names.

use std::path::PathBuf;

use nitwise_media::{Input, InputOptions, Loss, WarningKind};

#[test]
#[ignore = "needs NITWISE_CORPUS"]
fn no_sound_video_is_called_damaged() {
    let videos = PathBuf::from(std::env::var_os("NITWISE_CORPUS").unwrap()).join("video");
    for path in videos.read_dir().unwrap().map(|entry| entry.unwrap().path()) {
        let mut input = Input::open(&path, &InputOptions::default()).unwrap();
        while input.read().unwrap().is_some() {}
        let kinds: Vec<_> = input.typed_warnings().iter().map(|warning| warning.kind()).collect();
        let is_stereo = path.ends_with("mvhevc-stereo-180.mov");
        let expected = if is_stereo { &[WarningKind::Loss(Loss::View)][..] } else { &[] };
        assert_eq!(kinds, expected, "{path:?}: {:?}", input.warnings());
    }
}
