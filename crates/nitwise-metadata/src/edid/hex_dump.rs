//! Decodes an EDID hex dump from edid-decode, xrandr, xxd, hexdump, od, ioreg, regedit or a C
//! array.

use super::block::{BLOCK_BYTES, HEADER, MAX_INPUT_BYTES, declared_blocks};

/// The header as `hexdump` and `od -x` print it, in little-endian words.
const SWAPPED_HEADER: [u8; 8] = [0xFF, 0x00, 0xFF, 0xFF, 0xFF, 0xFF, 0x00, 0xFF];

/// Decodes the bytes from the first EDID header in `input` onwards.
pub(super) fn decode(input: &[u8]) -> Option<Vec<u8>> {
    // Only ASCII matters, so this reads UTF-16 and every code page alike.
    let ascii = |&byte: &u8| if byte.is_ascii() { char::from(byte) } else { ' ' };
    let text: String =
        input.iter().take(MAX_INPUT_BYTES).filter(|&&byte| byte != 0).map(ascii).collect();
    let text = without_ansi_codes(&text);
    let lines: Vec<Vec<&str>> =
        text.split(['\n', '\r']).map(words).filter(|line| !line.is_empty()).collect();
    let starts = lines
        .iter()
        .enumerate()
        .flat_map(|(row, line)| (0..line.len()).map(move |column| (row, column)));
    for (row, column) in starts {
        let onward = lines[row][column..].iter().chain(lines[row + 1..].iter().flatten());
        let head = leading_bytes(onward.take(HEADER.len()));
        let is_swapped = head.starts_with(&SWAPPED_HEADER);
        if !is_swapped && !head.starts_with(&HEADER) {
            continue;
        }
        let first = leading_bytes(&lines[row][column..]);
        let has_offsets = column == 1 && digits(lines[row][0]).bytes().all(|digit| digit == b'0');
        let rest = &lines[row + 1..];
        let mut bytes = if has_offsets { with_offsets(first, rest) } else { plain(first, rest) };
        if is_swapped {
            bytes.chunks_exact_mut(2).for_each(|word| word.swap(0, 1));
        }
        return Some(bytes);
    }
    None
}

/// Removes ANSI colour codes, which end in `m` and may survive a copy from a terminal.
fn without_ansi_codes(text: &str) -> String {
    let mut parts = text.split('\x1b');
    let first = parts.next().into_iter();
    first.chain(parts.map(|part| part.split_once('m').map_or(part, |(_, rest)| rest))).collect()
}

fn words(line: &str) -> Vec<&str> {
    if line.trim() == "*" {
        return vec!["*"];
    }
    let code = ["#", "//"].iter().fold(line, |line, mark| line.split(mark).next().unwrap_or(line));
    let outside_comments = code.split("/*").flat_map(|part| part.rsplit("*/").next());
    let words = outside_comments.flat_map(|part| part.split(|c: char| !c.is_ascii_alphanumeric()));
    words.filter(|word| !word.is_empty()).collect()
}

fn digits(word: &str) -> &str {
    ["0x", "0X", "x"].iter().find_map(|prefix| word.strip_prefix(prefix)).unwrap_or(word)
}

/// Decodes `words` up to the first that is not hexadecimal.
fn leading_bytes<'a>(words: impl IntoIterator<Item = &'a &'a str>) -> Vec<u8> {
    let bytes = |word: &&str| -> Option<Vec<u8>> {
        let hex = digits(word);
        let width = if hex.len() == 1 && hex != *word { 1 } else { 2 }; // C allows 0x7.
        (0..hex.len())
            .step_by(2)
            .map(|i| u8::from_str_radix(hex.get(i..i + width)?, 16).ok())
            .collect()
    };
    words.into_iter().map_while(bytes).flatten().collect()
}

fn plain(mut bytes: Vec<u8>, lines: &[Vec<&str>]) -> Vec<u8> {
    for line in lines {
        let row = leading_bytes(line);
        let is_data = row.len() >= line.len().min(HEADER.len());
        if is_data {
            bytes.extend(row);
        } else if !bytes.len().is_multiple_of(BLOCK_BYTES)
            || bytes.len() / BLOCK_BYTES >= declared_blocks(&bytes)
        {
            // A heading line may appear only between blocks.
            break;
        }
    }
    bytes
}

/// Decodes lines that start with an offset. The offset is used to discard bytes misread from the
/// previous line's ASCII column, and to expand the repeats that `*` stands for.
fn with_offsets(mut bytes: Vec<u8>, lines: &[Vec<&str>]) -> Vec<u8> {
    let offset_in = |line: &Vec<&str>, radix| usize::from_str_radix(digits(line[0]), radix).ok();
    let width_in = |radix| {
        Some((
            radix,
            offset_in(lines.first()?, radix).filter(|width| (1..=bytes.len()).contains(width))?,
        ))
    };
    let Some((radix, width)) = [16, 10, 8].into_iter().find_map(width_in) else { return bytes };
    let (mut row_start, mut repeats) = (0, false);
    for line in lines {
        bytes.truncate(row_start + width);
        if line[0] == "*" {
            repeats = true;
            continue;
        }
        let Some(offset) = offset_in(line, radix).filter(|&offset| offset <= MAX_INPUT_BYTES)
        else {
            continue;
        };
        while repeats && bytes.len() >= width && bytes.len() < offset {
            bytes.extend_from_within(bytes.len() - width..);
        }
        // Some tools count from zero again in each block.
        if offset != bytes.len() && offset != bytes.len() % BLOCK_BYTES {
            break;
        }
        (row_start, repeats) = (bytes.len(), false);
        bytes.extend(leading_bytes(&line[1..]));
    }
    bytes.truncate(row_start + width);
    bytes
}
