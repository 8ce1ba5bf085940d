//! Opens a device for hardware decoding, and copies its frames back.

use std::ffi::c_int;
use std::ptr;

use crate::ffmpeg::ffi::text;
use crate::ffmpeg::image::AvFrame;
use crate::ffmpeg::owner::owner;
use crate::ffmpeg::status::{allocated, check};
use crate::ffmpeg::{Track, log, sys};
use crate::{Error, ErrorKind, Result};

/// `AV_CODEC_HW_CONFIG_METHOD_HW_DEVICE_CTX`, whose enum has no stable name in Rust.
const TAKES_DEVICE: c_int = 0x01;

owner!(Reference, sys::AVBufferRef, sys::av_buffer_unref);

#[derive(Debug)]
pub(crate) struct Device(Reference);

impl Device {
    /// Opens the default device of the `wanted` kind, or of the first kind that works, among those
    /// that the track's decoder can use.
    pub(crate) fn open(track: &Track, wanted: Option<&str>) -> Result<Device> {
        log::capture();
        // SAFETY: the calls return null, or a static codec, configuration or string.
        let kinds: Vec<_> = unsafe {
            let codec = sys::avcodec_find_decoder(track.parameters().codec_id).as_ref();
            let configs = (0..).map_while(|n| sys::avcodec_get_hw_config(codec?, n).as_ref());
            let kinds = configs.filter(|config| config.methods & TAKES_DEVICE != 0);
            let kinds = kinds.map(|config| config.device_type);
            kinds.map(|kind| (kind, text(sys::av_hwdevice_get_type_name(kind)))).collect()
        };
        let names: Vec<_> = kinds.iter().map(|(_, name)| name.as_str()).collect();
        let has = if names.is_empty() { "none".to_owned() } else { names.join(", ") };
        let (asked, codec) = (wanted.unwrap_or("hardware"), track.codec());
        let mut opened = Err(Error::unsupported(format!(
            "the linked FFmpeg has no {asked} decoding for {codec} (it has {has})"
        )));
        for (kind, name) in kinds.iter().filter(|(_, name)| wanted.is_none_or(|only| only == name))
        {
            opened = opened.or_else(|_| Device::of_kind(*kind, name));
        }
        opened
    }

    fn of_kind(kind: sys::AVHWDeviceType, name: &str) -> Result<Device> {
        let mut raw = ptr::null_mut();
        // SAFETY: null asks for the default device, with no options.
        let status =
            unsafe { sys::av_hwdevice_ctx_create(&mut raw, kind, ptr::null(), ptr::null_mut(), 0) };
        check(status, ErrorKind::Unsupported, &format!("no {name} device can be opened"))?;
        Reference::new(raw).map(Device)
    }

    /// The reference, for a codec context to own. FFmpeg then tries the device first, and decodes
    /// in software if the device refuses the video.
    pub(super) fn into_raw(self) -> *mut sys::AVBufferRef {
        std::mem::ManuallyDrop::new(self).0.0
    }
}

/// Copies a frame from its device to memory.
pub(super) fn download(on_device: &AvFrame) -> Result<AvFrame> {
    let mut frame = AvFrame::empty()?;
    // SAFETY: both frames are live, and FFmpeg allocates the planes of the empty one.
    unsafe {
        let status = sys::av_hwframe_transfer_data(frame.raw_mut(), on_device.raw(), 0);
        check(status, ErrorKind::Unsupported, "a frame cannot be copied from the device")?;
        allocated(sys::av_frame_copy_props(frame.raw_mut(), on_device.raw()))?;
    }
    Ok(frame)
}
