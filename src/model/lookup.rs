//! Functions that are given by a table: broken lines and cubic splines.

/// Why numbers do not make a table.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
pub(crate) enum TableError {
    #[error("the table has {0} points but {1} values")]
    Lengths(usize, usize),
    #[error("the table has {0} breakpoints, so it needs one slope more, but it has {1}")]
    Slopes(usize, usize),
    #[error("a table needs at least two points")]
    TooShort,
    #[error("the table holds a number or a slope that is not finite")]
    NotFinite,
    #[error("the table's points must all rise or all fall, but {1} follows {0}")]
    Order(f64, f64),
}

/// A polynomial in `x - origin`, with the constant first.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Cubic {
    pub(super) origin: f64,
    pub(super) coefficients: [f64; 4],
}

impl Cubic {
    fn line(origin: f64, value: f64, slope: f64) -> Self {
        Self {
            origin,
            coefficients: [value, slope, 0.0, 0.0],
        }
    }

    pub(super) fn slope(self) -> f64 {
        self.coefficients[1]
    }

    pub(super) fn value(self, x: f64) -> f64 {
        let ([a, b, c, d], t) = (self.coefficients, x - self.origin);
        a + t * (b + t * (c + t * d))
    }

    pub(super) fn derivatives(self, x: f64) -> [f64; 2] {
        let ([_, b, c, d], t) = (self.coefficients, x - self.origin);
        [b + t * (2.0 * c + 3.0 * t * d), 2.0 * c + 6.0 * t * d]
    }
}

/// A continuous function with one polynomial before, between and after its rising knots.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Lookup {
    pub(super) knots: Vec<f64>,
    pub(super) pieces: Vec<Cubic>,
    /// Whether it is a spline. Otherwise its pieces are straight, and each knot is a kink.
    pub(super) is_smooth: bool,
}

impl Lookup {
    /// The broken line through the points, which is flat beyond them.
    pub(crate) fn linear(xs: &[f64], ys: &[f64]) -> Result<Self, TableError> {
        let (xs, ys) = rising(xs, ys)?;
        let slopes = secants(&xs, &ys).into_iter().chain([0.0]);
        let mut pieces = vec![Cubic::line(xs[0], ys[0], 0.0)];
        pieces.extend((0..).zip(slopes).map(|(i, s)| Cubic::line(xs[i], ys[i], s)));
        Self::broken_line(&xs, &pieces)
    }

    /// The broken line through the origin with the given slopes around its `breakpoints`.
    pub(super) fn sloped(breakpoints: &[f64], slopes: &[f64]) -> Result<Self, TableError> {
        if slopes.len() != breakpoints.len() + 1 {
            return Err(TableError::Slopes(breakpoints.len(), slopes.len()));
        }
        if let Some(pair) = breakpoints.windows(2).find(|pair| pair[0] > pair[1]) {
            return Err(TableError::Order(pair[0], pair[1]));
        }
        let middle = breakpoints.partition_point(|&knot| knot <= 0.0);
        let mut pieces = vec![Cubic::line(0.0, 0.0, slopes[middle]); slopes.len()];
        for index in middle + 1..slopes.len() {
            let knot = breakpoints[index - 1];
            pieces[index] = Cubic::line(knot, pieces[index - 1].value(knot), slopes[index]);
        }
        for index in (0..middle).rev() {
            let knot = breakpoints[index];
            pieces[index] = Cubic::line(knot, pieces[index + 1].value(knot), slopes[index]);
        }
        Self::broken_line(breakpoints, &pieces)
    }

