//! HDR metadata for platform APIs that take structures of numbers. For byte layouts, see
//! [`Carrier`].
//!
//! Each structure holds the values to pass, in the platform's own units and order.

use nitwise_color::{Cicp, ContentLight, HdrMetadata, MasteringDisplay, Nits};

use crate::carrier::layout::{SEI, fixed};
use crate::description::{
    UNSPECIFIED, content_light_from, coordinates, known_level, mastering_from, shortest_decimal,
};
use crate::error::Result;
use crate::{Carrier, Description};

/// A display as Windows describes it, in the fields of `DXGI_OUTPUT_DESC1`. Luminance is in nits.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[repr(C)]
#[expect(missing_docs, reason = "the fields are DXGI's")]
pub struct DxgiOutput {
    pub red_primary: [f32; 2],
    pub green_primary: [f32; 2],
    pub blue_primary: [f32; 2],
    pub white_point: [f32; 2],
    pub min_luminance: f32,
    pub max_luminance: f32,
    pub max_full_frame_luminance: f32,
}

/// Uses the display as the mastering display. MaxCLL and MaxFALL stay unknown.
impl From<DxgiOutput> for Description {
    fn from(output: DxgiOutput) -> Description {
        let xy =
            [output.red_primary, output.green_primary, output.blue_primary, output.white_point];
        let mastering = from_floats(xy, output.max_luminance, output.min_luminance);
        let full_frame_peak = known_level(shortest_decimal(output.max_full_frame_luminance));
        Description { full_frame_peak, ..HdrMetadata::new(mastering, None).into() }
    }
}

/// The fields of `VkHdrMetadataEXT` that follow `sType` and `pNext`. Luminance is in nits.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[repr(C)]
#[expect(missing_docs, reason = "the fields are Vulkan's")]
pub struct VulkanHdrMetadata {
    pub display_primary_red: [f32; 2],
    pub display_primary_green: [f32; 2],
    pub display_primary_blue: [f32; 2],
    pub white_point: [f32; 2],
    pub max_luminance: f32,
    pub min_luminance: f32,
    pub max_content_light_level: f32,
    pub max_frame_average_light_level: f32,
}

impl From<HdrMetadata> for VulkanHdrMetadata {
    fn from(hdr: HdrMetadata) -> VulkanHdrMetadata {
        let (display, light) =
            (hdr.mastering.unwrap_or_default(), hdr.content_light.unwrap_or_default());
        let [rx, ry, gx, gy, bx, by, wx, wy] =
            display.primaries.map_or([0.0; 8], coordinates).map(float);
        VulkanHdrMetadata {
            display_primary_red: [rx, ry],
            display_primary_green: [gx, gy],
            display_primary_blue: [bx, by],
            white_point: [wx, wy],
            max_luminance: float_level(display.max),
            min_luminance: float_level(display.min),
            max_content_light_level: float_level(light.max_cll),
            max_frame_average_light_level: float_level(light.max_fall),
        }
    }
}

impl From<VulkanHdrMetadata> for HdrMetadata {
    fn from(vk: VulkanHdrMetadata) -> HdrMetadata {
        let xy = [
            vk.display_primary_red,
            vk.display_primary_green,
            vk.display_primary_blue,
            vk.white_point,
        ];
        let [cll, fall] =
            [vk.max_content_light_level, vk.max_frame_average_light_level].map(shortest_decimal);
        HdrMetadata::new(
            from_floats(xy, vk.max_luminance, vk.min_luminance),
            content_light_from(cll, fall),
        )
    }
}

/// FFmpeg's `AVMasteringDisplayMetadata`. Each rational is `[numerator, denominator]`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(C)]
#[expect(missing_docs, reason = "the fields are FFmpeg's")]
pub struct FfmpegMastering {
    /// Red, green and blue.
    pub display_primaries: [[[i32; 2]; 2]; 3],
    pub white_point: [[i32; 2]; 2],
    pub min_luminance: [i32; 2],
    pub max_luminance: [i32; 2],
    pub has_primaries: i32,
    pub has_luminance: i32,
}

