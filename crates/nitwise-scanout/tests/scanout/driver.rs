//! A simulated KMS driver, with one CRTC, one connector and three planes. Files stand for DMA-BUFs.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::sync::{Mutex, MutexGuard};

use drm_ffi::{
    DRM_MODE_ATOMIC_ALLOW_MODESET as ALLOW_MODESET, DRM_MODE_ATOMIC_TEST_ONLY as TEST_ONLY,
};
use nitwise_scanout::kms::{
    Assignments, Device, Field, FramebufferFormat, Id, Kind, LINEAR, Memory, MemoryPlane, Object,
};

/// A P3 panel that takes PQ, HLG and BT.2020, from 0.0495 to 993.5 nits.
pub(crate) const HDR_EDID: &str = include_str!("hdr-edid.txt");
/// The same panel without HDR or BT.2020.
pub(crate) const SDR_EDID: &str = include_str!("sdr-edid.txt");

pub(crate) const CRTC: Id = 1;
pub(crate) const CONNECTOR: Id = 2;
pub(crate) const PRIMARY: Id = 3;
pub(crate) const OVERLAY: Id = 4;
pub(crate) const CURSOR: Id = 5;
const PADDING: u32 = 24;

pub(crate) struct Driver(Mutex<Kernel>);

#[derive(Default)]
pub(crate) struct Kernel {
    pub(crate) objects: Vec<Object>,
    blobs: BTreeMap<Id, Vec<u8>>,
    pub(crate) undestroyed_blobs: BTreeSet<Id>,
    pub(crate) framebuffers: BTreeMap<Id, Memory>,
    last_id: Id,
    /// The flags and the user data of the last commit that was carried out, and how many were.
    pub(crate) last_commit: (u32, u64),
    pub(crate) commits: usize,
    /// A commit that sets this property to anything but zero fails with this errno.
    pub(crate) refuses: Option<(&'static str, i32)>,
    pub(crate) panics_on_export: bool,
    /// As Intel's driver does for linear framebuffers, refuses shadows in commits with these flags.
    pub(crate) refuses_shadows: Option<u32>,
    shadows: BTreeSet<u64>,
}

pub(crate) fn fourcc(name: &str) -> u32 {
    u32::from_le_bytes(name.as_bytes().try_into().unwrap())
}

fn errno<T>(code: i32) -> io::Result<T> {
    Err(io::Error::from_raw_os_error(code))
}

impl Driver {
    pub(crate) fn new(edid: &str) -> Driver {
        let mut kernel = Kernel { last_id: 100, ..Kernel::default() };
        let edid = kernel.blob(edid.as_bytes());
        let mut add = |id, kind, formats: &str, fields: &[(&str, u64, &[&str])]| {
            let field = |(&(name, value, members), index): (&(&str, u64, &[&str]), Id)| Field {
                id: id * 1000 + index,
                name: name.to_owned(),
                value,
                members: (0..).zip(members.iter().map(ToString::to_string)).collect(),
                range: (name == "max bpc").then_some([8, 12]),
            };
            let formats = formats.split_whitespace().map(fourcc).collect();
            let fields = fields.iter().zip(0..).map(field).collect();
            kernel.objects.push(Object { id, kind, formats, possible_crtcs: 1, fields });
        };
        let zero = |name| (name, 0, &[][..]);
        let sizes = ["DEGAMMA_LUT_SIZE", "GAMMA_LUT_SIZE"].map(|name| (name, 4096, &[][..]));
        let settable = ["ACTIVE", "OUT_FENCE_PTR", "DEGAMMA_LUT", "CTM", "GAMMA_LUT"].map(zero);
        add(CRTC, Kind::Crtc, "", &[&settable[..], &sizes].concat());
        let fields = [
            zero("CRTC_ID"),
            zero("HDR_OUTPUT_METADATA"),
            ("EDID", edid.into(), &[]),
            ("max bpc", 8, &[]),
            ("Colorspace", 0, &["Default", "opRGB", "BT2020_RGB"]),
        ];
        add(CONNECTOR, Kind::Connector, "", &fields);
        for (id, role, formats) in
            [(PRIMARY, 1, "XR24 XR30"), (OVERLAY, 0, "XR24 AR24 XR30 AR48"), (CURSOR, 2, "AR24")]
        {
            let fields = [
                ("type", role, &["Overlay", "Primary", "Cursor"][..]),
                ("COLOR_ENCODING", 0, &["ITU-R BT.601 YCbCr", "ITU-R BT.709 YCbCr"]),
                ("COLOR_RANGE", 0, &["YCbCr limited range", "YCbCr full range"]),
            ];
            let settable = ["CRTC_ID", "FB_ID", "IN_FENCE_FD", "FB_DAMAGE_CLIPS"].map(zero);
            add(id, Kind::Plane, formats, &[&fields[..], &settable].concat());
        }
        Driver(Mutex::new(kernel))
    }

    pub(crate) fn kernel(&self) -> MutexGuard<'_, Kernel> {
        self.0.lock().unwrap()
    }

    pub(crate) fn assignments(&self, values: &[(Id, &str, u64)]) -> Assignments {
        let mut kernel = self.kernel();
        values
            .iter()
            .map(|&(object, name, value)| ((object, kernel.field(object, name).id), value))
            .collect()
    }
}

impl Kernel {
    pub(crate) fn field(&mut self, object: Id, name: &str) -> &mut Field {
        self.objects[object as usize - 1]
            .fields
            .iter_mut()
            .find(|field| field.name == name)
            .unwrap()
    }

