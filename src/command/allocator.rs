//! Sets the C library's allocator up for a process whose compiler threads allocate a great deal, briefly.

#[cfg(all(target_os = "linux", target_env = "gnu"))]
#[allow(unsafe_code, reason = "only the C library can be told this")]
pub fn configure() {
    /// The heap grows by this much at a time, and is not shrunk for less. Each change is a system call.
    const STEP_BYTES: i32 = 4 << 20;

    const AMPLE_ADDRESSES: u64 = 4 << 30;

    let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
    // SAFETY: `getrlimit` only fills in `limit`. `mallopt` only sets parameters, and no other thread has started.
    unsafe {
        libc::getrlimit(libc::RLIMIT_AS, &mut limit);
        if limit.rlim_cur >= AMPLE_ADDRESSES {
            libc::mallopt(libc::M_TOP_PAD, STEP_BYTES);
            libc::mallopt(libc::M_MMAP_THRESHOLD, STEP_BYTES);
            libc::mallopt(libc::M_TRIM_THRESHOLD, 4 * STEP_BYTES);
        } else {
            // glibc reserves 64 MiB for each thread that allocates, and here the program needs that.
            libc::mallopt(libc::M_ARENA_MAX, 1);
        }
    }
}

#[cfg(not(all(target_os = "linux", target_env = "gnu")))]
pub fn configure() {}
