//! Audio is copied or re-encoded, at its level and in step with the video.

use nitwise_media::{AudioMode, Hint, Loss};

use crate::support::{Folder, SDR, corpus, losses, picture, starting_at};

const RATE: f64 = 8000.0;

/// FFmpeg's options for an input that is silent until about `onset`, and then a tone.
fn tone(rate: u32, onset: f64, seconds: u32) -> String {
    format!("-f lavfi -i sine=r={rate}:d={seconds},volume=0:enable='lt(t,{onset})'")
}

/// When a track's last sound starts, counted from the first picture, and its level in dB.
#[derive(Clone, Copy, Debug)]
struct Sound {
    onset: f64,
    level: f64,
}

/// The audio tracks of one file.
struct Audio {
    codecs: String,
    sounds: Vec<Sound>,
}

/// Measures the first channel of each file's `count` audio tracks, placed by their timestamps.
/// FFmpeg is slow to start, so one run reads all the files.
fn audio_of<const N: usize>(folder: &Folder, names: [&str; N], count: usize) -> [Audio; N] {
    let filter = "pan=mono|c0=c0,aresample=8000:async=1:min_hard_comp=0.005:first_pts=0";
    let mut line = String::from_iter(names.map(|name| format!("-i {name} ")));
    for file in 0..N {
        line += &format!("-map {file} -c copy -avoid_negative_ts disabled -f framecrc {file}.txt ");
        for n in 0..count {
            line += &format!("-map {file}:a:{n} -af {filter} -f f32le {file}-{n}.f32 ");
        }
    }
    folder.ffmpeg(&format!("-copyts {line}"));
    std::array::from_fn(|file| {
        let packets = String::from_utf8(folder.read(&format!("{file}.txt"))).unwrap();
        let after = |start| packets.lines().filter_map(move |line| line.strip_prefix(start));
        let ticks: f64 = after("#tb 0: 1/").next().unwrap().parse().unwrap();
        let pts: f64 =
            after("0,").next().unwrap().split(',').nth(1).unwrap().trim().parse().unwrap();
        let codecs = after("#codec_id ").skip(1).map(|rest| rest.split_once(' ').unwrap().1);
        let sound = |n| measure(&folder.read(&format!("{file}-{n}.f32")), pts / ticks);
        Audio { codecs: Vec::from_iter(codecs).join(" "), sounds: (0..count).map(sound).collect() }
    })
}

fn measure(bytes: &[u8], video_start: f64) -> Sound {
    let all = Vec::from_iter(bytes.as_chunks().0.iter().map(|b| f32::from_le_bytes(*b)));
    let loud = Vec::from_iter((0..all.len()).filter(|&i| all[i].abs() > 0.03));
    let onset = loud.windows(2).rfind(|w| w[1] - w[0] > 800).map_or(loud[0], |w| w[1]);
    let power = all[onset + 400..][..2000].iter().map(|v| f64::from(v * v)).sum::<f64>();
    Sound { onset: onset as f64 / RATE - video_start, level: 10.0 * (power / 2000.0).log10() }
}

/// Checks each file after the first against the first, of which `skipped` seconds were cut.
#[track_caller]
fn assert_in_step<const N: usize>(
    folder: &Folder,
    names: [&str; N],
    count: usize,
    skipped: f64,
) -> [String; N] {
    let all = audio_of(folder, names, count);
    for (name, audio) in names.iter().zip(&all).skip(1) {
        for (n, (after, before)) in audio.sounds.iter().zip(&all[0].sounds).enumerate() {
            assert_same(*after, *before, skipped, &format!("{} track {n} to {name}", names[0]));
        }
    }
    all.map(|audio| audio.codecs)
}

#[track_caller]
fn assert_same(found: Sound, source: Sound, skipped: f64, what: &str) {
    let (late, louder) = (found.onset + skipped - source.onset, found.level - source.level);
    println!("{what}: {:+.1} ms, {louder:+.2} dB", late * 1000.0);
    assert!(late.abs() < 0.02 && louder.abs() < 1.0, "{what}: {found:?} is not {source:?}");
}

