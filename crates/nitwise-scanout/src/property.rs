//! The six KMS properties that decide colour, and the layouts of their blobs (`drm_mode.h`).

use std::fmt;
use std::sync::Arc;

use nitwise::color::Mat3;

/// One in S31.32.
const CTM_ONE: u64 = 1 << 32;
const LUT_ENTRY_BYTES: usize = 8;
pub(crate) const DEFAULT_COLORSPACE: &str = "Default";
pub(crate) const BT2020_COLORSPACE: &str = "BT2020_RGB";

/// A colour property of a CRTC or a connector. It prints as the kernel names it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Property {
    /// The CRTC's per-channel LUT before its matrix.
    DegammaLut,
    /// The CRTC's 3x3 colour transformation matrix.
    Ctm,
    /// The CRTC's per-channel LUT after its matrix.
    GammaLut,
    /// The transfer function and the static metadata that the connector signals.
    HdrOutputMetadata,
    /// The primaries that the connector signals.
    Colorspace,
    /// The maximum bits per channel on the link.
    MaxBpc,
}

/// What a [`Property`] is set to.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Value {
    /// No blob: an id of zero.
    None,
    /// The bytes of a blob.
    Blob(Arc<[u8]>),
    /// A member of an enumeration, by name, since the driver assigns the numbers.
    Name(Arc<str>),
    /// A number in a range.
    Number(u64),
}

impl Property {
    pub(crate) const TABLES: [Property; 3] =
        [Property::DegammaLut, Property::Ctm, Property::GammaLut];
    pub(crate) const SIGNALLING: [Property; 3] =
        [Property::HdrOutputMetadata, Property::Colorspace, Property::MaxBpc];

    /// The property's name in the kernel.
    pub fn name(self) -> &'static str {
        match self {
            Property::DegammaLut => "DEGAMMA_LUT",
            Property::Ctm => "CTM",
            Property::GammaLut => "GAMMA_LUT",
            Property::HdrOutputMetadata => "HDR_OUTPUT_METADATA",
            Property::Colorspace => "Colorspace",
            Property::MaxBpc => "max bpc",
        }
    }

    pub(crate) fn all() -> impl Iterator<Item = Property> {
        Property::TABLES.into_iter().chain(Property::SIGNALLING)
    }

    pub(crate) fn named(name: &str) -> Option<Property> {
        Property::all().find(|property| property.name() == name)
    }

    /// The value for plain SDR. `None` for `max bpc`, where any value will do.
    pub(crate) fn neutral(self) -> Option<Value> {
        match self {
            Property::Colorspace => Some(Value::Name(DEFAULT_COLORSPACE.into())),
            Property::MaxBpc => None,
            _ => Some(Value::None),
        }
    }

    /// Whether the kernel accepts a blob of this length for the property.
    pub(crate) fn accepts_blob_size(self, length: usize) -> bool {
        match self {
            Property::DegammaLut | Property::GammaLut => length.is_multiple_of(LUT_ENTRY_BYTES),
            Property::Ctm => length == 72,
            Property::HdrOutputMetadata => length == 32,
            Property::Colorspace | Property::MaxBpc => false,
        }
    }

    /// Whether a LUT or matrix changes any 8-bit colour. Programs with no colour management still
    /// load an identity ramp, often made by shifting instead of scaling.
    pub(crate) fn alters_colour(self, value: &Value) -> bool {
        let Some(bytes) = value.bytes() else { return false };
        if self == Property::Ctm {
            return *value != Value::ctm(&Mat3::IDENTITY);
        }
        let entries = bytes.as_chunks::<LUT_ENTRY_BYTES>().0;
        entries.iter().enumerate().any(|(index, entry)| {
            let identity = index * 0xFFFF / (entries.len() - 1).max(1);
            let channels = entry.as_chunks().0[..3].iter();
            channels
                .map(|&code| u16::from_ne_bytes(code))
                .any(|code| identity.abs_diff(code.into()) > 0xFF)
        })
    }
}

impl Value {
    /// The bytes, if it is a blob.
    pub fn bytes(&self) -> Option<&[u8]> {
        if let Value::Blob(bytes) = self { Some(bytes) } else { None }
    }

    /// Equality, with a fast path for a shared blob.
    pub(crate) fn equals(&self, other: &Value) -> bool {
        matches!((self, other), (Value::Blob(a), Value::Blob(b)) if Arc::ptr_eq(a, b))
            || self == other
    }

    /// An array of `struct drm_color_lut`.
    pub(crate) fn lut(entries: &[[u16; 3]]) -> Value {
        let words = entries.iter().flat_map(|&[red, green, blue]| [red, green, blue, 0]);
        Value::Blob(words.flat_map(u16::to_ne_bytes).collect())
    }

    /// `struct drm_color_ctm`: row by row, in S31.32 sign-magnitude and not two's complement.
    pub(crate) fn ctm(matrix: &Mat3) -> Value {
        let fixed = |&element: &f64| {
            let magnitude = (element.abs() * CTM_ONE as f64).round() as u64;
            magnitude | u64::from(element < 0.0 && magnitude > 0) << 63
        };
        Value::Blob(matrix.0.as_flattened().iter().map(fixed).flat_map(u64::to_ne_bytes).collect())
    }

    /// A blob in hex, a name, a number, or null.
    #[doc(hidden)]
    pub fn to_json(&self) -> serde_json::Value {
        match self {
            Value::None => serde_json::Value::Null,
            Value::Blob(bytes) => {
                bytes.iter().map(|byte| format!("{byte:02x}")).collect::<String>().into()
            }
            Value::Name(name) => name.as_ref().into(),
            Value::Number(number) => (*number).into(),
        }
    }

    pub(crate) fn from_json(property: Property, json: &serde_json::Value) -> Option<Value> {
        match (property, json.as_str()) {
            (Property::MaxBpc, _) => json.as_u64().map(Value::Number),
            (Property::Colorspace, name) => name.map(|name| Value::Name(name.into())),
            (_, None) => json.is_null().then_some(Value::None),
            (_, Some(hex)) => {
                let byte = |at: usize| u8::from_str_radix(hex.get(at..at + 2)?, 16).ok();
                (0..hex.len()).step_by(2).map(byte).collect::<Option<_>>().map(Value::Blob)
            }
        }
    }
}

impl fmt::Display for Property {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}
