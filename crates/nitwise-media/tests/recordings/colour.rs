//! Matrices that no bitstream states, and alpha that lies beside the bitstream.

use nitwise_media::InputOptions;

use crate::support::{Folder, assert_near, options};

fn first_pixel(folder: &Folder, name: &str) -> [u8; 4] {
    *folder.ffmpeg(&format!("-i {name} -pix_fmt rgba -f rawvideo -")).first_chunk().unwrap()
}

#[test]
fn the_containers_matrix_beats_a_codecs_default() {
    let folder = Folder::new();
    folder.ffmpeg(
        "-f lavfi -i color=0xB08060:s=320x180:d=0.04 -vf scale=out_color_matrix=bt2020,format=yuv422p10le \
         -c:v dnxhd -profile:v dnxhr_hqx -color_primaries bt2020 -colorspace bt2020nc \
         -color_trc arib-std-b67 a.mov",
    );
    folder.convert("a.mov", "b.mkv", &InputOptions::default()).unwrap();
    assert_eq!(folder.probe("b.mkv", "v", "stream=color_space"), ["bt2020nc"]);
    folder.convert("a.mov", "tagged.png", &InputOptions::default()).unwrap();
    let hlg = options(|options| options.from = "hlg".parse().unwrap());
    folder.convert("a.mov", "told.png", &hlg).unwrap();
    assert_eq!(first_pixel(&folder, "tagged.png"), first_pixel(&folder, "told.png"));
}

#[test]
fn webm_alpha_is_read() {
    let folder = Folder::new();
    for codec in ["libvpx-vp9", "libvpx"] {
        let red = "-f lavfi -i color=red@0.5:s=64x64:r=5:d=0.2,format=yuva420p";
        folder.ffmpeg(&format!("{red} -c:v {codec} -auto-alt-ref 0 a.webm"));
        let output = format!("{codec}.png");
        folder.convert("a.webm", &output, &InputOptions::default()).unwrap();
        assert_near(first_pixel(&folder, &output)[3].into(), 127.5, 1.5);
    }
}

#[test]
fn an_avif_with_no_matrix_is_bt601_at_any_size() {
    let folder = Folder::new();
    let orange = "-f lavfi -i color=0xE03020:s=1280x720,format=rgb24 -frames:v 1";
    folder.ffmpeg(&format!("{orange} -pix_fmt yuv420p -cpu-used 8 -usage realtime a.avif"));
    folder.convert("a.avif", "b.png", &InputOptions::default()).unwrap();
    for (found, expected) in first_pixel(&folder, "b.png").into_iter().zip([224.0, 48.0, 32.0]) {
        assert_near(found.into(), expected, 2.0);
    }
}