    /// The natural cubic spline through the points, which goes straight on beyond them.
    pub(crate) fn spline(xs: &[f64], ys: &[f64]) -> Result<Self, TableError> {
        let (xs, ys) = rising(xs, ys)?;
        let (secants, last) = (secants(&xs, &ys), xs.len() - 1);
        let width = |index: usize| xs[index + 1] - xs[index];

        // Half the second derivative at each knot. The system is tridiagonal and diagonally
        // dominant, so elimination needs no pivots.
        let (mut halves, mut ratios) = (vec![0.0; xs.len()], vec![0.0; xs.len()]);
        for i in 1..last {
            let pivot = 2.0 * (width(i - 1) + width(i)) - width(i - 1) * ratios[i - 1];
            ratios[i] = width(i) / pivot;
            halves[i] =
                (3.0 * (secants[i] - secants[i - 1]) - width(i - 1) * halves[i - 1]) / pivot;
        }
        for i in (1..last).rev() {
            halves[i] -= ratios[i] * halves[i + 1];
        }

        let between = |i: usize| Cubic {
            origin: xs[i],
            coefficients: [
                ys[i],
                secants[i] - width(i) * (2.0 * halves[i] + halves[i + 1]) / 3.0,
                halves[i],
                (halves[i + 1] - halves[i]) / (3.0 * width(i)),
            ],
        };
        let [last_slope, _] = between(last - 1).derivatives(xs[last]);
        let mut pieces = vec![Cubic::line(xs[0], ys[0], between(0).slope())];
        pieces.extend((0..last).map(between));
        pieces.push(Cubic::line(xs[last], ys[last], last_slope));
        check_finite(pieces.iter().flat_map(|piece| &piece.coefficients))?;
        Ok(Self {
            knots: xs,
            pieces,
            is_smooth: true,
        })
    }

    /// Keeps only the knots at which the slope changes.
    fn broken_line(knots: &[f64], pieces: &[Cubic]) -> Result<Self, TableError> {
        check_finite(knots)?;
        check_finite(pieces.iter().flat_map(|piece| &piece.coefficients))?;
        let mut line = Self {
            knots: Vec::new(),
            pieces: vec![pieces[0]],
            is_smooth: false,
        };
        for (index, (&knot, &piece)) in knots.iter().zip(&pieces[1..]).enumerate() {
            let is_empty = knots.get(index + 1) == Some(&knot);
            if !is_empty && piece.slope() != line.pieces[line.knots.len()].slope() {
                line.knots.push(knot);
                line.pieces.push(piece);
            }
        }
        Ok(line)
    }

    /// At a knot, the piece that begins there.
    pub(super) fn piece(&self, x: f64) -> Cubic {
        self.pieces[self.knots.partition_point(|&knot| knot <= x)]
    }

    /// The function's name in a formula.
    pub(crate) fn value(&self, x: f64) -> f64 {
        self.piece(x).value(x)
    }

    pub(super) fn name(&self) -> &'static str {
        if self.is_smooth { "spline" } else { "interp" }
    }
}

fn check_finite<'a>(numbers: impl IntoIterator<Item = &'a f64>) -> Result<(), TableError> {
    match numbers.into_iter().all(|number| number.is_finite()) {
        true => Ok(()),
        false => Err(TableError::NotFinite),
    }
}

/// The points in rising order.
fn rising(xs: &[f64], ys: &[f64]) -> Result<(Vec<f64>, Vec<f64>), TableError> {
    if xs.len() != ys.len() {
        return Err(TableError::Lengths(xs.len(), ys.len()));
    }
    if xs.len() < 2 {
        return Err(TableError::TooShort);
    }
    check_finite(xs.iter().chain(ys))?;
    let falls = xs[1] < xs[0];
    let is_out_of_order = |pair: &&[f64]| pair[0] == pair[1] || (pair[1] < pair[0]) != falls;
    if let Some(pair) = xs.windows(2).find(is_out_of_order) {
        return Err(TableError::Order(pair[0], pair[1]));
    }
    let (mut xs, mut ys) = (xs.to_vec(), ys.to_vec());
    if falls {
        xs.reverse();
        ys.reverse();
    }
    Ok((xs, ys))
}

fn secants(xs: &[f64], ys: &[f64]) -> Vec<f64> {
    let secant = |(x, y): (&[f64], &[f64])| (y[1] - y[0]) / (x[1] - x[0]);
    xs.windows(2).zip(ys.windows(2)).map(secant).collect()
}
