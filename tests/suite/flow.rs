//! The four analyses and the dominators, against answers worked out from their definitions.

use crate::support::Folder;

/// Checks one row of `--emit flow` for each block of the last function.
#[track_caller]
fn expect(view: &str, key: &str, answers: &[&str]) {
    let function = view.rsplit("function ").next().unwrap();
    let rows =
        function.lines().filter_map(|line| line.trim().strip_prefix(key)?.strip_prefix(": "));
    let sorted = |set: &str| {
        let mut members: Vec<_> =
            set.trim_matches(['{', '}']).split(", ").map(str::to_owned).collect();
        members.sort();
        members
    };
    assert_eq!(
        rows.map(sorted).collect::<Vec<_>>(),
        answers.iter().map(|set| sorted(set)).collect::<Vec<_>>(),
        "{key}"
    );
}

/// B0 is line 2, B1 the outer test, B2 line 4, B3 the inner test, B4 line 6, B5 line 7, B6 line 8.
const NESTED_LOOPS: &str = "void main() { f(1, 2); } void f(int a, int b) {
  int x = a + b;
  while (x < a) {
    int y = a - b;
    while (y < b)
      y = a + b;
    a = y; }
  write(a - b);
}";

#[test]
fn nested_loops() {
    let view = Folder::with("p.pav", NESTED_LOOPS).run("--emit flow p.pav").stdout;
    expect(&view, "successors", &["B1", "B2, B6", "B3", "B4, B5", "B3", "B1", ""]);
    expect(&view, "dominator", &["none", "B0", "B1", "B2", "B3", "B3", "B1"]);

    // Both definitions of y get round the outer loop, and only line 4 kills line 6's.
    let all = "a@entry, b@entry, x@2, y@4, y@6, a@7";
    let after_4 = "a@entry, b@entry, x@2, y@4, a@7";
    let after_6 = "a@entry, b@entry, x@2, y@6, a@7";
    expect(&view, "reaching definitions in", &["a@entry, b@entry", all, all, all, all, all, all]);
    let after_7 = "b@entry, x@2, y@4, y@6, a@7";
    expect(
        &view,
        "reaching definitions out",
        &["a@entry, b@entry, x@2", all, after_4, all, after_6, after_7, all],
    );

    expect(
        &view,
        "live variables in",
        &["a, b", "a, b, x", "a, b, x", "a, b, x, y", "a, b, x", "b, x, y", "a, b"],
    );
    expect(
        &view,
        "live variables out",
        &["a, b, x", "a, b, x", "a, b, x, y", "a, b, x, y", "a, b, x, y", "a, b, x", ""],
    );

    // Line 7 kills everything with a in it, so a + b is not available at the outer test.
    let inner = "x < a, a - b";
    let tested = "x < a, a - b, y < b";
    expect(&view, "available expressions in", &["", "", "x < a", inner, tested, tested, "x < a"]);
    expect(
        &view,
        "available expressions out",
        &["a + b", "x < a", inner, tested, "x < a, a - b, a + b", "y < b", inner],
    );

    // Both ways from the outer test compute a - b. The way out of the inner loop changes a first.
    expect(
        &view,
        "very busy expressions in",
        &["a + b, a - b", inner, "a - b", "y < b", "a + b", "", "a - b"],
    );
    expect(&view, "very busy expressions out", &[inner, "a - b", "y < b", "", "y < b", inner, ""]);
}

/// B0 goes to either of B1 and B2, which form a cycle. B3 follows it.
const TWO_ENTRIES: &str = "\
      DSP 3 | LDL 0 | LDL 1 | ADD | STL 2 | LDL 0 | BZE two
one:  LDL 0 | LDL 1 | MUL | STL 0
two:  LDL 0 | LDL 1 | SUB | STL 2 | LDL 2 | BZE one
      LDL 0 | LDL 1 | MUL | PRNI | HALT";

#[test]
fn a_cycle_with_two_entries() {
    let folder = Folder::with("p.pvm", TWO_ENTRIES.replace(" | ", "\n"));
    let view = folder.run("--emit flow p.pvm").stdout;
    expect(&view, "successors", &["B1, B2", "B2", "B1, B3", ""]);
    expect(&view, "dominator", &["none", "B0", "B0", "B2"]);

    let all = "g0@entry, g1@entry, g2@5, g0@11, g2@15";
    let after_two = "g0@entry, g1@entry, g0@11, g2@15";
    expect(&view, "reaching definitions in", &["g0@entry, g1@entry", all, all, after_two]);
    expect(
        &view,
        "reaching definitions out",
        &["g0@entry, g1@entry, g2@5", "g1@entry, g2@5, g0@11, g2@15", after_two, after_two],
    );
    expect(&view, "live variables in", &["g0, g1"; 4]);
    expect(&view, "live variables out", &["g0, g1", "g0, g1", "g0, g1", ""]);
    expect(&view, "available expressions in", &["", "", "", "g0 - g1"]);
    expect(&view, "available expressions out", &["g0 + g1", "", "g0 - g1", "g0 - g1, g0 * g1"]);
    expect(
        &view,
        "very busy expressions in",
        &["g0 + g1, g0 * g1", "g0 * g1", "g0 - g1, g0 * g1", "g0 * g1"],
    );
    expect(&view, "very busy expressions out", &["g0 * g1", "g0 - g1, g0 * g1", "g0 * g1", ""]);

    let graph = folder.run("--emit cfg p.pvm").stdout;
    assert!(
        graph.contains("two entries")
            && !graph.contains("back edge")
            && !graph.contains("natural loop"),
        "{graph}"
    );
}

#[test]
fn a_call_may_define_a_global_and_kills_its_expressions() {
    let source = "int g; void f() { g = 0; } void main() {\nint x = g + 1;\nf();\nif (x > 0) write(g + 1); }";
    let view = Folder::with("p.pav", source).run("--emit flow p.pav").stdout;
    expect(
        &view,
        "reaching definitions in",
        &["g@entry", "g@entry, x@2, g@3", "g@entry, x@2, g@3"],
    );
    expect(&view, "available expressions in", &["", "x > 0", "x > 0"]);
}

#[test]
fn the_graph_marks_nested_loops() {
    insta::assert_snapshot!(Folder::with("p.pav", NESTED_LOOPS).run("--emit cfg p.pav").stdout);
}
