//! A histogram of linear light, with logarithmic bins.

/// Sixteen bins to the octave, from 2⁻¹⁶ to 2¹⁶. Each bin sums its values too, so a percentile is
/// exact for a flat patch, and does not jump from bin to bin.
#[derive(Clone, Debug)]
pub(crate) struct Histogram {
    /// Count and sum.
    pub(crate) bins: [[f32; 2]; Histogram::BINS],
}

impl Histogram {
    pub(crate) const BINS: usize = 512;
    /// A value's bin is its `f32` bits shifted right by this, minus `FIRST_BIN`.
    pub(crate) const SHIFT: u32 = 19;
    pub(crate) const FIRST_BIN: u32 = (127 - 16) << 4;
    pub(crate) const EMPTY: Histogram = Histogram { bins: [[0.0; 2]; Histogram::BINS] };

    /// Counts a value that is not negative, so many `times`.
    pub(crate) fn add(&mut self, value: f32, times: f32) {
        let bin =
            (value.to_bits() >> Histogram::SHIFT).saturating_sub(Histogram::FIRST_BIN) as usize;
        let [count, sum] = &mut self.bins[bin.min(Histogram::BINS - 1)];
        (*count, *sum) = (*count + times, *sum + value * times);
    }

    /// The count and the mean of each bin in use, rising.
    fn filled(&self) -> impl DoubleEndedIterator<Item = (f64, f64)> {
        let filled = self.bins.iter().filter(|[count, _]| *count > 0.0);
        filled.map(|&[count, sum]| (count.into(), f64::from(sum) / f64::from(count)))
    }

    pub(super) fn count(&self) -> f64 {
        self.filled().map(|(count, _)| count).sum()
    }

    /// The highest value once the top `count` are left out, or zero if that is all of them.
    pub(super) fn highest_without(&self, count: f64) -> f64 {
        first_after(self.filled().rev(), count)
    }

    pub(super) fn lowest_without(&self, count: f64) -> f64 {
        first_after(self.filled(), count)
    }

    /// The mean of `function` over the values, or zero if there are none.
    pub(super) fn mean_of(&self, function: impl Fn(f64) -> f64) -> f64 {
        self.filled().map(|(count, value)| count * function(value)).sum::<f64>()
            / self.count().max(1.0)
    }
}

fn first_after(mut bins: impl Iterator<Item = (f64, f64)>, mut skipped: f64) -> f64 {
    let found = bins.find(|(count, _)| {
        skipped -= count;
        skipped < 0.0
    });
    found.map_or(0.0, |(_, value)| value)
}
