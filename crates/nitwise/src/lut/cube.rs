//! The .cube format, in Adobe's dialect and in Resolve's.

use std::fmt::Write;
use std::io::Read;

use super::{Entry, Lut, Table};
use crate::{Error, Result, text};

pub(super) const MAX_1D_SIZE: usize = 65536;
pub(crate) const MAX_3D_SIZE: usize = 129;
const MAX_MEBIBYTES: u64 = 256;
/// Far beyond any real table, and small enough that no later step overflows.
const MAX_VALUE: f64 = 1e9;

type Domain = [[f64; 3]; 2];
const UNIT: Domain = [[0.0; 3], [1.0; 3]];

/// Index 0 is for the curves, and 1 for the cube.
#[derive(Default)]
struct Parser {
    title: Option<String>,
    sizes: [Option<usize>; 2],
    /// Resolve's input ranges, one for each table.
    ranges: [Option<Domain>; 2],
    /// Adobe's domain, which is the first table's, and the line that last set it.
    domain: Option<(Domain, usize)>,
    video_range: [bool; 2],
    entries: Vec<Entry>,
}

impl Lut {
    /// As [`from_cube`](Lut::from_cube), from a file of at most 256 MiB.
    pub fn read_cube(file: impl Read) -> Result<Lut> {
        let (mut file, mut bytes) = (file.take(MAX_MEBIBYTES << 20), Vec::new());
        file.read_to_end(&mut bytes).map_err(|error| Error::Invalid(error.to_string()))?;
        if file.limit() == 0 {
            return Err(Error::TooLarge(format!("a .cube file must be under {MAX_MEBIBYTES} MiB")));
        }
        Lut::from_cube(&bytes)
    }

    /// Reads a .cube file: 1D, 3D, or a 1D shaper and then 3D.
    pub fn from_cube(bytes: &[u8]) -> Result<Lut> {
        let mut parser = Parser::default();
        let mut last_line = 1;
        for (content, line) in text::decode(bytes).lines().map(str::trim).zip(1..) {
            parser.read(content, line).map_err(|message| Error::Syntax { line, message })?;
            last_line = if content.is_empty() { last_line } else { line };
        }
        parser.finish(last_line)
    }

    /// Writes a .cube file. A table with both curves and a cube is in Resolve's dialect.
    pub fn to_cube(&self) -> String {
        let mut text = String::new();
        // Writing to a String cannot fail.
        let mut line = |line: std::fmt::Arguments<'_>| _ = writeln!(text, "{line}");
        if let Some(title) = &self.title {
            line(format_args!(
                "TITLE \"{}\"",
                title.replace(|c: char| c == '"' || c.is_control(), " ")
            ));
        }
        let tables = [("1D", &self.curves), ("3D", &self.cube)];
        let tables = || tables.iter().filter_map(|(kind, table)| Some((kind, table.as_ref()?)));
        for (index, (kind, Table { size, domain: [low, high], .. })) in tables().enumerate() {
            line(format_args!("LUT_{kind}_SIZE {size}"));
            let is_uniform =
                [low, high].iter().all(|ends| ends[0] == ends[1] && ends[1] == ends[2]);
            if tables().count() > 1 && (is_uniform || index > 0) {
                line(format_args!("LUT_{kind}_INPUT_RANGE {} {}", low[0], high[0]));
            } else if [*low, *high] != UNIT {
                line(format_args!("DOMAIN_MIN {} {} {}", low[0], low[1], low[2]));
                line(format_args!("DOMAIN_MAX {} {} {}", high[0], high[1], high[2]));
            }
        }
        for (side, _) in ["IN", "OUT"].into_iter().zip(self.video_range).filter(|(_, is)| *is) {
            line(format_args!("LUT_{side}_VIDEO_RANGE"));
        }
        for [r, g, b, _] in tables().flat_map(|(_, table)| &table.entries) {
            line(format_args!("{r} {g} {b}"));
        }
        text
    }
}

impl Parser {
    fn expected(&self) -> usize {
        self.sizes[0].unwrap_or(0) + self.sizes[1].map_or(0, |size| size.pow(3))
    }

