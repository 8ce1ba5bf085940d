//! The `scene` pattern: a procedural lake at sunset, with highlights, wide-gamut colours, smooth
//! gradients and deep shadows.
//!
//! Colours are linear Display P3, in nits. Distances are in picture heights from the middle of the
//! far shore, with y upwards.

use std::array::from_fn;

use nitwise::Nits;

pub(super) const PEAK: Nits = Nits(1000.0);

type Rgb = [f32; 3];

/// How far down the picture the far shore is.
const HORIZON: f32 = 0.62;
const SUN: (f32, f32) = (0.27, 0.155);
const SUN_RADIUS: f32 = 0.026;

/// The clear sky, by height.
const SKY: [(f32, Rgb); 5] = [
    (0.04, [190.0, 62.0, 12.0]),
    (0.17, [140.0, 66.0, 30.0]),
    (0.30, [56.0, 50.0, 62.0]),
    (0.45, [13.0, 30.0, 68.0]),
    (0.65, [3.0, 12.0, 44.0]),
];

/// The ranges of hills from far to near: height, roughness, light, and how much haze lies on them.
const HILLS: [(f32, f32, Rgb, f32); 4] = [
    (0.25, 2.3, [24.0, 19.0, 34.0], 0.42),
    (0.17, 2.9, [9.0, 9.5, 21.0], 0.26),
    (0.105, 3.7, [2.8, 4.6, 9.5], 0.13),
    (0.045, 5.0, [0.7, 1.9, 2.6], 0.04),
];

/// Each balloon's position, its radius, and the two colours of its panels.
const BALLOONS: [((f32, f32), f32, [Rgb; 2]); 3] = [
    ((0.60, 0.37), 0.036, [[1.0, 0.01, 0.42], [0.9, 0.75, 0.6]]),
    ((-0.07, 0.27), 0.046, [[0.0, 0.62, 0.10], [0.0, 0.28, 0.95]]),
    ((-0.36, 0.41), 0.098, [[1.0, 0.012, 0.004], [1.0, 0.55, 0.01]]),
];

/// The pines on the near bank: where each stands, and where its tip is.
const PINES: [(f32, f32); 7] = [
    (-0.87, 0.33),
    (-0.76, 0.17),
    (-0.66, 0.02),
    (-0.575, -0.13),
    (0.74, -0.14),
    (0.81, -0.02),
    (0.89, 0.10),
];

/// The scene at one moment.
pub(super) struct Scene {
    /// The size of a pixel, in picture heights.
    pixel: f32,
    left: f32,
    seconds: f32,
    /// For each column of pixels, the height of each range.
    ridges: Vec<[f32; 4]>,
}

impl Scene {
    pub(super) fn new(width: usize, height: usize, seconds: f64) -> Scene {
        let pixel = 1.0 / height as f32;
        let left = -0.5 * width as f32 * pixel;
        let ridge = |x: f32, range: usize| {
            let (height, roughness, ..) = HILLS[range];
            let valley = 1.0 - 0.5 * (-((x - SUN.0) / 0.3).powi(2)).exp();
            height
                * valley
                * (0.2 + 1.3 * fractal_noise(x * roughness + 4.0, 7.5 * range as f32, 8))
        };
        let ridges = (0..width).map(|x| from_fn(|range| ridge(left + x as f32 * pixel, range)));
        Scene { pixel, left, seconds: seconds as f32, ridges: ridges.collect() }
    }

    pub(super) fn nits(&self, column: usize, row: usize) -> Rgb {
        let x = self.left + (column as f32 + 0.5) * self.pixel;
        let y = HORIZON - (row as f32 + 0.5) * self.pixel;
        let far = if y >= 0.0 { self.above_water(x, y, self.pixel) } else { self.water(x, -y) };
        // Each channel rolls off towards the peak, as in a grade, so the sun's core turns white.
        let peak = PEAK.0 as f32;
        self.bank(far, x, y).map(|nits| nits / (1.0 + (nits / peak).powi(2)).sqrt())
    }

