//! A 3x5 bitmap font for the numbers that label a chart.

/// The glyphs of 0 to 9. Each octal digit is one row of three dots.
const DIGITS: [u16; 10] =
    [0o75557, 0o26227, 0o71747, 0o71717, 0o55711, 0o74717, 0o74757, 0o71111, 0o75757, 0o75717];
const POINT: u16 = 0o00002;

/// Whether `number` covers the point (`x`, `y`), counted in dots from its centre.
pub(super) fn covers(number: &str, x: f64, y: f64) -> bool {
    let (x, y) = (x + number.len() as f64 * 2.0 - 0.5, y + 2.5);
    let character = number.chars().nth(x as usize / 4).filter(|_| x >= 0.0 && y >= 0.0);
    let (column, row) = (x as usize % 4, y as usize);
    character.is_some_and(|character| {
        let glyph = character.to_digit(10).map_or(POINT, |digit| DIGITS[digit as usize]);
        column < 3 && row < 5 && glyph >> (14 - 3 * row - column) & 1 == 1
    })
}
