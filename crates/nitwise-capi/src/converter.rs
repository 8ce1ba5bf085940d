//! The C functions that convert frames.

use std::ffi::{CString, c_char};

use nitwise::Lut;
use nitwise_filter::{Filter, Settings, Source};

use crate::NitwiseFrame;
use crate::boundary::*;

/// How many frames beyond the current one a converter takes into account.
pub const NITWISE_LOOK_AHEAD: usize = 8;
const _: () = assert!(NITWISE_LOOK_AHEAD == nitwise::Converter::LOOK_AHEAD);

/// Until a size is given, missing tags are guessed as they are for high-definition video.
const ASSUMED_SIZE: (usize, usize) = (1920, 1080);

/// A converter's settings, as the strings that the `nitwise` command takes. Only the pixel formats
/// are required; any other null string means the default.
#[repr(C)]
#[derive(Debug)]
pub struct NitwiseConverterConfig {
    /// `sizeof(NitwiseConverterConfig)`.
    pub struct_size: u32,
    /// The number of threads, up to 1024. 1 uses the caller's thread; 0 uses a pool with one thread
    /// per core, shared with other converters.
    pub threads: u32,
    /// The source's signal, such as "hdr10". Overrides the tags from `nitwise_converter_set_source`.
    pub from: *const c_char,
    /// The source's pixel format, by FFmpeg's name, such as "p010le".
    pub from_pixels: *const c_char,
    /// The target's signal; "sdr" by default.
    pub to: *const c_char,
    /// The target's pixel format. "auto" is planar, with the source's subsampling, in 8 bits for
    /// SDR and 10 for HDR.
    pub to_pixels: *const c_char,
    /// The tone mapper. "auto" measures each scene; a static curve such as "bt2390" or "hable"
    /// depends on the metadata's peak; "clip" loses highlight detail.
    pub tone_map: *const c_char,
    /// The gamut mapper: "auto" keeps hue, "clip" shifts it, "desaturate" keeps luminance, and
    /// "warn" marks out-of-gamut pixels.
    pub gamut_map: *const c_char,
    /// The inverse tone mapper: "none", "auto", "bt2446a", "mid-level" or "statistics". Any but
    /// "none" changes the SDR grade.
    pub expand: *const c_char,
    /// A gain on linear light, in stops, or "auto". Raising it compresses or clips more highlights.
    pub exposure: *const c_char,
    /// "auto" (when the bit depth drops), "none" or "ordered". Dither hides banding, but adds a
    /// pattern.
    pub dither: *const c_char,
}

/// Converts the frames of one video. Use it from one thread at a time.
#[derive(Debug)]
pub struct NitwiseConverter {
    filter: Filter,
    /// The warning that the caller was last lent.
    warning: CString,
}

impl NitwiseConverterConfig {
    /// All but `from_pixels`.
    pub(crate) unsafe fn settings(&self) -> Result<Settings> {
        let mut settings = Settings::default();
        let options = [
            ("from", self.from),
            ("to", self.to),
            ("tone_map", self.tone_map),
            ("gamut_map", self.gamut_map),
            ("expand", self.expand),
            ("exposure", self.exposure),
            ("dither", self.dither),
        ];
        // SAFETY: the pointer contract in lib.rs.
        unsafe {
            for (name, value) in options.into_iter().filter(|(_, value)| !value.is_null()) {
                settings.set(name, text(value, name)?)?;
            }
            if text(self.to_pixels, "to_pixels")? != "auto" {
                settings.pixels = Some(parsed(self.to_pixels, "to_pixels")?);
            }
        }
        settings.set("threads", &self.threads.min(1024).to_string())?;
        Ok(settings)
    }
}

/// Makes a converter, to be freed with `nitwise_converter_free`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nitwise_converter_new(
    config: *const NitwiseConverterConfig,
    converter: *mut *mut NitwiseConverter,
) -> NitwiseStatus {
    // SAFETY: the pointer contract in lib.rs.
    ffi_call(|| unsafe {
        non_null(converter, "converter").map(|()| converter.write(std::ptr::null_mut()))?;
        let config = sized_ref(config, "config")?;
        let settings = config.settings()?;
        let source = Source::new(parsed(config.from_pixels, "from_pixels")?, ASSUMED_SIZE);
        let made = NitwiseConverter { filter: Filter::new(settings, source)?, warning: c"".into() };
        converter.write(Box::into_raw(made.into()));
        Ok(())
    })
}