impl From<MasteringDisplay> for FfmpegMastering {
    fn from(display: MasteringDisplay) -> FfmpegMastering {
        let xy = display.primaries.map_or([0.0; 8], coordinates);
        let [rx, ry, gx, gy, bx, by, wx, wy] = xy.map(|c| [SEI.xy.quantise(c) as i32, 50_000]);
        let level = |level| [SEI.max.level(level).try_into().unwrap_or(i32::MAX), 10_000];
        FfmpegMastering {
            display_primaries: [[rx, ry], [gx, gy], [bx, by]],
            white_point: [wx, wy],
            min_luminance: level(display.min),
            max_luminance: level(display.max),
            has_primaries: display.primaries.is_some().into(),
            has_luminance: display.max.or(display.min).is_some().into(),
        }
    }
}

impl From<FfmpegMastering> for MasteringDisplay {
    fn from(ffmpeg: FfmpegMastering) -> MasteringDisplay {
        let real =
            |[n, d]: [i32; 2], has: i32| if has == 0 { 0.0 } else { f64::from(n) / f64::from(d) };
        let ([[rx, ry], [gx, gy], [bx, by]], [wx, wy]) =
            (ffmpeg.display_primaries, ffmpeg.white_point);
        let xy = [rx, ry, gx, gy, bx, by, wx, wy].map(|c| real(c, ffmpeg.has_primaries));
        let [max, min] =
            [ffmpeg.max_luminance, ffmpeg.min_luminance].map(|l| real(l, ffmpeg.has_luminance));
        mastering_from(xy, max, min).unwrap_or_default()
    }
}

/// FFmpeg's `AVContentLightMetadata`, in nits.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(C)]
#[expect(missing_docs, reason = "the fields are FFmpeg's")]
pub struct FfmpegContentLight {
    pub max_cll: u32,
    pub max_fall: u32,
}

impl From<ContentLight> for FfmpegContentLight {
    fn from(light: ContentLight) -> FfmpegContentLight {
        // FFmpeg's muxers and encoders keep only 16 bits of each.
        let level = |level| SEI.light.level(level) as u32;
        FfmpegContentLight { max_cll: level(light.max_cll), max_fall: level(light.max_fall) }
    }
}

impl From<FfmpegContentLight> for ContentLight {
    fn from(ffmpeg: FfmpegContentLight) -> ContentLight {
        content_light_from(ffmpeg.max_cll.into(), ffmpeg.max_fall.into()).unwrap_or_default()
    }
}

/// The arguments of Apple's two `CAEDRMetadata.hdr10` constructors.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct AppleEdrMetadata {
    /// `displayInfo`, and the `kCVImageBufferMasteringDisplayColorVolumeKey` attachment.
    pub display_info: Option<Vec<u8>>,
    /// `contentInfo`, and the `kCVImageBufferContentLightLevelInfoKey` attachment.
    pub content_info: Option<Vec<u8>>,
    /// `minLuminance`, in nits.
    pub min_luminance: f32,
    /// `maxLuminance`, in nits.
    pub max_luminance: f32,
    /// `opticalOutputScale`: the luminance of 1.0 in the layer, in nits.
    pub optical_output_scale: f32,
}

impl AppleEdrMetadata {
    /// The arguments for a layer in which 1.0 is `unit`: 100 nits by Apple's convention.
    pub fn new(hdr: HdrMetadata, unit: Nits) -> AppleEdrMetadata {
        let display = hdr.mastering.unwrap_or_default();
        AppleEdrMetadata {
            display_info: Carrier::SeiMastering.write_if_stated(&hdr.into()),
            content_info: Carrier::SeiContentLight.write_if_stated(&hdr.into()),
            min_luminance: float_level(display.min),
            max_luminance: float_level(display.max),
            optical_output_scale: float(unit.0),
        }
    }

    /// The metadata in the two attachments. Without `display_info`, the two luminances are used.
    pub fn metadata(&self) -> Result<HdrMetadata> {
        let read = |carrier: Carrier, bytes: &Option<Vec<u8>>| {
            bytes.as_ref().map_or(Ok(HdrMetadata::NONE), |bytes| Ok(carrier.read(bytes)?.hdr))
        };
        let levels = from_floats([[0.0; 2]; 4], self.max_luminance, self.min_luminance);
        Ok(HdrMetadata::new(
            read(Carrier::SeiMastering, &self.display_info)?.mastering.or(levels),
            read(Carrier::SeiContentLight, &self.content_info)?.content_light,
        ))
    }
}

