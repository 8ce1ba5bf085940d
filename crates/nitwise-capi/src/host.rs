//! The C functions of the streaming host.

use std::ffi::c_char;
use std::sync::Mutex;
use std::time::Duration;

use nitwise::{Format, Frame, PixelFormat, PixelLimit, Signal, SignalSpec};
use nitwise_media::live::{Audio, CodedPicture};
use nitwise_media::{Picture, Presentation, Ratio, Timing};
use nitwise_metadata::bitstream::Codec;
use nitwise_stream::{Host, HostOptions, Key};

use crate::boundary::*;
use crate::{NitwiseAudio, NitwiseDescription, NitwiseFrame, NitwisePacket, NitwiseStatistics};

/// A host's settings. A zero or a null string means the default, where there is one.
#[repr(C)]
#[derive(Debug)]
pub struct NitwiseHostConfig {
    /// `sizeof(NitwiseHostConfig)`.
    pub struct_size: u32,
    /// 1 if there will be audio.
    pub has_audio: u32,
    /// The width of the first picture. Later ones may differ.
    pub width: u32,
    /// Its height.
    pub height: u32,
    /// The usual number of pictures in a second, by which the encoder shares out its bits.
    pub frame_rate: f64,
    /// The most bits per second of video for one client. A slower link gets less.
    pub bit_rate: u64,
    /// The longest time between keyframes; 1000 by default.
    pub keyframe_interval_ms: u32,
    /// The maximum number of clients; 32 by default.
    pub max_clients: u32,
    /// "HOST:PORT"; "127.0.0.1:4816" by default. Port 0 takes any free one.
    pub address: *const c_char,
    /// The shared key's file, which is created if it is missing.
    pub key_file: *const c_char,
    /// The source's signal, such as "hdr10"; "sdr" by default.
    pub signal: *const c_char,
    /// Its pixel format, by FFmpeg's name. For coded pictures, what they decode to.
    pub pixels: *const c_char,
    /// "hevc" (the default), "h264", "av1" or "vp9", or any of FFmpeg's encoders for them, such as
    /// "hevc_nvenc".
    pub codec: *const c_char,
}

/// What the clients need of the caller's own encoder.
#[repr(C)]
#[derive(Debug)]
pub struct NitwiseEncoderAdvice {
    /// `sizeof(NitwiseEncoderAdvice)`.
    pub struct_size: u32,
    /// 1 if a client is waiting, so that the next picture should be a keyframe.
    pub needs_keyframe: u32,
    /// The bits per second that the best link carries, up to the configured `bit_rate`.
    pub bit_rate: u64,
}

/// Serves a stream. One thread may send pictures while another sends audio.
#[derive(Debug)]
pub struct NitwiseHost {
    host: Host,
    codec: Codec,
    frame_rate: Ratio,
    format: Mutex<Format>,
}

impl NitwiseHost {
    fn format(&self) -> Result<Format> {
        self.format.lock().map(|format| *format).map_err(invalid)
    }

    fn timing(&self, start: i64) -> Timing {
        Timing { start, ..Timing::of_frame(0, self.frame_rate).in_unit(Ratio::MICROSECOND) }
    }
}

unsafe fn source_format(signal: *const c_char, pixels: *const c_char) -> Result<Format> {
    // SAFETY: the pointer contract in lib.rs.
    let (signal, pixels): (SignalSpec, PixelFormat) =
        unsafe { (parsed_or_default(signal, "signal")?, parsed(pixels, "pixels")?) };
    let format = Format::new(signal.over(Signal::SDR), pixels);
    Ok(format.validate().map(|()| format)?)
}

/// Starts to listen. Free the host with `nitwise_host_free`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nitwise_host_listen(
    config: *const NitwiseHostConfig,
    host: *mut *mut NitwiseHost,
) -> NitwiseStatus {
    // SAFETY: the pointer contract in lib.rs.
    ffi_call(|| unsafe {
        non_null(host, "host").map(|()| host.write(std::ptr::null_mut()))?;
        let config = sized_ref(config, "config")?;
        let or = |string: *const c_char, name, default| match string.is_null() {
            true => Ok(default),
            false => text(string, name),
        };
        let (format, size) =
            (source_format(config.signal, config.pixels)?, size(config.width, config.height)?);
        let frame_rate = Some(config.frame_rate).filter(|rate| (0.01..=1000.0).contains(rate));
        let frame_rate =
            frame_rate.and_then(|rate| Ratio::new((rate * 1001e3).round() as i32, 1_001_000));
        let frame_rate =
            frame_rate.ok_or_else(|| invalid("frame_rate must be from 0.01 to 1000"))?;

        let mut options = HostOptions::default();
        options.encoder.choose(or(config.codec, "codec", "hevc")?).map_err(invalid)?;
        options.encoder.bit_rate = Some(config.bit_rate).filter(|&rate| rate > 0);
        options.has_audio = config.has_audio != 0;
        if config.keyframe_interval_ms > 0 {
            options.encoder.keyframe_interval =
                Duration::from_millis(config.keyframe_interval_ms.into());
        }
        if config.max_clients > 0 {
            options.most_clients = config.max_clients as usize;
        }
        let (codec, presentation) = (options.encoder.codec, Presentation::new(size, frame_rate));
        let address = or(config.address, "address", "127.0.0.1:4816")?;
        let key = Key::read_or_create(text(config.key_file, "key_file")?)?;
        let listening = Host::listen(address, &key, format, presentation, options, |_, _| {})?;
        let made = NitwiseHost { host: listening, codec, frame_rate, format: format.into() };
        host.write(Box::into_raw(made.into()));
        Ok(())
    })
}

