//! Answers that a browser saves as a file.

use actix_web::HttpResponse;
use actix_web::http::header::{CONTENT_DISPOSITION, HeaderValue};

const MAX_NAME: usize = 100;

/// The name may hold users' text, so only its letters, digits and underscores are kept.
pub(crate) fn saved_as(name: &str, extension: &str, mut answer: HttpResponse) -> HttpResponse {
    let safe = |letter: char| if letter.is_ascii_alphanumeric() || letter == '_' { letter } else { '-' };
    let name: String = name.chars().take(MAX_NAME).map(safe).collect();
    if let Ok(value) = HeaderValue::try_from(format!("attachment; filename=\"{name}.{extension}\"")) {
        answer.headers_mut().insert(CONTENT_DISPOSITION, value);
    }
    answer
}
