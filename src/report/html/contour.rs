//! The map of a problem in two variables: contours, the feasible region and the iterates.

use super::plot::{Axis, Plot, Point, Scale};
use crate::formats::FileProblem;
use crate::problem::Problem;
use crate::report::number::extent;
use crate::report::outcome::Outcome;

/// The height of two line plots, beside which the map stands.
const HEIGHT: f64 = 535.0;

/// The cells along each side of the grid, each about four pixels wide.
const CELLS: usize = 96;

/// The contour lines, placed so that the bands between them have equal areas.
const LEVELS: usize = 14;

/// The most equalities drawn. Two already pin down a point.
const EQUALITIES: usize = 8;

/// The room around the iterates, relative to their range.
const MARGIN: f64 = 0.45;

/// The least half-width of the view, relative to the solution's size or to the room it has.
const LEAST_VIEW: f64 = 0.6;

/// What is known at one node of the grid. Where the problem is undefined, all of it is NaN.
struct Node {
    point: Point,
    objective: f64,
    /// The greatest excess of an inequality over its bound: negative inside the feasible region.
    excess: f64,
    /// The residuals of the equalities that are drawn.
    residuals: Vec<f64>,
}

/// The map as an `<svg>`, if the problem has two variables and both are free to move.
pub(super) fn map(outcome: &Outcome<'_>, x_label: &str) -> Option<String> {
    let ([first, second], &[x, y]) = (&outcome.outline().variables[..], &outcome.solution.x[..])
    else {
        return None;
    };
    let paths = &outcome.history.paths;
    let points = || paths.iter().flatten();
    let view = |variable: &crate::problem::Variable, end: f64, visited: Vec<f64>| {
        let reach = LEAST_VIEW * end.abs().max(1.0).min(variable.upper - variable.lower);
        let mut axis = Axis::over(visited.into_iter().chain([end]), MARGIN, Scale::Real);
        axis.low = axis.low.min(end - reach).max(variable.lower);
        axis.high = axis.high.max(end + reach).min(variable.upper);
        (axis.low < axis.high && (axis.high - axis.low).is_finite()).then_some(axis)
    };
    let across = view(first, x, points().map(|point| point.0).collect())?;
    let up = view(second, y, points().map(|point| point.1).collect())?;
    let nodes = sample(&mut outcome.problem.clone(), across, up);

    let mut plot = Plot::new(across, up, HEIGHT);
    plot.shape("feasible", region(&nodes));
    let mut heights: Vec<_> = nodes.iter().map(|node| node.objective).collect();
    heights.retain(|height| height.is_finite());
    heights.sort_by(f64::total_cmp);
    for band in 0..LEVELS {
        if let Some(level) = heights.get((2 * band + 1) * heights.len() / (2 * LEVELS)) {
            plot.shape("contour", zero_lines(&nodes, |node| node.objective - level));
        }
    }
    plot.shape("boundary", zero_lines(&nodes, |node| node.excess));
    for index in 0..nodes[0].residuals.len() {
        plot.shape("equality", zero_lines(&nodes, |node| node.residuals[index]));
    }
    plot.shape("line path", paths);
    for (index, &point) in paths.iter().flat_map(|path| path.iter().enumerate()) {
        match index {
            0 => plot.mark("start", point, 4.5),
            _ => plot.mark("mark path", point, 2.2),
        }
    }
    plot.mark("end", (x, y), 5.0);
    Some(plot.finish(x_label))
}

/// Evaluates the problem on the grid, row by row, and never outside the bounds.
fn sample(problem: &mut FileProblem, across: Axis, up: Axis) -> Vec<Node> {
    let bounds = problem.model().outline().constraints.clone();
    let (mut equalities, inequalities): (Vec<_>, Vec<_>) =
        (0..bounds.len()).partition(|&row| bounds[row].0 == bounds[row].1);
    equalities.truncate(EQUALITIES);
    let mut values = vec![0.0; bounds.len()];
    let along = |axis: Axis, step: usize| axis.at(step as f64 / CELLS as f64).min(axis.high);
    let node = |index: usize| {
        let point = (
            along(across, index % (CELLS + 1)),
            along(up, index / (CELLS + 1)),
        );
        values.fill(0.0);
        let objective = problem.values(&[point.0, point.1], &mut values);
        if objective.is_err() {
            values.fill(f64::NAN);
        }
        let excess = |&row: &usize| (bounds[row].0 - values[row]).max(values[row] - bounds[row].1);
        let excess = extent(inequalities.iter().map(excess)).map_or(-1.0, |extent| extent.1);
        Node {
            point,
            excess: if objective.is_ok() {
                excess.max(f64::MIN)
            } else {
                f64::NAN
            },
            objective: objective.unwrap_or(f64::NAN),
            residuals: equalities
                .iter()
                .map(|&row| values[row] - bounds[row].0)
                .collect(),
        }
    };
    (0..(CELLS + 1) * (CELLS + 1)).map(node).collect()
}

