//! The API and the webhook route, and what any page needs in order to read a request and report an error.

mod auth;
mod body;
mod connections;
mod download;
mod input;
mod json;
mod lookups;
mod openapi;
mod paced;
mod problem;
mod requests;
mod routes;
mod schemas;

pub(crate) use body::read_body;
pub(crate) use connections::{Connections, MAX_CONNECTIONS};
pub(crate) use download::saved_as;
pub(crate) use paced::Paced;
pub(crate) use requests::track;
pub(crate) use routes::{money_csv, moves_csv};

use actix_web::web::{Data, ServiceConfig};

use crate::service::Service;

/// Call it once on each HTTP thread.
pub(crate) fn mount(config: &mut ServiceConfig, service: &Service) {
    config
        .app_data(Data::new(lookups::Lookups::start(service.read())))
        .configure(routes::mount)
        .configure(openapi::mount);
}
