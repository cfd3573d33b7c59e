//! Programs and hosts on which the JIT must do as the interpreter does, and never die.

#[path = "../../benches/scaling/shapes.rs"]
mod shapes;

use shapes::{SHAPES, Shape};

use crate::support::Folder;

fn save(shape: &Shape, size: usize) -> (Folder, String) {
    let name = format!("p.{}", shape.language);
    (Folder::with(&name, (shape.source)(size)), name)
}

fn named(name: &str, size: usize) -> (Folder, String) {
    let shape = SHAPES.iter().find(|shape| shape.name == name).unwrap();
    save(shape, size)
}

#[test]
fn every_shape_agrees_on_every_engine() {
    for shape in SHAPES {
        let (folder, name) = save(shape, shape.size / 2);
        let ran = folder.run_everywhere(&name, "3");
        assert_eq!(ran.status, Some(0), "{}: {}", shape.name, ran.stderr);
        let stats = folder.run_on(&format!("--jit=eager --stats {name}"), "3").stderr;
        assert!(!stats.contains("failed"), "{}: {stats}", shape.name);
    }
}

#[test]
fn sixty_thousand_terms_in_a_subscript() {
    let (folder, name) = named("terms of a subscript", 60_000);
    folder.run_everywhere(&name, "3").prints(" 0 0 0");
}

#[test]
fn six_thousand_arguments_with_branches() {
    let (folder, name) = named("arguments with branches", 6000);
    folder.run_everywhere(&name, "5").prints(" 10 0 0");
    let ran = folder.run_on(&format!("--jit --stats {name}"), "600");
    ran.prints(" 179700 0 0");
    assert!(ran.stderr.contains("too many operands are waiting on the stack"), "{}", ran.stderr);
}

#[test]
fn twenty_thousand_cases() {
    let (folder, name) = named("cases", 20_000);
    folder.run_everywhere(&name, "3").prints(" 114 0 0");
}

#[test]
fn the_inner_loops_of_a_nest_that_is_too_deep_are_still_compiled() {
    let (folder, name) = named("nested loops", 900);
    let ran = folder.run_on(&format!("--jit=eager --stats {name}"), "3");
    ran.prints(" 3 0 0");
    assert!(ran.stderr.contains("loops are nested too deeply"), "{}", ran.stderr);
    assert!(ran.stat("entries into compiled code") > 0);
}

#[cfg(target_os = "linux")]
#[allow(unsafe_code, reason = "only a system call can restrict the child")]
mod hosts {
    use std::os::unix::process::CommandExt;

    use crate::support::{ENGINES, Folder, Ran, finish};

    const DEEP: &str =
        "int depth(int n) { if (n == 0) return 0; return depth(n - 1) % 1000000 + 1; }
        void main() { int n; read(n); write(depth(n)); }";

    /// Runs the command after a system call that restricts its process, and that gives 0 if it can.
    fn run_restricted(
        folder: &Folder,
        arguments: &str,
        input: &str,
        restrict: impl Fn() -> i32 + Send + Sync + 'static,
    ) -> Ran {
        let mut command = folder.command(arguments);
        let before =
            move || if restrict() == 0 { Ok(()) } else { Err(std::io::Error::last_os_error()) };
        // SAFETY: the closure makes one system call, which is allowed between `fork` and `exec`.
        unsafe { command.pre_exec(before) };
        finish(&mut command, input.as_bytes())
    }

    #[test]
    fn without_executable_memory_the_run_is_interpreted() {
        // SAFETY: this only reads a flag of the process.
        if unsafe { libc::prctl(libc::PR_GET_MDWE, 0u64, 0u64, 0u64, 0u64) } < 0 {
            return eprintln!(
                "skipped: Linux has been able to refuse executable memory only since 6.3"
            );
        }
        // SAFETY: this only sets a flag of the process.
        let refuse = || unsafe { libc::prctl(libc::PR_SET_MDWE, 1u64, 0u64, 0u64, 0u64) };
        let folder = Folder::with("p.pav", DEEP);
        for engine in ["--jit", "--jit-threshold 2", "--jit=eager"] {
            let ran = run_restricted(&folder, &format!("{engine} --stats p.pav"), "500000", refuse);
            ran.prints(" 500000");
            assert!(ran.stderr.contains("the system refuses executable memory"), "{}", ran.stderr);
            assert_eq!(ran.stat("functions compiled"), 0);
        }
    }

