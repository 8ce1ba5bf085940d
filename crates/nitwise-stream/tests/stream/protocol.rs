//! Tests the wire messages and the negotiation, with no network.

use nitwise_color::{Cicp, Nits, Range, Signal, Transfer};
use nitwise_metadata::bitstream::Codec;
use nitwise_stream::protocol::*;
use nitwise_stream::{Display, Downgrade};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

// Worked out from punktfunk/1's layouts.
const HELLO: &str = "504b4631 02000000 80070000 38040000 3c000000 000000000000 0000 03";
const WELCOME: &str = "504b4631 02000000 3226 80070000 38040000 3c000000 0114 0010 b004 00 \
    00000000000000000000000000000000 00000000 00000000 0000 204e0000 0a09100900";
const DATAGRAM: &str = "ce 3421aa9b 9619fc08 488a0839 133d4240 80969800 01000000 e803 9001";
// Our own, which released clients depend on.
const ANNOUNCEMENT: &str = "504b4663 e1 0700000000000000 0a09100900 00 05 e0930400 00000000 \
    00050000 d0020000 30750000 e9030000 01000000 01000000";
const HEADER: &str = "05000000 0700000000000000 0001000000000000 35820000 0900000000000000 03";

fn hex(text: &str) -> Vec<u8> {
    let digits = text.replace(' ', "");
    (0..digits.len())
        .step_by(2)
        .map(|at| u8::from_str_radix(&digits[at..at + 2], 16).unwrap())
        .collect()
}

fn colour([bits, primaries, transfer, matrix]: [u8; 4]) -> Colour {
    Colour { bits, cicp: Cicp { primaries, transfer, matrix, range: Some(Range::Limited) } }
}

#[test]
fn hello_has_punktfunks_bytes() {
    let mut hello = Hello::new(VideoCaps { ten_bit: true, hdr: true });
    (hello.size, hello.refresh_hz) = ((1920, 1080), 60);
    assert_eq!(framed(&hello.to_bytes()).unwrap(), hex(&format!("1d00 {HELLO}")));
    // A name that is not UTF-8 and a launch id move the caps, and later fields follow them.
    let named = [&hex(HELLO)[..26], b"\x02\xff\xfe\x01x\xff\x02\x07"].concat();
    assert_eq!(Hello::from_bytes(&named), Ok(hello));
    for length in 0..29 {
        let caps = Hello::from_bytes(&hex(HELLO)[..length]).ok().map(|hello| hello.video_caps);
        assert_eq!(caps, (length >= 20).then(VideoCaps::default), "{length}");
    }
    assert!(framed(&[0; 1 << 16]).is_err());
}

#[test]
fn missing_welcome_fields_default_to_sdr() {
    let whole = Welcome::new((1920, 1080), 60, colour([10, 9, 16, 9]), Codec::Hevc);
    assert_eq!(Welcome::from_bytes(&hex(WELCOME)), Ok(whole));
    assert_eq!(whole.to_bytes()[59..64], hex(WELCOME)[59..]);
    assert_eq!(Welcome::from_bytes(&[whole.to_bytes(), vec![0xff; 40]].concat()), Ok(whole));
    for length in 0..64 {
        let expected = match length {
            ..53 => None,
            53..60 => Some([8, 1, 1, 1]),
            60 => Some([10, 1, 1, 1]),
            61 => Some([10, 9, 1, 1]),
            62 => Some([10, 9, 16, 1]),
            _ => Some([10, 9, 16, 9]),
        };
        let read = Welcome::from_bytes(&hex(WELCOME)[..length]).ok().map(|welcome| welcome.colour);
        assert_eq!(read, expected.map(colour), "{length}");
    }
}

#[test]
fn only_a_whole_datagram_with_the_tag_is_read() {
    let bytes = hex(DATAGRAM);
    assert_eq!(write_datagram(DEFAULT_METADATA), bytes);
    assert_eq!(read_datagram(&[&bytes[..], &[1, 2]].concat()), Some(DEFAULT_METADATA));
    assert!((0..29).all(|length| read_datagram(&bytes[..length]).is_none()));
    assert_eq!(read_datagram(&[&[0xcf], &bytes[1..]].concat()), None);
}

#[test]
fn our_own_messages_keep_their_bytes() {
    let mut signal = Signal::HDR10;
    signal.white = Some(Nits(300.0));
    let mut announcement = Announcement::new(7, &signal, 10, (1280, 720), (30_000, 1001));
    announcement.downgrade = Some(Downgrade::DisplayLacksHlg);
    for (message, text) in [
        (Control::Announcement(announcement), ANNOUNCEMENT),
        (Control::Display(Display::showing(&Signal::HLG)), "504b4663 e0 02"),
        (Control::Taken(258), "504b4663 e2 0201000000000000"),
    ] {
        let bytes = hex(text);
        assert_eq!(message.to_bytes(), bytes);
        assert_eq!(Control::from_bytes(&[&bytes[..], &[9]].concat()), Ok(Some(message)));
        assert!((0..bytes.len()).all(|length| Control::from_bytes(&bytes[..length]).is_err()));
    }
    assert_eq!(Control::from_bytes(b"PKFc\x10abc"), Ok(None));

    let (bytes, header) = (hex(HEADER), PictureHeader::from_bytes(&hex(HEADER)).unwrap());
    assert_eq!((header.length, header.number, header.start, header.duration), (5, 7, 256, 33_333));
    assert!(header.is_key && header.is_announced && header.to_bytes() == bytes);
    assert!((0..bytes.len()).all(|length| PictureHeader::from_bytes(&bytes[..length]).is_err()));
    assert!(PictureHeader::from_bytes(&[&[1, 0, 0, 1], &bytes[4..]].concat()).is_err());
}

