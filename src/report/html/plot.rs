//! Axes and lines in SVG.

use std::fmt::Write;

use rustc_hash::FxHashSet;

use super::markup::escape;
use crate::report::number::{extent, rounded};

pub(super) type Point = (f64, f64);

const WIDTH: f64 = 480.0;
const LEFT: f64 = 64.0;
const RIGHT: f64 = WIDTH - 18.0;
const TOP: f64 = 10.0;
const BELOW: f64 = 40.0;

/// The height of a line plot.
pub(super) const LOW: f64 = 250.0;

/// A line of more points than this is thinned to its extremes in each of half as many stretches.
const MOST_POINTS: usize = 1000;

/// A line of at most this many points has each one marked.
const MOST_MARKS: usize = 60;

/// A range narrower than this, relative to its ends, is rounding noise and is drawn flat.
const FLAT: f64 = 1e-9;

/// The largest magnitude drawn, so that differences of coordinates cannot overflow.
const HUGE: f64 = 1e300;

/// What an axis measures.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Scale {
    Real,
    Whole,
    /// Coordinates are logarithms to base 10.
    Logarithmic,
}

#[derive(Clone, Copy)]
pub(super) struct Axis {
    pub(super) low: f64,
    pub(super) high: f64,
    scale: Scale,
}

impl Axis {
    /// An axis that covers the finite `values`, and beyond them `margin` times their range.
    pub(super) fn over(values: impl Iterator<Item = f64>, margin: f64, scale: Scale) -> Self {
        let (low, high) = extent(values.filter(|value| value.abs() < HUGE)).unwrap_or((0.0, 1.0));
        let size = low.abs().max(high.abs());
        let pad = match scale {
            Scale::Real if high - low > FLAT * size + 1.0 / HUGE => margin * (high - low),
            Scale::Real if size > 1.0 / HUGE => 0.5 * size,
            _ if high - low >= 1.0 => margin * (high - low),
            _ => 1.0,
        };
        Self {
            low: low - pad,
            high: high + pad,
            scale,
        }
    }

    /// The coordinate at `fraction` of the way along.
    pub(super) fn at(self, fraction: f64) -> f64 {
        self.low + fraction * (self.high - self.low)
    }

    fn fraction(self, value: f64) -> f64 {
        (value - self.low) / (self.high - self.low)
    }

    /// Up to six round coordinates, with their labels.
    fn ticks(self) -> impl Iterator<Item = (f64, String)> {
        let least = (self.high - self.low) / 6.0;
        let least = if self.scale == Scale::Real {
            least
        } else {
            least.max(1.0)
        };
        let power = 10f64.powf(least.log10().floor());
        let mut steps = [1.0, 2.0, 5.0].into_iter().map(|digit| digit * power);
        let step = steps.find(|&step| step >= least).unwrap_or(10.0 * power);
        let first = (self.low / step).ceil();
        let ticks = (0..7).map(move |count| (first + f64::from(count)) * step + 0.0);
        ticks
            .filter(move |&tick| tick <= self.high)
            .map(move |tick| match self.scale {
                Scale::Logarithmic => (tick, format!("1e{tick}")),
                _ => (tick, rounded(tick, 12)),
            })
    }
}

/// A drawing in the coordinates of two axes. Classes come from the page's style sheet.
pub(super) struct Plot {
    x: Axis,
    y: Axis,
    bottom: f64,
    body: String,
}

impl Plot {
    pub(super) fn new(x: Axis, y: Axis, height: f64) -> Self {
        Self {
            x,
            y,
            bottom: height - BELOW,
            body: String::new(),
        }
    }

    fn pixel(&self, (x, y): Point) -> Point {
        (
            LEFT + self.x.fraction(x) * (RIGHT - LEFT),
            self.bottom - self.y.fraction(y) * (self.bottom - TOP),
        )
    }

