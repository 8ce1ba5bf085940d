//! Tests how the wrapper changes a program's calls and the display's state.

use drm_ffi::{
    DRM_MODE_ATOMIC_ALLOW_MODESET as ALLOW_MODESET, DRM_MODE_ATOMIC_NONBLOCK as NONBLOCK,
    DRM_MODE_ATOMIC_TEST_ONLY as TEST_ONLY, DRM_MODE_PAGE_FLIP_EVENT as EVENT,
};
use nitwise_scanout::Path;
use nitwise_scanout::kms::{Device, Id, Memory};

use crate::driver::{CONNECTOR, CRTC, HDR_EDID, OVERLAY, PRIMARY, SDR_EDID, fourcc};
use crate::program::{PQ_WHITE, Program, USER_DATA, WHITE};

const HDR10: (Option<u8>, u64, u64) = (Some(2), 2, 10);
const SDR: (Option<u8>, u64, u64) = (None, 0, 8);

/// A program that shows white on the HDR display, and its framebuffer.
fn started(settings: &str) -> (Program, Id) {
    let mut program = Program::new(HDR_EDID, settings);
    let white = program.solid_framebuffer("XR24", WHITE);
    program.modeset(white);
    (program, white)
}

fn metadata(eotf: u8) -> [u8; 32] {
    std::array::from_fn(|at| if at == 4 { eotf } else { 0 })
}

#[test]
fn the_hardware_path_sets_its_state_once_with_the_first_frame() {
    let (mut program, white) = started("");
    assert_eq!(program.driver.kernel().commits, 1);
    assert_eq!(program.signalling(), HDR10);
    let tables =
        ["DEGAMMA_LUT", "CTM", "GAMMA_LUT"].map(|name| program.blob(CRTC, name).unwrap().len());
    assert_eq!(tables, [32768, 72, 32768]);

    let gamma = program.value(CRTC, "GAMMA_LUT");
    program.show(PRIMARY, white).unwrap();
    assert_eq!((program.framebuffer(PRIMARY), program.value(CRTC, "GAMMA_LUT")), (white, gamma));
    assert_eq!(program.driver.kernel().last_commit, (EVENT, USER_DATA));
    assert!(program.driver.kernel().undestroyed_blobs.is_empty() && program.log().is_empty());
    assert_eq!((program.status().path, program.status().frames), (Path::Hardware, 2));
}

#[test]
fn a_change_applies_atomically_with_the_next_commit_or_flip() {
    let frames: [fn(&mut Program, Id); 2] =
        [|program, id| program.show(PRIMARY, id).unwrap(), |program, id| program.flip(id).unwrap()];
    for frame in frames {
        let (mut program, white) = started("to=srgb");
        program.set("to=hdr10 path=pixels");
        assert_eq!(program.signalling(), SDR);
        frame(&mut program, white);
        assert_eq!((program.signalling(), program.shown(PRIMARY, "XR30")), (HDR10, PQ_WHITE));
        let (flags, user_data) = program.driver.kernel().last_commit;
        assert_eq!((flags & !NONBLOCK, user_data), (EVENT | ALLOW_MODESET, USER_DATA));

        frame(&mut program, white);
        program.set("path=off");
        frame(&mut program, white);
        assert_eq!(
            (program.signalling(), program.framebuffer(PRIMARY), program.log()),
            (SDR, white, vec![])
        );
        let kernel = program.driver.kernel();
        assert_eq!((kernel.commits, kernel.framebuffers.len()), (4, 1));
    }
}

#[test]
fn a_legacy_modeset_gets_a_shadow_that_the_program_never_sees() {
    let mut program = Program::new(HDR_EDID, "path=pixels");
    let white = program.solid_framebuffer("XR24", WHITE);
    program.set_crtc(white).unwrap();
    assert_eq!((program.signalling(), program.shown(PRIMARY, "XR30")), (HDR10, PQ_WHITE));
    assert_eq!(program.session.original_framebuffer(program.framebuffer(PRIMARY)), white);

    // "The framebuffer that is there" is the original, and not the shadow.
    program.set_crtc(Id::MAX).unwrap();
    assert_eq!(program.shown(PRIMARY, "XR30"), PQ_WHITE);
    program.session.remove_framebuffer(white, &mut |_| Ok(())).unwrap();
    assert_eq!(program.framebuffer(PRIMARY), 0);
}

