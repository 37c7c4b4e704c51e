//! What the formulas tell of each constraint, for the presolve.

use super::Model;

#[derive(Clone, Copy)]
pub(crate) struct RowForm {
    pub(crate) is_linear: bool,
    /// The number of variables in it.
    pub(crate) length: usize,
    /// An earlier row with the same formula, and the factor on that.
    pub(crate) repeats: Option<(usize, f64)>,
}

impl Model {
    pub(crate) fn row_forms(&self) -> Vec<RowForm> {
        let tape = &self.code.tape;
        let (is_curved, mut first) = (tape.curved_slots(), vec![u32::MAX; tape.slot_count()]);
        let forms = tape.formulas[1..].iter().enumerate().map(|(row, formula)| {
            let first = &mut first[formula.id as usize];
            *first = (*first).min(row as u32);
            let (earlier, factor) = (*first as usize, tape.formulas[1 + *first as usize].factor);
            RowForm {
                is_linear: !is_curved[formula.id as usize],
                length: self.code.first_order.jacobian.row(row).len(),
                repeats: (earlier < row).then_some((earlier, formula.factor / factor)),
            }
        });
        forms.collect()
    }
}
