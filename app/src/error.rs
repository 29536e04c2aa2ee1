//! Why a request was not done, sorted by what the caller should do about it.

use paystate_adapters::providers::Refused;
use paystate_adapters::store::StoreError;
use paystate_domain::Refusal;

use crate::config::Role;

#[derive(Debug, thiserror::Error)]
pub(crate) enum Error {
    /// Fix the request.
    #[error("{field} {problem}")]
    Invalid { field: String, problem: String },
    #[error("the body is larger than 1 MiB")]
    TooLarge,
    #[error("the body did not arrive in time")]
    TooSlow,
    #[error("the content encoding must be gzip, deflate or identity")]
    UnknownEncoding,
    #[error("there is no such {0}")]
    NotFound(&'static str),
    #[error("this route does not take that method")]
    WrongMethod(String),
    /// The places of the ids, and what became of the rest.
    #[error("no effect has the id in {0}; {1}")]
    UnknownEffects(String, &'static str),
    #[error("the body has been erased")]
    Erased,
    /// Fix the credentials.
    #[error("{0}")]
    Unverified(#[from] Refused),
    #[error("send a configured token as \"Authorization: Bearer …\"")]
    Unauthorized,
    #[error("this needs a token with the {0} role")]
    Forbidden(Role),
    #[error("the form did not come from this console; reload the page and try again")]
    ForeignForm,
    /// Look at the present state.
    #[error("{0}")]
    Refused(#[from] Refusal),
    #[error("{0}")]
    StillUnrecognized(String),
    #[error("the webhook belongs to the other of live and test mode, so it can only be dismissed")]
    WrongMode,
    #[error("the log ends at entry {0}, so this cursor came from another log, perhaps one from before a restore")]
    CursorAhead(u64),
    #[error("{0} has {1} this review since you read it; read it again")]
    DecidedMeanwhile(String, paystate_domain::ReviewStatus),
    #[error("job {0} failed: {1}")]
    JobFailed(u64, String),
    /// Try again later.
    #[error("{0}")]
    Store(#[from] StoreError),
    #[error("{0}")]
    Unavailable(String),
}

impl Error {
    pub fn invalid(field: &str, problem: impl ToString) -> Self {
        Self::Invalid { field: field.to_owned(), problem: problem.to_string() }
    }
}

pub(crate) type Result<T> = std::result::Result<T, Error>;
