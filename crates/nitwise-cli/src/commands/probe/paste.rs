//! Metadata in the form that an encoder or a platform takes.

use nitwise::Nits;
use nitwise_metadata::platform::{
    AppleEdrMetadata, FfmpegContentLight, FfmpegMastering, VulkanHdrMetadata,
    WaylandImageDescription,
};
use nitwise_metadata::{Carrier, Description};

/// The light that 1.0 stands for when Apple maps PQ to EDR.
const APPLE_WHITE: Nits = Nits(100.0);

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
pub(super) enum Form {
    /// For -x265-params
    X265,
    /// For -x264-params
    X264,
    /// For -svtav1-params
    #[value(alias = "svtav1")]
    SvtAv1,
    /// The bytes of DXGI_HDR_METADATA_HDR10
    Dxgi,
    /// The bytes of hdr-static-info
    Android,
    /// The bytes of hdr_output_metadata
    Drm,
    /// The bytes of the HDR mode message
    Moonlight,
    /// The bytes of the 0xCE datagram
    Punktfunk,
    /// The payloads of the SEI messages of HEVC and H.264
    Sei,
    /// The payloads of the metadata OBUs
    Av1,
    /// The bodies of the boxes
    Mp4,
    /// The body of the Colour element
    Matroska,
    /// The bodies of the chunks
    Png,
    /// The CoreVideo attachments and the arguments of CAEDRMetadata
    Apple,
    /// The fields of VkHdrMetadataEXT
    Vulkan,
    /// The requests of color-management-v1
    Wayland,
    /// The fields of AVMasteringDisplayMetadata and AVContentLightMetadata
    Ffmpeg,
}

impl Form {
    pub(super) fn text(self, description: &Description) -> String {
        let options =
            |carrier: Carrier| String::from_utf8_lossy(&carrier.write(description)).into_owned();
        let bytes = |carrier: Carrier| hex(&carrier.write(description));
        let labelled = |parts: &[(&str, Carrier)]| {
            lines(parts.iter().map(|(label, carrier)| {
                Some(format!("{label}: {}", hex(&carrier.write_if_stated(description)?)))
            }))
        };
        match self {
            Form::X265 => options(Carrier::X265),
            Form::X264 => options(Carrier::X264),
            Form::SvtAv1 => options(Carrier::SvtAv1),
            Form::Dxgi => bytes(Carrier::Dxgi),
            Form::Android => bytes(Carrier::Android),
            Form::Drm => bytes(Carrier::Drm),
            Form::Moonlight => bytes(Carrier::Moonlight),
            Form::Punktfunk => bytes(Carrier::Punktfunk),
            Form::Matroska => bytes(Carrier::MatroskaColour),
            Form::Sei => labelled(&[
                ("137", Carrier::SeiMastering),
                ("144", Carrier::SeiContentLight),
                ("147", Carrier::SeiPreferredTransfer),
                ("148", Carrier::SeiAmbient),
            ]),
            Form::Av1 => labelled(&[
                ("hdr_cll", Carrier::Av1ContentLight),
                ("hdr_mdcv", Carrier::Av1Mastering),
            ]),
            Form::Mp4 => labelled(&[
                ("colr", Carrier::Mp4Colour),
                ("mdcv", Carrier::SeiMastering),
                ("clli", Carrier::SeiContentLight),
                ("amve", Carrier::SeiAmbient),
            ]),
            Form::Png => labelled(&[
                ("cICP", Carrier::PngCicp),
                ("mDCV", Carrier::PngMastering),
                ("cLLI", Carrier::PngContentLight),
            ]),
            Form::Apple => apple(&AppleEdrMetadata::new(description.hdr, APPLE_WHITE)),
            Form::Vulkan => vulkan(description.hdr.into()),
            Form::Wayland => wayland(description.into()),
            Form::Ffmpeg => lines([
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

/// An array as C initialises one.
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