#[test]
fn test_only_commits_and_errnos_are_preserved() {
    for path in ["path=auto", "path=pixels"] {
        let (mut program, white) = started(path);
        let before = program.driver.kernel().framebuffers.len();
        let errno =
            |result: std::io::Result<()>| result.err().and_then(|error| error.raw_os_error());
        let tried = [(PRIMARY, "FB_ID", white.into()), (CONNECTOR, "HDR_OUTPUT_METADATA", 0)];
        assert_eq!(errno(program.commit(&tried, TEST_ONLY)), None);
        assert_eq!(
            errno(program.commit(&[(PRIMARY, "FB_ID", 999)], TEST_ONLY)),
            Some(libc::ENOENT)
        );
        assert_eq!(program.driver.kernel().framebuffers.len(), before);

        assert_eq!(errno(program.show(PRIMARY, 999)), Some(libc::ENOENT));
        assert_eq!(errno(program.flip(999)), Some(libc::ENOENT));
        program.driver.kernel().refuses = Some(("FB_ID", libc::EBUSY));
        assert_eq!(errno(program.show(PRIMARY, white)), Some(libc::EBUSY));
        program.driver.kernel().refuses = None;

        // Our own modeset must not let the program's through without ALLOW_MODESET.
        program.set("to=hlg");
        assert_eq!(errno(program.commit(&[(CRTC, "ACTIVE", 0)], 0)), Some(libc::EINVAL));
        assert_eq!((program.signalling(), program.log()), (HDR10, vec![]));
        assert_eq!(program.driver.kernel().commits, 1);
    }
}

#[test]
fn driver_refusals_fall_back_one_step_at_a_time() {
    let refusing = |name| {
        let mut program = Program::new(HDR_EDID, "");
        program.driver.kernel().refuses = Some((name, libc::EINVAL));
        let white = program.solid_framebuffer("XR24", WHITE);
        program.modeset(white);
        program.show(PRIMARY, white).unwrap();
        program
    };
    let program = refusing("CTM");
    assert_eq!((program.signalling(), program.shown(PRIMARY, "XR30")), (HDR10, PQ_WHITE));
    let program = refusing("HDR_OUTPUT_METADATA");
    assert_eq!((program.signalling(), program.shown(PRIMARY, "XR24")), (SDR, [255; 3]));
    assert_eq!(program.log(), ["card: falling back to SDR: the driver refused the HDR state"]);
}

#[test]
fn any_fault_passes_frames_through_as_sdr_and_logs_one_line() {
    type Corruption = fn(&mut Memory);
    let faults: [(Corruption, &str); 5] = [
        (|_| {}, "a bug in Nitwise: on purpose"),
        (|memory| memory.modifier = 1 << 56 | 2, "modifier 0x0100000000000002"),
        (|memory| memory.planes[0].pitch = 8, "a stride of 8"),
        (|memory| memory.shape.height = 3, "has 40 bytes but needs 56"),
        (|memory| memory.shape.fourcc = fourcc("C8  "), "C8"),
    ];
    for (corrupt, cause) in faults {
        let (mut program, white) = started("path=pixels");
        let odd = program.solid_framebuffer("XR24", WHITE);
        corrupt(program.driver.kernel().framebuffers.get_mut(&odd).unwrap());
        program.driver.kernel().panics_on_export = cause.contains("bug");
        for framebuffer in [odd, white, odd] {
            program.show(PRIMARY, framebuffer).unwrap();
            assert_eq!((program.framebuffer(PRIMARY), program.signalling()), (framebuffer, SDR));
        }
        assert!(
            matches!(&program.log()[..], [line] if line.contains(cause)),
            "{:?}",
            program.log()
        );

        program.driver.kernel().panics_on_export = false;
        program.modeset(white);
        assert_eq!((program.signalling(), program.shown(PRIMARY, "XR30")), (HDR10, PQ_WHITE));
    }
}

#[test]
fn a_display_left_in_hdr_is_set_to_sdr_and_later_restored() {
    let mut program = Program::new(HDR_EDID, "to=sdr path=pixels");
    let left = program.driver.kernel().blob(&metadata(3));
    program.driver.kernel().field(CONNECTOR, "HDR_OUTPUT_METADATA").value = left.into();
    // Outside its own range, as a driver may leave it until it is first set.
    program.driver.kernel().field(CONNECTOR, "max bpc").value = 0;
    let white = program.solid_framebuffer("XR24", WHITE);
    program.modeset(white);
    assert_eq!(program.signalling(), (None, 0, 10));

    program.session.release();
    assert_eq!((program.signalling(), program.framebuffer(PRIMARY)), ((Some(3), 0, 8), white));
    assert_eq!(program.driver.kernel().framebuffers.len(), 1);
}

