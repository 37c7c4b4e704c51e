//! The options that ask for differences in place of derivatives.

use crate::ipopt::keywords::Keywords;
use crate::report::Failure;

/// Which derivatives come from differences, so that their callbacks give no values.
#[derive(Clone, Copy)]
pub(super) struct Approximations {
    pub(super) gradient: bool,
    pub(super) jacobian: bool,
}

impl Approximations {
    /// Reads the two options, which are then idle no more.
    pub(super) fn take(keywords: &mut Keywords) -> Result<Self, Failure> {
        let mut is_asked = |key: &str| match keywords.idle.remove(key).as_deref() {
            None | Some("exact") => Ok(false),
            Some("finite-difference-values") => Ok(true),
            Some(_) => Err(Failure::new(format!(
                "option `{key}` must be exact or finite-difference-values"
            ))),
        };
        Ok(Self {
            gradient: is_asked("gradient_approximation")?,
            jacobian: is_asked("jacobian_approximation")?,
        })
    }
}
