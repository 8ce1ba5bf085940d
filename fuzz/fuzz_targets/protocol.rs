//! Every message of the streaming protocol.
#![no_main]

use nitwise_stream::protocol::{AudioPacket, Control, Hello, PictureHeader, Welcome, read_datagram};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    if let Ok(read) = Hello::from_bytes(data) {
        assert_eq!(Hello::from_bytes(&read.to_bytes()), Ok(read));
    }
    if let Ok(read) = Welcome::from_bytes(data) {
        assert_eq!(Welcome::from_bytes(&read.to_bytes()), Ok(read));
        _ = read.colour.signal();
    }
    if let Ok(Some(read)) = Control::from_bytes(data) {
        assert_eq!(Control::from_bytes(&read.to_bytes()), Ok(Some(read)));
        if let Control::Announcement(announcement) = read {
            _ = announcement.signal();
        }
    }
    if let Some(read) = AudioPacket::from_bytes(data) {
        assert_eq!(AudioPacket::from_bytes(&read.to_bytes()), Some(read));
    }
    if let Ok(read) = PictureHeader::from_bytes(data) {
        assert_eq!(PictureHeader::from_bytes(&read.to_bytes()), Ok(read));
    }
    _ = read_datagram(data);
});
