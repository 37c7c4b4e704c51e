//! The active-set method: trust-region SQP with Byrd and Omojokun's composite step.
//!
//! ```text
//! minimize gᵀd + ½dᵀHd   subject to   l ≤ (x + d, c + Jd) ≤ u,   ‖D⁻¹d‖ ≤ Δ
//! ```
//!
//! The rows are relaxed as far as the normal step needs, and `qp` solves the program by one eTRS
//! for each working set. Steps are judged by the merit function `f + ν‖v‖₂`, where `v` holds the
//! scaled violations. Each module uses only those listed after it.

mod curvature;
mod events;
mod flat;

mod chord;
mod noise;

mod method;

mod trial;

mod prediction;

mod multipliers;

mod model;

mod merit;
mod noise_watch;
mod scaled_program;
mod stall;
mod strict_bounds;

pub(crate) mod radius;

pub(crate) use method::ActiveSet;
pub(crate) use noise::are_rows_lost_in_noise;
