//! What can go wrong. Running out of iterations is no error: results say whether they converged.

#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The message names the argument, its value and the remedy.
    #[error("{0}")]
    Invalid(String),
    #[error("the data are too degenerate for this method ({0}); try fewer species")]
    Degenerate(String),
    #[error("interrupted")]
    Interrupted,
}

pub type Result<T> = std::result::Result<T, Error>;

impl From<ndarray_linalg::error::LinalgError> for Error {
    fn from(error: ndarray_linalg::error::LinalgError) -> Self {
        Self::Degenerate(error.to_string())
    }
}

/// Returns [`Error::Invalid`] with the formatted message unless the condition holds.
macro_rules! ensure {
    ($condition:expr, $($message:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::error::Error::Invalid(format!($($message)+)));
        }
    };
}
pub(crate) use ensure;
