//! The key that a host shares with its clients, and its file format.

use std::fmt;
use std::fs::{File, OpenOptions};
use std::io::{self, Read, Write};
use std::path::Path;

use ring::rand::{SecureRandom, SystemRandom};

use crate::{Error, ErrorKind, Result};

const KEY_BYTES: usize = 32;
/// Far larger than a key file in any text encoding.
const MAX_FILE_BYTES: u64 = 4096;

/// 32 secret bytes. Whoever holds them can watch the stream, or pose as its host.
///
/// A key file holds them as 64 hex digits, or as raw bytes.
#[derive(Clone)]
pub struct Key(pub(crate) [u8; KEY_BYTES]);

impl Key {
    /// A new key, from the system's random number generator.
    pub fn generate() -> Result<Key> {
        let mut bytes = [0; KEY_BYTES];
        let filled = SystemRandom::new().fill(&mut bytes);
        filled.map_err(|_| Error::new(ErrorKind::Key, "the system has no randomness for a key"))?;
        Ok(Key(bytes))
    }

    /// Parses a key file's contents. White space, letter case, byte-order marks and UTF-16 are
    /// tolerated.
    pub fn from_bytes(contents: &[u8]) -> Result<Key> {
        let boms: [&[u8]; _] = [b"\xEF\xBB\xBF", b"\xFF\xFE", b"\xFE\xFF"];
        let text = boms.iter().find_map(|bom| contents.strip_prefix(*bom)).unwrap_or(contents);
        // 32 characters of text are a truncated hex key or a guessable password, so only binary
        // data is a raw key.
        if let Ok(raw) = contents.try_into()
            && str::from_utf8(text).is_err()
        {
            return Ok(Key(raw));
        }
        let digits = text.iter().filter(|byte| **byte != 0 && !byte.is_ascii_whitespace());
        let digits: Option<Vec<u32>> = digits.map(|&byte| char::from(byte).to_digit(16)).collect();
        let digits = digits.filter(|digits| digits.len() == 2 * KEY_BYTES).ok_or_else(|| {
            Error::new(
                ErrorKind::Key,
                "this is not a key, which is 64 hex digits; a host makes one",
            )
        })?;
        Ok(Key(std::array::from_fn(|index| (digits[2 * index] << 4 | digits[2 * index + 1]) as u8)))
    }

    /// Reads a key file.
    pub fn read(path: impl AsRef<Path>) -> Result<Key> {
        let (path, mut contents) = (path.as_ref(), Vec::new());
        match File::open(path).and_then(|file| file.take(MAX_FILE_BYTES).read_to_end(&mut contents))
        {
            Ok(_) => Key::from_bytes(&contents).map_err(|error| file_error(path, error)),
            Err(error) if error.kind() == io::ErrorKind::NotFound => {
                Err(file_error(path, "no such file; copy the key file from the host"))
            }
            Err(error) => Err(file_error(path, error)),
        }
    }

    /// Reads a key file. If it is missing, creates one that only its owner can read.
    pub fn read_or_create(path: impl AsRef<Path>) -> Result<Key> {
        let (path, key, mut options) = (path.as_ref(), Key::generate()?, OpenOptions::new());
        #[cfg(unix)]
        std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
        let mut file = match options.write(true).create_new(true).open(path) {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => return Key::read(path),
            opened => opened.map_err(|error| file_error(path, error))?,
        };
        let line = key.0.map(|byte| format!("{byte:02x}")).concat() + "\n";
        if let Err(error) = file.write_all(line.as_bytes()).and_then(|()| file.sync_all()) {
            _ = std::fs::remove_file(path);
            return Err(file_error(path, error));
        }
        Ok(key)
    }
}

fn file_error(path: &Path, cause: impl fmt::Display) -> Error {
    Error::new(ErrorKind::Key, format!("{}: {cause}", path.display()))
}

impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Key(..)")
    }
}
