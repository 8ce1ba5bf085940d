//! Reads and writes colour properties by value, since a blob's id dies with the file that created
//! it.

use std::collections::BTreeMap;
use std::io;

use super::device::{Assignments, Device, Field, Id, Object};
use crate::{Property, Value};

/// Values by object and property.
pub(crate) type State = BTreeMap<(Id, Property), Value>;

/// The colour state that `objects` have now.
pub(crate) fn read<'a>(
    device: &dyn Device,
    objects: impl IntoIterator<Item = &'a Object>,
) -> io::Result<State> {
    let mut state = State::new();
    for object in objects {
        for property in Property::all() {
            if let Some(field) = object.field(property.name()) {
                // A driver may start `max bpc` at zero, which is out of range and cannot be
                // restored.
                let raw = field.nearest(field.value);
                state.insert((object.id, property), decode(device, property, field, raw)?);
            }
        }
    }
    Ok(state)
}

/// The value that `raw` refers to, or an error if the kernel would refuse it.
pub(crate) fn decode(
    device: &dyn Device,
    property: Property,
    field: &Field,
    raw: u64,
) -> io::Result<Value> {
    let value = match property {
        Property::MaxBpc => (field.nearest(raw) == raw).then_some(Value::Number(raw)),
        Property::Colorspace => field.name_of(raw).map(|name| Value::Name(name.into())),
        _ if raw == 0 => Some(Value::None),
        _ => {
            let bytes = device.blob(raw.try_into().map_err(io::Error::other)?)?;
            property.accepts_blob_size(bytes.len()).then(|| Value::Blob(bytes.into()))
        }
    };
    value.ok_or_else(|| io::Error::other(format!("{property} cannot be {raw}")))
}

/// Colour state as the raw values of one commit. Its blobs are destroyed on drop.
pub(crate) struct Encoded<'a> {
    pub(crate) assignments: Assignments,
    device: &'a dyn Device,
    blobs: Vec<Id>,
}

impl<'a> Encoded<'a> {
    /// Objects and properties that no longer exist are skipped.
    pub(crate) fn new(
        device: &'a dyn Device,
        objects: &[Object],
        state: &State,
    ) -> io::Result<Encoded<'a>> {
        let mut encoded = Encoded { assignments: Assignments::new(), device, blobs: Vec::new() };
        for (&(id, property), value) in state {
            let object = objects.iter().find(|object| object.id == id);
            let Some(field) = object.and_then(|object| object.field(property.name())) else {
                continue;
            };
            let raw = match value {
                Value::None => 0,
                Value::Number(number) => *number,
                Value::Name(name) => field
                    .value_of(name)
                    .ok_or_else(|| io::Error::other(format!("{property} has no {name}")))?,
                Value::Blob(bytes) => {
                    let blob = device.create_blob(bytes)?;
                    encoded.blobs.push(blob);
                    blob.into()
                }
            };
            encoded.assignments.insert((id, field.id), raw);
        }
        Ok(encoded)
    }
}

impl Drop for Encoded<'_> {
    fn drop(&mut self) {
        self.blobs.iter().for_each(|&blob| self.device.destroy_blob(blob));
    }
}

/// Sets `wanted` and `others` in one commit. Returns the number of colour values that differed.
pub(crate) fn restore(
    device: &dyn Device,
    wanted: &State,
    mut others: Assignments,
) -> io::Result<usize> {
    let objects = device.objects()?;
    let (now, mut differences) = (read(device, &objects)?, wanted.clone());
    differences.retain(|key, value| now.get(key).is_some_and(|present| present != value));
    let mut encoded = Encoded::new(device, &objects, &differences)?;
    others.append(&mut encoded.assignments);
    if !others.is_empty() {
        device.commit(&others, drm_ffi::DRM_MODE_ATOMIC_ALLOW_MODESET, 0)?;
    }
    Ok(differences.len())
}
