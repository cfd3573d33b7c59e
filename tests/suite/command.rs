//! Flags, pragmas, the files that are written, and statuses.

use crate::support::Folder;

const HELLO: &str = "void main() { write(\"hello\"); }";

#[test]
fn options_may_follow_the_file_and_the_courses_are_accepted() {
    Folder::with("p.pav", HELLO).run("p.pav -g -o -w --jit --max-heap 64m").prints("hello");
}

#[test]
fn the_switch_of_a_pass_that_has_gone_still_does_what_it_did() {
    let folder = Folder::with(
        "p.pav",
        r#"void main() { string s; read(s); s = s + "ab" + s; write(s, s); }"#,
    );
    let joins = |flags| {
        let ir = folder.run(&format!("--emit ir {flags} p.pav")).stdout;
        ir.rsplit("after optimisation").next().unwrap().matches("concatenate(").count()
    };
    assert_eq!([joins(""), joins("--disable-pass concatenate")], [1, 2]);
    let former = "early-exits,depth,thread,number,split-paths,share-calls,invariant-calls,select,hoist,\
                  idioms,forward-stores,merge-tests,carry-globals";
    assert_eq!(joins(&format!("--disable-pass {former}")), 1);
}

#[test]
fn a_bad_command_line_is_status_2() {
    let folder = Folder::with("p.pav", HELLO);
    folder.run("").fails(2, "<FILE>");
    folder.run("--max-heap lots p.pav").fails(2, "expected a size such as");
    folder.run("--max-stack 99999999999999999999G p.pav").fails(2, "the most is 1G");
    folder.run("--disable-pass magic p.pav").fails(2, "possible values: inline");
}

#[test]
fn help_version_and_completions() {
    let folder = Folder::with("p.pav", HELLO);
    assert!(folder.run("--help").stdout.contains("Examples:"));
    folder.run("--version").prints(&format!("parva {}\n", env!("CARGO_PKG_VERSION")));
    for shell in ["bash", "zsh", "fish", "powershell"] {
        assert!(folder.run(&format!("--completions {shell}")).stdout.contains("jit-threshold"));
    }
}

#[test]
fn a_file_that_cannot_be_read_is_status_2() {
    let folder = Folder::with("folder.pav/p.pav", HELLO);
    folder.run("missing.pav").fails(2, "cannot read missing.pav");
    folder.run("folder.pav").fails(2, "cannot read folder.pav");
}

#[test]
fn check_does_not_run() {
    Folder::with("p.pav", HELLO).run("-n p.pav").prints("");
}

#[test]
fn the_extension_chooses_the_language_in_any_case() {
    for name in ["p.PVM", "p.Cod"] {
        Folder::with(name, "ldc 4\nprni\nhalt").run(&format!("-c {name}")).prints(" 4");
    }
    Folder::with("p.txt", HELLO).run("p.txt").prints("hello");
}

#[test]
fn the_last_word_on_the_listing_stands() {
    for (pragmas, flag, written) in
        [("", "", false), ("", "-c", true), ("$C+", "", true), ("$C+ $C-", "-c", false)]
    {
        let folder = Folder::with("in/p.pav", format!("{pragmas} {HELLO}"));
        folder.run(&format!("{flag} in/p.pav")).prints("hello");
        assert_eq!(folder.path("in/p.cod").exists(), written, "{pragmas} {flag}");
    }
}

#[test]
fn a_listing_that_cannot_be_written_is_a_warning_unless_the_flag_asked() {
    let folder = Folder::with("p.cod/in-the-way", "");
    folder.write("p.pav", format!("$C+ {HELLO}"));
    let ran = folder.run("p.pav");
    ran.prints("hello");
    assert!(ran.stderr.starts_with("warning: cannot write p.cod"));
    folder.run("-c p.pav").fails(2, "cannot write p.cod");
}

#[test]
fn the_source_is_never_overwritten() {
    let folder = Folder::with("listing.txt", HELLO);
    folder.run("-l listing.txt").fails(2, "it is the source file");
    folder.run("--report listing.txt listing.txt").fails(2, "it is the source file");
    assert_eq!(folder.read("listing.txt"), HELLO);
}

#[test]
fn listing_txt_has_the_messages_under_their_lines() {
    let folder = Folder::with("in/p.pav", "void main() {\n\tint total;\n\ttotl = 1;\n}\n");
    folder.run("-l in/p.pav").fails(1, "totl");
    insta::assert_snapshot!(folder.read("in/listing.txt"));
}

#[test]
fn warnings_can_be_switched_off() {
    let folder = Folder::with("p.pav", "void main() { int idle; }");
    assert!(folder.run("p.pav").stderr.contains("never used"));
    assert_eq!(folder.run("-w p.pav").stderr, "");
}

#[test]
fn dump_pragmas_work_only_in_debug_mode() {
    let source =
        "const k = 2; void main() { int[] a = new int[k]; a[1] = 4242; $ST $SD $HD write(a[1]); }";
    let folder = Folder::with("p.pav", source);
    assert_eq!(folder.run_everywhere("p.pav", "").stderr, "");
    let ran = folder.run_everywhere("-d p.pav", "");
    ran.prints(" 4242");
    for piece in ["constant k: int = 2", "variable a: int[]", "Stack dump", "Heap dump", ":4242"] {
        assert!(ran.stderr.contains(piece), "no {piece} in {}", ran.stderr);
    }
    folder.write("p.pav", format!("$D+ {source}"));
    assert_eq!(folder.run("p.pav"), ran);
}

#[test]
fn dump_statements_work_in_any_mode_and_keep_the_program_interpreted() {
    let ran = Folder::with("p.pav", "void main() { stackdump; heapdump; }")
        .run("--jit=eager --stats p.pav");
    for piece in ["Stack dump", "Heap dump", "stayed interpreted: line 1: a dump"] {
        assert!(ran.stderr.contains(piece), "no {piece} in {}", ran.stderr);
    }
}

#[test]
fn the_trace_shows_each_instruction() {
    insta::assert_snapshot!(
        Folder::with("p.pvm", "LDC 6\nLDC_7\nMUL\nPRNI\nHALT").run("--trace p.pvm").stderr
    );
}