    /// What lies beyond the lake, with edges that are `blur` wide.
    fn above_water(&self, x: f32, y: f32, blur: f32) -> Rgb {
        let from_sun = ((x - SUN.0).powi(2) + (y - SUN.1).powi(2)).sqrt();
        let glow = 1.0 / (1.0 + (from_sun / 0.11).powi(2));
        let ridges =
            self.ridges[(((x - self.left) / self.pixel) as usize).min(self.ridges.len() - 1)];

        let mut light = add(self.sky(x, y, from_sun), [520.0, 230.0, 45.0], glow);
        light = add(
            light,
            [9000.0, 5200.0, 1900.0],
            smoothstep(SUN_RADIUS + blur, SUN_RADIUS - blur, from_sun),
        );
        light = add(light, [900.0, 560.0, 150.0], glow.powi(7));
        for (ridge, (_, _, own, haze)) in ridges.into_iter().zip(HILLS) {
            if y < ridge + blur {
                let slopes = 0.7 + 0.6 * fractal_noise(x * 18.0 + y * 14.0, y * 40.0, 4);
                let mist = (1.0 - y / ridge).powi(2) * 0.5;
                let hill = add(own.map(|nits| nits * slopes), [90.0, 62.0, 66.0], haze * mist);
                let hill = add(hill, [620.0, 190.0, 30.0], haze * glow);
                light = mix(light, hill, smoothstep(ridge + blur, ridge - blur, y));
            }
        }
        (0..BALLOONS.len()).fold(light, |behind, index| self.balloon(behind, index, (x, y), blur))
    }

    fn sky(&self, x: f32, y: f32, from_sun: f32) -> Rgb {
        let height = y + 0.07 * (x - SUN.0).powi(2);
        let clear = SKY.windows(2).fold(SKY[0].1, |light, stops| {
            mix(
                light,
                stops[1].1,
                ((height - stops[0].0) / (stops[1].0 - stops[0].0)).clamp(0.0, 1.0),
            )
        });
        // The clouds lie in a flat layer, seen in perspective and lit from below.
        let distance = 1.0 / (y + 0.16);
        let (across, away) = (x * distance * 1.1 + self.seconds * 0.05, distance * 3.4);
        let density = fractal_noise(across + 11.0, away, 6);
        let cover = smoothstep(0.50, 0.70, density) * smoothstep(0.13, 0.26, y);
        if cover == 0.0 {
            return clear;
        }
        let facing =
            smoothstep(-0.06, 0.10, density - fractal_noise(across + 11.0, away + 0.14, 4));
        let sunlit = mix([420.0, 170.0, 45.0], [95.0, 26.0, 30.0], smoothstep(0.1, 0.75, from_sun));
        mix(clear, mix([26.0, 18.0, 34.0], sunlit, facing), cover * 0.9)
    }

    fn balloon(&self, behind: Rgb, index: usize, (x, y): (f32, f32), blur: f32) -> Rgb {
        let ((home_x, home_y), radius, panels) = BALLOONS[index];
        let phase = self.seconds * 0.45 + index as f32 * 2.0;
        let u = (x - home_x) / radius - 0.9 * phase.sin();
        let v = (y - home_y) / radius - 0.25 * (phase * 1.3).sin();
        if u.abs() > 1.3 || !(-2.0..1.3).contains(&v) {
            return behind;
        }
        let edge = blur / radius;
        let inside = |distance: f32| smoothstep(edge, -edge, distance);
        let block = |half_width: f32, middle: f32, half_height: f32| {
            inside((u.abs() - half_width).max((v - middle).abs() - half_height))
        };
        let ropes =
            inside((u.abs() - 0.1 - (v + 1.56) * 0.4).abs() - 0.006) * block(1.0, -1.43, 0.14);
        let light = mix(behind, [3.0, 1.3, 0.5], ropes.max(block(0.11, -1.65, 0.09)));
        let burner = 0.8 + 0.4 * noise(self.seconds * 5.0, index as f32);
        let flame = burner * (-(u / 0.04).powi(2) - ((v + 1.38) / 0.085).powi(2)).exp();
        let light = add(light, [4000.0, 1900.0, 380.0], flame);

        // A sphere, on a cone that touches it.
        let is_cone = v < -0.62;
        let half_width =
            if is_cone { 0.785 + (v + 0.62) * 0.84 } else { (1.0 - v * v).max(1e-4).sqrt() };
        let outline = if is_cone { (u.abs() - half_width) * 0.77 } else { u.hypot(v) - 1.0 };
        let around = (u / half_width.max(0.01)).clamp(-1.0, 1.0);
        let seam = (around.asin() * 9.0).sin();
        let cloth = mix(panels[0], panels[1], smoothstep(-1.0, 1.0, seam / (edge * 12.0)));
        let sunward = (around * (SUN.0 - home_x).signum() * 0.5 + 0.5).powi(3);
        let lit = 26.0
            + 150.0 * sunward
            + 190.0 * burner * (-u * u * 2.0 - (v + 0.75).powi(2) * 2.2).exp();
        let envelope = cloth.map(|share| share * lit * (0.8 + 0.2 * seam.abs().sqrt()));
        mix(light, envelope, inside(outline.max(-1.3 - v)))
    }

