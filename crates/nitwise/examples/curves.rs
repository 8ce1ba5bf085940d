//! Draws the tone curves: `cargo run --example curves > docs/curves.svg`.

use nitwise::color::pq;
use nitwise::{Format, Options, PixelFormat, Plan, Result, Signal};

const CURVES: [(&str, &str); 8] = [
    ("auto", "#000000"),
    ("clip", "#999999"),
    ("soft-clip", "#e69f00"),
    ("bt2390", "#56b4e9"),
    ("bt2446a", "#009e73"),
    ("bt2446c", "#0072b2"),
    ("reinhard", "#d55e00"),
    ("hable", "#cc79a7"),
];

fn x(nits: f64) -> f64 {
    60.0 + 180.0 * nits.log10()
}

fn y(signal: f64) -> f64 {
    360.0 - 330.0 * signal
}

fn label(x: f64, y: f64, anchor: &str, colour: &str, text: impl std::fmt::Display) {
    println!(r#"<text x="{x:.0}" y="{y:.0}" text-anchor="{anchor}" fill="{colour}">{text}</text>"#);
}

fn main() -> Result<()> {
    println!(
        r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 640 410" font-family="sans-serif" font-size="13">"#
    );
    println!(r#"<rect width="640" height="410" fill="white"/>"#);
    for nits in [1.0, 10.0, 26.0, 100.0, 203.0, 1000.0] {
        println!(r##"<path d="M{:.0} 30V360" stroke="#ddd"/>"##, x(nits));
        label(x(nits), 378.0, "middle", "black", nits);
    }
    for percent in [0.0, 25.0, 50.0, 75.0, 100.0] {
        println!(r##"<path d="M60 {:.0}H600" stroke="#ddd"/>"##, y(percent / 100.0));
        label(52.0, y(percent / 100.0) + 4.0, "end", "black", format_args!("{percent} %"));
    }
    label(
        330.0,
        400.0,
        "middle",
        "black",
        "SDR signal against HDR nits, for a scene that peaks at 1000",
    );

    let source = Format::new("hdr10,peak=1000".parse()?, PixelFormat::RGB_F32);
    let target = Format::new(Signal::SDR, PixelFormat::RGB_F32);
    for ((name, colour), row) in CURVES.into_iter().zip(0..) {
        let plan = Plan::new(source, target, &Options::new().tone_map(name.parse()?))?;
        let point = |step: u8| {
            let nits = 10.0_f64.powf(f64::from(step) / 30.0);
            let [_, signal, _] = plan.apply([pq::inverse_eotf(nits / pq::PEAK.0); 3]);
            format!("{:.1},{:.1}", x(nits), y(signal))
        };
        let points: Vec<_> = (0..=90).map(point).collect();
        let width = if name == "auto" { 3.0 } else { 1.5 };
        println!(
            r#"<polyline points="{}" fill="none" stroke="{colour}" stroke-width="{width}"/>"#,
            points.join(" ")
        );
        label(72.0, 50.0 + 18.0 * f64::from(row), "start", colour, name);
    }
    println!("</svg>");
    Ok(())
}