/// The arguments of the requests of Wayland's `wp_image_description_creator_params_v1`. A request
/// whose field is `None` is not sent.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct WaylandImageDescription {
    /// `set_primaries_named`, in Wayland's numbering, which is not H.273's.
    pub primaries_named: Option<u32>,
    /// `set_tf_named`, also in Wayland's numbering.
    pub tf_named: Option<u32>,
    /// `set_mastering_display_primaries`: red, green, blue and white, in millionths.
    pub mastering_display_primaries: Option<[i32; 8]>,
    /// `set_mastering_luminance`: the minimum in 0.0001 nit, then the maximum in nits.
    pub mastering_luminance: Option<[u32; 2]>,
    /// `set_max_cll`, in nits.
    pub max_cll: Option<u32>,
    /// `set_max_fall`, in nits.
    pub max_fall: Option<u32>,
}

/// Pairs of an H.273 code and Wayland's code.
const WAYLAND_PRIMARIES: &[(u8, u32)] =
    &[(1, 1), (4, 2), (5, 3), (6, 4), (7, 4), (8, 5), (9, 6), (10, 7), (11, 8), (12, 9)];
#[rustfmt::skip]
const WAYLAND_TRANSFERS: &[(u8, u32)] = &[
    (1, 1), (6, 1), (14, 1), (15, 1), (4, 2), (5, 3), (7, 4), (8, 5), (9, 6), (10, 7), (11, 8),
    (13, 9), (16, 11), (17, 12), (18, 13),
];

impl From<&Description> for WaylandImageDescription {
    fn from(description: &Description) -> WaylandImageDescription {
        let named =
            |table: &[(u8, u32)], code| table.iter().find(|row| row.0 == code).map(|row| row.1);
        let whole = |level| Some(fixed(4, 1).level(level) as u32).filter(|&nits| nits > 0);
        let millionths = |coordinate: f64| (coordinate * 1e6).round() as i32;
        let cicp = description.effective_cicp();
        let display = description.hdr.mastering.unwrap_or_default();
        let light = description.hdr.content_light.unwrap_or_default();
        let min = SEI.min.level(display.min) as u32;
        // A maximum that is not above the minimum is a protocol error, which ends the connection.
        let max = whole(display.max).filter(|&max| max > min / 10_000);
        WaylandImageDescription {
            primaries_named: named(WAYLAND_PRIMARIES, cicp.primaries),
            tf_named: named(WAYLAND_TRANSFERS, cicp.transfer),
            mastering_display_primaries: display.primaries.map(|p| coordinates(p).map(millionths)),
            mastering_luminance: max.map(|max| [min, max]),
            max_cll: whole(light.max_cll),
            max_fall: whole(light.max_fall),
        }
    }
}

impl From<WaylandImageDescription> for Description {
    fn from(wayland: WaylandImageDescription) -> Description {
        let code = |table: &[(u8, u32)], named| {
            table.iter().find(|row| Some(row.1) == named).map_or(UNSPECIFIED, |row| row.0)
        };
        let xy =
            wayland.mastering_display_primaries.unwrap_or_default().map(|c| f64::from(c) / 1e6);
        let [min, max] = wayland.mastering_luminance.unwrap_or_default().map(f64::from);
        let [cll, fall] = [wayland.max_cll, wayland.max_fall].map(|l| f64::from(l.unwrap_or(0)));
        let cicp = Cicp {
            primaries: code(WAYLAND_PRIMARIES, wayland.primaries_named),
            transfer: code(WAYLAND_TRANSFERS, wayland.tf_named),
            ..Cicp::UNSPECIFIED
        };
        let hdr =
            HdrMetadata::new(mastering_from(xy, max, min / 1e4), content_light_from(cll, fall));
        Description { hdr, ..cicp.into() }
    }
}

fn float(value: f64) -> f32 {
    if value > 0.0 { value.min(f32::MAX.into()) as f32 } else { 0.0 }
}

fn float_level(level: Option<Nits>) -> f32 {
    float(level.unwrap_or_default().0)
}

fn from_floats(xy: [[f32; 2]; 4], max: f32, min: f32) -> Option<MasteringDisplay> {
    mastering_from(
        std::array::from_fn(|i| shortest_decimal(xy[i / 2][i % 2])),
        shortest_decimal(max),
        shortest_decimal(min),
    )
}
