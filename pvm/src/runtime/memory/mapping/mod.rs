//! A large range of zeroed bytes that costs nothing but addresses until it is used.

#[cfg(not(windows))]
mod unix;
#[cfg(windows)]
mod windows;

#[cfg(not(windows))]
pub use unix::Mapping;
#[cfg(windows)]
pub use windows::Mapping;
