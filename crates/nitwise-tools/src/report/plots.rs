//! Draws a report's SVG plots: light over time, the histogram and the chromaticity diagram.

use nitwise::{Chromaticity, Nits, Primaries, Transfer};

use crate::stats::{ContentStats, LightHistogram, TimelinePoint, XY_CELLS, XY_SPAN};

const WIDTH: f64 = 540.0;
/// The room for labels, at the left and at the bottom, and the margin elsewhere.
const LABELS: f64 = 44.0;
const MARGIN: f64 = 18.0;
const DECADES: [f64; 7] = [0.01, 0.1, 1.0, 10.0, 100.0, 1000.0, 10000.0];
const ORANGE: &str = "#f5a142";
const BLUE: &str = "#6cb6ff";

/// The spectral locus of the CIE 1931 observer, from 400 to 700 nm.
#[rustfmt::skip]
const LOCUS: [(f64, f64); 23] = [
    (0.173, 0.005), (0.157, 0.018), (0.144, 0.030), (0.124, 0.058), (0.110, 0.087), (0.091, 0.133),
    (0.069, 0.201), (0.045, 0.295), (0.023, 0.413), (0.008, 0.538), (0.004, 0.655), (0.014, 0.750),
    (0.039, 0.812), (0.074, 0.834), (0.114, 0.826), (0.155, 0.806), (0.230, 0.754), (0.302, 0.692),
    (0.373, 0.624), (0.512, 0.487), (0.627, 0.372), (0.692, 0.308), (0.735, 0.265),
];

/// An SVG plot, whose coordinates run from 0 to 1 rightwards and upwards.
struct Plot {
    height: f64,
    svg: String,
}

impl Plot {
    fn new(height: f64) -> Plot {
        Plot { height, svg: String::new() }
    }

    fn position(&self, (across, up): (f64, f64)) -> (f64, f64) {
        let (x, y) =
            (across * (WIDTH - LABELS - MARGIN), (1.0 - up) * (self.height - 2.0 * MARGIN));
        (((LABELS + x) * 10.0).round() / 10.0, ((MARGIN + y) * 10.0).round() / 10.0)
    }

    /// A `polyline` or a `polygon`.
    fn shape(
        &mut self,
        element: &str,
        attributes: &str,
        points: impl IntoIterator<Item = (f64, f64)>,
    ) {
        let points =
            points.into_iter().map(|point| self.position(point)).map(|(x, y)| format!("{x},{y}"));
        self.svg +=
            &format!("<{element} {attributes} points=\"{}\"/>", Vec::from_iter(points).join(" "));
    }

    fn rectangle(&mut self, fill: &str, opacity: f64, low: (f64, f64), high: (f64, f64)) {
        let ((left, bottom), (right, top)) = (self.position(low), self.position(high));
        let (width, height) = (right - left, bottom - top);
        self.svg += &format!(
            "<rect x=\"{left}\" y=\"{top}\" width=\"{width:.1}\" height=\"{height:.1}\" fill=\"{fill}\" opacity=\"{opacity:.2}\"/>"
        );
    }

    fn label(&mut self, at: (f64, f64), (dx, dy): (i32, i32), style: &str, text: &str) {
        let (x, y) = self.position(at);
        self.svg += &format!(
            "<text x=\"{x}\" y=\"{y}\" dx=\"{dx}\" dy=\"{dy}\" style=\"{style}\">{text}</text>"
        );
    }

    fn vertical_line(&mut self, class: &str, across: f64, text: &str) {
        self.shape("polyline", &format!("class=\"{class}\""), [(across, 0.0), (across, 1.0)]);
        self.label((across, 0.0), (0, 14), "text-anchor:middle", text);
    }

    fn horizontal_line(&mut self, class: &str, up: f64, text: &str) {
        self.shape("polyline", &format!("class=\"{class}\""), [(0.0, up), (1.0, up)]);
        self.label((0.0, up), (-6, 4), "text-anchor:end", text);
    }

    /// Adds entry number `index` to the legend along the top.
    fn legend(&mut self, index: usize, colour: &str, text: &str) {
        self.label((index as f64 * 0.3, 1.0), (0, -6), &format!("fill:{colour}"), text);
    }

    fn finish(self) -> String {
        format!("<svg role=\"img\" viewBox=\"0 0 {WIDTH} {}\">{}</svg>", self.height, self.svg)
    }
}

/// The position of a luminance on the logarithmic axis of [`DECADES`].
fn on_axis(nits: f64) -> f64 {
    ((nits.max(DECADES[0]) / DECADES[0]).log10() / 6.0).min(1.0)
}

