//! `Device` for a real DRM card. The file may be the program's own, so no state is left on it.

use std::fs::File;
use std::io;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, FromRawFd};
use std::path::Path;
use std::sync::Mutex;

use drm_ffi::{self as ffi, gem, mode};
use rustix::ioctl::{Updater, ioctl};

use super::device::{
    Assignments, Device, Field, FramebufferFormat, Id, Kind, Memory, MemoryPlane, Object,
};
use super::layouts::Layouts;
use super::opcode;
use crate::sync::lock;

const ATOMIC: u64 = ffi::DRM_CLIENT_CAP_ATOMIC as u64;

#[derive(Debug)]
pub struct Card<F> {
    file: F,
    /// The client capabilities that the program has set, in order. They cannot be read back.
    capabilities: Mutex<Vec<(u64, bool)>>,
}

/// Retries after `EINTR` and `EAGAIN`, as libdrm does.
fn retry<T>(mut call: impl FnMut() -> io::Result<T>) -> io::Result<T> {
    use io::ErrorKind::{Interrupted, WouldBlock};
    loop {
        match call() {
            Err(error) if matches!(error.kind(), Interrupted | WouldBlock) => {}
            result => return result,
        }
    }
}

fn text(name: &[std::ffi::c_char]) -> String {
    name.iter()
        .take_while(|&&byte| byte != 0)
        .map(|byte| char::from(byte.to_ne_bytes()[0]))
        .collect()
}

/// A GEM handle, closed on drop.
struct Handle<'a>(BorrowedFd<'a>, u32);

impl Drop for Handle<'_> {
    fn drop(&mut self) {
        _ = gem::close(self.0, self.1);
    }
}

impl Card<File> {
    pub fn open(path: &Path) -> io::Result<Card<File>> {
        File::options().read(true).write(true).open(path).map(Card::new)
    }
}

impl<F: AsFd> Card<F> {
    pub fn new(file: F) -> Card<F> {
        Card { file, capabilities: Mutex::default() }
    }

