//! The C functions of the streaming client.

use std::ffi::c_char;
use std::sync::{Mutex, MutexGuard, TryLockError};
use std::time::Duration;

use nitwise::Signal;
use nitwise_media::Picture;
use nitwise_media::live::{AudioDecoder, CodedPicture};
use nitwise_metadata::Description;
use nitwise_metadata::edid::Edid;
use nitwise_stream::{Client, Delivery, Display, ErrorKind, Key};

use crate::boundary::*;
use crate::{NitwiseAudio, NitwiseDescription, NitwiseFrame, NitwisePacket, NitwiseStatistics};

/// Client capability: send 10 bits even in SDR.
pub const NITWISE_CAP_TEN_BIT: u32 = 1;
/// Client capability: the display can show HDR10.
pub const NITWISE_CAP_HDR10: u32 = 2;
/// Client capability: the display can show HLG.
pub const NITWISE_CAP_HLG: u32 = 4;
/// Client capability: the user wants SDR, whatever the display can show.
pub const NITWISE_CAP_DECLINE_HDR: u32 = 8;

/// A connection to a host. One thread may pull frames or packets while others pull audio and
/// metadata.
#[derive(Debug)]
pub struct NitwiseClient {
    client: Client,
    /// The frame whose planes the caller is reading.
    picture: Mutex<Option<Picture>>,
    /// The same for a packet, and for audio.
    packet: Mutex<Option<CodedPicture>>,
    audio: Mutex<(Option<AudioDecoder>, Vec<[f32; 2]>)>,
    delivery: Mutex<Option<(Delivery, i64)>>,
}

/// Details of a stream's last frame that a `NitwiseDescription` does not hold.
#[repr(C)]
#[derive(Debug)]
pub struct NitwiseColorInfo {
    /// `sizeof(NitwiseColorInfo)`.
    pub struct_size: u32,
    /// 8 for "yuv420p", or 10 for "yuv420p10le".
    pub bit_depth: u32,
    /// The frame's index in the source. A gap means that frames were skipped for a slow client.
    pub number: u64,
    /// The presentation timestamp, in microseconds on the source's clock.
    pub time_us: i64,
    /// 1 for the first frame, and the first after each announced change.
    pub is_announced: u32,
    /// Zero. It leaves the struct without padding, so that a later field changes its size.
    pub reserved: u32,
    /// The frame's signal with its light levels, to use as `NitwiseConverterConfig`'s `from`.
    pub signal: [c_char; 192],
    /// Why the signal differs from the source's, or from what was asked for; or "".
    pub downgrade: [c_char; 128],
}

/// Gets the `NITWISE_CAP_*` flags of the display with this EDID.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nitwise_edid_capabilities(
    edid: *const u8,
    size: usize,
    capabilities: *mut u32,
) -> NitwiseStatus {
    // SAFETY: the pointer contract in lib.rs.
    ffi_call(|| unsafe {
        non_null(capabilities, "capabilities")?;
        let Display { shows_pq, shows_hlg, .. } =
            Display::of_edid(&Edid::parse(bytes(edid, size, "edid")?)?);
        capabilities.write(
            u32::from(shows_pq) * NITWISE_CAP_HDR10 + u32::from(shows_hlg) * NITWISE_CAP_HLG,
        );
        Ok(())
    })
}

/// Connects to "HOST:PORT" within ten seconds. `capabilities` is an OR of `NITWISE_CAP_*`. Free the
/// client with `nitwise_client_free`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nitwise_client_connect(
    address: *const c_char,
    key_file: *const c_char,
    capabilities: u32,
    client: *mut *mut NitwiseClient,
) -> NitwiseStatus {
    // SAFETY: the pointer contract in lib.rs.
    ffi_call(|| unsafe {
        non_null(client, "client").map(|()| client.write(std::ptr::null_mut()))?;
        let (address, key) = (text(address, "address")?, Key::read(text(key_file, "key_file")?)?);
        let connected = Client::connect(address, &key, display_with(capabilities)?)?;
        let made = NitwiseClient {
            client: connected,
            picture: None.into(),
            packet: None.into(),
            audio: Mutex::default(),
            delivery: None.into(),
        };
        client.write(Box::into_raw(made.into()));
        Ok(())
    })
}

/// Tells the host that the display has changed. A new signal starts at an announced frame.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nitwise_client_set_capabilities(
    client: *const NitwiseClient,
    capabilities: u32,
) -> NitwiseStatus {
    // SAFETY: the pointer contract in lib.rs.
    ffi_call(|| unsafe {
        handle_ref(client, "client")?.client.set_display(display_with(capabilities)?);
        Ok(())
    })
}

