//! The ordered dither pattern.

/// The 8x8 Bayer pattern, in code values. It stays inside ±0.5, so an exact code is never changed.
pub(super) const fn dither(x: usize, y: usize) -> f32 {
    let (mut rank, mut bit) = (0, 0);
    while bit < 3 {
        rank = rank << 2 | ((x ^ y) >> bit & 1) << 1 | y >> bit & 1;
        bit += 1;
    }
    (rank as f32 - 31.5) / 64.0
}