    fn fd(&self) -> BorrowedFd<'_> {
        self.file.as_fd()
    }

    pub(crate) fn note_capability(&self, capability: u64, is_on: bool) {
        let mut capabilities = lock(&self.capabilities);
        capabilities.retain(|&(other, _)| other != capability);
        capabilities.push((capability, is_on));
    }

    pub(crate) fn layouts<T>(&self, work: impl FnOnce(&mut Layouts) -> T) -> T {
        Layouts::of_card(rustix::fs::fstat(self.fd()).map_or(0, |file| file.st_rdev), work)
    }

    /// The kernel driver's name, or nothing if it cannot be read.
    pub fn driver(&self) -> String {
        let mut name = Vec::new();
        _ = ffi::get_version(self.fd(), Some(&mut name), None, None);
        text(&name)
    }

    /// Whether a blob is the `IN_FORMATS`, or the `IN_FORMATS_ASYNC`, of a plane that this file sees.
    pub(crate) fn is_in_formats(&self, blob: Id) -> io::Result<bool> {
        let mut planes = Vec::new();
        mode::get_plane_resources(self.fd(), Some(&mut planes))?;
        for plane in planes {
            for (id, value) in self.values(plane)?.filter(|&(_, value)| value == u64::from(blob)) {
                if self.field(id, value)?.name.starts_with("IN_FORMATS") {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    /// Calls `work` with a GEM handle to a framebuffer's memory.
    pub(crate) fn with_handle<T>(
        &self,
        framebuffer: Id,
        work: impl FnOnce(u32) -> io::Result<T>,
    ) -> io::Result<T> {
        let handle = Handle(self.fd(), mode::get_framebuffer2(self.fd(), framebuffer)?.handles[0]);
        work(handle.1)
    }

    pub(crate) fn legacy_gamma_size(&self, crtc: Id) -> io::Result<u32> {
        Ok(retry(|| mode::get_crtc(self.fd(), crtc))?.gamma_size)
    }

    /// Runs `work` with the atomic capability set. A legacy program's capabilities are then
    /// restored, since they change what the kernel exposes to it.
    fn as_atomic<T>(&self, work: impl FnOnce() -> io::Result<T>) -> io::Result<T> {
        let (fd, capabilities) = (self.fd(), lock(&self.capabilities));
        // An inherited file may be atomic already.
        let probe = || self.atomic(&Assignments::new(), ffi::DRM_MODE_ATOMIC_TEST_ONLY, 0).is_ok();
        if capabilities.contains(&(ATOMIC, true)) || probe() {
            return work();
        }
        ffi::set_capability(fd, ATOMIC, true)?;
        let result = work();
        for &(capability, is_on) in [(ATOMIC, false)].iter().chain(&*capabilities) {
            _ = ffi::set_capability(fd, capability, is_on);
        }
        result
    }

    #[expect(unsafe_code, reason = "drm-ffi's commit cannot carry the program's user data")]
    fn atomic(&self, assignments: &Assignments, flags: u32, user_data: u64) -> io::Result<()> {
        let (owners, properties): (Vec<Id>, Vec<Id>) = assignments.keys().copied().unzip();
        let runs = owners.chunk_by(Id::eq).map(|run| (run[0], run.len() as u32));
        let (objects, counts): (Vec<Id>, Vec<u32>) = runs.unzip();
        let values: Vec<u64> = assignments.values().copied().collect();
        let mut request = ffi::drm_mode_atomic {
            flags,
            count_objs: objects.len() as u32,
            objs_ptr: objects.as_ptr() as u64,
            count_props_ptr: counts.as_ptr() as u64,
            props_ptr: properties.as_ptr() as u64,
            prop_values_ptr: values.as_ptr() as u64,
            reserved: 0,
            user_data,
        };
        retry(|| {
            // SAFETY: the arrays outlive the call and are as long as the counts say. A value that is
            // a pointer, as for an out-fence, is the program's, passed on during the program's call.
            Ok(unsafe { ioctl(self.fd(), Updater::<{ opcode::ATOMIC }, _>::new(&mut request)) }?)
        })
    }

    fn values(&self, object: Id) -> io::Result<impl Iterator<Item = (Id, u64)>> {
        let (mut ids, mut values) = (Vec::new(), Vec::new());
        let any = ffi::DRM_MODE_OBJECT_ANY;
        retry(|| mode::get_properties(self.fd(), object, any, Some(&mut ids), Some(&mut values)))?;
        Ok(ids.into_iter().zip(values))
    }

    fn field(&self, id: Id, value: u64) -> io::Result<Field> {
        let (mut limits, mut members) = (Vec::new(), Vec::new());
        let property = mode::get_property(self.fd(), id, Some(&mut limits), Some(&mut members))?;
        Ok(Field {
            id,
            name: text(&property.name),
            value,
            members: members.iter().map(|member| (member.value, text(&member.name))).collect(),
            range: limits
                .first_chunk()
                .copied()
                .filter(|_| property.flags & ffi::DRM_MODE_PROP_RANGE != 0),
        })
    }

    fn object(&self, id: Id, kind: Kind) -> io::Result<Object> {
        let (mut formats, mut possible_crtcs) = (Vec::new(), 0);
        if kind == Kind::Plane {
            possible_crtcs =
                retry(|| mode::get_plane(self.fd(), id, Some(&mut formats)))?.possible_crtcs;
        }
        let fields =
            self.values(id)?.map(|(id, value)| self.field(id, value)).collect::<io::Result<_>>()?;
        Ok(Object { id, kind, formats, possible_crtcs, fields })
    }

    /// The buffer is a dumb one, or a legacy cursor's, and both are linear.
    fn add_framebuffer(&self, shape: FramebufferFormat, handle: u32, pitch: u32) -> io::Result<Id> {
        let FramebufferFormat { width, height, fourcc } = shape;
        let (handles, pitches) = ([handle, 0, 0, 0], [pitch, 0, 0, 0]);
        let added = retry(|| {
            mode::add_fb2(self.fd(), width, height, fourcc, &handles, &pitches, &[0; 4], &[0; 4], 0)
        });
        let id = added?.fb_id;
        self.layouts(|layouts| layouts.add_framebuffer(id, handle, true));
        Ok(id)
    }
}

impl<F: AsFd + Send + Sync> Device for Card<F> {
    fn name(&self) -> String {
        let path = std::fs::read_link(format!("/proc/self/fd/{}", self.fd().as_raw_fd()));
        path.map_or_else(|_| "the DRM device".to_owned(), |path| path.display().to_string())
    }

    fn pci_address(&self) -> Option<String> {
        let number = rustix::fs::fstat(self.fd()).ok()?.st_rdev;
        let (major, minor) = (rustix::fs::major(number), rustix::fs::minor(number));
        let facts = std::fs::read_to_string(format!("/sys/dev/char/{major}:{minor}/device/uevent"));
        facts.ok()?.lines().find_map(|line| Some(line.strip_prefix("PCI_SLOT_NAME=")?.to_owned()))
    }

    fn objects(&self) -> io::Result<Vec<Object>> {
        // This fails on any other kind of file, before a capability is set on it.
        mode::get_resources(self.fd(), None, None, None, None)?;
        self.as_atomic(|| {
            let [mut crtcs, mut connectors, mut planes] = [const { Vec::new() }; 3];
            // A connector may be plugged in between the count and the list.
            connectors.reserve(256);
            mode::get_resources(self.fd(), None, Some(&mut crtcs), Some(&mut connectors), None)?;
            mode::get_plane_resources(self.fd(), Some(&mut planes))?;
            let lists = [(Kind::Crtc, crtcs), (Kind::Connector, connectors), (Kind::Plane, planes)];
            lists
                .into_iter()
                .flat_map(|(kind, ids)| ids.into_iter().map(move |id| self.object(id, kind)))
                .collect()
        })
    }

    fn value(&self, object: Id, property: Id) -> io::Result<u64> {
        let found = self.values(object)?.find(|&(id, _)| id == property);
        found.map(|(_, value)| value).ok_or_else(|| io::ErrorKind::NotFound.into())
    }

    fn commit(&self, assignments: &Assignments, flags: u32, user_data: u64) -> io::Result<()> {
        self.as_atomic(|| self.atomic(assignments, flags, user_data))
    }

    fn blob(&self, id: Id) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        mode::get_property_blob(self.fd(), id, Some(&mut bytes)).map(|_| bytes)
    }

    fn create_blob(&self, bytes: &[u8]) -> io::Result<Id> {
        Ok(mode::create_property_blob(self.fd(), &mut bytes.to_vec())?.blob_id)
    }

    fn destroy_blob(&self, id: Id) {
        _ = mode::destroy_property_blob(self.fd(), id);
    }

    #[expect(unsafe_code, reason = "the kernel gives a raw file descriptor")]
    fn export(&self, framebuffer: Id) -> io::Result<Memory> {
        let found = mode::get_framebuffer2(self.fd(), framebuffer)?;
        // Planes in one buffer share a handle, which must be closed once.
        let mut owned = found.handles.to_vec();
        owned.sort_unstable();
        owned.dedup();
        let owned: Vec<_> = owned
            .into_iter()
            .filter(|&handle| handle != 0)
            .map(|handle| Handle(self.fd(), handle))
            .collect();
        if owned.is_empty() {
            // Only the DRM master is given handles.
            return Err(io::Error::from_raw_os_error(libc::EACCES));
        }
        let plane = |index: usize| {
            // The first export fixes the access for all later ones, the program's too.
            let flags = (libc::O_CLOEXEC | libc::O_RDWR) as u32;
            let exported = retry(|| gem::handle_to_fd(self.fd(), found.handles[index], flags))?;
            // SAFETY: the kernel has just made this descriptor for us.
            let file = unsafe { File::from_raw_fd(exported.fd) };
            Ok(MemoryPlane { file, offset: found.offsets[index], pitch: found.pitches[index] })
        };
        let reported = (found.flags & ffi::DRM_MODE_FB_MODIFIERS != 0).then_some(found.modifier[0]);
        Ok(Memory {
            shape: FramebufferFormat {
                width: found.width,
                height: found.height,
                fourcc: found.pixel_format,
            },
            modifier: self.layouts(|known| known.modifier(framebuffer, reported, || self.driver())),
            planes: (0..4)
                .take_while(|&index| found.handles[index] != 0)
                .map(plane)
                .collect::<io::Result<_>>()?,
        })
    }

    fn create_framebuffer(&self, shape: FramebufferFormat, bytes_per_pixel: u32) -> io::Result<Id> {
        let made = retry(|| {
            mode::dumbbuffer::create(self.fd(), shape.width, shape.height, bytes_per_pixel * 8, 0)
        })?;
        let (handle, pitch) = (Handle(self.fd(), made.handle), u64::from(made.pitch));
        if pitch < u64::from(shape.width) * u64::from(bytes_per_pixel)
            || made.size < pitch * u64::from(shape.height)
        {
            return Err(io::Error::other(format!(
                "the driver gave a pitch of {pitch} in {} bytes",
                made.size
            )));
        }
        self.add_framebuffer(shape, handle.1, made.pitch)
    }

    fn wrap_cursor(&self, handle: u32, shape: FramebufferFormat) -> io::Result<Id> {
        self.add_framebuffer(shape, handle, shape.width.saturating_mul(4))
    }

    fn remove_framebuffer(&self, id: Id) {
        _ = mode::rm_fb(self.fd(), id);
    }

    #[expect(unsafe_code, reason = "drm-ffi lacks this call")]
    fn close_framebuffer(&self, id: Id) {
        // SAFETY: `struct drm_mode_closefb` is an id and a word of padding.
        if unsafe { ioctl(self.fd(), Updater::<{ opcode::CLOSEFB }, _>::new(&mut [id, 0])) }
            .is_err()
        {
            self.remove_framebuffer(id);
        }
    }
}
