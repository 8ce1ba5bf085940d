//! The `Device` trait, and the KMS objects, properties and framebuffers that it deals in.

use std::collections::BTreeMap;
use std::fs::File;
use std::io;

/// The id of an object, a property, a blob or a framebuffer. Zero is none.
pub type Id = u32;
/// The values of an atomic commit, by object and property.
pub type Assignments = BTreeMap<(Id, Id), u64>;

/// The kernel calls that scanout makes. Tests implement them with a simulated driver.
pub trait Device: Send + Sync {
    /// The path of the device.
    fn name(&self) -> String;
    /// Its place on the PCI bus, such as `0000:01:00.0`, if it is on one.
    fn pci_address(&self) -> Option<String> {
        None
    }
    /// Every CRTC, in the kernel's order, and every connector and plane.
    fn objects(&self) -> io::Result<Vec<Object>>;
    /// The current value of one property.
    fn value(&self, object: Id, property: Id) -> io::Result<u64>;
    fn commit(&self, assignments: &Assignments, flags: u32, user_data: u64) -> io::Result<()>;

    fn blob(&self, id: Id) -> io::Result<Vec<u8>>;
    fn create_blob(&self, bytes: &[u8]) -> io::Result<Id>;
    /// The kernel keeps the blob, and its id, for as long as a property refers to it.
    fn destroy_blob(&self, id: Id);

    /// A framebuffer's memory, as DMA-BUFs.
    fn export(&self, framebuffer: Id) -> io::Result<Memory>;
    /// Creates a linear, single-plane framebuffer.
    fn create_framebuffer(&self, shape: FramebufferFormat, bytes_per_pixel: u32) -> io::Result<Id>;
    /// Creates a framebuffer for the buffer that a program gave to the legacy cursor ioctl.
    fn wrap_cursor(&self, handle: u32, shape: FramebufferFormat) -> io::Result<Id>;
    /// `RMFB`, which disables any plane that shows the framebuffer.
    fn remove_framebuffer(&self, id: Id);
    /// `CLOSEFB`, which leaves the framebuffer on screen.
    fn close_framebuffer(&self, id: Id);
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Crtc,
    Connector,
    Plane,
}

#[derive(Clone, Debug)]
pub struct Object {
    pub id: Id,
    pub kind: Kind,
    /// A plane's formats, as four-character codes.
    pub formats: Vec<u32>,
    /// A bit for each CRTC that a plane can be on.
    pub possible_crtcs: u32,
    pub fields: Vec<Field>,
}

/// A property of one object.
#[derive(Clone, Debug, Default)]
pub struct Field {
    pub id: Id,
    pub name: String,
    pub value: u64,
    /// An enumeration's members.
    pub members: Vec<(u64, String)>,
    /// The minimum and maximum of a range property.
    pub range: Option<[u64; 2]>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FramebufferFormat {
    pub width: u32,
    pub height: u32,
    pub fourcc: u32,
}

/// A framebuffer's format and memory.
#[derive(Debug)]
pub struct Memory {
    pub shape: FramebufferFormat,
    /// `DRM_FORMAT_MOD_INVALID` if the layout is unknown.
    pub modifier: u64,
    pub planes: Vec<MemoryPlane>,
}

#[derive(Debug)]
pub struct MemoryPlane {
    pub file: File,
    pub offset: u32,
    pub pitch: u32,
}

impl Object {
    pub fn field(&self, name: &str) -> Option<&Field> {
        self.fields.iter().find(|field| field.name == name)
    }

    pub fn field_by_id(&self, id: Id) -> Option<&Field> {
        self.fields.iter().find(|field| field.id == id)
    }

    pub(crate) fn value(&self, name: &str) -> Option<u64> {
        self.field(name).map(|field| field.value)
    }

    /// The name of an enumeration's current value.
    pub(crate) fn member(&self, name: &str) -> Option<&str> {
        self.field(name).and_then(|field| field.name_of(field.value))
    }
}

impl Field {
    /// `value`, clamped to the property's range if it has one.
    pub(crate) fn nearest(&self, value: u64) -> u64 {
        self.range.map_or(value, |[min, max]| value.max(min).min(max))
    }

    pub fn name_of(&self, value: u64) -> Option<&str> {
        self.members.iter().find(|member| member.0 == value).map(|member| member.1.as_str())
    }

    pub fn value_of(&self, name: &str) -> Option<u64> {
        self.members.iter().find(|member| member.1 == name).map(|member| member.0)
    }
}
