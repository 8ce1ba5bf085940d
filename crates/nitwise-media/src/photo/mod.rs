//! A photo's Exif and XMP, on their way from one file to another.

mod apple;
mod capture;
mod exif;
pub(crate) mod ifd;
mod xmp;

use nitwise::Signal;

pub(crate) use self::capture::Capture;
pub(crate) use self::exif::Exif;
pub(crate) use self::xmp::{MAX_PACKET_BYTES, Xmp};
use crate::Orientation;

pub(crate) const HDRGM: &str = "http://ns.adobe.com/hdr-gain-map/1.0/";
pub(crate) const APPLE_GAIN_MAP: &str = "http://ns.apple.com/HDRGainMap/1.0/";
pub(crate) const APPLE_PIXEL_DATA: &str = "http://ns.apple.com/pixeldatainfo/1.0/";
pub(crate) const CONTAINER: &str = "http://ns.google.com/photos/1.0/container/";
const GOOGLE_CAMERA: &str = "http://ns.google.com/photos/1.0/camera/";
const REGIONS: &str = "http://www.metadataworkinggroup.com/schemas/regions/";
const MICROSOFT_REGIONS: &str = "http://ns.microsoft.com/photo/1.2/";
const PANORAMA: &str = "http://ns.google.com/photos/1.0/panorama/";
const AREA: &str = "http://ns.adobe.com/xmp/sType/Area#";
const DIMENSIONS: &str = "http://ns.adobe.com/xap/1.0/sType/Dimensions#";
/// The namespaces in which Android embeds a depth map, and the picture before its blur.
const EMBEDDED_PICTURES: [&str; 2] =
    ["http://ns.google.com/photos/1.0/depthmap/", "http://ns.google.com/photos/1.0/image/"];

/// Whether an XMP property describes the old file's pixels, or what was stored beside them.
fn is_stale(uri: &str, name: &str) -> bool {
    let is_in = |names: &str| names.split(' ').any(|known| known == name);
    match uri {
        HDRGM | APPLE_GAIN_MAP | APPLE_PIXEL_DATA | CONTAINER => true,
        "http://ns.apple.com/HDRToneMap/1.0/" | "http://ns.adobe.com/xmp/note/" => true,
        GOOGLE_CAMERA => name.starts_with("MotionPhoto") || name.starts_with("MicroVideo"),
        "http://ns.adobe.com/tiff/1.0/" => {
            !is_in("Make Model Artist Copyright DateTime ImageDescription Software")
        }
        "http://ns.adobe.com/exif/1.0/" | "http://cipa.jp/exif/1.0/" => is_in(
            "PixelXDimension PixelYDimension ColorSpace Gamma CompressedBitsPerPixel SubjectArea SubjectLocation",
        ),
        "http://ns.adobe.com/photoshop/1.0/" => is_in("ICCProfile ColorMode"),
        "http://ns.adobe.com/xap/1.0/" => name == "Thumbnails",
        "http://purl.org/dc/elements/1.1/" => name == "format",
        _ => false,
    }
}

/// What a still says about itself, besides how to decode it.
#[derive(Clone, Debug, Default)]
pub(crate) struct PhotoMetadata {
    pub(crate) exif: Option<Exif>,
    pub(crate) xmp: Xmp,
    /// The metadata that no output gets, each as a noun for a message.
    pub(crate) left_out: Vec<&'static str>,
    /// Whether the Exif was made from a [`Capture`].
    is_only_capture: bool,
}

impl PhotoMetadata {
    pub(crate) fn parse(exif: Option<&[u8]>, xmp: Option<&[u8]>) -> PhotoMetadata {
        let (exif, xmp) = (exif.map(Exif::parse), xmp.map(Xmp::parse));
        let mut left_out = Vec::new();
        left_out.extend(matches!(exif, Some(None)).then_some("unreadable Exif"));
        left_out.extend(matches!(xmp, Some(None)).then_some("unreadable XMP"));
        PhotoMetadata {
            exif: exif.flatten(),
            xmp: xmp.flatten().unwrap_or_default(),
            left_out,
            is_only_capture: false,
        }
    }

