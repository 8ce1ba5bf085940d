//! A seeded model of a network link, between one client and a host on loopback.

use std::net::{SocketAddr, UdpSocket};
use std::sync::mpsc::{Sender, channel};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::{Duration, Instant};

/// The queue before the narrowest hop drops what would wait longer than this.
const MAX_QUEUE: Duration = Duration::from_millis(300);

/// Loss applies in both directions, and the capacity toward the client.
#[derive(Clone, Copy, Default)]
pub(crate) struct Link {
    pub(crate) round_trip: Duration,
    pub(crate) loss: f64,
    /// In bits per second.
    pub(crate) capacity: Option<f64>,
    /// The host's packets that were dropped, and were neither acknowledgements nor probes of the path.
    pub(crate) lost_pictures: u64,
}

pub(crate) struct Relay {
    pub(crate) address: SocketAddr,
    link: Arc<Mutex<Link>>,
}

impl Relay {
    /// Its threads end when it is dropped.
    pub(crate) fn to(host: SocketAddr, link: Link) -> Relay {
        let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
        socket.set_read_timeout(Some(Duration::from_millis(50))).unwrap();
        let relay = Relay { address: socket.local_addr().unwrap(), link: Arc::new(link.into()) };
        let (link, [down, up]) =
            (Arc::downgrade(&relay.link), [(); 2].map(|()| delay_line(&socket)));
        thread::spawn(move || {
            let (mut packet, mut client, mut free_at) = ([0; 2048], host, Instant::now());
            let mut seed = 0x2545_F491_4F6C_DD1D_u64;
            while let Some(link) = link.upgrade() {
                let Ok((length, from)) = socket.recv_from(&mut packet) else { continue };
                let (mut link, now, is_down) = (link.lock().unwrap(), Instant::now(), from == host);
                client = if is_down { client } else { from };
                // Knuth's generator for MMIX.
                seed = seed.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
                if (seed as f64) < link.loss * 2_f64.powi(64)
                    || (is_down && free_at > now + MAX_QUEUE)
                {
                    link.lost_pictures += u64::from(is_down && (200..1200).contains(&length));
                } else if is_down {
                    let seconds =
                        link.capacity.map_or(0.0, |rate| 8.0 * (length + 28) as f64 / rate);
                    free_at = free_at.max(now) + Duration::from_secs_f64(seconds);
                    _ = down.send((
                        free_at + link.round_trip / 2,
                        packet[..length].to_vec(),
                        client,
                    ));
                } else {
                    _ = up.send((now + link.round_trip / 2, packet[..length].to_vec(), host));
                }
            }
        });
        relay
    }

    pub(crate) fn with<T>(&self, change: impl FnOnce(&mut Link) -> T) -> T {
        change(&mut self.link.lock().unwrap())
    }
}

/// Sends each packet at its time.
fn delay_line(socket: &UdpSocket) -> Sender<(Instant, Vec<u8>, SocketAddr)> {
    let (socket, (sender, packets)) =
        (socket.try_clone().unwrap(), channel::<(Instant, Vec<u8>, _)>());
    thread::spawn(move || {
        for (due, packet, to) in packets {
            thread::sleep(due - Instant::now());
            _ = socket.send_to(&packet, to);
        }
    });
    sender
}
