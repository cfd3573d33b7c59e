//! Finds where two runs of text first differ, with the host's widest vectors.
//!
//! Cranelift has no vectors wider than 128 bits, and a call of Rust would have to save every register.
//! These routines are therefore in assembly, and save the few registers that they use.
//!
//! Each follows Cranelift's `preserve_all` convention, which on x86-64 takes its arguments as System V does on any
//! system. They are two addresses, a length and the place for the result. That is the position of the first
//! difference after the first chunk, which compiled code has compared, or else some position from the length on. Up to a vector is
//! read past the length. What the last vector holds decides no branch, since it would be hard to predict.

/// The address of the best routine for this processor, if there is one.
pub fn first_difference() -> Option<usize> {
    available().next()
}

#[cfg(not(target_arch = "x86_64"))]
fn available() -> impl Iterator<Item = usize> {
    std::iter::empty()
}

#[cfg(target_arch = "x86_64")]
use x86_64::available;

#[cfg(target_arch = "x86_64")]
mod x86_64 {
    use std::arch::{is_x86_feature_detected as has, naked_asm};

    use parva_pvm::runtime::layout::CHUNK_BYTES;

    type Routine = unsafe extern "sysv64" fn(*const u8, *const u8, usize, *mut usize);

    /// The widest comes first.
    pub fn available() -> impl Iterator<Item = usize> {
        let routines = [(has!("avx512bw"), with_avx512 as Routine), (has!("avx2"), with_avx2)];
        let usable = routines.into_iter().filter(|&(is_there, _)| is_there && has!("bmi1"));
        usable.map(|(_, routine)| routine as usize)
    }

    /// Cranelift uses neither the upper sixteen vector registers nor the masks, and no convention keeps them.
    #[unsafe(naked)]
    unsafe extern "sysv64" fn with_avx512(
        a: *const u8,
        b: *const u8,
        length: usize,
        result: *mut usize,
    ) {
        naked_asm!(
            "push rax",
            "mov eax, {start}",
            "2:",
            "vmovdqu64 zmm16, [rdi + rax]",
            "vpcmpneqb k1, zmm16, [rsi + rax]",
            "add rax, 64",
            "cmp rax, rdx",
            "jae 3f",
            "kortestq k1, k1",
            "jz 2b",
            "3:",
            "push rdx",
            "kmovq rdx, k1",
            // This gives the width of the vector if no byte differs.
            "tzcnt rdx, rdx",
            "lea rax, [rax + rdx - 64]",
            "pop rdx",
            "mov [rcx], rax",
            "pop rax",
            "ret",
            start = const CHUNK_BYTES,
        )
    }

    /// Compiled code keeps nothing in the upper halves of the vector registers.
    #[unsafe(naked)]
    unsafe extern "sysv64" fn with_avx2(
        a: *const u8,
        b: *const u8,
        length: usize,
        result: *mut usize,
    ) {
        naked_asm!(
            "push rax",
            "push rbx",
            "sub rsp, 16",
            "vmovdqu [rsp], xmm0",
            "mov eax, {start}",
            "2:",
            "vmovdqu ymm0, [rdi + rax]",
            "vpcmpeqb ymm0, ymm0, [rsi + rax]",
            "vpmovmskb ebx, ymm0",
            "not ebx",
            "add rax, 32",
            "cmp rax, rdx",
            "jae 3f",
            "test ebx, ebx",
            "jz 2b",
            "3:",
            "tzcnt ebx, ebx",
            "lea rax, [rax + rbx - 32]",
            "mov [rcx], rax",
            "vzeroupper",
            "vmovdqu xmm0, [rsp]",
            "add rsp, 16",
            "pop rbx",
            "pop rax",
            "ret",
            start = const CHUNK_BYTES,
        )
    }

    #[test]
    fn each_routine_finds_a_difference_at_each_position() {
        const LONGEST: usize = 200;
        let a = [b'x'; 2 * LONGEST];
        for address in available() {
            // SAFETY: `available` gives only the addresses of such routines.
            let routine = unsafe { std::mem::transmute::<usize, Routine>(address) };
            for length in CHUNK_BYTES + 1..LONGEST {
                for position in CHUNK_BYTES..LONGEST {
                    let mut b = a;
                    b[position] = b'y';
                    let mut found = 0;
                    // SAFETY: the processor has its instructions, and both texts go on well past the length.
                    unsafe { routine(a.as_ptr(), b.as_ptr(), length, &raw mut found) };
                    assert_eq!(found.min(length), position.min(length), "of {length}");
                }
            }
        }
    }
}