/// Each cell's corners, anticlockwise from the lower left.
fn cells(nodes: &[Node]) -> impl Iterator<Item = [&Node; 4]> {
    (0..CELLS * CELLS).map(|cell| {
        let corner = cell + cell / CELLS;
        [0, 1, CELLS + 2, CELLS + 1].map(|offset| &nodes[corner + offset])
    })
}

/// Where `field` changes sign along an edge, by linear interpolation.
fn crossing(from: &Node, to: &Node, field: impl Fn(&Node) -> f64) -> Option<Point> {
    let (before, after) = (field(from), field(to));
    let share = before / (before - after);
    let between = |from: f64, to: f64| from + share * (to - from);
    let point = (
        between(from.point.0, to.point.0),
        between(from.point.1, to.point.1),
    );
    ((before <= 0.0) != (after <= 0.0) && share.is_finite()).then_some(point)
}

/// The segments on which `field` is zero, by marching squares.
fn zero_lines(nodes: &[Node], field: impl Fn(&Node) -> f64) -> Vec<[Point; 2]> {
    let mut segments = Vec::new();
    for corners in cells(nodes) {
        let on_edge = |edge: usize| crossing(corners[edge], corners[(edge + 1) % 4], &field);
        let mut crossings = (0..4).filter_map(on_edge);
        while let (Some(from), Some(to)) = (crossings.next(), crossings.next()) {
            segments.push([from, to]);
        }
    }
    segments
}

/// Polygons that cover the points where every inequality holds.
fn region(nodes: &[Node]) -> Vec<Vec<Point>> {
    let mut polygons: Vec<Vec<Point>> = Vec::new();
    let mut follows_whole_cell = false;
    for (cell, corners) in cells(nodes).enumerate() {
        let is_whole = corners.iter().all(|corner| corner.excess <= 0.0);
        match polygons.last_mut() {
            // Whole cells side by side make one rectangle.
            Some(last) if is_whole && follows_whole_cell && cell % CELLS > 0 => {
                (last[1], last[2]) = (corners[1].point, corners[2].point);
            }
            _ => {
                let edge = |edge: usize| {
                    let (from, to) = (corners[edge], corners[(edge + 1) % 4]);
                    let corner = (from.excess <= 0.0).then_some(from.point);
                    corner
                        .into_iter()
                        .chain(crossing(from, to, |node| node.excess))
                };
                let polygon: Vec<_> = (0..4).flat_map(edge).collect();
                polygons.extend((polygon.len() >= 3).then_some(polygon));
            }
        }
        follows_whole_cell = is_whole;
    }
    polygons
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::ProblemFile;

    #[test]
    fn a_disc_has_its_area_and_its_circumference() {
        let text = "variables: [x, y]\nconstraints: [x^2 + y^2 <= 1]";
        let mut problem = ProblemFile::parse(text).unwrap().build().unwrap();
        let axis = Axis::over([-1.5, 1.4].into_iter(), 0.0, Scale::Real);
        let nodes = sample(&mut problem, axis, axis);

        let shoelace = |polygon: &Vec<Point>| {
            let edges = polygon.iter().zip(polygon.iter().cycle().skip(1));
            edges
                .map(|(a, b)| (a.0 * b.1 - a.1 * b.0) / 2.0)
                .sum::<f64>()
        };
        let area: f64 = region(&nodes).iter().map(shoelace).sum();
        let segments = zero_lines(&nodes, |node| node.excess);
        let length: f64 = segments
            .iter()
            .map(|[a, b]| (a.0 - b.0).hypot(a.1 - b.1))
            .sum();
        assert!((area - std::f64::consts::PI).abs() < 0.01, "{area}");
        assert!((length - std::f64::consts::TAU).abs() < 0.01, "{length}");
    }
}
