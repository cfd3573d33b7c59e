//! The promises about memory, on whole programs that are hard on the collector.

use std::path::Path;

use crate::support::{ENGINES, Folder};

/// Runs one of `tests/memory` on every engine. It may use three times its live data, and a little more.
fn runs_within(name: &str, flags: &str, input: &str, live_bytes: u64, output: &str) {
    let path = Path::new("tests/memory").join(name);
    let (folder, name) = Folder::copying(&path);
    for engine in ENGINES.into_iter().chain(["--jit"]) {
        let ran = folder.run_on(&format!("{engine} --stats {flags} {name}"), input);
        ran.prints(output);
        assert!(ran.stat("peak heap") <= 3 * live_bytes + (16 << 20), "{}", ran.stderr);
    }
}

#[test]
fn a_few_small_survivors_do_not_pin_the_heap_down() {
    runs_within("labels.pav", "--max-heap 16M", "230000", 7 << 20, " 20240000\n");
}

#[test]
fn a_common_suffix_earns_no_room_to_spare() {
    runs_within("suffix.pav", "--max-heap 40M", "100000", 23 << 20, " 205\n");
}

#[test]
fn strings_that_are_replaced_are_freed() {
    runs_within("replace.pav", "", "200000", 6 << 20, "v929053v\n");
}

#[test]
fn a_program_that_does_not_fit_is_told_how_much_is_live() {
    let source =
        "void main() { int[] a = new int[2500000], b = new int[2500000]; write(a[0] + b[0]); }";
    let ran = Folder::with("p.pav", source).run_everywhere("--max-heap 16M p.pav", "");
    ran.fails(3, "about 10M is live, and --max-heap is 16M");
}

/// The first array is a constant in compiled code, and then dies.
#[test]
fn an_array_that_was_pinned_gives_its_memory_back() {
    let source = "int[] table;
        int first() { int[] a = new int[2500000]; int s; for (int i = 0; i < 900; i++) s += a[i] + length(toString(i)); return s; }
        int second() { int s; for (int i = 0; i < 900; i++) s += table[i % 9] + length(toString(i)); return s; }
        void main() { write(first()); table = new int[9]; write(second(), length(new int[2600000])); }";
    Folder::with("p.pav", source)
        .run_everywhere("--max-heap 16M p.pav", "")
        .prints(" 2590 2590 2600000");
}