    /// The lake, at `depth` below the far shore.
    fn water(&self, x: f32, depth: f32) -> Rgb {
        let distance = 1.0 / (depth + 0.05);
        let (across, away) = (x * distance * 2.2, distance * 13.0 + self.seconds * 1.1);
        let ripple = fractal_noise(across, away, 3) - 0.5;
        let sway = noise(across * 0.7 + 31.0, away * 1.3) - 0.5;
        let mirrored = (depth * (1.0 + 0.55 * ripple) + 0.01 * ripple).abs();
        let seen = self.above_water(x + sway * depth * 0.07, mirrored, self.pixel + depth * 0.025);
        let light = add([0.2, 1.6, 3.0], seen, 0.58 - 0.36 * smoothstep(0.0, 0.4, depth));

        let path =
            (-((x - SUN.0) / (0.022 + depth * 0.2)).powi(2)).exp() * smoothstep(0.03, 0.1, depth);
        let facets = noise(across * 7.0, away * 3.5 - self.seconds * 2.0) + ripple * 0.8;
        add(light, [1700.0, 800.0, 170.0], path * smoothstep(0.98 - 0.26 * path, 1.25, facets))
    }

    /// The near bank and its pines, in deep shade, over `behind`.
    fn bank(&self, behind: Rgb, x: f32, y: f32) -> Rgb {
        let covered = |distance: f32| smoothstep(self.pixel, -self.pixel, distance);
        let ground = -0.42 + 0.19 * smoothstep(0.25, 0.95, (x - 0.08).abs());
        let mut cover = 0.0;
        if y < ground + 0.04 {
            cover =
                covered(y - ground - 0.02 * noise(x * 14.0, 0.0) - 0.012 * noise(x * 260.0, 3.0));
        }
        for (trunk, tip) in PINES {
            let (out, down) = ((x - trunk).abs(), tip - y);
            if down > 0.0 && out < down * 0.3 + 0.01 {
                let tier =
                    ((down - out * 0.45) * 34.0 + noise(x * 40.0, y * 12.0) * 1.4).rem_euclid(1.0);
                let reach =
                    down.powf(0.85) * (0.07 + 0.09 * tier + 0.06 * noise(x * 300.0, y * 220.0));
                cover = covered(out - reach).max(cover);
            }
        }
        if cover == 0.0 {
            return behind;
        }
        let foliage = fractal_noise(x * 70.0, y * 95.0, 3).powi(3) * 6.0;
        mix(behind, add([0.03, 0.06, 0.07], [0.35, 0.8, 0.3], foliage), cover)
    }
}

fn mix(from: Rgb, to: Rgb, share: f32) -> Rgb {
    from_fn(|channel| from[channel] + (to[channel] - from[channel]) * share)
}

fn add(light: Rgb, more: Rgb, amount: f32) -> Rgb {
    from_fn(|channel| light[channel] + more[channel] * amount)
}

/// Goes smoothly from 0 at `from` to 1 at `to`.
fn smoothstep(from: f32, to: f32, at: f32) -> f32 {
    let share = ((at - from) / (to - from)).clamp(0.0, 1.0);
    share * share * (3.0 - 2.0 * share)
}

/// Smooth noise from 0 to 1, with features about 1 across.
fn noise(x: f32, y: f32) -> f32 {
    let below = |value: f32| (value as i32).saturating_sub(i32::from(value < 0.0));
    let (column, row) = (below(x), below(y));
    let corner = |right: i32, up: i32| {
        let seed = (column.wrapping_add(right) as u32).wrapping_mul(0x9E37_79B1)
            ^ (row.wrapping_add(up) as u32).wrapping_mul(0x85EB_CA77);
        ((seed ^ seed >> 15).wrapping_mul(0x2C1B_3C6D) >> 8) as f32 / (1 << 24) as f32
    };
    let (across, up) =
        (smoothstep(0.0, 1.0, x - column as f32), smoothstep(0.0, 1.0, y - row as f32));
    let [low, high] = [0, 1].map(|up| corner(0, up) + (corner(1, up) - corner(0, up)) * across);
    low + (high - low) * up
}

/// Noise with detail at this many `octaves`, and a mean of 0.5.
fn fractal_noise(mut x: f32, mut y: f32, octaves: usize) -> f32 {
    let (mut sum, mut weight) = (0.5, 0.5);
    for _ in 0..octaves {
        sum += weight * (noise(x, y) - 0.5);
        (x, y, weight) = (x * 2.1 + 5.3, y * 2.1 + 1.7, weight * 0.5);
    }
    sum
}
