//! Limits on time, output and steps, and real signals sent to the real command.

use std::io::{self, Read};
use std::time::Duration;

use parva::{Engine, Options, Outcome, Program, StopHandle};

use crate::support::{ENGINES, Folder};

/// Programs that write "go" and then never end, with the function that they are in by then.
const ENDLESS: [(&str, &str); 8] = [
    ("void spin() { while (true) { } }", "spin"),
    ("void spin() { int x; for (int i = 0; i <= 2147483647; i++) x += i; write(x); }", "spin"),
    ("void spin() { int[] a = new int[9]; for (int i = 0; i < 9; i += a[i]) a[i] = 0; }", "spin"),
    (
        "void spin() { int[] a = new int[99]; while (true) for (int i = 0; i < 99; i++) a[i]++; }",
        "spin",
    ),
    (
        "void spin() { int[] a = new int[9]; int step = a[1]; for (int i = a[2]; i < 9; i += step) a[i] = i; }",
        "spin",
    ),
    ("void spin() { string s = \"\"; while (true) s = upper(s + \"\"); }", "spin"),
    (
        "int n; void fork(int d) { n++; if (d > 0) { fork(d - 1); fork(d - 1); } } void spin() { fork(90); }",
        "fork",
    ),
    ("void spin() { int n; read(n); }", "spin"),
];

/// A slow machine may not get as far as the endless part in the first of these times.
const SECONDS: [f64; 3] = [0.2, 2.0, 20.0];

fn endless(functions: &str) -> Folder {
    Folder::with("p.pav", format!("$W- {functions}\nvoid main() {{ write(\"go\");\nspin(); }}"))
}

#[track_caller]
fn assert_says_where(said: &str, title: &str, function: &str) {
    for part in
        [title, " --> p.pav:1:", &format!("  {function} at p.pav:1:"), "  main at p.pav:3:1"]
    {
        assert!(said.contains(part), "no {part:?} in {said}");
    }
}

#[test]
fn the_time_limit_stops_whatever_is_running() {
    for (functions, innermost) in ENDLESS {
        let folder = endless(functions);
        for engine in ENGINES.into_iter().chain(["--jit"]) {
            let run = |seconds: f64| {
                let mut child = folder
                    .command(&format!("{engine} --max-time {seconds} p.pav"))
                    .spawn()
                    .unwrap();
                let _open_input = child.stdin.take();
                let output = child.wait_with_output().unwrap();
                assert_eq!(output.status.code(), Some(4), "{functions}");
                [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap())
            };
            let has_arrived = |[_, said]: &[String; 2]| said.contains(&format!("  {innermost} at"));
            let [printed, said] = SECONDS.into_iter().map(run).find(has_arrived).expect(functions);
            assert_eq!(printed, "go");
            assert_says_where(&said, "Time limit", innermost);
        }
    }
}

#[test]
fn the_time_limit_stops_work_that_has_no_endless_loop() {
    for file in std::fs::read_dir("tests/stopping").unwrap() {
        let path = file.unwrap().path();
        let (folder, name) = Folder::copying(&path);
        for engine in ENGINES.into_iter().chain(["--jit"]) {
            folder.run(&format!("{engine} --max-time 0.1 {name}")).fails(4, "Time limit");
        }
    }
}

#[test]
fn the_time_limit_breaks_off_a_write_that_nobody_reads() {
    // The second has written all that it will, but its output does not fit in the pipe.
    for test in ["true", "i < 60000"] {
        let folder = Folder::with(
            "p.pav",
            format!("void main() {{ for (int i = 0; {test}; i++) write(10); }}"),
        );
        for engine in ENGINES {
            let mut child =
                folder.command(&format!("{engine} --max-time 0.3 p.pav")).spawn().unwrap();
            assert_eq!(child.wait().unwrap().code(), Some(4));
            let said = io::read_to_string(child.stderr.take().unwrap()).unwrap();
            assert!(said.contains("Time limit"), "{said}");
        }
    }
    let folder = Folder::with("p.pav", "void main() { while (true) { } }");
    let mut child = folder.command("--trace --max-time 0.3 p.pav").spawn().unwrap();
    assert_eq!(child.wait().unwrap().code(), Some(4), "nobody reads standard error either");
}

