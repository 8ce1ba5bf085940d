//! Keeps the layers that have been filled, for as long as the pass stays the same.

use super::fill::{self, Lattice, Place};
use super::survey::Column;
use super::table::{COLUMNS, LEVELS, Layer, MAX_LAYERS};
use crate::backend::cpu::PassContext;
use crate::plan::{MAX_OPS, Op};

/// The most layers, which take 4 MiB. When they run out, the cache starts again.
const CAPACITY: usize = 4 * MAX_LAYERS;

pub(super) struct Cache {
    /// What the layers were filled for.
    ops: Vec<Op>,
    lattice: Option<Lattice>,
    layers: Box<[Layer; CAPACITY]>,
    /// Where each layer in use is in the cube.
    places: Vec<Place>,
    /// For each column and level, one more than its layer's index, or zero.
    index: Box<[[u16; LEVELS]; COLUMNS]>,
}

impl Cache {
    pub(super) fn new() -> Cache {
        Cache {
            ops: Vec::with_capacity(MAX_OPS),
            lattice: None,
            layers: bytemuck::zeroed_box(),
            places: Vec::with_capacity(CAPACITY),
            index: bytemuck::zeroed_box(),
        }
    }

    /// Fills whichever layers of `columns` are missing. They must fit in a table.
    pub(super) fn fill(&mut self, context: &PassContext<'_>, columns: &[Column]) {
        let lattice = Lattice::new(context);
        // At worst, each layer is alone, and needs another to give its upper corners.
        let has_room = self.places.len() + 2 * MAX_LAYERS <= CAPACITY;
        if !has_room || self.lattice != Some(lattice) || self.ops != context.pass.ops {
            for Place { column, level, .. } in self.places.drain(..).filter(|place| !place.is_end) {
                self.index[usize::from(column)][usize::from(level)] = 0;
            }
            self.lattice = Some(lattice);
            context.pass.ops.clone_into(&mut self.ops);
        }
        let filled = self.places.len();
        columns.iter().for_each(|column| self.reserve(column));
        fill::fill(
            context,
            lattice,
            &self.places[filled..],
            &mut self.layers[filled..self.places.len()],
        );
    }

    fn reserve(&mut self, Column { index: column, levels, .. }: &Column) {
        let mut follows_missing = false;
        for level in levels.start..=levels.end {
            let slot =
                self.index[*column].get_mut(level).filter(|slot| **slot == 0 && level < levels.end);
            let is_missing = slot.is_some();
            if is_missing || follows_missing {
                self.places.push(Place {
                    column: *column as u16,
                    level: level as u8,
                    is_end: !is_missing,
                });
            }
            if let Some(slot) = slot {
                *slot = self.places.len() as u16;
            }
            follows_missing = is_missing;
        }
    }

    /// The layers of a column that has been filled, from the lowest.
    pub(super) fn layers(&self, column: &Column) -> impl Iterator<Item = &Layer> {
        let slots = self.index[column.index][column.levels.clone()].iter();
        slots.map(|&slot| &self.layers[usize::from(slot) - 1])
    }
}
