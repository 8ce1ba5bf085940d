//! Formats HDR metadata as text to paste into an encoder's options or a program's source.

use nitwise::Nits;
use nitwise_metadata::platform::{
    AppleEdrMetadata, FfmpegContentLight, FfmpegMastering, VulkanHdrMetadata,
    WaylandImageDescription,
};
use nitwise_metadata::{Carrier, Description};

/// The luminance of 1.0 when Apple maps PQ to EDR.
const APPLE_WHITE: Nits = Nits(100.0);

/// An encoder's or a platform's syntax for HDR metadata. Bytes are written in hexadecimal.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum MetadataSyntax {
    /// x265's parameters.
    X265,
    /// x264's parameters.
    X264,
    /// SVT-AV1's parameters.
    SvtAv1,
    /// The bytes of `DXGI_HDR_METADATA_HDR10`.
    Dxgi,
    /// The bytes of Android's `hdr-static-info`.
    Android,
    /// The bytes of DRM's `hdr_output_metadata`.
    Drm,
    /// The bytes of Moonlight's HDR mode message.
    Moonlight,
    /// The bytes of Punktfunk's 0xCE datagram.
    Punktfunk,
    /// The payloads of the SEI messages of HEVC and H.264.
    Sei,
    /// The payloads of AV1's metadata OBUs.
    Av1,
    /// The bodies of the MP4 boxes.
    Mp4,
    /// The body of Matroska's Colour element.
    Matroska,
    /// The bodies of the PNG chunks.
    Png,
    /// The CoreVideo attachments and the arguments of `CAEDRMetadata`.
    Apple,
    /// The fields of `VkHdrMetadataEXT`.
    Vulkan,
    /// The requests of Wayland's `color-management-v1`.
    Wayland,
    /// The fields of `AVMasteringDisplayMetadata` and `AVContentLightMetadata`.
    Ffmpeg,
}

impl MetadataSyntax {
    /// `description` in this syntax, ready to paste.
    pub fn format(self, description: &Description) -> String {
        let options =
            |carrier: Carrier| String::from_utf8_lossy(&carrier.write(description)).into_owned();
        let bytes = |carrier: Carrier| hex(&carrier.write(description));
        let labelled = |parts: &[(&str, Carrier)]| {
            lines(parts.iter().map(|(label, carrier)| {
                Some(format!("{label}: {}", hex(&carrier.write_if_stated(description)?)))
            }))
        };
        match self {
            Self::X265 => options(Carrier::X265),
            Self::X264 => options(Carrier::X264),
            Self::SvtAv1 => options(Carrier::SvtAv1),
            Self::Dxgi => bytes(Carrier::Dxgi),
            Self::Android => bytes(Carrier::Android),
            Self::Drm => bytes(Carrier::Drm),
            Self::Moonlight => bytes(Carrier::Moonlight),
            Self::Punktfunk => bytes(Carrier::Punktfunk),
            Self::Matroska => bytes(Carrier::MatroskaColour),
            Self::Sei => labelled(&[
                ("137", Carrier::SeiMastering),
                ("144", Carrier::SeiContentLight),
                ("147", Carrier::SeiPreferredTransfer),
                ("148", Carrier::SeiAmbient),
            ]),
            Self::Av1 => labelled(&[
                ("hdr_cll", Carrier::Av1ContentLight),
                ("hdr_mdcv", Carrier::Av1Mastering),
            ]),
            Self::Mp4 => labelled(&[
                ("colr", Carrier::Mp4Colour),
                ("mdcv", Carrier::SeiMastering),
                ("clli", Carrier::SeiContentLight),
                ("amve", Carrier::SeiAmbient),
            ]),
            Self::Png => labelled(&[
                ("cICP", Carrier::PngCicp),
                ("mDCV", Carrier::PngMastering),
                ("cLLI", Carrier::PngContentLight),
            ]),
            Self::Apple => apple(&AppleEdrMetadata::new(description.hdr, APPLE_WHITE)),
            Self::Vulkan => vulkan(description.hdr.into()),
            Self::Wayland => wayland(description.into()),
            Self::Ffmpeg => lines([
                description.hdr.mastering.map(|display| ffmpeg(display.into())),
                description.hdr.content_light.map(FfmpegContentLight::from).map(|light| {
                    format!(".MaxCLL = {}, .MaxFALL = {},", light.max_cll, light.max_fall)
                }),
            ]),
        }
    }
}

fn hex(bytes: &[u8]) -> String {
    Vec::from_iter(bytes.iter().map(|byte| format!("{byte:02x}"))).join(" ")
}

fn lines(lines: impl IntoIterator<Item = Option<String>>) -> String {
    Vec::from_iter(lines.into_iter().flatten()).join("\n")
}

/// An array as a C initialiser.
fn braced(array: impl std::fmt::Debug) -> String {
    format!("{array:?}").replace('[', "{").replace(']', "}")
}

fn apple(edr: &AppleEdrMetadata) -> String {
    let AppleEdrMetadata { min_luminance, max_luminance, optical_output_scale, .. } = edr;
    let attachment =
        |key: &str, bytes: &Option<Vec<u8>>| Some(format!("{key}: {}", hex(bytes.as_ref()?)));
    lines([
        attachment("kCVImageBufferMasteringDisplayColorVolumeKey", &edr.display_info),
        attachment("kCVImageBufferContentLightLevelInfoKey", &edr.content_info),
        Some(format!(
            "CAEDRMetadata.hdr10(minLuminance: {min_luminance}, maxLuminance: {max_luminance}, \
             opticalOutputScale: {optical_output_scale})"
        )),
    ])
}

fn vulkan(vk: VulkanHdrMetadata) -> String {
    let fields = [
        ("displayPrimaryRed", braced(vk.display_primary_red)),
        ("displayPrimaryGreen", braced(vk.display_primary_green)),
        ("displayPrimaryBlue", braced(vk.display_primary_blue)),
        ("whitePoint", braced(vk.white_point)),
        ("maxLuminance", vk.max_luminance.to_string()),
        ("minLuminance", vk.min_luminance.to_string()),
        ("maxContentLightLevel", vk.max_content_light_level.to_string()),
        ("maxFrameAverageLightLevel", vk.max_frame_average_light_level.to_string()),
    ];
    fields.map(|(name, value)| format!(".{name} = {value},")).join("\n")
}

fn ffmpeg(display: FfmpegMastering) -> String {
    let fields = [
        ("display_primaries", braced(display.display_primaries)),
        ("white_point", braced(display.white_point)),
        ("min_luminance", braced(display.min_luminance)),
        ("max_luminance", braced(display.max_luminance)),
        ("has_primaries", display.has_primaries.to_string()),
        ("has_luminance", display.has_luminance.to_string()),
    ];
    fields.map(|(name, value)| format!(".{name} = {value},")).join("\n")
}

fn wayland(image: WaylandImageDescription) -> String {
    fn request(name: &str, arguments: Option<impl std::fmt::Debug>) -> Option<String> {
        Some(format!("set_{name}({})", format!("{:?}", arguments?).trim_matches(['[', ']'])))
    }
    lines([
        request("primaries_named", image.primaries_named),
        request("tf_named", image.tf_named),
        request("mastering_display_primaries", image.mastering_display_primaries),
        request("mastering_luminance", image.mastering_luminance),
        request("max_cll", image.max_cll),
        request("max_fall", image.max_fall),
    ])
}