/// Converts a file with a track from each encoder to each container, and expects these codecs.
fn check_matrix(source: &str, encoders: &str, expected: [&str; 6]) {
    let (folder, count) = (Folder::new(), encoders.split(' ').count());
    let tracks =
        encoders.split(' ').enumerate().map(|(n, name)| format!("-map 1 -c:a:{n} {name} "));
    let (tracks, inputs) =
        (String::from_iter(tracks), [picture(1, "5"), tone(48_000, 0.4, 1)].join(" "));
    folder.ffmpeg(&format!("{inputs} -map 0 {tracks} {SDR} -ac 2 -strict -2 {source}"));
    let names = [source, "out.mp4", "out.mov", "out.mkv", "out.webm", "out.ts", "out.m2ts"];
    for name in &names[1..] {
        assert_eq!(losses(&folder.convert(source, name)), [], "{name}");
    }
    assert_eq!(assert_in_step(&folder, names, count, 0.0)[1..], expected);
}

#[test]
fn each_codec_of_matroska_reaches_each_container() {
    let expected = [
        "aac aac aac opus aac aac",
        "pcm_s24le pcm_s24le aac aac aac pcm_f32le",
        "truehd flac vorbis opus dts pcm_f32le",
        "opus opus vorbis opus opus opus",
        "aac aac aac opus dts aac",
        "pcm_bluray pcm_bluray ac3 ac3 dts pcm_bluray",
    ];
    let encoders = "truehd flac libvorbis libopus dca pcm_f32le";
    check_matrix("in.mkv", encoders, expected);
}

#[test]
fn each_codec_of_quicktime_reaches_each_container() {
    let expected = [
        "aac aac aac alac aac",
        "aac pcm_s16be pcm_s24le alac aac",
        "aac pcm_s16be pcm_s24le alac aac",
        "opus opus opus opus opus",
        "aac aac aac aac aac",
        "ac3 pcm_bluray pcm_bluray pcm_bluray ac3",
    ];
    check_matrix("in.mov", "aac pcm_s16be pcm_s24le alac pcm_alaw", expected);
}

#[test]
fn each_codec_of_a_transport_stream_reaches_each_container() {
    let expected = [
        "aac aac mp3 eac3",
        "aac aac mp3 eac3",
        "aac mp2 mp3 eac3",
        "opus opus opus opus",
        "aac mp2 mp3 eac3",
        "ac3 ac3 ac3 eac3",
    ];
    check_matrix("in.ts", "aac mp2 libmp3lame eac3", expected);
}

#[test]
fn each_codec_of_blu_ray_reaches_each_container() {
    let expected =
        ["aac ac3", "pcm_s24le ac3", "flac ac3", "opus opus", "aac ac3", "pcm_bluray ac3"];
    check_matrix("in.m2ts", "pcm_bluray ac3", expected);
}

#[test]
fn lossless_audio_keeps_every_bit() {
    let folder = Folder::new();
    let noise = "-f lavfi -i anoisesrc=r=48000:d=1:seed=1 -ac 2 -c:a pcm_bluray -sample_fmt s32";
    folder.ffmpeg(&format!("{} {noise} {SDR} in.m2ts", picture(1, "5")));
    folder.convert("in.m2ts", "out.mkv");
    folder.convert("in.m2ts", "out.mov");
    let [source, matroska, quicktime] = folder.hashes(["in.m2ts", "out.mkv", "out.mov"], "a");
    assert_eq!([&matroska, &quicktime], [&source; 2]);
}