/// Describes the last frame or packet pulled, or before that what the host first offered. Until HDR10 has
/// metadata of its own, it is BT.2020 from 0.0001 to 1000 nits, with MaxCLL 1000 and MaxFALL 400.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nitwise_client_color_info(
    client: *const NitwiseClient,
    info: *mut NitwiseColorInfo,
    description: *mut NitwiseDescription,
) -> NitwiseStatus {
    // SAFETY: the pointer contract in lib.rs.
    ffi_call(|| unsafe {
        let (own, info) = (handle_ref(client, "client")?, sized_mut(info, "info")?);
        let (format, last) = (own.client.format(), *own.delivery.lock().map_err(invalid)?);
        sized_mut(description, "description")?.set((&format.signal).into());
        let downgrade = last.and_then(|(delivery, _)| delivery.downgrade);
        *info = NitwiseColorInfo {
            struct_size: info.struct_size,
            bit_depth: format.pixels.bits().into(),
            number: last.map_or(0, |(delivery, _)| delivery.number),
            time_us: last.map_or(0, |(_, time)| time),
            is_announced: last.is_some_and(|(delivery, _)| delivery.is_announced).into(),
            reserved: 0,
            signal: c_string(&format.signal.to_string()),
            downgrade: c_string(&downgrade.map(|reason| reason.to_string()).unwrap_or_default()),
        };
        Ok(())
    })
}

/// Decodes the next frame. The client owns its planes, which are read-only and valid until the next
/// call. Returns `NITWISE_STATUS_TIMEOUT` or `NITWISE_STATUS_END` if there is no frame.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nitwise_client_next_frame(
    client: *const NitwiseClient,
    timeout_ms: u32,
    frame: *mut NitwiseFrame,
) -> NitwiseStatus {
    // SAFETY: the pointer contract in lib.rs.
    ffi_call(|| unsafe {
        let (own, out) = (handle_ref(client, "client")?, sized_mut(frame, "frame")?);
        let mut current = lock_sole_reader(&own.picture)?;
        let (picture, delivery) = own.client.next_picture(milliseconds(timeout_ms))?.ok_or(END)?;
        *own.delivery.lock().map_err(invalid)? = Some((delivery, picture.timing.start));
        let frame = current.insert(picture).frame();
        (out.width, out.height, out.is_interlaced) =
            (frame.width() as u32, frame.height() as u32, 0);
        let start = |plane| {
            frame.plane(plane).first().map_or(std::ptr::null(), |_| frame.plane(plane).as_ptr())
        };
        out.planes = std::array::from_fn(|plane| start(plane).cast_mut());
        out.strides = std::array::from_fn(|plane| frame.stride(plane));
        Ok(())
    })
}

/// Gets the stream's `NitwiseCodec`, and 1 or 0 for whether it has audio.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nitwise_client_stream_info(
    client: *const NitwiseClient,
    codec: *mut u32,
    has_audio: *mut u32,
) -> NitwiseStatus {
    // SAFETY: the pointer contract in lib.rs.
    ffi_call(|| unsafe {
        let own = &handle_ref(client, "client")?.client;
        non_null(codec, "codec").and(non_null(has_audio, "has_audio"))?;
        let known = crate::bitstream::CODECS.iter().find(|known| known.1 == own.welcome().codec);
        codec.write(known.map_or(0, |known| known.0));
        has_audio.write(own.has_audio().into());
        Ok(())
    })
}

/// As `nitwise_client_next_frame`, but not decoded, for a decoder of your own. Use only one of the
/// two. The bytes are the client's, and are valid until the next call.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nitwise_client_next_packet(
    client: *const NitwiseClient,
    timeout_ms: u32,
    packet: *mut NitwisePacket,
) -> NitwiseStatus {
    // SAFETY: the pointer contract in lib.rs.
    ffi_call(|| unsafe {
        let (own, out) = (handle_ref(client, "client")?, sized_mut(packet, "packet")?);
        let mut current = lock_sole_reader(&own.packet)?;
        let (coded, delivery) = own.client.next_packet(milliseconds(timeout_ms))?.ok_or(END)?;
        *own.delivery.lock().map_err(invalid)? = Some((delivery, coded.timing.start));
        let CodedPicture { bytes, is_key, presentation, timing, .. } = current.insert(coded);
        (out.width, out.height) = (presentation.size.0 as u32, presentation.size.1 as u32);
        (out.is_key, out.time_us) = ((*is_key).into(), timing.start);
        (out.data, out.size) = (bytes.as_ptr(), bytes.len());
        Ok(())
    })
}