    pub(crate) fn blob(&mut self, bytes: &[u8]) -> Id {
        self.last_id += 1;
        self.blobs.insert(self.last_id, bytes.to_vec());
        self.last_id
    }

    /// A framebuffer whose planes, each given with its pitch, share one file.
    pub(crate) fn framebuffer(&mut self, shape: FramebufferFormat, planes: &[(&[u8], u32)]) -> Id {
        let (file, mut end) = (tempfile::tempfile().unwrap(), PADDING);
        let plane = |&(bytes, pitch): &(&[u8], u32)| {
            let offset = end;
            file.write_all_at(bytes, offset.into()).unwrap();
            end += bytes.len() as u32;
            MemoryPlane { file: File::try_clone(&file).unwrap(), offset, pitch }
        };
        let planes = planes.iter().map(plane).collect();
        self.last_id += 1;
        self.framebuffers.insert(self.last_id, Memory { shape, modifier: LINEAR, planes });
        self.last_id
    }
}

impl Device for Driver {
    fn name(&self) -> String {
        "card".to_owned()
    }

    fn objects(&self) -> io::Result<Vec<Object>> {
        Ok(self.kernel().objects.clone())
    }

    fn value(&self, object: Id, property: Id) -> io::Result<u64> {
        Ok(self.kernel().objects[object as usize - 1].field_by_id(property).unwrap().value)
    }

    fn commit(&self, assignments: &Assignments, flags: u32, user_data: u64) -> io::Result<()> {
        let kernel = &mut *self.kernel();
        for (&(object, property), &value) in assignments {
            let field = kernel.objects[object as usize - 1].field_by_id(property).unwrap();
            let is_modeset =
                (object == CONNECTOR || field.name == "ACTIVE") && value != field.value;
            let is_out_of_range =
                field.range.is_some_and(|[min, max]| !(min..=max).contains(&value));
            let is_refused_shadow = field.name == "FB_ID"
                && kernel.shadows.contains(&value)
                && kernel.refuses_shadows.is_some_and(|refused| flags & refused == refused);
            if let Some((_, code)) =
                kernel.refuses.filter(|&(name, _)| field.name == name && value != 0)
            {
                return errno(code);
            } else if field.name == "FB_ID"
                && value != 0
                && !kernel.framebuffers.contains_key(&(value as Id))
            {
                return errno(libc::ENOENT);
            } else if is_out_of_range
                || is_refused_shadow
                || (is_modeset && flags & ALLOW_MODESET == 0)
            {
                return errno(libc::EINVAL);
            }
        }
        if flags & TEST_ONLY == 0 {
            for (&(object, property), &value) in assignments {
                kernel.objects[object as usize - 1].fields[property as usize % 1000].value = value;
            }
            (kernel.last_commit, kernel.commits) = ((flags, user_data), kernel.commits + 1);
        }
        Ok(())
    }

    fn blob(&self, id: Id) -> io::Result<Vec<u8>> {
        self.kernel().blobs.get(&id).cloned().map_or(errno(libc::ENOENT), Ok)
    }

    fn create_blob(&self, bytes: &[u8]) -> io::Result<Id> {
        let mut kernel = self.kernel();
        let id = kernel.blob(bytes);
        kernel.undestroyed_blobs.insert(id);
        Ok(id)
    }

    fn destroy_blob(&self, id: Id) {
        assert!(self.kernel().undestroyed_blobs.remove(&id));
    }

    fn export(&self, framebuffer: Id) -> io::Result<Memory> {
        let panics = self.kernel().panics_on_export;
        assert!(!panics, "on purpose");
        let kernel = self.kernel();
        let Some(memory) = kernel.framebuffers.get(&framebuffer) else {
            return errno(libc::ENOENT);
        };
        let planes = memory
            .planes
            .iter()
            .map(|plane| MemoryPlane { file: plane.file.try_clone().unwrap(), ..*plane });
        Ok(Memory { planes: planes.collect(), ..*memory })
    }

    fn create_framebuffer(&self, shape: FramebufferFormat, bytes_per_pixel: u32) -> io::Result<Id> {
        let pitch = shape.width * bytes_per_pixel + PADDING;
        let mut kernel = self.kernel();
        let id = kernel.framebuffer(shape, &[(&vec![0; (pitch * shape.height) as usize], pitch)]);
        kernel.shadows.insert(id.into());
        Ok(id)
    }

    /// A framebuffer's id serves as its handle.
    fn wrap_cursor(&self, handle: u32, _: FramebufferFormat) -> io::Result<Id> {
        let (memory, mut kernel) = (self.export(handle)?, self.kernel());
        kernel.last_id += 1;
        let id = kernel.last_id;
        kernel.framebuffers.insert(id, memory);
        Ok(id)
    }

    fn remove_framebuffer(&self, id: Id) {
        self.close_framebuffer(id);
        let mut kernel = self.kernel();
        for plane in [PRIMARY, OVERLAY, CURSOR] {
            if kernel.field(plane, "FB_ID").value == u64::from(id) {
                ["FB_ID", "CRTC_ID"]
                    .into_iter()
                    .for_each(|name| kernel.field(plane, name).value = 0);
            }
        }
    }

    fn close_framebuffer(&self, id: Id) {
        assert!(self.kernel().framebuffers.remove(&id).is_some());
    }
}