    /// Draws several runs of points as one shape.
    pub(super) fn shape<Run: AsRef<[Point]>>(
        &mut self,
        class: &str,
        runs: impl IntoIterator<Item = Run>,
    ) {
        let mut data = String::new();
        for run in runs {
            for (index, &point) in run.as_ref().iter().enumerate() {
                let (x, y) = self.pixel(point);
                let _ = write!(data, "{}{x:.1} {y:.1}", if index == 0 { 'M' } else { ' ' });
            }
        }
        let _ = write!(self.body, r#"<path class="{class}" d="{data}"/>"#);
    }

    pub(super) fn mark(&mut self, class: &str, point: Point, radius: f64) {
        if is_drawable(&point) {
            let (x, y) = self.pixel(point);
            let _ = write!(
                self.body,
                r#"<circle class="{class}" cx="{x:.1}" cy="{y:.1}" r="{radius}"/>"#
            );
        }
    }

    /// Marks each of `points`, but for those that an earlier mark covers.
    pub(super) fn scatter(&mut self, class: &str, points: &[Point]) {
        let radius = if points.len() <= MOST_MARKS { 3.0 } else { 1.8 };
        let mut covered = FxHashSet::default();
        for &point in points {
            let (x, y) = self.pixel(point);
            if points.len() <= MOST_POINTS
                || covered.insert(((x / radius) as i64, (y / radius) as i64))
            {
                self.mark(class, point, radius);
            }
        }
    }

    /// Draws a line that breaks where a point is not finite.
    pub(super) fn curve(&mut self, class: &str, points: &[Point]) {
        let points = thinned(points);
        self.shape(
            &format!("line {class}"),
            points.split(|point| !is_drawable(point)),
        );
    }

    /// As [`curve`](Self::curve), with a mark at each point if they are few.
    pub(super) fn line(&mut self, class: &str, points: &[Point]) {
        self.curve(class, points);
        let points = thinned(points);
        for run in points.split(|point| !is_drawable(point)) {
            if points.len() <= MOST_MARKS || run.len() == 1 {
                for &point in run {
                    self.mark(&format!("mark {class}"), point, 2.2);
                }
            }
        }
    }

    /// The finished `<svg>`.
    pub(super) fn finish(self, x_label: &str) -> String {
        let (bottom, height) = (self.bottom, self.bottom + BELOW);
        let mut svg = format!(r#"<svg role="img" viewBox="0 0 {WIDTH} {height}">"#);
        for (tick, label) in self.x.ticks() {
            let (x, y) = (self.pixel((tick, 0.0)).0, bottom + 16.0);
            let _ = write!(svg, r#"<path class="grid" d="M{x:.1} {TOP}V{bottom}"/>"#);
            let _ = write!(svg, r#"<text x="{x:.1}" y="{y}">{label}</text>"#);
        }
        for (tick, label) in self.y.ticks() {
            let (x, y) = (LEFT - 6.0, self.pixel((0.0, tick)).1);
            let _ = write!(svg, r#"<path class="grid" d="M{LEFT} {y:.1}H{RIGHT}"/>"#);
            let _ = write!(
                svg,
                r#"<text class="side" x="{x}" y="{y:.1}">{label}</text>"#
            );
        }
        let (x, y) = ((LEFT + RIGHT) / 2.0, height - 6.0);
        let frame = format!(r#"<path class="frame" d="M{LEFT} {TOP}H{RIGHT}V{bottom}H{LEFT}Z"/>"#);
        format!(
            r#"{svg}{}{frame}<text x="{x}" y="{y}">{}</text></svg>"#,
            self.body,
            escape(x_label)
        )
    }
}

fn is_drawable(point: &Point) -> bool {
    point.0.abs() < HUGE && point.1.abs() < HUGE
}

/// Keeps the lowest and the highest point of each stretch, so that no spike is lost.
fn thinned(points: &[Point]) -> Vec<Point> {
    if points.len() <= MOST_POINTS {
        return points.to_vec();
    }
    let extremes = points
        .chunks(points.len().div_ceil(MOST_POINTS / 2))
        .flat_map(|stretch| {
            let by_height = |&a: &usize, &b: &usize| stretch[a].1.total_cmp(&stretch[b].1);
            let drawable = (0..stretch.len()).filter(|&index| is_drawable(&stretch[index]));
            let lowest = drawable.clone().min_by(by_height).unwrap_or(0);
            let highest = drawable.max_by(by_height).unwrap_or(0);
            [stretch[lowest.min(highest)], stretch[lowest.max(highest)]]
        });
    let (first, last) = (points[0], points[points.len() - 1]);
    [first].into_iter().chain(extremes).chain([last]).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn thinning_keeps_a_spike() {
        let mut points: Vec<_> = (0..100_000).map(|index| (f64::from(index), 0.0)).collect();
        points[54_321].1 = -7.0;
        let kept = thinned(&points);
        assert!(kept.len() <= MOST_POINTS + 2 && kept.contains(&(54_321.0, -7.0)));
    }

    #[test]
    fn any_data_gives_an_axis_with_ticks() {
        let awkward: [&[f64]; 6] = [
            &[],
            &[0.0],
            &[f64::NAN, 3.0],
            &[1.0, 1.0 + 1e-15],
            &[0.0, 5e-324],
            &[-1e308, 1e308],
        ];
        for values in awkward {
            let axis = Axis::over(values.iter().copied(), 0.05, Scale::Real);
            let ticks: Vec<_> = axis.ticks().map(|tick| axis.fraction(tick.0)).collect();
            assert!(ticks.len() >= 2, "{values:?}");
            assert!(
                ticks.iter().all(|tick| (-1e-9..1.0 + 1e-9).contains(tick)),
                "{values:?}"
            );
        }
    }
}
