//! Saves and restores every card's colour state, outside the program so that it survives a crash.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use super::card::Card;
use super::device::{Assignments, Device, Id};
use super::state::{self, State};
use crate::error::{Context, Error, Result};
use crate::{Property, Value};

type Stored = BTreeMap<PathBuf, Vec<(Id, String, serde_json::Value)>>;

#[derive(Debug, Default, PartialEq)]
pub struct Snapshot(BTreeMap<PathBuf, State>);

fn read(card: &Card<File>) -> io::Result<State> {
    state::read(card, &card.objects()?)
}

impl Snapshot {
    /// The device paths of this machine's cards.
    pub fn cards() -> Vec<PathBuf> {
        let entries = fs::read_dir("/dev/dri").into_iter().flatten().flatten();
        let cards =
            entries.filter(|entry| entry.file_name().as_encoded_bytes().starts_with(b"card"));
        let mut paths: Vec<_> = cards.map(|entry| entry.path()).collect();
        paths.sort();
        paths
    }

    /// The state of each card that can be read.
    pub fn take() -> Snapshot {
        let taken = |path: PathBuf| {
            Card::open(&path).and_then(|card| read(&card)).ok().map(|state| (path, state))
        };
        Snapshot(Snapshot::cards().into_iter().filter_map(taken).collect())
    }

    /// The cards in the snapshot.
    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        self.0.keys().map(PathBuf::as_path)
    }

    /// Restores a card, or sets plain SDR if it is not in the snapshot. Returns the number of
    /// properties changed.
    pub fn restore(&self, path: &Path) -> Result<usize> {
        let card = Card::open(path).context(path.display())?;
        let restore = || {
            let neutral = || {
                let keys = read(&card)?.into_keys();
                io::Result::Ok(keys.filter_map(|key| Some((key, key.1.neutral()?))).collect())
            };
            let wanted = self.0.get(path).cloned().map_or_else(neutral, Ok)?;
            state::restore(&card, &wanted, Assignments::new())
        };
        let fault = match restore() {
            Err(error) if error.raw_os_error() == Some(libc::EACCES) => {
                "another program has the display; stop it, or switch to a text console"
            }
            Err(error) if error.raw_os_error() == Some(libc::ENOTTY) => "this is not a DRM device",
            // A card that only renders, or has no atomic interface, has no colour state.
            Err(error) if error.raw_os_error() == Some(libc::EOPNOTSUPP) => return Ok(0),
            result => return result.context(path.display()),
        };
        Err(Error::Invalid(format!("{}: {fault}", path.display())))
    }

    /// The snapshot in a file, or an empty one if there is no such file.
    pub fn load(path: &Path) -> Result<Snapshot> {
        let bytes = match fs::read(path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(Snapshot::default()),
            read => read.context(path.display())?,
        };
        let entry = |(id, name, json): (Id, String, serde_json::Value)| {
            let property = Property::named(&name)?;
            Some(((id, property), Value::from_json(property, &json)?))
        };
        let cards = serde_json::from_slice::<Stored>(&bytes).ok().and_then(|stored| {
            let card = |(path, entries): (_, Vec<_>)| {
                Some((path, entries.into_iter().map(entry).collect::<Option<_>>()?))
            };
            stored.into_iter().map(card).collect()
        });
        let damaged = || {
            Error::Invalid(format!(
                "{}: the saved state is damaged; delete it to reset to plain SDR",
                path.display()
            ))
        };
        cards.map(Snapshot).ok_or_else(damaged)
    }

    pub fn save(&self, path: &Path) -> Result<()> {
        let entry = |(&(id, property), value): (&(Id, Property), &Value)| {
            (id, property.to_string(), value.to_json())
        };
        let stored: Stored = self
            .0
            .iter()
            .map(|(card, state)| (card.clone(), state.iter().map(entry).collect()))
            .collect();
        _ = fs::remove_file(path);
        let file = File::options().write(true).create_new(true).mode(0o600).open(path);
        file.and_then(|mut file| file.write_all(&serde_json::to_vec(&stored)?))
            .context(path.display())
    }
}
