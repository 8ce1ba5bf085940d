//! Weaves fields that were coded as separate pictures into interlaced frames. HEVC has no other way
//! to code interlaced video (H.265 E.3.1, `field_seq_flag`), and FFmpeg returns each field alone.

use super::pictures::Shown;
use crate::{FieldOrder, Pool, Result};

/// A field's `field_order` is its own parity: `TopFirst` for a top field.
#[derive(Default)]
pub(super) struct Weaver {
    /// The parity of the first field read, which then starts every frame.
    order: Option<FieldOrder>,
    first_field: Option<Shown>,
    pool: Pool,
}

impl Weaver {
    pub(super) fn has_seen_fields(&self) -> bool {
        self.order.is_some()
    }

    /// Returns a frame, if this field completes one or shows that the last has lost its partner.
    pub(super) fn push(&mut self, field: Shown) -> Result<Option<Shown>> {
        let order = *self.order.get_or_insert(field.field_order);
        let (first, second) = if field.field_order == order {
            (self.first_field.replace(field), None)
        } else {
            (self.first_field.take(), Some(field))
        };
        match (first, second) {
            (Some(first), second) => self.weave(first, second, order).map(Some),
            (None, Some(second)) => self.weave(second, None, order).map(Some),
            (None, None) => Ok(None),
        }
    }

    /// Returns a frame of the field that is still waiting for its partner, if there is one.
    pub(super) fn flush(&mut self) -> Result<Option<Shown>> {
        let waiting = self.first_field.take().zip(self.order);
        waiting.map(|(field, order)| self.weave(field, None, order)).transpose()
    }

    pub(super) fn reset(&mut self) {
        self.first_field = None;
    }

    /// A field with no partner of its own shape supplies both sets of rows.
    fn weave(&mut self, first: Shown, second: Option<Shown>, order: FieldOrder) -> Result<Shown> {
        let shape = |field: &Shown| {
            let view = field.planes.view();
            (view.pixel_format(), view.width(), view.height())
        };
        let (pixels, width, height) = shape(&first);
        let partner = second.as_ref().filter(|second| shape(second) == shape(&first));
        let mut fields = [first.planes.view(), partner.unwrap_or(&first).planes.view()];
        if order == FieldOrder::BottomFirst {
            fields.reverse();
        }
        let mut planes = self.pool.planes(pixels, (width, 2 * height))?;
        let mut frame = planes.view_mut()?;
        for plane in 0..pixels.plane_count() {
            for y in 0..pixels.plane_size(plane, width, 2 * height).1 {
                frame.row_mut(plane, y).copy_from_slice(fields[y % 2].row(plane, y / 2));
            }
        }
        drop((frame, fields));
        let mut side_data = first.side_data;
        side_data.captions =
            match (side_data.captions, second.and_then(|second| second.side_data.captions)) {
                (Some(first), Some(second)) => Some([first, second].concat().into()),
                (first, second) => first.or(second),
            };
        Ok(Shown { planes, side_data, field_order: order, duration: 2 * first.duration, ..first })
    }
}
