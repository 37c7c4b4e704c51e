//! The `S` segments. Most suffixes are hints, such as bases, and are passed over.

use rustc_hash::FxHashMap;

use super::header::Header;
use super::source::Source;
use crate::formats::FileError;
use crate::sqp::ScaleFactors;

/// The bits of a suffix's kind that say what it belongs to.
const OWNER_BITS: i64 = 3;
/// The bit of a suffix's kind that makes its values real rather than whole.
pub(super) const REAL_BIT: i64 = 4;

const SCALING: &str = "scaling_factor";

/// What a suffix belongs to, with its number in a suffix's kind.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Owner {
    Variables = 0,
    Constraints = 1,
    Objectives = 2,
}

/// The scaling factors and sIPOPT's suffixes, each as the indices and values that were listed.
#[derive(Debug, Default)]
pub(crate) struct Suffixes(FxHashMap<(String, Owner), Vec<(usize, f64)>>);

impl Suffixes {
    /// An `S` segment, after its letter.
    pub(super) fn read(
        &mut self,
        source: &mut Source<'_>,
        header: &Header,
    ) -> Result<(), FileError> {
        let (kind, count) = (source.integer()?, source.count()?);
        let name = String::from_utf8_lossy(source.name()?);
        if matches!(&*name, "sosno" | "sos") && count > 0 {
            let error = source.error("special ordered sets are not supported");
            return Err(error.help("use a mixed-integer solver"));
        }
        let owners = [
            (Owner::Variables, header.variables),
            (Owner::Constraints, header.constraints),
            (Owner::Objectives, header.objectives),
        ];
        let is_kept = name == SCALING || name == "red_hessian" || name.starts_with("sens_");
        let owner = owners.get((kind & OWNER_BITS) as usize).filter(|_| is_kept);
        let mut entries = Vec::new();
        for _ in 0..count {
            source.end_record()?;
            let index = source.count()?;
            let value = match kind & REAL_BIT {
                0 => source.integer()? as f64,
                _ => source.real()?,
            };
            if owner.is_some_and(|&(_, size)| index < size) {
                entries.push((index, value));
            }
        }
        if let Some(&(owner, _)) = owner {
            self.0
                .entry((name.into(), owner))
                .or_default()
                .extend(entries);
        }
        source.end_record()
    }

    /// The entries of a suffix. One that is not listed is zero.
    pub(crate) fn get(&self, name: &str, owner: Owner) -> &[(usize, f64)] {
        self.0.get(&(name.into(), owner)).map_or(&[], Vec::as_slice)
    }

    /// The factor of the objective with this index. A negative one reverses its sense.
    pub(super) fn objective_factor(&self, objective: Option<usize>) -> Option<f64> {
        let mut entries = self.get(SCALING, Owner::Objectives).iter();
        let &(_, factor) = entries.rfind(|entry| Some(entry.0) == objective)?;
        factor.is_normal().then_some(factor)
    }

    /// All the factors. As for Ipopt, that of a variable or a constraint is none unless positive.
    pub(super) fn factors(&self, header: &Header, objective: Option<usize>) -> ScaleFactors {
        let of = |owner, size| {
            let entries = self.get(SCALING, owner);
            let mut factors = vec![1.0; if entries.is_empty() { 0 } else { size }];
            for &(index, factor) in entries {
                if factor > 0.0 && factor.is_normal() {
                    factors[index] = factor;
                }
            }
            factors
        };
        ScaleFactors {
            variables: of(Owner::Variables, header.variables),
            constraints: of(Owner::Constraints, header.constraints),
            objective: self.objective_factor(objective).map(f64::abs),
        }
    }
}