#[test]
fn audio_is_in_step_at_the_end_of_ten_minutes() {
    let folder = Folder::new();
    // Opus and AC-3 lack this rate, so they are resampled too.
    let inputs = [picture(600, "1/5"), tone(11_025, 599.0, 600)].join(" ");
    folder.ffmpeg(&format!("{inputs} {SDR} -c:a pcm_alaw in.mov"));
    let names = ["in.mov", "out.mp4", "out.webm", "out.mkv", "out.m2ts"];
    for (name, codec) in names[1..].iter().zip(["aac", "opus", "flac", "ac3"]) {
        let audio = AudioMode::Encoder(codec.to_owned());
        folder.convert_with("in.mov", name, |_, output| output.audio = audio).unwrap();
    }
    assert_in_step(&folder, names, 1, 0.0);
}

#[test]
fn opus_is_not_early_by_its_codec_delay() {
    let folder = Folder::new();
    for rate in [48_000, 16_000] {
        let inputs = [picture(1, "5"), tone(rate, 0.4, 1)].join(" ");
        folder.ffmpeg(&format!("{inputs} {SDR} -c:a pcm_s16le in.mov"));
        folder.convert("in.mov", "encoded.webm");
        folder.convert("encoded.webm", "copied.mkv");
        folder.convert("encoded.webm", "copied.mp4");
        folder.convert("copied.mp4", "back.webm");
        let names = ["in.mov", "encoded.webm", "copied.mkv", "copied.mp4", "back.webm"];
        let onsets = audio_of(&folder, names, 1).map(|audio| audio.sounds[0].onset);
        // Matroska rounds times to a millisecond, and the delay is 6.5.
        assert!(onsets.iter().all(|onset| (onset - onsets[0]).abs() < 0.002), "{rate}: {onsets:?}");
    }
}

#[test]
fn audio_that_starts_long_before_the_video_is_whole_and_in_step() {
    let folder = Folder::new();
    // More than is kept in memory.
    let noise = "-f lavfi -i anoisesrc=r=192000:d=9:seed=1 -c:a pcm_s32le";
    let late = format!("-itsoffset 8 {}", picture(1, "5"));
    folder.ffmpeg(&format!("{late} {noise} {SDR} -fps_mode passthrough in.mkv"));
    for name in ["out.mkv", "out.mov"] {
        assert_eq!(losses(&folder.convert("in.mkv", name)), []);
        assert_eq!(folder.probe(name, "v", "packet=pts_time")[0], "8.000000", "{name}");
    }
    let [source, matroska, quicktime] = folder.hashes(["in.mkv", "out.mkv", "out.mov"], "a");
    assert_eq!([&matroska, &quicktime], [&source; 2]);
}

#[test]
fn a_start_cuts_audio_to_the_sample() {
    let folder = Folder::new();
    let inputs = [picture(3, "5"), tone(48_000, 2.0, 3)].join(" ");
    folder
        .ffmpeg(&format!("{inputs} -map 0 -map 1 -map 1 {SDR} -c:a:0 pcm_s16le -c:a:1 aac in.mov"));
    let names = ["in.mov", "out.mp4", "out.webm", "out.mov"];
    for name in &names[1..] {
        folder.convert_with("in.mov", name, starting_at(1.2)).unwrap();
    }
    assert_in_step(&folder, names, 2, 1.2);
    let pcm = |name| folder.output(&format!("ffmpeg -v error -i {name} -map 0:a:0 -f s16le -"));
    assert!(pcm("out.mov") == pcm("in.mov")[2 * 57_600..]);
}

#[test]
fn a_late_track_and_a_gap_keep_their_time() {
    let folder = Folder::new();
    let late = format!("-itsoffset 12 {}", tone(48_000, 0.3, 1));
    folder.ffmpeg(&format!("{} {late} {SDR} -c:a aac late.ts", picture(13, "2")));
    let gap = "-af aselect='not(between(t,0.5,1.5))' -c:a pcm_s16le";
    folder.ffmpeg(&format!("{} {} {SDR} {gap} gap.mkv", picture(3, "2"), tone(48_000, 2.0, 3)));
    for (source, name) in
        [("late.ts", "a.mkv"), ("late.ts", "a.mp4"), ("gap.mkv", "b.mov"), ("gap.mkv", "b.mp4")]
    {
        assert_eq!(losses(&folder.convert(source, name)), []);
    }
    assert_in_step(&folder, ["gap.mkv", "b.mov", "b.mp4"], 1, 0.0);
    // FFmpeg's own probe gives up before this track. Its tone, of amplitude 1/8, starts at frame 15.
    for audio in audio_of(&folder, ["a.mkv", "a.mp4"], 1) {
        assert_same(audio.sounds[0], Sound { onset: 12.32, level: -21.07 }, 0.0, "late.ts");
    }
}