/// Decodes the next 20 ms of audio. The samples are the client's, and are valid until the next call.
/// Returns `NITWISE_STATUS_TIMEOUT` or `NITWISE_STATUS_END` if there is none.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nitwise_client_next_audio(
    client: *const NitwiseClient,
    timeout_ms: u32,
    audio: *mut NitwiseAudio,
) -> NitwiseStatus {
    // SAFETY: the pointer contract in lib.rs.
    ffi_call(|| unsafe {
        let (own, out) = (handle_ref(client, "client")?, sized_mut(audio, "audio")?);
        let (decoder, samples) = &mut *lock_sole_reader(&own.audio)?;
        let coded = own.client.next_audio(milliseconds(timeout_ms))?.ok_or(END)?;
        let opened = decoder.take().map_or_else(AudioDecoder::new, Ok);
        let decoded = opened.and_then(|opened| decoder.insert(opened).decode(&coded));
        *samples = decoded.map_err(nitwise_stream::Error::from)?.samples;
        (out.time_us, out.count) = (coded.start, samples.len() as u32);
        out.samples = samples.as_flattened().as_ptr();
        Ok(())
    })
}

/// Gets how the stream has done so far.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nitwise_client_statistics(
    client: *const NitwiseClient,
    statistics: *mut NitwiseStatistics,
) -> NitwiseStatus {
    // SAFETY: the pointer contract in lib.rs.
    ffi_call(|| unsafe {
        sized_mut(statistics, "statistics")?.set(handle_ref(client, "client")?.client.statistics());
        Ok(())
    })
}

/// Waits for HDR10 metadata that differs from the last returned. Returns `NITWISE_STATUS_TIMEOUT`
/// or `NITWISE_STATUS_END` if there is none, as in SDR and HLG.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nitwise_client_next_hdr_metadata(
    client: *const NitwiseClient,
    timeout_ms: u32,
    description: *mut NitwiseDescription,
) -> NitwiseStatus {
    // SAFETY: the pointer contract in lib.rs.
    ffi_call(|| unsafe {
        let (own, out) = (handle_ref(client, "client")?, sized_mut(description, "description")?);
        let hdr = own.client.next_metadata(milliseconds(timeout_ms))?.ok_or(END)?;
        out.set(Description::from(hdr).or(Signal::HDR10.cicp().into()));
        Ok(())
    })
}

/// Disconnects and frees a client, which no other thread may still be using.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nitwise_client_free(client: *mut NitwiseClient) -> NitwiseStatus {
    // SAFETY: the pointer contract in lib.rs.
    unsafe { free(client, "client") }
}

pub(crate) const END: Failure = Failure(NitwiseStatus::End, String::new());

fn milliseconds(count: u32) -> Duration {
    Duration::from_millis(count.into())
}

fn display_with(capabilities: u32) -> Result<Display> {
    check_flags(capabilities, NITWISE_CAP_DECLINE_HDR, "capabilities")?;
    let (mut display, has) = (Display::default(), |capability: u32| capabilities & capability != 0);
    (display.shows_pq, display.shows_hlg) = (has(NITWISE_CAP_HDR10), has(NITWISE_CAP_HLG));
    (display.wants_ten_bits, display.declines_hdr) =
        (has(NITWISE_CAP_TEN_BIT), has(NITWISE_CAP_DECLINE_HDR));
    Ok(display)
}

fn lock_sole_reader<T>(current: &Mutex<T>) -> Result<MutexGuard<'_, T>> {
    match current.try_lock() {
        Ok(guard) => Ok(guard),
        Err(TryLockError::Poisoned(guard)) => Ok(guard.into_inner()),
        Err(TryLockError::WouldBlock) => Err(invalid("another thread is pulling the same")),
    }
}

fn c_string<const N: usize>(text: &str) -> [c_char; N] {
    let mut bytes = text.bytes().take(N - 1);
    std::array::from_fn(|_| bytes.next().unwrap_or(0) as c_char)
}

impl From<nitwise_stream::Error> for Failure {
    fn from(error: nitwise_stream::Error) -> Failure {
        let status = match error.kind() {
            ErrorKind::Timeout => NitwiseStatus::Timeout,
            ErrorKind::Key => NitwiseStatus::Key,
            ErrorKind::Protocol | ErrorKind::Picture => NitwiseStatus::Malformed,
            _ => NitwiseStatus::Connection,
        };
        Failure(status, error.to_string())
    }
}
