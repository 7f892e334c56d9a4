/// Why a problem or a setting was refused.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// There are no pixels, no unknowns, or an unknown without labels.
    #[error("the costs have shape {shape:?}; expected rows, columns and labels, none of them zero")]
    #[non_exhaustive]
    Shape {
        /// Rows, columns, and the number of labels of each unknown.
        shape: Vec<usize>,
    },
    /// An array does not cover the pixels of the costs.
    #[error("the costs are {}x{} but the {name} are {}x{}", expected.1, expected.0, found.1, found.0)]
    #[non_exhaustive]
    Size {
        /// What the array holds.
        name: &'static str,
        /// The rows and columns of the costs.
        expected: (usize, usize),
        /// Its own.
        found: (usize, usize),
    },
    /// A cost is NaN or -∞.
    #[error("the cost at row {row}, column {column}, label {label:?} is {cost}")]
    #[non_exhaustive]
    Cost {
        /// The pixel's row.
        row: usize,
        /// The pixel's column.
        column: usize,
        /// The label of each unknown.
        label: Vec<usize>,
        /// The cost.
        cost: f64,
    },
    /// Every label of a pixel has an infinite cost.
    #[error("every label is forbidden at row {row}, column {column}")]
    #[non_exhaustive]
    Forbidden {
        /// The pixel's row.
        row: usize,
        /// The pixel's column.
        column: usize,
    },
    /// An argument has a value that makes no sense.
    #[error("{name} is {value}, but must be {expected}")]
    #[non_exhaustive]
    Option {
        /// The argument.
        name: &'static str,
        /// Its value.
        value: String,
        /// What would do.
        expected: &'static str,
    },
    /// The problem would not fit in memory. Nothing was allocated for it.
    #[error(
        "the problem needs {:.1} GB of memory, but {:.1} GB are available; use fewer labels or pixels",
        needed / 1e9, available / 1e9
    )]
    #[non_exhaustive]
    Memory {
        /// The bytes it needs.
        needed: f64,
        /// The bytes that the system has left.
        available: f64,
    },
}

pub(crate) fn check_option(
    valid: bool,
    name: &'static str,
    value: impl std::fmt::Debug,
    expected: &'static str,
) -> Result<(), Error> {
    if valid { Ok(()) } else { Err(Error::Option { name, value: format!("{value:?}"), expected }) }
}