#[test]
fn a_change_of_rate_and_channels_is_followed() {
    let folder = Folder::new();
    let part = |rate, onset, layout: &str, offset| {
        let inputs = [picture(2, "5"), tone(rate, onset, 2)].join(" ");
        let audio = format!("-af pan={layout}|c0=c0 -c:a aac -output_ts_offset {offset}");
        folder.ffmpeg(&format!("{inputs} {SDR} {audio} part.ts"));
        folder.read("part.ts")
    };
    folder.write("in.ts", [part(48_000, 9.0, "stereo", 1), part(32_000, 1.0, "5.1", 3)].concat());
    for name in ["out.mp4", "out.webm"] {
        assert_eq!(losses(&folder.convert("in.ts", name)), [Loss::AudioChannels]);
        let rates = folder.probe(name, "a", "frame=channels");
        assert!(rates.iter().all(|channels| *channels == rates[0]), "{name}");
    }
    assert_in_step(&folder, ["part.ts", "out.mp4", "out.webm"], 1, -2.0);
}

#[test]
fn layout_language_and_flags_survive_re_encoding() {
    let folder = Folder::new();
    let tracks = "-map 0 -map 1 -map 1 -c:a flac -filter:a:0 pan=5.1(side)|SL=c0 \
        -filter:a:1 pan=2.1|FL=c0 -metadata:s:a:0 language=fra -metadata:s:a:1 language=deu \
        -disposition:a:0 0 -disposition:a:1 default";
    folder.ffmpeg(&format!("{} {} {SDR} {tracks} in.mkv", picture(1, "5"), tone(48_000, 0.0, 1)));
    for name in ["out.mp4", "out.webm"] {
        assert_eq!(losses(&folder.convert("in.mkv", name)), []);
        let entries = "stream=channel_layout:stream_disposition=default:stream_tags=language";
        assert_eq!(folder.probe(name, "a", entries), ["5.1,0,fra", "5.1,1,deu"], "{name}");
        let bytes = folder.output(&format!("ffmpeg -v error -i {name} -map 0:a:0 -f f32le -"));
        let peak = |channel| {
            let samples = bytes.as_chunks().0.iter().skip(channel).step_by(6);
            samples.map(|sample| f32::from_le_bytes(*sample)).fold(0.0, f32::max)
        };
        assert_eq!(
            [0, 1, 2, 3, 4, 5].map(|c| peak(c) > 0.1),
            [false, false, false, false, true, false]
        );
    }
    let mp3 = AudioMode::Encoder("mp3".to_owned());
    let warnings =
        folder.convert_with("in.mkv", "out.mkv", |_, output| output.audio = mp3).unwrap();
    assert_eq!(losses(&warnings), [Loss::AudioChannels; 2]);
}

#[test]
fn each_audio_mode_is_obeyed_or_refused() {
    let folder = Folder::new();
    let inputs = [picture(1, "5"), tone(48_000, 0.0, 1)].join(" ");
    folder.ffmpeg(&format!("{inputs} {SDR} -c:a mp2 in.mkv"));
    let convert = |name: &str, mode: &str| {
        folder.convert_with("in.mkv", name, |_, output| output.audio = mode.parse().unwrap())
    };
    for (mode, codecs) in [("none", ""), ("copy", "mp2"), ("ac3", "ac3"), ("opus", "opus")] {
        assert_eq!(losses(&convert("out.mkv", mode).unwrap()), []);
        assert_eq!(folder.probe("out.mkv", "a", "stream=codec_name").concat(), codecs);
    }
    for mode in ["copy", "aac", "libx264", "nonsense"] {
        assert_eq!(convert("out.webm", mode).unwrap_err().hint(), Some(Hint::ChooseAudio));
        assert!(!folder.path("out.webm").exists());
    }
    for name in ["out.y4m", "out.h264"] {
        assert_eq!(losses(&convert(name, "auto").unwrap()), [Loss::AudioTrack]);
        assert_eq!(losses(&convert(name, "none").unwrap()), []);
    }
}

