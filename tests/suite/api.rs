//! The embedding API, as someone marking submissions would use it.

use std::io;
use std::sync::Arc;

use parva::{Engine, ErrorKind, Options, Outcome, Program};
use parva_jit::Policy;
use parva_pvm::interpreter::Settings;
use parva_pvm::runtime::Streams;
use parva_pvm::text::Source;
use parva_pvm::verifier::verify;

const ENGINES: [Engine; 3] = [Engine::Interpreter, Engine::Jit, Engine::EagerJit];

fn failure(source: &str, options: &Options) -> ErrorKind {
    match Program::compile("p.pav", source).unwrap().run(options, io::empty(), io::sink()).unwrap()
    {
        Outcome::Failed(error) => error.kind(),
        other => panic!("{other:?}"),
    }
}

#[test]
fn messages_have_places() {
    let error = Program::compile("p.pav", "void main() {\n  x = 1;\n}").unwrap_err();
    let [message] = error.messages() else { panic!("{error}") };
    assert_eq!((message.is_error(), message.line(), message.column()), (true, 2, 3));
    assert!(
        error.to_string().starts_with("error: the name `x` is not declared\n --> p.pav:2:3"),
        "{error}"
    );

    let program = Program::compile("p.pav", "void main() { int idle; }").unwrap();
    assert_eq!(program.warnings()[0].text(), "the variable `idle` is never used");
}

#[test]
fn limits_hold_on_every_engine() {
    for options in
        ENGINES.map(|engine| Options::new().engine(engine).max_heap(1 << 16).max_stack(1 << 16))
    {
        assert_eq!(
            failure("void main() { write(length(new int[20000])); }", &options),
            ErrorKind::HeapAllocation
        );
        assert_eq!(failure("void main() { main(); }", &options), ErrorKind::StackOverflow);
        let endless = Program::assemble("p.pvm", "again: BRN again").unwrap();
        assert_eq!(
            endless.run(&options.max_steps(10_000), io::empty(), io::sink()).unwrap(),
            Outcome::OutOfSteps
        );
    }
}

#[test]
fn a_full_output_buffer_stops_an_endless_writer() {
    let program = Program::compile("p.pav", "void main() { while (true) write('x'); }").unwrap();
    for engine in ENGINES {
        let mut buffer = [0; 100];
        let error =
            program.run(&Options::new().engine(engine), io::empty(), &mut buffer[..]).unwrap_err();
        assert_eq!((error.kind(), buffer), (io::ErrorKind::WriteZero, [b'x'; 100]));
    }
}

/// Each compiler thread has a share in the program for as long as it lives.
#[test]
fn no_compiler_thread_outlives_its_run() {
    let text = "void main() { int sum; for (int i = 0; i < 30000; i++) sum += i % 7; write(sum); }";
    let source = Source::new("p.pav", text.to_owned());
    let compiled = parva_frontend::compile(&source, Default::default(), &mut Default::default());
    let program = compiled.program.unwrap();
    let shares = Arc::strong_count(&program);
    for policy in [Policy::Adaptive, Policy::Eager].repeat(10) {
        let streams = Streams {
            input: &mut io::empty(),
            output: &mut io::sink(),
            log: &mut io::sink(),
            interactive: false,
        };
        let options = parva_jit::Options::new(policy, Vec::new());
        parva_jit::run(&verify(&program).unwrap(), &Settings::default(), streams, &options)
            .unwrap();
        assert_eq!(Arc::strong_count(&program), shares, "{policy:?}");
    }
}

#[test]
fn threads_run_one_program_at_once() {
    let source =
        "int count(int n) { if (n == 0) return 0; return length(toString(n % 10)) + count(n - 1); }
        void main() { int n; read(n); write(count(n)); }";
    let program = &Program::compile("p.pav", source).unwrap();
    std::thread::scope(|scope| {
        for (n, engine) in (200_000..200_009).zip(ENGINES.into_iter().cycle()) {
            scope.spawn(move || {
                let mut output = Vec::new();
                let outcome = program.run(
                    &Options::new().engine(engine),
                    n.to_string().as_bytes(),
                    &mut output,
                );
                assert_eq!(
                    (outcome.unwrap(), output),
                    (Outcome::Finished, format!(" {n}").into_bytes())
                );
            });
        }
    });
}

struct Panicking;

impl io::Read for Panicking {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        std::panic::resume_unwind(Box::new("from the stream"))
    }
}

impl io::Write for Panicking {
    fn write(&mut self, _: &[u8]) -> io::Result<usize> {
        std::panic::resume_unwind(Box::new("from the stream"))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[test]
fn a_panic_in_a_stream_unwinds_to_the_caller_on_every_engine() {
    for action in
        ["read(n);", "{ char c; read(c); }", "while (true) write('x');", "while (true) write(n);"]
    {
        // The recursion is deep enough to be compiled, and to take several segments of native stack.
        let source = format!(
            "void f(int n) {{ if (n > 0) f(n - 1); else {action} write(\"\"); }} void main() {{ f(400000); }}"
        );
        let program = Program::compile("p.pav", source).unwrap();
        for engine in ENGINES {
            let run = || program.run(&Options::new().engine(engine), Panicking, Panicking);
            let panic = std::panic::catch_unwind(std::panic::AssertUnwindSafe(run)).unwrap_err();
            assert_eq!(panic.downcast_ref(), Some(&"from the stream"));
        }
    }
}
