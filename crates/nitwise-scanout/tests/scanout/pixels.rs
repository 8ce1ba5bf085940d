//! Tests the pixels that reach the shadow framebuffers.

use std::io::Write;
use std::os::fd::AsRawFd;
use std::os::unix::fs::FileExt;
use std::time::Duration;

use drm_ffi::{DRM_MODE_PAGE_FLIP_ASYNC as ASYNC, DRM_MODE_PAGE_FLIP_EVENT as EVENT};
use nitwise_scanout::kms::{Device, FramebufferFormat, Id};
use nitwise_scanout::wrapper::Call;

use crate::driver::{CRTC, CURSOR, HDR_EDID, OVERLAY, PRIMARY, fourcc};
use crate::program::{PQ_WHITE, Program, WHITE};

/// BT.709's red at 203 nits in BT.2020 PQ, by BT.2087's matrix and ST 2084.
const PQ_RED: [u32; 3] = [545, 335, 225];

fn started(settings: &str) -> Program {
    let mut program = Program::new(HDR_EDID, &format!("path=pixels {settings}"));
    program.modeset(program.solid_framebuffer("XR24", 0));
    program
}

fn draw(program: &Program, framebuffer: Id, pixel: u32) {
    let plane = &program.driver.export(framebuffer).unwrap().planes[0];
    plane.file.write_all_at(&pixel.to_le_bytes().repeat(10), plane.offset.into()).unwrap();
}

#[test]
fn red_is_red_in_every_order_of_channels() {
    let mut program = started("");
    let reds: [(&str, &[u8]); 12] = [
        ("XR24", &[0, 0, 255, 0]),
        ("XB24", &[255, 0, 0, 0]),
        ("AR24", &[0, 0, 255, 255]),
        ("RX24", &[0, 0, 0, 255]),
        ("BX24", &[0, 255, 0, 0]),
        ("RG24", &[0, 0, 255]),
        ("BG24", &[255, 0, 0]),
        ("RG16", &[0, 0xF8]),
        ("XR30", &[0, 0, 0xF0, 0x3F]),
        ("XB30", &[0xFF, 3, 0, 0]),
        ("XR48", &[0, 0, 0, 0, 255, 255, 0, 0]),
        ("XB4H", &[0, 0x3C, 0, 0, 0, 0, 0, 0]),
    ];
    for (format, red) in reds {
        let shape = FramebufferFormat { width: 3, height: 2, fourcc: fourcc(format) };
        let framebuffer =
            program.driver.kernel().framebuffer(shape, &[(&red.repeat(8), 4 * red.len() as u32)]);
        program.show(PRIMARY, framebuffer).unwrap();
        let (shown, dither) = (program.shown(PRIMARY, "XR30"), u32::from(red.len() == 8));
        assert!((0..3).all(|at| shown[at].abs_diff(PQ_RED[at]) <= dither), "{format}: {shown:?}");
    }
}

#[test]
fn ycbcr_uses_the_planes_matrix_and_range() {
    let mut program = started("to=srgb");
    // Red in BT.601 at limited range, and in BT.709 at full range.
    for (encoding, [y, cb, cr]) in [(0, [81, 90, 240]), (1, [54, 99, 255])] {
        let interleaved: &[(&[u8], u32)] = &[(&[y; 4], 2), (&[cb, cr], 2)];
        for (format, planes) in
            [("NV12", interleaved), ("YV12", &[(&[y; 4], 2), (&[cr], 1), (&[cb], 1)])]
        {
            let video = program.driver.kernel().framebuffer(
                FramebufferFormat { width: 2, height: 2, fourcc: fourcc(format) },
                planes,
            );
            let [matrix, range] =
                ["COLOR_ENCODING", "COLOR_RANGE"].map(|name| (PRIMARY, name, encoding));
            program.commit(&[matrix, range, (PRIMARY, "FB_ID", video.into())], 0).unwrap();
            let [r, g, b] = program.shown(PRIMARY, "XR24");
            assert!(r >= 254 && g + b <= 1, "{format} {encoding}: {r} {g} {b}");
        }
    }
}

#[test]
fn neither_the_programs_buffer_nor_one_on_screen_is_written() {
    let (mut program, mut recent) = (started(""), Vec::new());
    let reused = program.solid_framebuffer("XR24", 0);
    for (pixel, converted) in [(WHITE, PQ_WHITE), (0xFF_0000, PQ_RED)].repeat(20) {
        draw(&program, reused, pixel);
        program.show(PRIMARY, reused).unwrap();
        assert_eq!(program.shown(PRIMARY, "XR30"), converted);
        assert_eq!(program.pixel_of(reused).1[..3], [16, 8, 0].map(|shift| pixel >> shift & 255));
        let shadow = program.framebuffer(PRIMARY);
        assert!(!recent.iter().rev().take(2).any(|&earlier| earlier == shadow));
        recent.push(shadow);
    }
    assert_eq!(program.driver.kernel().framebuffers.len(), 2 + 3);
}