#[test]
fn a_program_that_signals_hdr_is_tone_mapped_for_an_sdr_display() {
    let mut program = Program::new(SDR_EDID, "tone_map=clip");
    // 0.508 in PQ is 100 nits, which is 72.5 % on a 2.2 display whose white is 203.
    let grey = program.solid_framebuffer("XR30", 520 << 20 | 520 << 10 | 520);
    let blob = program.driver.kernel().blob(&metadata(2));
    program.modeset(grey);
    program.commit(&[(CONNECTOR, "HDR_OUTPUT_METADATA", blob.into())], ALLOW_MODESET).unwrap();
    assert_eq!((program.signalling().0, program.shown(PRIMARY, "XR24")), (None, [185; 3]));
    assert_eq!(program.log(), ["card: falling back to SDR: the display's EDID lists no HDR"]);
}

#[test]
fn planes_that_differ_leave_the_hardware_path_and_come_back() {
    let (mut program, white) = started("to=hdr10");
    program.set("plane=4 to=white=100");
    program.show(OVERLAY, white).unwrap();
    assert_eq!([PRIMARY, OVERLAY].map(|plane| program.shown(plane, "XR30")), [PQ_WHITE, [520; 3]]);
    assert_eq!(
        (program.value(CRTC, "GAMMA_LUT"), &*program.status().reason.unwrap()),
        (0, "the planes differ")
    );

    program.commit(&[(OVERLAY, "FB_ID", 0), (OVERLAY, "CRTC_ID", 0)], 0).unwrap();
    assert_eq!((program.status().path, program.framebuffer(PRIMARY)), (Path::Hardware, white));
    assert_eq!(program.driver.kernel().framebuffers.len(), 1);
}

#[test]
fn an_identity_ramp_is_ignored_and_a_night_light_is_kept() {
    let mut program = Program::new(SDR_EDID, "");
    program.set_crtc(program.solid_framebuffer("XR24", WHITE)).unwrap();
    let mut load = |blue: u16| {
        let ramp: Vec<_> = (0..256).map(|code| [code << 8, code << 8, code * blue]).collect();
        program.session.set_gamma(CRTC, &ramp, &mut |_| unreachable!()).unwrap();
        (program.status().path, program.blob(CRTC, "GAMMA_LUT").unwrap().len() / 8)
    };
    assert_eq!([load(256), load(128)], [(Path::Hardware, 4096), (Path::Pixels, 256)]);
}

#[test]
fn a_closed_framebuffer_is_kept_until_it_leaves_the_screen() {
    let (mut program, white) = started("");
    program.session.close_framebuffer(white, &mut |_| unreachable!()).unwrap();
    program.set("path=pixels");
    program.commit(&[(CRTC, "ACTIVE", 1)], 0).unwrap();
    assert_eq!(program.shown(PRIMARY, "XR30"), PQ_WHITE);
    program.show(PRIMARY, program.solid_framebuffer("XR24", 0)).unwrap();
    assert!(program.driver.export(white).is_err());
}

#[test]
fn hdr_stops_when_an_sdr_display_is_plugged_in() {
    let (mut program, white) = started("");
    let edid = program.driver.kernel().blob(SDR_EDID.as_bytes());
    program.driver.kernel().field(CONNECTOR, "EDID").value = edid.into();
    std::thread::sleep(std::time::Duration::from_secs(1));
    program.show(PRIMARY, white).unwrap();
    assert_eq!(program.signalling(), (None, 0, 10));
}

#[test]
fn a_display_is_listed_with_its_crtcs_tables() {
    let driver = crate::driver::Driver::new(HDR_EDID);
    driver.kernel().field(CRTC, "DEGAMMA_LUT_SIZE").value = 129;
    let [(id, output)] = &nitwise_scanout::wrapper::outputs(&driver).unwrap()[..] else { panic!() };
    assert_eq!((*id, output.degamma_size, output.gamma_size), (CONNECTOR, 129, 4096));
    assert!(output.edid.is_some() && output.has_hdr_metadata && driver.kernel().commits == 0);
}
