//! Times a commit on the tests' simulated driver. Each line has the bytes drawn between commits,
//! and the microseconds without the wrapper and with its hardware path.
#![expect(clippy::unwrap_used, dead_code, reason = "it borrows the tests' helpers")]

#[cfg(target_os = "linux")]
#[path = "../tests/scanout/driver.rs"]
mod driver;
#[cfg(target_os = "linux")]
#[path = "../tests/scanout/program.rs"]
mod program;

#[cfg(target_os = "linux")]
fn main() {
    use std::hint::black_box;
    use std::time::Instant;

    use driver::{CONNECTOR, CRTC, CURSOR, HDR_EDID, OVERLAY, PRIMARY};
    use nitwise_scanout::Path;
    use nitwise_scanout::kms::Device;
    use nitwise_scanout::wrapper::Call;

    /// The median in microseconds. A real program draws between commits, and so empties the caches.
    fn time(drawn_bytes: usize, mut commit: impl FnMut()) -> f64 {
        let mut canvas = vec![0_u8; drawn_bytes];
        let once = |_| {
            black_box(&mut canvas).iter_mut().step_by(64).for_each(|byte| *byte ^= 1);
            let start = Instant::now();
            commit();
            start.elapsed()
        };
        let mut times: Vec<_> = (0..501).map(once).collect();
        times.sort();
        times[times.len() / 2].as_secs_f64() * 1e6
    }

    let mut program = program::Program::new(HDR_EDID, "");
    let framebuffer = program.solid_framebuffer("XR24", 0);
    program.modeset(framebuffer);
    // As a compositor does, it restates all three planes in every commit.
    let mut values = vec![(CRTC, "ACTIVE", 1), (CONNECTOR, "CRTC_ID", CRTC.into())];
    for plane in [PRIMARY, OVERLAY, CURSOR] {
        values.extend([(plane, "CRTC_ID", CRTC.into()), (plane, "FB_ID", framebuffer.into())]);
        values.extend(
            ["COLOR_ENCODING", "COLOR_RANGE", "FB_DAMAGE_CLIPS"].map(|name| (plane, name, 0)),
        );
    }
    let (driver, assignments) = (program.driver.clone(), program.driver.assignments(&values));
    let original = &mut |_| driver.commit(&assignments, 0, 0);

    for drawn_bytes in [0, 1920 * 1080 * 4] {
        let unwrapped = time(drawn_bytes, || original(None).unwrap());
        let wrapped = time(drawn_bytes, || {
            let call = Call::Atomic { assignments: assignments.clone(), flags: 0, user_data: 0 };
            program.session.present(&call, original).unwrap();
        });
        assert_eq!(program.status().path, Path::Hardware);
        println!("{drawn_bytes} {unwrapped:.2} {wrapped:.2}");
    }
}

#[cfg(not(target_os = "linux"))]
fn main() {}
