//! Keeps the command's waiting threads from using up address space.

/// glibc reserves 64 MiB for each thread that allocates. Under `ulimit -v`, the program needs that.
#[allow(unsafe_code, reason = "only the C library can be told this")]
pub fn share_between_threads() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: this only sets a parameter of the allocator, and no other thread has been started.
    unsafe {
        libc::mallopt(libc::M_ARENA_MAX, 1);
    }
}
