//! Turns errors into gRPC statuses.

use std::sync::Arc;

use moonyard_api::{Code, Error};
use tonic::Status;
use tonic::metadata::MetadataValue;

/// Clients refuse trailers past 8 KiB, and escaping can triple a message.
const MAX_MESSAGE_BYTES: usize = 2000;

pub(crate) fn of(error: Error) -> Status {
    with_code(canonical(error.code), error)
}

/// For a method whose only conflict is a name that is taken.
pub(crate) fn of_creating(error: Error) -> Status {
    let is_taken = error.code == Code::Conflict;
    if is_taken { with_code(tonic::Code::AlreadyExists, error) } else { of(error) }
}

fn with_code(code: tonic::Code, error: Error) -> Status {
    let message = &error.message[..error.message.floor_char_boundary(MAX_MESSAGE_BYTES)];
    let mut status = Status::new(code, message);
    let metadata = status.metadata_mut();
    metadata.insert("moonyard-error-code", MetadataValue::from_static(error.code.as_str()));
    if let Some(quota) = error.quota.as_ref().and_then(|quota| quota.parse().ok()) {
        metadata.insert("moonyard-quota", quota);
    }
    if let Some(seconds) = error.retry_after_seconds {
        metadata.insert("retry-after", seconds.into());
    }
    status.set_source(Arc::new(error));
    status
}

/// The error that `status` was made from.
pub(crate) fn error_of(status: &Status) -> Option<&Error> {
    std::error::Error::source(status)?.downcast_ref()
}

pub(crate) fn late() -> Status {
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
