//! A program that draws on the simulated driver, through the wrapper.

use std::io;
use std::os::unix::fs::FileExt;
use std::sync::{Arc, Mutex};

use drm_ffi::{DRM_MODE_ATOMIC_ALLOW_MODESET as ALLOW_MODESET, DRM_MODE_PAGE_FLIP_EVENT as EVENT};
use nitwise_scanout::Change;
use nitwise_scanout::control::OutputStatus;
use nitwise_scanout::kms::{Device, FramebufferFormat, Id};
use nitwise_scanout::wrapper::{Call, Session, SharedState};

use crate::driver::{CONNECTOR, CRTC, Driver, PRIMARY, fourcc};

pub(crate) const USER_DATA: u64 = 0xFEED;
pub(crate) const WHITE: u32 = 0xFF_FFFF;
/// 203 nits is 58.07 % in PQ (BT.2408).
pub(crate) const PQ_WHITE: [u32; 3] = [594; 3];

/// Parses `key=value` words into a change.
pub(crate) fn change(words: &str) -> Change {
    let mut change = Change::new();
    for (key, value) in words.split_whitespace().map(|word| word.split_once('=').unwrap()) {
        match key {
            "plane" => change.plane = Some(value.parse().unwrap()),
            _ => change = change.with(serde_json::from_value(key.into()).unwrap(), value),
        }
    }
    change
}

pub(crate) struct Program {
    pub(crate) driver: Arc<Driver>,
    pub(crate) session: Session,
    shared: Arc<SharedState>,
    log: Arc<Mutex<Vec<String>>>,
}

impl Program {
    pub(crate) fn new(edid: &str, settings: &str) -> Program {
        let (driver, log) = (Arc::new(Driver::new(edid)), Arc::<Mutex<Vec<_>>>::default());
        let lines = log.clone();
        let shared =
            Arc::new(SharedState::new(move |line| lines.lock().unwrap().push(line.to_owned())));
        let program =
            Program { session: Session::new(driver.clone(), shared.clone()), driver, shared, log };
        program.set(&format!("backend=cpu {settings}"));
        program
    }

    pub(crate) fn set(&self, settings: &str) {
        self.shared.change(&change(settings)).unwrap();
    }

    pub(crate) fn status(&self) -> OutputStatus {
        self.shared.outputs().remove(0)
    }

    pub(crate) fn log(&self) -> Vec<String> {
        self.log.lock().unwrap().clone()
    }

    /// A framebuffer of 4x2 pixels, all the same.
    pub(crate) fn solid_framebuffer(&self, format: &str, pixel: u32) -> Id {
        let shape = FramebufferFormat { width: 4, height: 2, fourcc: fourcc(format) };
        self.driver.kernel().framebuffer(shape, &[(&pixel.to_le_bytes().repeat(10), 20)])
    }

    pub(crate) fn commit(&mut self, values: &[(Id, &str, u64)], flags: u32) -> io::Result<()> {
        let assignments = self.driver.assignments(values);
        let call = Call::Atomic { assignments: assignments.clone(), flags, user_data: USER_DATA };
        self.session.present(&call, &mut |_| self.driver.commit(&assignments, flags, USER_DATA))
    }

    pub(crate) fn modeset(&mut self, framebuffer: Id) {
        self.commit(&modeset_values(framebuffer), ALLOW_MODESET).unwrap();
    }

    pub(crate) fn show(&mut self, plane: Id, framebuffer: Id) -> io::Result<()> {
        self.commit(&[(plane, "CRTC_ID", CRTC.into()), (plane, "FB_ID", framebuffer.into())], EVENT)
    }

    pub(crate) fn set_crtc(&mut self, framebuffer: Id) -> io::Result<()> {
        let (call, driver) =
            (Call::SetCrtc { crtc: CRTC, framebuffer, connectors: vec![CONNECTOR] }, &self.driver);
        self.session.present(&call, &mut |other| {
            driver.commit(
                &driver.assignments(&modeset_values(other.unwrap_or(framebuffer))),
                ALLOW_MODESET,
                0,
            )
        })
    }

    pub(crate) fn flip(&mut self, framebuffer: Id) -> io::Result<()> {
        self.flip_with(framebuffer, EVENT)
    }

    /// As in the kernel, a legacy flip cannot change the format.
    pub(crate) fn flip_with(&mut self, framebuffer: Id, flags: u32) -> io::Result<()> {
        let before = self.value(PRIMARY, "FB_ID") as Id;
        let (call, driver) =
            (Call::Flip { crtc: CRTC, framebuffer, flags, user_data: USER_DATA }, &self.driver);
        self.session.present(&call, &mut |other| {
            let after = other.unwrap_or(framebuffer);
            if driver.export(after)?.shape != driver.export(before)?.shape {
                return Err(io::Error::from_raw_os_error(libc::EINVAL));
            }
            driver.commit(
                &driver.assignments(&[(PRIMARY, "FB_ID", after.into())]),
                flags,
                USER_DATA,
            )
        })
    }

    pub(crate) fn value(&self, object: Id, name: &str) -> u64 {
        self.driver.kernel().field(object, name).value
    }

    pub(crate) fn framebuffer(&self, plane: Id) -> Id {
        self.value(plane, "FB_ID") as Id
    }

    pub(crate) fn blob(&self, object: Id, name: &str) -> Option<Vec<u8>> {
        self.driver.blob(self.value(object, name) as Id).ok()
    }

    /// The EOTF of the InfoFrame, `Colorspace` and `max bpc`.
    pub(crate) fn signalling(&self) -> (Option<u8>, u64, u64) {
        let eotf = self.blob(CONNECTOR, "HDR_OUTPUT_METADATA").map(|bytes| bytes[4]);
        (eotf, self.value(CONNECTOR, "Colorspace"), self.value(CONNECTOR, "max bpc"))
    }

    /// The format of a framebuffer, and R, G, B and alpha of its last pixel.
    pub(crate) fn pixel_of(&self, framebuffer: Id) -> (String, [u32; 4]) {
        let kernel = self.driver.kernel();
        let (memory, mut bytes) = (&kernel.framebuffers[&framebuffer], [0; 8]);
        let name = String::from_utf8(memory.shape.fourcc.to_le_bytes().into()).unwrap();
        let (size, bits) = match &name[2..] {
            "24" => (4, 8),
            "30" => (4, 10),
            _ => (8, 16),
        };
        let (plane, shape) = (&memory.planes[0], memory.shape);
        let at = plane.offset + (shape.height - 1) * plane.pitch + (shape.width - 1) * size;
        plane.file.read_exact_at(&mut bytes[..size as usize], at.into()).unwrap();
        (
            name,
            [2, 1, 0, 3].map(|place| {
                (u64::from_le_bytes(bytes) >> (place * bits)) as u32 & ((1 << bits) - 1)
            }),
        )
    }

    /// R, G and B on a plane, whose framebuffer must be in `format`.
    pub(crate) fn shown(&self, plane: Id, format: &str) -> [u32; 3] {
        let (name, [r, g, b, _]) = self.pixel_of(self.framebuffer(plane));
        assert_eq!(name, format, "{:?}", self.log());
        [r, g, b]
    }
}

fn modeset_values(framebuffer: Id) -> [(Id, &'static str, u64); 4] {
    let crtc = CRTC.into();
    [
        (CRTC, "ACTIVE", 1),
        (CONNECTOR, "CRTC_ID", crtc),
        (PRIMARY, "CRTC_ID", crtc),
        (PRIMARY, "FB_ID", framebuffer.into()),
    ]
}
