//! Decodes a stream, and prints the delay from source frame to decoded frame. The host must be on
//! the same machine, to share its clock.
//!
//! Usage: delay ADDRESS KEY_FILE SIGNAL FRAMES

use std::time::Duration;

use nitwise_stream::{Client, Display, Key};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let [_, address, key_file, signal, frames] = &std::env::args().collect::<Vec<_>>()[..] else {
        return Err("usage: delay ADDRESS KEY_FILE SIGNAL FRAMES".into());
    };
    let client =
        Client::connect(address, &Key::read(key_file)?, Display::showing(&signal.parse()?))?;
    let mut delays = Vec::new();
    for _ in 0..frames.parse::<u32>()?.max(1) {
        let (_, delivery) =
            client.next_picture(Duration::from_secs(10))?.ok_or("the stream ended")?;
        delays.push(delivery.captured.elapsed()?);
    }
    delays.sort();
    let [median, worst] = [50, 95].map(|percent| delays[delays.len() * percent / 100]);
    println!("median {median:.1?}, 95th percentile {worst:.1?}");
    Ok(())
}