#[test]
fn a_frame_is_read_only_after_its_fence() {
    let (mut program, (fence, mut signal)) = (started(""), std::io::pipe().unwrap());
    let late = program.solid_framebuffer("XR24", 0);
    let plane = program.driver.export(late).unwrap().planes.remove(0);
    std::thread::spawn(move || {
        std::thread::sleep(Duration::from_millis(50));
        plane.file.write_all_at(&[255; 40], plane.offset.into()).unwrap();
        signal.write_all(&[1]).unwrap();
    });
    let (fence, out) = (fence.as_raw_fd() as u64, 0x7000);
    let values = [
        (PRIMARY, "FB_ID", late.into()),
        (PRIMARY, "IN_FENCE_FD", fence),
        (PRIMARY, "FB_DAMAGE_CLIPS", 7),
        (CRTC, "OUT_FENCE_PTR", out),
    ];
    program.commit(&values, 0).unwrap();
    assert_eq!(program.shown(PRIMARY, "XR30"), PQ_WHITE);
    assert_eq!(values.map(|(object, name, _)| program.value(object, name))[1..], [fence, 0, out]);
}

#[test]
fn a_shadow_that_cannot_tear_waits_for_the_vertical_blank() {
    let mut program = started("");
    program.driver.kernel().refuses_shadows = Some(ASYNC);
    let [white, red] = [WHITE, 0xFF_0000].map(|pixel| program.solid_framebuffer("XR24", pixel));
    program.flip_with(white, EVENT | ASYNC).unwrap();
    assert_eq!(program.shown(PRIMARY, "XR30"), PQ_WHITE);
    program.commit(&[(PRIMARY, "FB_ID", red.into())], EVENT | ASYNC).unwrap();
    assert_eq!(program.shown(PRIMARY, "XR30"), PQ_RED);
    assert_eq!(program.driver.kernel().last_commit.0, EVENT);
}

#[test]
fn a_refused_shadow_is_not_the_programs_error() {
    let mut program = started("");
    program.driver.kernel().refuses_shadows = Some(0);
    let white = program.solid_framebuffer("XR24", WHITE);
    program.flip(white).unwrap();
    assert_eq!((program.framebuffer(PRIMARY), program.signalling().0), (white, None));
    assert!(program.log().concat().contains("the driver refused the converted frame"));
}

#[test]
fn a_framebuffer_of_unknown_layout_is_shown_unconverted() {
    let mut program = started("");
    let white = program.solid_framebuffer("XR24", WHITE);
    program.driver.kernel().framebuffers.get_mut(&white).unwrap().modifier = (1 << 56) - 1;
    program.show(PRIMARY, white).unwrap();
    assert_eq!((program.framebuffer(PRIMARY), program.signalling().0), (white, None));
    assert!(program.log().concat().contains("its layout is unknown"));
}

#[test]
fn drawing_on_the_front_buffer_shows_once_it_is_marked_dirty() {
    let mut program = started("");
    let framebuffer = program.session.original_framebuffer(program.framebuffer(PRIMARY));
    draw(&program, framebuffer, WHITE);
    program.session.present(&Call::Dirty { framebuffer }, &mut |_| unreachable!()).unwrap();
    assert_eq!(program.shown(PRIMARY, "XR30"), PQ_WHITE);
}

#[test]
fn translucent_white_keeps_its_colour_and_its_alpha() {
    let mut program = started("");
    let half = program.solid_framebuffer("AR24", 0x8080_8080);
    program.show(OVERLAY, half).unwrap();
    // 58.069 % of 128/255, in 16 bits.
    let (format, [r, g, b, alpha]) = program.pixel_of(program.framebuffer(OVERLAY));
    assert!(
        format == "AR48"
            && alpha == 0x8080
            && [r, g, b].iter().all(|code| code.abs_diff(19102) <= 2),
        "{r} {alpha}"
    );

    let driver = program.driver.clone();
    let original = &mut |shadow: Option<Id>| {
        let values = [(CURSOR, "CRTC_ID", CRTC.into()), (CURSOR, "FB_ID", shadow.unwrap().into())];
        driver.commit(&driver.assignments(&values), 0, 0)
    };
    program.session.set_cursor(CRTC, half, (4, 2), original).unwrap();
    assert_eq!(
        program.pixel_of(program.framebuffer(CURSOR)),
        ("AR24".to_owned(), [74, 74, 74, 128])
    );
}

#[test]
fn a_3d_lut_applies_to_its_own_plane() {
    let mut swap = tempfile::NamedTempFile::new().unwrap();
    swap.write_all(b"LUT_3D_SIZE 2\n0 0 0\n0 0 1\n0 1 0\n0 1 1\n1 0 0\n1 0 1\n1 1 0\n1 1 1\n")
        .unwrap();
    let mut program = started("to=srgb path=auto");
    program.set(&format!("plane=4 lut={}", swap.path().display()));
    let orange = program.solid_framebuffer("XR24", 0xFF_8000);
    [PRIMARY, OVERLAY].into_iter().for_each(|plane| program.show(plane, orange).unwrap());
    assert_eq!(
        (program.framebuffer(PRIMARY), program.shown(OVERLAY, "XR24")),
        (orange, [0, 128, 255])
    );
}

#[test]
fn inverse_tone_mapping_raises_white() {
    let mut program = started("expand=bt2446a to=hdr10");
    program.show(PRIMARY, program.solid_framebuffer("XR24", WHITE)).unwrap();
    // BT.2446 method A ends at 1000 nits, which is 75.18 % in PQ.
    assert_eq!(program.shown(PRIMARY, "XR30"), [769; 3]);
}