/// Gets the port that the host listens on, and the number of its clients.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nitwise_host_info(
    host: *const NitwiseHost,
    port: *mut u16,
    clients: *mut u32,
) -> NitwiseStatus {
    // SAFETY: the pointer contract in lib.rs.
    ffi_call(|| unsafe {
        let own = handle_ref(host, "host")?;
        non_null(port, "port").and(non_null(clients, "clients"))?;
        port.write(own.host.address().port());
        clients.write(own.host.clients() as u32);
        Ok(())
    })
}

/// Changes the source's signal and pixel format from the next picture on, and removes its HDR
/// metadata. Clients are told at a keyframe.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nitwise_host_set_source(
    host: *const NitwiseHost,
    signal: *const c_char,
    pixels: *const c_char,
) -> NitwiseStatus {
    // SAFETY: the pointer contract in lib.rs.
    ffi_call(|| unsafe {
        *handle_ref(host, "host")?.format.lock().map_err(invalid)? = source_format(signal, pixels)?;
        Ok(())
    })
}

/// Sets the source's mastering display and light levels from the next picture on. The rest of
/// `description` is ignored.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nitwise_host_set_hdr_metadata(
    host: *const NitwiseHost,
    description: *const NitwiseDescription,
) -> NitwiseStatus {
    // SAFETY: the pointer contract in lib.rs.
    ffi_call(|| unsafe {
        let metadata = sized_ref(description, "description")?.get().hdr;
        handle_ref(host, "host")?.format.lock().map_err(invalid)?.signal.metadata = metadata;
        Ok(())
    })
}

/// Copies a frame for the host's own thread to convert and encode, and never waits for that or for
/// a client. If the thread is busy, only the newest frame is kept.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nitwise_host_push_frame(
    host: *const NitwiseHost,
    frame: *const NitwiseFrame,
    time_us: i64,
) -> NitwiseStatus {
    // SAFETY: the pointer contract in lib.rs.
    ffi_call(|| unsafe {
        let (own, given) = (handle_ref(host, "host")?, sized_ref(frame, "frame")?);
        let format = own.format()?;
        let (planes, _) = given.for_reading(format.pixels, "frame")?;
        let mut copy = Frame::new(format.pixels, planes.width(), planes.height())?;
        copy.copy_from(&planes);
        copy.set_interlaced(planes.is_interlaced());
        Ok(own.host.push(Picture::new(copy, format, own.timing(time_us)).map_err(invalid)?)?)
    })
}

/// Sends a picture from the caller's own encoder, in the host's codec and with no reordering. The
/// first, and the first after any change, must be a keyframe. Follow the `advice`.
///
/// Clients that can show the source's signal get the packet as it is, if their link is as good as
/// the best. For the others it is decoded, converted and encoded again, before this returns.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nitwise_host_send_packet(
    host: *const NitwiseHost,
    packet: *const NitwisePacket,
    advice: *mut NitwiseEncoderAdvice,
) -> NitwiseStatus {
    // SAFETY: the pointer contract in lib.rs.
    ffi_call(|| unsafe {
        let (own, packet) = (handle_ref(host, "host")?, sized_ref(packet, "packet")?);
        let (out, data) = (sized_mut(advice, "advice")?, bytes(packet.data, packet.size, "data")?);
        let presentation = Presentation::new(size(packet.width, packet.height)?, own.frame_rate);
        let (format, timing) = (own.format()?, own.timing(packet.time_us));
        let mut coded = CodedPicture::new(data.to_vec(), own.codec, format, presentation, timing);
        coded.is_key = packet.is_key != 0;
        let given = own.host.send_coded(coded)?;
        (out.needs_keyframe, out.bit_rate) = (given.needs_keyframe.into(), given.bit_rate);
        Ok(())
    })
}

/// Encodes audio and sends it. The host must have been started with `has_audio`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nitwise_host_send_audio(
    host: *const NitwiseHost,
    audio: *const NitwiseAudio,
) -> NitwiseStatus {
    // SAFETY: the pointer contract in lib.rs.
    ffi_call(|| unsafe {
        let (own, audio) = (handle_ref(host, "host")?, sized_ref(audio, "audio")?);
        non_null(audio.samples, "samples")?;
        let pairs = std::slice::from_raw_parts(audio.samples.cast(), audio.count as usize);
        Ok(own.host.send_audio(&Audio::new(audio.time_us, pairs.to_vec()))?)
    })
}

/// Gets the statistics of the client at `index`, from 0. Returns `NITWISE_STATUS_END` after the last.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nitwise_host_statistics(
    host: *const NitwiseHost,
    index: u32,
    statistics: *mut NitwiseStatistics,
) -> NitwiseStatus {
    // SAFETY: the pointer contract in lib.rs.
    ffi_call(|| unsafe {
        let (own, out) = (handle_ref(host, "host")?, sized_mut(statistics, "statistics")?);
        let all = own.host.monitor().statistics();
        out.set(all.get(index as usize).ok_or(crate::client::END)?.1);
        Ok(())
    })
}

/// Ends the stream, waits up to ten seconds for clients to receive the rest, and frees the host.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nitwise_host_free(host: *mut NitwiseHost) -> NitwiseStatus {
    // SAFETY: the pointer contract in lib.rs.
    unsafe { free(host, "host") }
}

fn size(width: u32, height: u32) -> Result<(usize, usize)> {
    let (width, height) = (width as usize, height as usize);
    PixelLimit::default().check(width, height)?;
    (width * height > 0).then_some((width, height)).ok_or_else(|| invalid("the size is zero"))
}