#[test]
fn losing_all_audio_is_an_error_and_losing_some_is_named() {
    let folder = Folder::new();
    let inputs = [picture(1, "5"), tone(48_000, 0.0, 1)].join(" ");
    for (name, codecs) in [("one.mkv", "-c:a flac"), ("two.mkv", "-map 1 -c:a:0 aac -c:a:1 flac")] {
        folder.ffmpeg(&format!("{inputs} -map 0 -map 1 {codecs} {SDR} -write_crc32 0 {name}"));
        folder.patch(name, b"A_FLAC", b"A_NONE");
    }
    let error = folder.convert_with("one.mkv", "out.mp4", |_, _| {}).unwrap_err();
    assert_eq!(error.hint(), Some(Hint::ChooseAudio));
    assert_eq!(losses(&folder.convert("two.mkv", "out.mp4")), [Loss::AudioTrack]);
}

#[test]
fn iso_pcm_of_each_depth_and_byte_order_is_read_exactly() {
    let folder = Folder::new();
    let inputs = format!("{} -f lavfi -i anoisesrc=r=48000:d=1:seed=1", picture(1, "5"));
    let cases = [("s24le", b"in24", 24), ("s32be", b"in32", 32), ("f32le", b"fl32", 32)];
    for (codec, tag, bits) in cases {
        folder.ffmpeg(&format!("{inputs} {SDR} -c:a pcm_{codec} -movflags faststart in.mov"));
        folder.write("quicktime.mov", folder.read("in.mov"));
        // Rewrite QuickTime's sample entry as ISO's, and fill what remains with a `free` box.
        let bytes = folder.read("in.mov");
        let start = memchr::memmem::rfind(&bytes, &[&tag[..], &[0; 6]].concat()).unwrap() - 4;
        let size = u32::from_be_bytes(bytes[start..start + 4].try_into().unwrap());
        let entry = [
            if codec.starts_with('f') { &b"fpcm"[..] } else { b"ipcm" },
            b"\0\0\0\0\0\0\0\x01\0\0\0\0\0\0\0\0\0\x01\0\x10\0\0\0\0\xbb\x80\0\0",
            b"\0\0\0\x0epcmC\0\0\0\0",
            &[codec.ends_with("le").into(), bits],
            &(size - 50).to_be_bytes(),
            b"free",
        ];
        folder.patch("in.mov", &bytes[start + 4..start + 20], &entry.concat());
        folder.convert("in.mov", "out.mkv");
        folder.convert_piped("in.mov", "piped.mkv");
        let [source, found, piped] = folder.hashes(["quicktime.mov", "out.mkv", "piped.mkv"], "a");
        assert_eq!([&found, &piped], [&source; 2], "{codec}");
    }
}

#[test]
#[ignore = "needs NITWISE_CORPUS"]
fn a_real_24_bit_track_is_not_noise() {
    let (folder, source) = (Folder::new(), corpus("sdr-h264-ipcm-24bit.mp4"));
    for name in ["out.mkv", "out.mov"] {
        folder.convert(&source, name);
        let bytes = folder.output(&format!("ffmpeg -v error -i {name} -f f32le -"));
        let samples = bytes.as_chunks().0.iter().map(|b| f64::from(f32::from_le_bytes(*b)));
        let power = samples.map(|value| value * value).sum::<f64>() / (bytes.len() / 4) as f64;
        assert!((10.0 * power.log10() + 64.7).abs() < 0.1, "{name}: {power}");
    }
}
