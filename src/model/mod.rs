//! Expressions, their derivatives and their sparsity.