pub(super) fn light(stats: &ContentStats) -> String {
    let (mut plot, timeline, maximum) = (Plot::new(260.0), &stats.timeline, stats.maximum());
    DECADES.iter().for_each(|&nits| plot.horizontal_line("grid", on_axis(nits), &nits.to_string()));
    plot.horizontal_line("mark", on_axis(Nits::REFERENCE_WHITE.0), "203");
    // Each point is drawn as a step, so that a still gives a line too.
    let edge = |index: usize| index as f64 / timeline.len() as f64;
    for index in (0..timeline.len()).step_by(timeline.len().div_ceil(6).max(1)) {
        plot.vertical_line("grid", edge(index), &format!("{:.2} s", timeline[index].seconds));
    }
    for (index, (name, colour)) in [("peak", ORANGE), ("average", BLUE)].into_iter().enumerate() {
        let level = |point: &TimelinePoint| [point.max, point.average][index];
        let step = |(at, point)| [at, at + 1].map(|at| (edge(at), on_axis(level(point))));
        plot.shape(
            "polyline",
            &format!("stroke=\"{colour}\""),
            timeline.iter().enumerate().flat_map(step),
        );
        plot.legend(index, colour, &format!("{name}, up to {:.0}", level(&maximum)));
    }
    plot.finish()
}

pub(super) fn histogram(stats: &ContentStats) -> String {
    /// Single bins are narrower than the code steps of 8-bit shadows, and would leave gaps.
    const BINS_PER_BAR: usize = 3;
    let (mut plot, histogram) = (Plot::new(260.0), &stats.luminance.0);
    let starts = (0..histogram.0.len()).step_by(BINS_PER_BAR);
    let bars = Vec::from_iter(
        starts.map(|bin| (bin, histogram.share(bin..histogram.0.len().min(bin + BINS_PER_BAR)))),
    );
    // The first bar is left out of the scale, since letterboxing would dwarf the rest.
    let tallest = bars[1..].iter().map(|&(_, share)| share).fold(1e-3, f64::max);
    DECADES.iter().for_each(|&nits| plot.vertical_line("grid", on_axis(nits), &nits.to_string()));
    [0.0, 0.5, 1.0].iter().for_each(|&up| {
        plot.horizontal_line("grid", up, &format!("{:.1} %", tallest * up * 100.0))
    });
    for (bin, share) in bars.into_iter().filter(|&(_, share)| share > 0.0) {
        let (nits, height) = (LightHistogram::nits(bin), (share / tallest).clamp(0.005, 1.0));
        let colour = if nits > Nits::REFERENCE_WHITE.0 { ORANGE } else { BLUE };
        plot.rectangle(colour, 1.0, (on_axis(nits), 0.0), (on_axis(nits) + 0.0105, height));
    }
    plot.vertical_line("mark", on_axis(Nits::REFERENCE_WHITE.0), "203");
    let above = stats.luminance.share_above(Nits::REFERENCE_WHITE.0);
    plot.legend(0, ORANGE, &format!("{:.1} % above reference white", above * 100.0));
    plot.finish()
}

pub(super) fn chromaticity(stats: &ContentStats) -> String {
    let (mut plot, cells) = (Plot::new(WIDTH - LABELS + MARGIN), &stats.chromaticities.0);
    let position = |(x, y): (f64, f64)| (x / XY_SPAN, y / XY_SPAN);
    for value in [0.0, 0.2, 0.4, 0.6, 0.8] {
        plot.vertical_line("grid", value / XY_SPAN, &value.to_string());
        plot.horizontal_line("grid", value / XY_SPAN, &value.to_string());
    }
    plot.shape("polygon", "class=\"mark\"", LOCUS.map(position));

    let (max_weight, to_rgb) =
        (cells.iter().copied().fold(0.0, f64::max), Primaries::BT709.to_xyz().inverse());
    for (index, weight) in cells.iter().enumerate().filter(|(_, weight)| **weight > 0.0) {
        let corner = |by: f64| {
            let along = |cell: usize| (cell as f64 + by) / XY_CELLS as f64;
            (along(index % XY_CELLS), along(index / XY_CELLS))
        };
        let (x, y) = corner(0.5);
        let light = to_rgb.apply(Chromaticity::new(x * XY_SPAN, y * XY_SPAN).to_xyz());
        let largest = light.into_iter().fold(0.0, f64::max);
        let [r, g, b] =
            light.map(|channel| (Transfer::Srgb.encode(channel / largest) * 255.0) as u8);
        let opacity = (1.0 + (weight / max_weight).log10() / 5.0).max(0.2);
        plot.rectangle(&format!("#{r:02x}{g:02x}{b:02x}"), opacity, corner(0.0), corner(1.0));
    }
    let gamuts = [
        ("BT.709", Primaries::BT709, "#e6e9ed"),
        ("P3", Primaries::DISPLAY_P3, BLUE),
        ("BT.2020", Primaries::BT2020, ORANGE),
    ];
    for (index, (name, Primaries { red, green, blue, .. }, colour)) in
        gamuts.into_iter().enumerate()
    {
        plot.shape(
            "polygon",
            &format!("stroke=\"{colour}\""),
            [red, green, blue].map(|point| position((point.x, point.y))),
        );
        plot.legend(index, colour, name);
    }
    plot.finish()
}