#[test]
fn a_run_that_has_passed_its_time_limit_has_not_finished() {
    let program = Program::compile("p.pav", "void main() { write(1); }").unwrap();
    for engine in [Engine::Interpreter, Engine::Jit, Engine::EagerJit] {
        let options = Options::new().engine(engine).max_time(Duration::from_nanos(1));
        assert_eq!(program.run(&options, io::empty(), io::sink()).unwrap(), Outcome::OutOfTime);
    }
}

#[test]
fn the_time_limit_stops_a_cycle_with_two_entries() {
    let folder = Folder::with("p.pvm", "LDC 0\nBZE b\na: NOP\nb: NOP\nBRN a");
    for engine in ENGINES {
        folder.run(&format!("{engine} --max-time 0.2 p.pvm")).fails(4, "Time limit");
    }
}

#[test]
fn limits_that_are_not_reached_change_nothing_and_keep_the_jit() {
    let folder = Folder::with("p.pav", "void main() { write(\"12345\"); }");
    let ran = folder.run("--jit=eager --stats --max-time 600 --max-output 5 p.pav");
    ran.prints("12345");
    assert_eq!(ran.stat("entries into compiled code"), 1);
}

#[test]
fn output_is_kept_up_to_exactly_the_limit() {
    let source = "void main() { for (int i = 0; true; i++) {\nwrite('a');\nwrite(\"bc\");\nwrite(i % 10); } }";
    let folder = Folder::with("p.pav", source);
    let whole: String = (0..30_000).map(|i| format!("abc {}", i % 10)).collect();
    for limit in [0, 1, 2, 3, 5, 65_535, 65_536, 65_537, 131_074] {
        let ran = folder.run_everywhere(&format!("--max-output {limit} p.pav"), "");
        ran.fails(4, "Output limit");
        assert_eq!(ran.stdout, whole[..limit]);
        assert!(
            ran.stderr.contains(&format!("p.pav:{}:", [2, 3, 3, 4, 4][limit % 5])),
            "{}",
            ran.stderr
        );
    }
}

#[test]
fn the_step_limit_is_exact() {
    let folder = Folder::with("p.pvm", "LDC 1\nPRNI\nHALT");
    folder.run_everywhere("--max-steps 3 p.pvm", "").prints(" 1");
    let ran = folder.run_everywhere("--max-steps 2 p.pvm", "");
    ran.fails(4, "Step limit\n --> p.pvm:3:1");
    assert_eq!(ran.stdout, " 1");
}

#[test]
fn a_bad_time_is_refused() {
    for time in ["0", "-1", "NaN", "inf", "2s"] {
        endless(ENDLESS[0].0)
            .run(&format!("--max-time={time} p.pav"))
            .fails(2, "number of seconds");
    }
}

/// Stops the runs of a handle when it is first read from.
struct Stopper(StopHandle);

impl Read for Stopper {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        let handle = self.0.clone();
        std::thread::spawn(move || handle.stop());
        Ok(0)
    }
}

#[test]
fn the_library_has_the_same_limits() {
    let program =
        Program::compile("p.pav", "void main() { write(1234); while (eof()) { } }").unwrap();
    for engine in [Engine::Interpreter, Engine::Jit, Engine::EagerJit] {
        let options = Options::new().engine(engine);
        let handle = StopHandle::new();
        let run = |options: Options, input: &mut dyn Read| {
            let mut output = Vec::new();
            (program.run(&options, input, &mut output).unwrap(), String::from_utf8(output).unwrap())
        };
        let timed = |seconds| {
            run(options.clone().max_time(Duration::from_secs_f64(seconds)), &mut io::empty())
        };
        let arrived = SECONDS.into_iter().map(timed).find(|(_, printed)| !printed.is_empty());
        assert_eq!(arrived, Some((Outcome::OutOfTime, " 1234".into())));
        assert_eq!(
            run(options.clone().max_output(3), &mut io::empty()),
            (Outcome::TooMuchOutput, " 12".into())
        );
        let stoppable = options.stop_handle(&handle);
        assert_eq!(
            run(stoppable.clone(), &mut Stopper(handle)),
            (Outcome::Stopped, " 1234".into())
        );
        assert_eq!(run(stoppable, &mut io::empty()), (Outcome::Stopped, String::new()));
    }
}