    fn read(&mut self, content: &str, line: usize) -> Result<(), String> {
        let (word, rest) = content.split_once(char::is_whitespace).unwrap_or((content, ""));
        if word.eq_ignore_ascii_case("title") {
            let quoted = rest.trim().strip_prefix('"').and_then(|rest| rest.rsplit_once('"'));
            self.title = Some(quoted.map_or(rest.trim(), |(title, _)| title).to_owned());
            return Ok(());
        }
        let content = content.split('#').next().unwrap_or_default();
        let mut words = content.split_whitespace();
        if !content.starts_with(char::is_alphabetic) || word.parse::<f64>().is_ok() {
            return if content.is_empty() { Ok(()) } else { self.read_entry(numbers(words)?) };
        }
        let keyword = words.next().unwrap_or_default().to_ascii_uppercase();
        let table = usize::from(keyword.contains("3D"));
        match keyword.as_str() {
            "LUT_1D_SIZE" | "LUT_3D_SIZE" => {
                let ([size], largest) = (numbers(words)?, [MAX_1D_SIZE, MAX_3D_SIZE][table]);
                if size.fract() != 0.0 || !(2.0..=largest as f64).contains(&size) {
                    return Err(format!("{keyword} is {size}, and the limits are 2 to {largest}"));
                } else if self.sizes[table].replace(size as usize).is_some() {
                    return Err(format!("{keyword} is given twice"));
                }
            }
            "LUT_1D_INPUT_RANGE" | "LUT_3D_INPUT_RANGE" => {
                let [low, high] = numbers(words)?;
                self.ranges[table] = Some(rising([[low; 3], [high; 3]])?);
            }
            "DOMAIN_MIN" | "DOMAIN_MAX" => {
                let mut domain = self.domain.map_or(UNIT, |(domain, _)| domain);
                domain[usize::from(keyword == "DOMAIN_MAX")] = numbers(words)?;
                self.domain = Some((domain, line));
            }
            "LUT_IN_VIDEO_RANGE" => self.video_range[0] = true,
            "LUT_OUT_VIDEO_RANGE" => self.video_range[1] = true,
            _ => return Err(format!("{:?} is not a keyword of .cube files", excerpt(word))),
        }
        Ok(())
    }

    fn read_entry(&mut self, [r, g, b]: [f64; 3]) -> Result<(), String> {
        match self.expected() {
            0 => Err("an entry comes before LUT_3D_SIZE or LUT_1D_SIZE".to_owned()),
            expected if expected == self.entries.len() => {
                Err(format!("there are more than the {expected} entries that the size calls for"))
            }
            _ => {
                self.entries.push([r as f32, g as f32, b as f32, 0.0]);
                Ok(())
            }
        }
    }

    fn finish(mut self, line: usize) -> Result<Lut> {
        let (found, expected) = (self.entries.len(), self.expected());
        if expected == 0 || found < expected {
            let message = match expected {
                0 => "the file ends with no LUT_3D_SIZE or LUT_1D_SIZE".to_owned(),
                _ => format!("the file ends after {found} of its {expected} entries"),
            };
            return Err(Error::Syntax { line, message });
        }
        if let Some((domain, line)) = self.domain {
            let first = &mut self.ranges[usize::from(self.sizes[0].is_none())];
            let domain = match first {
                Some(range) if *range != domain => {
                    Err("the domain and the input range differ".to_owned())
                }
                _ => rising(domain),
            };
            *first = Some(domain.map_err(|message| Error::Syntax { line, message })?);
        }
        let cube = self.entries.split_off(self.sizes[0].unwrap_or(0));
        let table = |index: usize, entries| {
            Some(Table {
                size: self.sizes[index]?,
                domain: self.ranges[index].unwrap_or(UNIT),
                entries,
            })
        };
        let (curves, cube) = (table(0, self.entries), table(1, cube));
        Ok(Lut { title: self.title, curves, cube, video_range: self.video_range })
    }
}

fn rising(domain @ [low, high]: Domain) -> Result<Domain, String> {
    let rises = (0..3).all(|channel| high[channel] - low[channel] > 1e-9);
    rises.then_some(domain).ok_or("the input's minimum is not below its maximum".to_owned())
}

fn numbers<'a, const N: usize>(words: impl Iterator<Item = &'a str>) -> Result<[f64; N], String> {
    let (mut values, mut count) = ([0.0; N], 0);
    for word in words {
        let value = word.parse().ok().filter(|value: &f64| value.abs() <= MAX_VALUE);
        let value = value.ok_or_else(|| {
            let hint = if word.contains(',') {
                ": use a decimal point, and spaces between numbers"
            } else {
                ""
            };
            format!("{:?} is not a finite number{hint}", excerpt(word))
        })?;
        if let Some(slot) = values.get_mut(count) {
            *slot = value;
        }
        count += 1;
    }
    (count == N)
        .then_some(values)
        .ok_or_else(|| format!("there are {count} numbers where {N} belong"))
}

fn excerpt(word: &str) -> String {
    word.chars().take(24).collect()
}
