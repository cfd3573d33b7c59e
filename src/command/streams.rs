//! Tells whether a standard stream can keep its user waiting, as a pipe or a terminal can.

#[cfg(unix)]
pub fn may_block(stream: impl std::os::fd::AsFd) -> bool {
    let file = stream.as_fd().try_clone_to_owned().map(std::fs::File::from);
    !file.and_then(|file| file.metadata()).is_ok_and(|found| found.is_file())
}

/// Windows gives a pipe the attributes of a file, so it is the handle's type that is asked for.
#[cfg(windows)]
pub fn may_block(stream: impl std::os::windows::io::AsHandle) -> bool {
    let file = stream.as_handle().try_clone_to_owned().map(std::fs::File::from);
    !file.and_then(|file| winapi_util::file::typ(&file)).is_ok_and(|kind| kind.is_disk())
}