    #[test]
    fn small_programs_run_on_a_small_machine_with_the_default_options() {
        let folder = Folder::with("p.pav", DEEP);
        let limit = 500_000 << 10;
        folder.write("p.in", "100000");
        folder.write("p.out", " 100000");
        // SAFETY: the pointer is to a whole `rlimit`.
        let restrict = move || unsafe {
            libc::setrlimit(libc::RLIMIT_AS, &libc::rlimit { rlim_cur: limit, rlim_max: limit })
        };
        for engine in ENGINES.into_iter().chain(["--jit"]) {
            let ran = run_restricted(
                &folder,
                &format!("{engine} --max-time 600 --stats p.pav"),
                "100000",
                restrict,
            );
            ran.prints(" 100000");
            assert_eq!(ran.stat("functions compiled") > 0, !engine.is_empty(), "{}", ran.stderr);
        }
        run_restricted(&folder, "test p.pav", "", restrict)
            .prints("p.pav: 1 of 1 passed\n1 passed, 0 failed\n");
        run_restricted(&folder, "--max-heap 1G p.pav", "", restrict).fails(2, "cannot reserve");
    }

    fn limit_addresses(mebibytes: u64) -> impl Fn() -> i32 {
        let limit = libc::rlimit { rlim_cur: mebibytes << 20, rlim_max: mebibytes << 20 };
        // SAFETY: the pointer is to a whole `rlimit`.
        move || unsafe { libc::setrlimit(libc::RLIMIT_AS, &limit) }
    }

    #[test]
    fn an_endless_recursion_is_reported_however_little_memory_is_left() {
        let mutual = "void a() { b(); } void b() { a(); } void main() { a(); }";
        for source in ["void main() { main(); }", mutual] {
            let folder = Folder::with("p.pav", source);
            let expected = folder.run("p.pav");
            expected.fails(3, "Stack overflow");
            for (mebibytes, engine) in
                [96, 128, 160, 1120].into_iter().flat_map(|size| [(size, ""), (size, "--jit")])
            {
                let ran = run_restricted(
                    &folder,
                    &format!("{engine} p.pav"),
                    "",
                    limit_addresses(mebibytes),
                );
                assert_eq!(ran, expected, "in {mebibytes} MiB");
            }
        }
    }

    #[test]
    fn a_line_of_input_that_memory_cannot_hold_is_an_error() {
        let folder = Folder::with("p.pav", "void main() { string s; write(1); read(s); }");
        let line = "x".repeat(100 << 20);
        let ran = run_restricted(
            &folder,
            "--max-heap 200M --max-stack 1M p.pav",
            &line,
            limit_addresses(300),
        );
        ran.fails(2, "out of memory");
        assert_eq!(ran.stdout, " 1");
    }

    #[test]
    fn the_uses_of_a_definition_share_its_text() {
        let text = "x".repeat(400_000);
        let mut definitions = format!(
            "DEFINE ONE\n PRNS \"{text}\"\nENDDEF\nDEFINE MANY\n{}ENDDEF\n",
            " ONE\n".repeat(900)
        );
        for n in 0..20 {
            definitions += &format!("DEFINE AGAIN{n}\n MANY\nENDDEF\n");
        }
        let folder = Folder::with("parva.opcodes", definitions);
        folder.write("p.pvm", format!("ONE\nHALT\n{}", "AGAIN19\n".repeat(20)));
        run_restricted(&folder, "-w p.pvm", "", limit_addresses(200)).prints(&text);
    }

    #[test]
    fn whatever_address_space_suits_the_interpreter_suits_the_jit() {
        let folder = Folder::with("p.pav", DEEP);
        let run = |kibibytes: u64, engine: &str| {
            let limit = libc::rlimit { rlim_cur: kibibytes << 10, rlim_max: kibibytes << 10 };
            // SAFETY: the pointer is to a whole `rlimit`.
            let restrict = move || unsafe { libc::setrlimit(libc::RLIMIT_AS, &limit) };
            run_restricted(
                &folder,
                &format!("{engine} --stats --max-heap 1M p.pav"),
                "900000",
                restrict,
            )
        };
        let sizes: Vec<_> = (64 << 10..512 << 10).step_by(4).collect();
        let least = sizes[sizes.partition_point(|&size| run(size, "").status != Some(0))] + 64;
        let mut reasons = String::new();
        // Closely where compiling only just fits, and then on until the whole stack does.
        for extra in (0..20 << 10).step_by(508).chain((20 << 10..160 << 10).step_by(12 << 10)) {
            for engine in &ENGINES[1..] {
                let ran = run(least + extra, engine);
                ran.prints(" 900000");
                reasons += &ran.stderr;
            }
        }
        assert!(reasons.contains("there is not enough memory"));
        assert!(reasons.contains("there is no memory for more native stack"));
    }
}
