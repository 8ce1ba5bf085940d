//! Converts the `exr` crate's errors.

use std::io::ErrorKind;

use crate::Error;

pub(super) fn convert_error(error: exr::error::Error) -> Error {
    use exr::error::Error::{Invalid, Io, NotSupported};
    match error {
        Io(error) if error.kind() != ErrorKind::UnexpectedEof => error.into(),
        NotSupported(what) => {
            Error::unsupported(format!("this OpenEXR file is not supported ({what})"))
        }
        Invalid(what) => {
            Error::damaged(format!("the OpenEXR file is damaged or truncated ({what})"))
        }
        _ => Error::truncated("before its last pixels"),
    }
}
