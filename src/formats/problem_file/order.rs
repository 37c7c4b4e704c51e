//! The order in which sets, parameters and functions are defined: each after those that it uses.

/// An order of the items `0..uses.len()`, where `uses` lists what each needs first. Apart from
/// that it is theirs. A circle is cut anywhere, and shows when one of its items is defined.
///
/// A chain can be as long as the file, so a stack takes the place of recursion.
pub(super) fn dependencies_first(uses: &[Vec<usize>]) -> Vec<usize> {
    let (mut order, mut is_met) = (Vec::new(), vec![false; uses.len()]);
    for first in 0..uses.len() {
        if std::mem::replace(&mut is_met[first], true) {
            continue;
        }
        let mut path = vec![(first, uses[first].iter())];
        while let Some((item, rest)) = path.last_mut() {
            match rest.find(|&&next| !std::mem::replace(&mut is_met[next], true)) {
                Some(&next) => path.push((next, uses[next].iter())),
                None => {
                    order.push(*item);
                    path.pop();
                }
            }
        }
    }
    order
}
