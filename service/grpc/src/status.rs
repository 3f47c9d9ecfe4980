//! Turns errors into gRPC statuses.

use std::sync::Arc;

use tonic::Status;
use tonic::metadata::MetadataValue;

use crate::error::{Code, Error};

/// Clients refuse trailers past 8 KiB, and escaping can triple a message.
const LONGEST_MESSAGE: usize = 2000;

impl From<Error> for Status {
    fn from(error: Error) -> Status {
        let message = &error.message[..error.message.floor_char_boundary(LONGEST_MESSAGE)];
        let mut status = Status::new(canonical(error.code), message);
        let metadata = status.metadata_mut();
        metadata.insert("moonyard-error-code", MetadataValue::from_static(error.code.as_str()));
        if let Some(quota) = error.quota {
            metadata.insert("moonyard-quota", MetadataValue::from_static(quota));
        }
        if let Some(seconds) = error.retry_after_seconds {
            metadata.insert("retry-after", seconds.into());
        }
        status.set_source(Arc::new(error));
        status
    }
}

pub(super) fn late() -> Status {
    Status::deadline_exceeded("the call's deadline passed")
}

fn canonical(code: Code) -> tonic::Code {
    match code {
        // A script's failure is a status only where the script was to be stored, not run.
        Code::InvalidRequest
        | Code::SyntaxError
        | Code::RuntimeError
        | Code::FuelExhausted
        | Code::MemoryExceeded
        | Code::Timeout
        | Code::OutputTooLarge
        | Code::InvalidResult => tonic::Code::InvalidArgument,
        Code::Unauthenticated => tonic::Code::Unauthenticated,
        Code::Forbidden => tonic::Code::PermissionDenied,
        Code::NotFound => tonic::Code::NotFound,
        Code::MethodNotAllowed => tonic::Code::Unimplemented,
        Code::RequestTimeout => tonic::Code::DeadlineExceeded,
        Code::Conflict => tonic::Code::FailedPrecondition,
        Code::PayloadTooLarge | Code::RateLimited | Code::TooManyRuns | Code::QuotaExceeded => {
            tonic::Code::ResourceExhausted
        }
        Code::Cancelled => tonic::Code::Cancelled,
        Code::Internal => tonic::Code::Internal,
        Code::Overloaded | Code::Unavailable => tonic::Code::Unavailable,
    }
}

/// For a method whose only conflict is a name that is taken.
pub(super) fn of_creating(error: Error) -> Status {
    if error.code != Code::Conflict {
        return error.into();
    }
    let general = Status::from(error.clone());
    let mut status = Status::already_exists(general.message());
    *status.metadata_mut() = general.metadata().clone();
    status.set_source(Arc::new(error));
    status
}
