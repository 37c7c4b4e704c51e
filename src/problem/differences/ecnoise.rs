//! The noise in a function, from its values at equal distances on a line (Moré and Wild's ECnoise,
//! 2011).
//!
//! The `k`-th differences of a smooth function vanish as `k` grows. Those of noise with the
//! deviation `σ` have the mean square `σ²·(2k)!/(k!)²`.

/// The values that one estimate takes.
pub(crate) const POINTS: usize = 7;

/// Estimates from three successive orders agree within this factor.
const AGREEMENT: f64 = 4.0;

/// Second differences stray both ways from their median, the lesser by this share of the greater.
/// Those of a kink stray one way.
const BOTH_WAYS: f64 = 0.15;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Noise {
    /// The deviation.
    Found(f64),
    /// The values are smooth, or have a kink. Any noise is below this.
    Below(f64),
}

pub(crate) fn estimate(values: [f64; POINTS]) -> Noise {
    let (mut table, mut factor) = (values.to_vec(), 1.0);
    let (mut levels, mut is_scattered) = (Vec::new(), false);
    for order in 1..POINTS {
        table = table.windows(2).map(|pair| pair[1] - pair[0]).collect();
        factor *= 0.5 * order as f64 / (2 * order - 1) as f64;
        let square = table.iter().map(|it| it * it).sum::<f64>() / table.len() as f64;
        let has_both_signs = table.iter().any(|&it| it > 0.0) && table.iter().any(|&it| it < 0.0);
        levels.push(((factor * square).sqrt(), has_both_signs));
        if order == 2 {
            let mut sorted = table.clone();
            sorted.sort_by(f64::total_cmp);
            let middle = sorted[sorted.len() / 2];
            let (below, above) = (middle - sorted[0], sorted[sorted.len() - 1] - middle);
            is_scattered = below.min(above) > BOTH_WAYS * below.max(above);
        }
    }
    let level = levels[1..].windows(3).find(|three| {
        let sizes = three.iter().map(|level| level.0);
        let least = sizes.clone().fold(f64::INFINITY, f64::min);
        three[0].1 && sizes.fold(0.0, f64::max) <= AGREEMENT * least
    });
    match level {
        Some(three) if is_scattered => Noise::Found(three[1].0),
        _ => Noise::Below(levels[POINTS - 3].0),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn of(function: impl Fn(f64) -> f64) -> Noise {
        estimate(std::array::from_fn(|at| function(at as f64 / 6.0)))
    }

    #[test]
    fn scatter_and_jumps_are_noise() {
        let scatter = of(|t| t * t + 1e-3 * (1e4 * t * t).sin());
        assert!(matches!(scatter, Noise::Found(2e-4..2e-3)), "{scatter:?}");
        let jump = of(|t| t.exp() + f64::from(t > 0.4));
        assert!(matches!(jump, Noise::Found(0.1..1.0)), "{jump:?}");
    }

    #[test]
    fn curves_walls_and_kinks_are_not() {
        let shapes: [fn(f64) -> f64; 4] = [
            |t| (2.0 * t).sin(),
            |t| (40.0 * t).exp(),
            |t| (t - 0.45).abs(),
            |t| (t - 0.5).abs() + t * t,
        ];
        for shape in shapes {
            assert!(matches!(of(shape), Noise::Below(_)), "{:?}", of(shape));
        }
    }
}
