//! Transport streams whose tracks begin late, pause, change PID, or belong to other programmes.

use nitwise_media::{InputOptions, Loss};

use crate::support::{Folder, H264, assert_near, picture, sound};

#[test]
fn sound_that_begins_late_is_kept_in_step() {
    let folder = Folder::new();
    folder.ffmpeg(&format!(
        "{} -itsoffset 12 {} {H264} -c:a aac -aac_coder fast a.ts",
        picture(14),
        sound(2)
    ));
    folder.convert_cleanly("a.ts", "b.mkv");
    let delay = |name| folder.times(name, "a")[0] - folder.times(name, "v")[0];
    assert_near(delay("b.mkv"), 12.0 - 1024.0 / 48000.0, 0.002);
    assert_eq!(folder.times("b.mkv", "v").len(), 350);
}

#[test]
fn sound_that_pauses_resumes_in_step() {
    let folder = Folder::new();
    let pause = r"-c:a aac -aac_coder fast -af aselect=not(between(t\,1\,13)) -pes_payload_size 0";
    folder.ffmpeg(&format!("{} {} {H264} {pause} a.ts", picture(14), sound(14)));
    folder.convert_cleanly("a.ts", "b.mkv");
    assert_near(*folder.times("b.mkv", "a").last().unwrap(), 14.0, 0.05);
}

#[test]
fn joined_recordings_are_followed_across_pids_and_programme_numbers() {
    let folder = Folder::new();
    folder.ffmpeg(&format!("{} {} {H264} -c:a aac -aac_coder fast a.ts", picture(8), sound(8)));
    folder.ffmpeg(
        "-i a.ts -t 2 -c copy -mpegts_start_pid 0x200 pids.ts \
         -t 2 -c copy -mpegts_start_pid 0x300 -mpegts_service_id 7 service.ts",
    );
    let joins: [(&[&str], f64); 6] = [
        (&["a.ts", "a.ts"], 16.0),
        (&["a.ts", "pids.ts", "a.ts"], 18.0),
        (&["a.ts", "pids.ts"], 10.0),
        (&["pids.ts", "a.ts"], 10.0),
        (&["a.ts", "service.ts"], 10.0),
        (&["a.ts", "service.ts", "a.ts"], 18.0),
    ];
    for (number, (parts, seconds)) in joins.into_iter().enumerate() {
        folder.write(
            "joined.ts",
            parts.iter().flat_map(|part| folder.read(part)).collect::<Vec<_>>(),
        );
        let output = format!("{number}.mkv");
        let warnings = folder.convert("joined.ts", &output, &InputOptions::default()).unwrap();
        // FFmpeg withholds the last two pictures before each change of PID.
        let frames = folder.times(&output, "v").len() as f64;
        assert_near(frames, seconds * 25.0, 4.0);
        let is_named = warnings.iter().any(|warning| warning.loss() == Some(Loss::Frames));
        assert_eq!(is_named, frames < seconds * 25.0, "{parts:?}: {warnings:?}");
        assert!(warnings.iter().all(|w| w.to_string().ends_with("changes PID")), "{warnings:?}");
        let audio = folder.times(&output, "a:0");
        assert_near(audio.len() as f64 * 1024.0 / 48000.0, seconds, 0.1);
        assert_near(*audio.last().unwrap(), seconds, 0.2);
        let repeated = audio.windows(2).filter(|pair| pair[0] == pair[1]).count();
        assert!(repeated < parts.len(), "{repeated} packets repeat a time in {parts:?}");
    }
}

#[test]
fn a_language_that_a_later_table_adds_is_kept() {
    let folder = Folder::new();
    let inputs = format!("{} {} {H264} -c:a aac -aac_coder fast", picture(8), sound(8));
    folder.ffmpeg(&format!("{inputs} one.ts"));
    folder.ffmpeg(&format!("{inputs} -map 0 -map 1 -map 1 two.ts"));
    folder.write("a.ts", [folder.read("one.ts"), folder.read("two.ts")].concat());
    folder.convert_cleanly("a.ts", "b.mkv");
    assert_near(folder.times("b.mkv", "a:1")[0], 8.0, 0.1);
}

#[test]
fn one_programme_brings_only_its_own_tracks() {
    let folder = Folder::new();
    let streams = "-map 0 -map 1 -map 0 -map 1 -c:a:0 aac -c:a:1 ac3";
    let programmes = "-program title=One:st=0:st=1 -program title=Two:st=2:st=3";
    folder.ffmpeg(&format!("{} {} {streams} {H264} {programmes} a.ts", picture(1), sound(1)));
    let warnings = folder.convert("a.ts", "b.mkv", &InputOptions::default()).unwrap();
    assert_eq!(folder.probe("b.mkv", "a", "stream=codec_name"), ["aac"]);
    let [warning] = &warnings[..] else { panic!("{warnings:?}") };
    assert_eq!(warning.loss(), Some(Loss::Programme));
    assert!(warning.to_string().starts_with("programme 2 (Two)"), "{warning}");
}
