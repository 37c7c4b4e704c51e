//! Line plots: of a fit, of the solve's progress, and the map of two variables.

use std::io::{self, Write};

use super::contour;
use super::markup::write_figure;
use super::plot::{Axis, LOW, Plot, Point, Scale};
use crate::formats::Overlay;
use crate::report::outcome::Outcome;

/// The number of colours in the style sheet.
const COLOURS: usize = 6;

/// Errors below this are rounding, and are drawn at this height.
const LEAST_ERROR: f64 = 1e-16;

pub(super) fn write_map(page: &mut dyn Write, outcome: &Outcome<'_>) -> io::Result<()> {
    let name = |index| {
        outcome
            .outline()
            .variable_names
            .get(index)
            .unwrap_or_default()
    };
    let Some(svg) = contour::map(outcome, name(0)) else {
        return Ok(());
    };
    let mut legend = vec![("contour", "objective"), ("path", "iterates")];
    let constraints = &outcome.outline().constraints;
    if constraints.iter().any(|bounds| bounds.0 == bounds.1) {
        legend.extend([
            ("equality", "equalities hold"),
            ("feasible", "inequalities hold"),
        ]);
    } else {
        legend.push(("feasible", "feasible"));
    }
    write_figure(
        page,
        "map",
        &format!("{} against {}", name(1), name(0)),
        legend,
        &svg,
    )
}

/// Draws the model at `x` over its data, and the residuals beside it.
pub(super) fn write_fit(page: &mut dyn Write, fit: &Overlay, x: &[f64]) -> io::Result<()> {
    let values = fit.model.values(x);
    let (at_data, on_grid) = values.split_at(fit.data.len());
    let pairs = || fit.data.iter().zip(at_data);
    let mut curve: Vec<Point> = pairs().map(|(datum, &model)| (datum.0, model)).collect();
    curve.extend(fit.grid.iter().copied().zip(on_grid.iter().copied()));
    curve.sort_by(|a, b| a.0.total_cmp(&b.0));
    let residuals: Vec<Point> = pairs()
        .map(|(datum, model)| (datum.0, datum.1 - model))
        .collect();
    let across = Axis::over(fit.data.iter().map(|datum| datum.0), 0.04, Scale::Real);

    let heights = fit.data.iter().chain(&curve).map(|point| point.1);
    let mut plot = Plot::new(across, Axis::over(heights, 0.06, Scale::Real), LOW);
    plot.scatter("datum", &fit.data);
    if fit.grid.is_empty() {
        plot.scatter("mark c0", &curve);
    } else {
        plot.curve("c0", &curve);
    }
    let title = format!("{} against {}", fit.y_name, fit.x_name);
    write_figure(
        page,
        "fit",
        &title,
        [("datum", "data"), ("c0", "fit")],
        &plot.finish(&fit.x_name),
    )?;

    let heights = residuals.iter().flat_map(|point| [point.1, -point.1]);
    let mut plot = Plot::new(across, Axis::over(heights, 0.1, Scale::Real), LOW);
    plot.curve("c0", &[(across.low, 0.0), (across.high, 0.0)]);
    plot.scatter("datum", &residuals);
    write_figure(
        page,
        "fit",
        "Residuals",
        [("datum", "data − fit")],
        &plot.finish(&fit.x_name),
    )
}

pub(super) fn write_convergence(page: &mut dyn Write, outcome: &Outcome<'_>) -> io::Result<()> {
    let history = &outcome.history;
    if history.objective.is_empty() {
        return Ok(());
    }
    let objective = [(String::new(), history.objective.clone())];
    write_lines(page, "Objective", "iteration", Scale::Real, &objective)?;
    let logarithm =
        |&(number, value): &Point| (number, value.clamp(LEAST_ERROR, f64::INFINITY).log10());
    let mut errors = vec![
        ("KKT error", &history.kkt_error),
        ("radius", &history.radius),
    ];
    if history.violation.iter().any(|point| point.1 > 0.0) {
        errors.push(("violation", &history.violation));
    }
    let line = |(label, points): (&str, &Vec<Point>)| {
        (label.into(), points.iter().map(logarithm).collect())
    };
    let errors: Vec<_> = errors.into_iter().map(line).collect();
    write_lines(
        page,
        "Convergence",
        "iteration",
        Scale::Logarithmic,
        &errors,
    )
}

/// Writes a figure of labelled lines.
pub(super) fn write_lines(
    page: &mut dyn Write,
    title: &str,
    x_label: &str,
    scale: Scale,
    lines: &[(String, Vec<Point>)],
) -> io::Result<()> {
    let points = || lines.iter().flat_map(|line| &line.1);
    let across = Axis::over(points().map(|point| point.0), 0.02, Scale::Whole);
    let up = Axis::over(points().map(|point| point.1), 0.06, scale);
    let mut plot = Plot::new(across, up, LOW);
    let classes: Vec<_> = (0..lines.len())
        .map(|index| format!("c{}", index % COLOURS))
        .collect();
    for (class, (_, points)) in classes.iter().zip(lines) {
        plot.line(class, points);
    }
    let legend = classes
        .iter()
        .zip(lines)
        .map(|(class, line)| (&**class, &*line.0));
    let legend = legend.filter(|_| (2..=COLOURS).contains(&lines.len()));
    write_figure(page, "lines", title, legend, &plot.finish(x_label))
}