    pub(crate) fn orientation(&self) -> Orientation {
        self.exif.as_ref().and_then(Exif::orientation).unwrap_or_default()
    }

    pub(crate) fn capture(&self) -> Capture {
        self.exif.as_ref().map(Capture::of_exif).unwrap_or_default()
    }

    /// Whether an Android phone has put a short video after the picture.
    pub(crate) fn has_motion_photo(&self) -> bool {
        ["MotionPhoto", "MicroVideo"]
            .iter()
            .any(|name| self.xmp.values(GOOGLE_CAMERA, name) == ["1"])
    }

    /// Whether a file that holds only the [`Capture`] loses something.
    pub(crate) fn has_more_than_capture(&self) -> bool {
        !self.is_only_capture && self.has_content()
    }

    /// Whether there is any Exif or XMP.
    pub(crate) fn has_content(&self) -> bool {
        self.exif.as_ref().is_some_and(Exif::has_content) || !self.xmp.is_empty()
    }

    /// What stays true once the picture is decoded, and turned upright by `orientation`. Returns
    /// `None` if that is nothing.
    pub(crate) fn decoded(mut self, orientation: Orientation) -> Option<PhotoMetadata> {
        self.xmp.remove(is_stale);
        if self.xmp.remove(|uri, _| EMBEDDED_PICTURES.contains(&uri)) {
            self.left_out.push("a depth map");
        }
        if orientation != Orientation::UPRIGHT {
            self.exif.iter_mut().for_each(Exif::remove_subject);
            // The Metadata Working Group's areas are fractions of the stored picture, by their centres.
            let names = [REGIONS, AREA];
            let swapped = |[a, b]: [f64; 2]| if orientation.transpose { [b, a] } else { [a, b] };
            let mirrored = |at: f64, is_mirrored: bool| if is_mirrored { 1.0 - at } else { at };
            self.xmp.edit_numbers(names, ["w", "h"], swapped);
            self.xmp.edit_numbers(names, ["x", "y"], |centre| {
                let [x, y] = swapped(centre);
                [mirrored(x, orientation.mirror_x), mirrored(y, orientation.mirror_y)]
            });
        }
        (self.has_content() || !self.left_out.is_empty()).then_some(self)
    }

    /// Notes a further image of the type `urn`, which no output keeps unless it is a gain map.
    pub(crate) fn note_auxiliary(&mut self, urn: &str) {
        const NAME: &str = "a depth map or a matte";
        if !urn.ends_with(":hdrgainmap") && !self.left_out.contains(&NAME) {
            self.left_out.push(NAME);
        }
    }

    /// Removes the positions that a crop makes untrue.
    pub(crate) fn crop(&mut self) {
        if self.xmp.remove(|uri, _| [REGIONS, MICROSOFT_REGIONS].contains(&uri)) {
            self.left_out.push("the positions of faces");
        }
        if self.xmp.remove(|uri, _| uri == PANORAMA) {
            self.left_out.push("a panorama's projection");
        }
    }

    /// Makes the size, the orientation and the colour fields true of an upright picture.
    pub(crate) fn describe(&mut self, size: (usize, usize), signal: &Signal) {
        self.exif.iter_mut().for_each(|exif| exif.describe(size, signal));
        self.xmp
            .edit_numbers([REGIONS, DIMENSIONS], ["w", "h"], |_| [size.0 as f64, size.1 as f64]);
    }
}

impl From<Capture> for PhotoMetadata {
    fn from(capture: Capture) -> PhotoMetadata {
        let exif = Some(capture.to_exif()).filter(Exif::has_content);
        PhotoMetadata { exif, is_only_capture: true, ..PhotoMetadata::default() }
    }
}