#[cfg(unix)]
#[allow(unsafe_code, reason = "only a system call can send a signal")]
pub mod signals {
    use std::io::{Read, Write};
    use std::os::unix::process::{CommandExt, ExitStatusExt};
    use std::process::{Child, Command};
    use std::thread::sleep;
    use std::time::Duration;

    use libc::{SIGHUP, SIGINT, SIGTERM};

    use super::{ENDLESS, assert_says_where};
    use crate::support::{ENGINES, Folder};

    /// A shell has its background jobs ignore Ctrl-C, and the tests may be one.
    pub fn with_signals(command: &mut Command, hangup: libc::sighandler_t) -> &mut Command {
        // SAFETY: `signal` may be called between `fork` and `exec`.
        unsafe {
            command.pre_exec(move || {
                libc::signal(SIGINT, libc::SIG_DFL);
                libc::signal(SIGHUP, hangup);
                Ok(())
            })
        }
    }

    /// Starts a program that prompts and reads a number, and lets it get well into `spin`.
    fn start(functions: &str, flags: &str, hangup: libc::sighandler_t) -> (Folder, Child) {
        let main = "void main() { int n; read(\"?\", n); write(\"go\");\nspin(); }";
        let folder = Folder::with("p.pav", format!("$W- {functions}\n{main}"));
        let mut command = folder.command(&format!("{flags} p.pav"));
        let mut child = with_signals(&mut command, hangup).spawn().unwrap();
        child.stdout.as_mut().unwrap().read_exact(&mut [0]).unwrap();
        child.stdin.as_mut().unwrap().write_all(b"1\n").unwrap();
        sleep(Duration::from_millis(if std::env::var_os("PARVA_EMULATOR").is_some() {
            1500
        } else {
            400
        }));
        (folder, child)
    }

    fn send(child: &Child, signal: i32) {
        // SAFETY: the call touches no memory, and the process is our own child, not yet waited for.
        assert_eq!(unsafe { libc::kill(child.id() as i32, signal) }, 0);
    }

    #[test]
    fn a_signal_ends_a_run_cleanly() {
        for (n, (functions, innermost)) in ENDLESS.into_iter().enumerate() {
            for (m, engine) in ENGINES.into_iter().enumerate() {
                let signal = [SIGINT, SIGTERM, SIGHUP][(n + m) % 3];
                let flags = "--stats --report r.html";
                let (folder, mut child) =
                    start(functions, &format!("{engine} {flags}"), libc::SIG_DFL);
                let _open_input = child.stdin.take();
                send(&child, signal);
                let output = child.wait_with_output().unwrap();
                let said = String::from_utf8_lossy(&output.stderr);
                assert_eq!(
                    (output.status.signal(), &output.stdout[..]),
                    (Some(signal), &b"go"[..]),
                    "{said}"
                );
                assert_says_where(&said, "interrupted", innermost);
                assert!(
                    said.contains("instructions interpreted")
                        && folder.read("r.html").contains("interrupted")
                );
            }
        }
    }

    #[test]
    fn a_run_whose_reader_has_stalled_can_still_be_ended() {
        for signals in [&[SIGINT, SIGINT][..], &[SIGTERM]] {
            let (_folder, mut child) =
                start("void spin() { while (true) write(1); }", "", libc::SIG_DFL);
            for &signal in signals {
                sleep(Duration::from_millis(200));
                send(&child, signal);
            }
            assert_eq!(child.wait().unwrap().signal(), Some(signals[0]));
        }
    }

    #[test]
    fn a_signal_that_was_ignored_stays_ignored() {
        let (_folder, mut child) = start(ENDLESS[0].0, "--max-time 2", libc::SIG_IGN);
        send(&child, SIGHUP);
        assert_eq!(child.wait().unwrap().code(), Some(4));
    }
}
