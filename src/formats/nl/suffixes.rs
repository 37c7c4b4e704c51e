//! The `S` segments. Suffixes are hints, such as bases, except for scales and ordered sets.

use super::header::Header;
use super::source::Source;
use crate::formats::FileError;
use crate::sqp::ScaleFactors;

/// The bits of a suffix's kind that say what it belongs to: variables, constraints, objectives or
/// the problem.
const OWNER_BITS: i64 = 3;
/// The bit of a suffix's kind that makes its values real rather than whole.
const REAL_BIT: i64 = 4;

/// The scaling factors of the variables, the constraints and the objectives.
#[derive(Default)]
pub(super) struct Suffixes([Vec<f64>; 3]);

impl Suffixes {
    /// An `S` segment, after its letter.
    pub(super) fn read(
        &mut self,
        source: &mut Source<'_>,
        header: &Header,
    ) -> Result<(), FileError> {
        let (kind, count) = (source.integer()?, source.count()?);
        let name = source.name()?;
        if matches!(name, b"sosno" | b"sos") && count > 0 {
            let error = source.error("special ordered sets are not supported");
            return Err(error.help("use a mixed-integer solver"));
        }
        let owner = (kind & OWNER_BITS) as usize;
        let mut factors = self.0.get_mut(owner).filter(|_| name == b"scaling_factor");
        if let Some(factors) = &mut factors {
            let sizes = [header.variables, header.constraints, header.objectives];
            factors.resize(sizes[owner], 1.0);
        }
        for _ in 0..count {
            source.end_record()?;
            let index = source.count()?;
            let value = match kind & REAL_BIT {
                0 => source.integer()? as f64,
                _ => source.real()?,
            };
            // As for Ipopt, a factor that is not positive is none.
            let factor = factors.as_mut().and_then(|factors| factors.get_mut(index));
            if let Some(factor) = factor.filter(|_| value > 0.0 && value.is_normal()) {
                *factor = value;
            }
        }
        source.end_record()
    }

    /// The factors, with that of the objective whose index is `objective`.
    pub(super) fn into_factors(self, objective: Option<usize>) -> ScaleFactors {
        let [variables, constraints, objectives] = self.0;
        ScaleFactors {
            variables,
            constraints,
            objective: objective.and_then(|index| objectives.get(index).copied()),
        }
    }
}