/// Sets an option by the command's name for it, from the next frame that is converted: "from",
/// "to", "pixel-format", "tone-map", "gamut-map", "expand", "exposure", "lut" (a file),
/// "lut-placement", "dither", "chroma-filter", "crop", "resize", "threads", "simd" or "backend".
/// "" removes a signal, a LUT, a crop or a resize. An error changes nothing.
///
/// A new "to", such as "edr,headroom=2.5", is cheap enough for every frame, and the tone curve
/// moves on smoothly.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nitwise_converter_set_option(
    converter: *mut NitwiseConverter,
    name: *const c_char,
    value: *const c_char,
) -> NitwiseStatus {
    // SAFETY: the pointer contract in lib.rs.
    ffi_call(|| unsafe {
        let (name, value) = (text(name, "name")?, text(value, "value")?);
        Ok(filter_mut(converter)?.change(|settings| settings.set(name, value))?)
    })
}

/// As the option "lut", from the bytes of a .cube file.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nitwise_converter_set_lut(
    converter: *mut NitwiseConverter,
    cube: *const u8,
    size: usize,
) -> NitwiseStatus {
    // SAFETY: the pointer contract in lib.rs.
    ffi_call(|| unsafe {
        let lut = Lut::from_cube(bytes(cube, size, "cube")?)
            .map_err(|error| Failure(NitwiseStatus::Malformed, format!("cube: {error}")))?;
        Ok(filter_mut(converter)?.change(|settings| {
            settings.lut = Some(lut.into());
            Ok(())
        })?)
    })
}

/// Measures a frame that will be converted later, so that the tone curve is ready for what comes.
/// Pass every frame once, in order, up to `NITWISE_LOOK_AHEAD` frames before converting it. The
/// frame's memory is not kept, but its tags and side data are.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nitwise_converter_look_ahead(
    converter: *mut NitwiseConverter,
    source: *const NitwiseFrame,
) -> NitwiseStatus {
    // SAFETY: the pointer contract in lib.rs.
    ffi_call(|| unsafe {
        let (filter, source) = (filter_mut(converter)?, sized_ref(source, "source")?);
        let (source, _) = source.for_reading(filter.source().pixels, "source")?;
        Ok(filter.look_ahead(source)?)
    })
}

/// Converts the next frame into `target`, which must not overlap the source. It has the source's
/// size, unless there is a crop or a resize.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nitwise_converter_convert(
    converter: *mut NitwiseConverter,
    source: *const NitwiseFrame,
    target: *const NitwiseFrame,
) -> NitwiseStatus {
    // SAFETY: the pointer contract in lib.rs.
    ffi_call(|| unsafe {
        let filter = filter_mut(converter)?;
        let (source, target) = (sized_ref(source, "source")?, sized_ref(target, "target")?);
        let (source, read) = source.for_reading(filter.plan().source().pixels, "source")?;
        let mut target = target.for_writing(filter.plan().target().pixels, &read)?;
        Ok(filter.convert(source, &mut target)?)
    })
}

/// Forgets the look-ahead and earlier frames, as after a seek.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nitwise_converter_reset(
    converter: *mut NitwiseConverter,
) -> NitwiseStatus {
    // SAFETY: the pointer contract in lib.rs.
    ffi_call(|| unsafe { Ok(filter_mut(converter)?.reset()?) })
}

/// The next warning about the frames so far, such as a tag that was guessed, or null if there is
/// none. Each is given once, and lasts until the next call.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nitwise_converter_next_warning(
    converter: *mut NitwiseConverter,
) -> *const c_char {
    // SAFETY: the pointer contract in lib.rs.
    let Some(NitwiseConverter { filter, warning }) = (unsafe { converter.as_mut() }) else {
        return std::ptr::null();
    };
    filter.next_warning().map_or(std::ptr::null(), |message| {
        *warning = CString::new(message).unwrap_or_default();
        warning.as_ptr()
    })
}

/// Frees a converter.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nitwise_converter_free(converter: *mut NitwiseConverter) -> NitwiseStatus {
    // SAFETY: the pointer contract in lib.rs.
    unsafe { free(converter, "converter") }
}

pub(crate) unsafe fn filter_ref<'a>(converter: *const NitwiseConverter) -> Result<&'a Filter> {
    // SAFETY: the pointer contract in lib.rs.
    unsafe { handle_ref(converter, "converter") }.map(|converter| &converter.filter)
}

pub(crate) unsafe fn filter_mut<'a>(converter: *mut NitwiseConverter) -> Result<&'a mut Filter> {
    // SAFETY: the pointer contract in lib.rs.
    unsafe { handle_mut(converter, "converter") }.map(|converter| &mut converter.filter)
}
