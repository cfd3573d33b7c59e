//! A large range of zeroed bytes that costs nothing but addresses until it is used.

#[cfg(not(windows))]
mod unix;
#[cfg(windows)]
mod windows;

use std::io;

#[cfg(not(windows))]
pub use unix::Mapping;
#[cfg(windows)]
pub use windows::Mapping;

impl Mapping {
    /// A mapping that has memory as well as addresses. Windows grants addresses even when it has no memory left.
    pub fn committed(bytes: usize) -> io::Result<Self> {
        let mut mapping = Mapping::reserve(bytes)?;
        match mapping.commit(0..bytes) {
            true => Ok(mapping),
            false => Err(io::ErrorKind::OutOfMemory.into()),
        }
    }
}