#[test]
fn no_display_is_offered_what_it_cannot_show_and_every_difference_has_a_reason() {
    for flags in 0..16 {
        let mut display = Display::default();
        [display.shows_pq, display.shows_hlg, display.declines_hdr, display.wants_ten_bits] =
            [1, 2, 4, 8].map(|bit| flags & bit != 0);
        let takes_hdr = flags & 3 != 0 && !display.declines_hdr;
        for source in [Transfer::Bt1886, Transfer::Pq, Transfer::Hlg] {
            let offer = display.negotiate(source);
            let transfer = offer.signal.transfer;
            assert_eq!(transfer.is_hdr(), takes_hdr && source.is_hdr());
            assert!(transfer != Transfer::Pq || display.shows_pq);
            assert!(transfer != Transfer::Hlg || display.shows_hlg);
            assert_eq!(offer.bits == 10, takes_hdr || display.wants_ten_bits);
            assert_eq!(
                offer.downgrade.is_some(),
                transfer != source || takes_hdr != transfer.is_hdr()
            );
        }
    }
    let eight_bit = Display::from(VideoCaps { ten_bit: false, hdr: true });
    assert_eq!(eight_bit.negotiate(Transfer::Pq).signal, Signal::SDR);
    assert_eq!(Display::showing(&"edr,headroom=1".parse().unwrap()), Display::default());
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 4000, rng_seed: RngSeed::Fixed(9), failure_persistence: None, ..Default::default()
    })]

    #[test]
    fn a_mutated_message_is_refused_or_read_stably(
        sample in prop::sample::select(&[HELLO, WELCOME, DATAGRAM, ANNOUNCEMENT, HEADER]),
        changes in prop::collection::vec(any::<(usize, u8)>(), 1..5),
    ) {
        let mut bytes = hex(sample);
        for (at, byte) in changes {
            let at = at % bytes.len();
            bytes[at] = byte;
        }
        if let Ok(read) = Hello::from_bytes(&bytes) {
            prop_assert_eq!(Hello::from_bytes(&read.to_bytes()), Ok(read));
        }
        if let Ok(read) = Welcome::from_bytes(&bytes) {
            prop_assert_eq!(Welcome::from_bytes(&read.to_bytes()), Ok(read));
        }
        if let Ok(Some(read)) = Control::from_bytes(&bytes) {
            prop_assert_eq!(Control::from_bytes(&read.to_bytes()), Ok(Some(read)));
        }
        if let Ok(read) = PictureHeader::from_bytes(&bytes) {
            prop_assert_eq!(PictureHeader::from_bytes(&read.to_bytes()), Ok(read));
        }
        prop_assert_eq!(read_datagram(&bytes).is_some(), bytes[0] == 0xce);
    }
}

#[test]
fn the_live_messages_have_the_bytes_of_the_manual() {
    use nitwise_stream::protocol::{AudioPacket, Control, Features, Status};

    let (mut features, mut status) = (Features::default(), Status::default());
    (features.audio, status.time, status.round_trip) = (true, 1, 5);
    (status.sent_packets, status.lost_packets, status.pictures) = (2, 3, 4);
    let numbers = [1_u64, 2, 3, 4].map(u64::to_le_bytes).concat();
    for (message, bytes) in [
        (Control::Features(features), b"PKFc\xE3\x02".to_vec()),
        (
            Control::Received { pictures: 258, resets: 3 },
            b"PKFc\xE4\x02\x01\0\0\0\0\0\0\x03\0\0\0".to_vec(),
        ),
        (Control::Status(status), [&b"PKFc\xE5"[..], &numbers, &[5, 0, 0, 0]].concat()),
    ] {
        assert_eq!(
            (message.to_bytes(), Control::from_bytes(&bytes)),
            (bytes.clone(), Ok(Some(message)))
        );
        assert!(Control::from_bytes(&bytes[..bytes.len() - 1]).is_err());
    }
    let bytes = b"PKFc\xE6\xFE\xFF\xFF\xFF\xFF\xFF\xFF\xFF\x02\0\0\0ab";
    let packet = AudioPacket { start: -2, opus: b"ab" };
    assert_eq!(
        (&packet.to_bytes()[..], AudioPacket::from_bytes(bytes)),
        (&bytes[..], Some(packet))
    );
    assert_eq!(
        (AudioPacket::from_bytes(&bytes[..18]), Control::from_bytes(bytes)),
        (None, Ok(None))
    );
}
