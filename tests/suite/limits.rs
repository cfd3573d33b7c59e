//! Programs that are too large or too deep, and ones that are only very large or very deep.

use crate::support::Folder;

fn main_with(body: &str) -> Folder {
    Folder::with(
        "p.pav",
        format!("void main() {{ int x; bool b; int[] a = new int[1]; $W-\n{body}\n}}"),
    )
}

/// Each way to nest, as what opens a level, what is innermost, what closes a level, and its context.
const NESTINGS: [[&str; 4]; 9] = [
    ["(", "1", ")", "x = @;"],
    ["!", "b", "", "b = @;"],
    ["- ", "x", "", "x = @;"],
    ["a[", "0", "]", "x = @;"],
    ["max(1, ", "1", ")", "x = @;"],
    ["b || b && b == (", "b", ")", "b = @;"],
    ["{", "x++;", "}", "@"],
    ["if (!b) {", "x++;", "}", "@"],
    ["while (x < 1) ", "x++;", "", "@"],
];

fn nested([open, inner, close, context]: [&str; 4], depth: usize) -> Folder {
    main_with(
        &context.replace('@', &format!("{}{inner}{}", open.repeat(depth), close.repeat(depth))),
    )
}

#[test]
fn nesting_up_to_the_limit_works_on_every_engine() {
    for nesting in NESTINGS {
        nested(nesting, 200).run_everywhere("p.pav", "").prints("");
        nested(nesting, 999).run("p.pav").prints("");
    }
    nested(NESTINGS[0], 1000).run("p.pav").prints("");
}

#[test]
fn deeper_nesting_gets_one_short_error() {
    for (nesting, depth) in
        NESTINGS.into_iter().flat_map(|nesting| [(nesting, 1001), (nesting, 1_000_000)])
    {
        let ran = nested(nesting, depth).run("p.pav");
        ran.fails(1, "nested too deeply");
        assert!(ran.stderr.len() < 600, "{}", ran.stderr);
    }
}

#[test]
fn long_chains_do_not_count_as_nesting() {
    let sum = format!("read(x); write(x{});", " + x".repeat(49_999));
    main_with(&sum).run_everywhere("p.pav", "3").prints(" 150000");
    let arms: String =
        (0..5000).map(|n| format!("if (x == {n}) write({});\nelse ", n * 2)).collect();
    main_with(&format!("read(x); {arms} write(0);"))
        .run_everywhere("p.pav", "4998")
        .prints(" 9996");
}

#[test]
fn what_is_not_a_program_is_refused_briefly() {
    let mut rng = fastrand::Rng::with_seed(1);
    let noise: Vec<u8> = std::iter::repeat_with(|| rng.u8(..)).take(100_000).collect();
    Folder::with("p.pav", &noise).run("p.pav").fails(1, "not a text file");
    Folder::with("p.pvm", &noise).run("p.pvm").fails(1, "not a text file");
    Folder::with("p.pav", "").run("p.pav").fails(1, "there is no `main` function");
    Folder::with("p.pav", " ".repeat(40_000_000)).run("p.pav").fails(1, "the limit is 32 MiB");
}

#[test]
fn only_fifty_errors_are_shown() {
    let ran = main_with(&"x = b;\n".repeat(80)).run("p.pav");
    ran.fails(1, "... and 30 more errors");
    assert_eq!(ran.stderr.matches("error: ").count(), 50);
}

#[test]
fn a_million_calls_fit_in_the_default_stack() {
    let source = "int depth(int n) { if (n == 0) return 0; return depth(n - 1) + 1; }
        void main() { write(depth(1000000)); }";
    Folder::with("p.pav", source).run_everywhere("p.pav", "").prints(" 1000000");
}

#[test]
fn endless_recursion_stops_at_one_depth_whatever_the_frames() {
    for variables in [0, 60, 3000] {
        let names: Vec<_> = (0..variables).map(|n| format!("v{n}")).collect();
        let declarations: String =
            names.iter().map(|name| format!("int {name} = n / 3; n++;")).collect();
        let sum: String = names.iter().map(|name| format!(" + {name}")).collect();
        let source =
            format!("int f(int n) {{ {declarations} return f(n){sum}; }} void main() {{ f(1); }}");
        let ran = Folder::with("p.pav", source).run_everywhere("p.pav", "");
        ran.fails(3, "Stack overflow");
        assert!(ran.stderr.lines().count() < 12, "{}", ran.stderr);
    }
}

#[test]
fn the_heap_limit_stops_a_string_that_doubles_for_ever() {
    let folder = main_with("string s = \"x\"; write(s); while (true) s = s + s;");
    let ran = folder.run_everywhere("--max-heap 4M p.pav", "");
    ran.fails(3, "Heap allocation error");
    assert_eq!(ran.stdout, "x");
    assert!(folder.run("--stats --max-heap 4M p.pav").stat("peak heap") <= 4 << 20);
}
