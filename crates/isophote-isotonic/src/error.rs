/// Why a regression was refused.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Two inputs disagree about a length.
    #[error("expected {expected} {what}, found {found}")]
    #[non_exhaustive]
    Length {
        /// The input of the wrong length.
        what: &'static str,
        /// The length that the other inputs imply.
        expected: usize,
        /// Its length.
        found: usize,
    },
    /// A value is NaN or infinite.
    #[error("value {index} is {value}; values must be finite")]
    #[non_exhaustive]
    Value {
        /// Its position.
        index: usize,
        /// The value.
        value: f64,
    },
    /// A weight is negative, NaN or infinite.
    #[error("weight {index} is {weight}; weights must be finite and not negative")]
    #[non_exhaustive]
    Weight {
        /// Its position.
        index: usize,
        /// The weight.
        weight: f64,
    },
    /// No value has a positive weight.
    #[error("there are no values, or every weight is zero, so there is nothing to fit")]
    NoWeight,
    /// One of several rows has no positive weight.
    #[error("every weight in row {row} is zero, so there is nothing to fit")]
    #[non_exhaustive]
    RowWithoutWeight {
        /// Its position.
        row: usize,
    },
    /// A point's coordinate is NaN, or infinite in a point that is to be fitted.
    #[error("predictor {feature} of point {point} is {value}; predictors must be finite")]
    #[non_exhaustive]
    Predictor {
        /// The point's position.
        point: usize,
        /// Which of its coordinates.
        feature: usize,
        /// The coordinate.
        value: f64,
    },
    /// The order among points with three or more predictors would not fit in memory.
    #[error(
        "the order among the points needs at least {:.2} GB, but {:.2} GB are available; use fewer points or predictors",
        needed / 1e9, available / 1e9
    )]
    #[non_exhaustive]
    Memory {
        /// The bytes that it needed when it was given up.
        needed: f64,
        /// The bytes that the system has left.
        available: f64,
    },
    /// The weights are too far apart for the iterative methods of `Differences`.
    #[error(
        "the weights range from {least:e} to {most:e}; bounded differences allow a ratio of 1e100"
    )]
    #[non_exhaustive]
    WeightRange {
        /// The least positive weight.
        least: f64,
        /// The largest weight.
        most: f64,
    },
    /// An edge names a node that does not exist.
    #[error("edge {edge} names node {node}, which is out of range for {nodes} nodes")]
    #[non_exhaustive]
    NodeOutOfRange {
        /// The position of the edge.
        edge: usize,
        /// The node it names.
        node: usize,
        /// The number of nodes.
        nodes: usize,
    },
    /// Following the edges leads back to a node.
    #[error("the graph has a cycle through node {node}")]
    #[non_exhaustive]
    Cycle {
        /// A node on the cycle.
        node: usize,
    },
    /// The graph has a loop when the directions of its edges are ignored.
    #[error("the graph is not a forest: it has a loop if directions are ignored; use `dag`")]
    NotAForest,
    /// No difference lies within an edge's bounds, or one is NaN or beyond 1e140.
    #[error(
        "edge {edge} has the bounds {lower} to {upper}, which are infeasible or not usable numbers"
    )]
    #[non_exhaustive]
    Bounds {
        /// The position of the edge.
        edge: usize,
        /// Its lower bound.
        lower: f64,
        /// Its upper bound.
        upper: f64,
    },
    /// The bounds around a cycle contradict each other.
    #[error(
        "the bounds are infeasible: those on a cycle through node {node} contradict each other"
    )]
    #[non_exhaustive]
    Infeasible {
        /// A node on the cycle.
        node: usize,
    },
    /// A curve was asked about NaN, or about a point beyond its samples.
    #[error("{x} is outside the curve's range, {first} to {last}")]
    #[non_exhaustive]
    OutOfRange {
        /// The point asked about.
        x: f64,
        /// The first knot.
        first: f64,
        /// The last knot.
        last: f64,
    },
    /// An option has a value that makes no sense.
    #[error("{name} is {value}, but must be {expected}")]
    #[non_exhaustive]
    Option {
        /// The option.
        name: &'static str,
        /// Its value.
        value: String,
        /// What would do.
        expected: &'static str,
    },
    /// The graph has too many nodes or edges for 32-bit indices.
    #[error("{count} nodes or edges are more than the limit of {limit}")]
    #[non_exhaustive]
    TooLarge {
        /// The number asked for.
        count: usize,
        /// The most that is supported.
        limit: usize,
    },
    /// The caller's progress closure stopped the fit.
    #[error("the fit was cancelled")]
    Cancelled,
}

pub(crate) fn check_option(
    valid: bool,
    name: &'static str,
    value: f64,
    expected: &'static str,
) -> Result<(), Error> {
    if valid { Ok(()) } else { Err(Error::Option { name, value: value.to_string(), expected }) }
}

pub(crate) fn check_length(what: &'static str, expected: usize, found: usize) -> Result<(), Error> {
    if expected == found { Ok(()) } else { Err(Error::Length { what, expected, found }) }
}
