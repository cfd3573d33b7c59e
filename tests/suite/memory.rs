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

/// The two arrays are constants in the same loop, and only the small one, which is higher, is returned.
#[test]
fn an_array_that_outlives_its_frame_may_move_again() {
    let source = "int[] work() {
            int[] big = new int[2500000], result = new int[100000];
            for (int i = 0; i < 900; i++) result[i % 9] += big[i] + length(toString(i));
            return result;
        }
        void main() { int[] kept = work(), next = new int[2500000]; write(kept[0], length(next)); }";
    Folder::with("p.pav", source).run_everywhere("--max-heap 16M p.pav", "").prints(" 286 2500000");
}

#[test]
fn elements_that_outlive_their_arrays_fit_in_a_full_heap() {
    let source = "int[] a = new int[99]; int n;
        void hold(ref int x, int depth) {
            if (depth == 0) return;
            if (n == 99) { a = new int[99]; n = 0; }
            n++; hold(ref a[n - 1], depth - 1); x++;
        }
        void main() {
            int[] kept = new int[140000], dropped = new int[60000];
            dropped = null;
            int z; hold(ref z, 34000); write(z, length(kept));
        }";
    Folder::with("p.pav", source).run_everywhere("--max-heap 1M p.pav", "").prints(" 1 140000");
}

fn collections(source: &str, flags: &str, output: &str) -> u64 {
    let ran = Folder::with("p.pav", source).run(&format!("--stats {flags} p.pav"));
    ran.prints(output);
    ran.stat("collections")
}

#[test]
fn strings_that_grow_in_turn_keep_their_room_in_a_heap_that_is_two_thirds_full() {
    let source = "void main() {
            string[] all = new string[250];
            string seed = \"x\";
            while (length(seed) < 42000) seed += seed;
            for (int i = 0; i < 250; i++) all[i] = substring(seed, 0, 42000);
            for (int round = 0; round < 200; round++) for (int i = 0; i < 250; i++) all[i] += 'a';
            write(length(all[0]));
        }";
    let count = collections(source, "--max-heap 16M", " 42200");
    assert!(count < 60, "{count} collections");
}

#[test]
fn a_deep_stack_is_walked_less_often_than_a_shallow_one() {
    let [shallow, deep] = [1, 200_000].map(|depth| {
        let source = format!(
            "void churn() {{ for (int i = 0; i < 40000; i++) {{ int[] a = new int[200]; }} }}
            void down(int depth) {{ if (depth == 0) churn(); else down(depth - 1); }}
            void main() {{ down({depth}); }}"
        );
        collections(&source, "", "")
    });
    assert!(deep * 8 < shallow, "{deep} against {shallow}");
}

/// Each string has room to spare at both ends, which is more than its text.
#[test]
fn room_to_spare_is_not_kept_if_it_would_double_the_heap() {
    runs_within("both_ends.pav", "", "400000", 35 << 20, " 65\n");
}

/// The optimiser knows that `b` is as long as `a`, and must not keep `a` alive in order to ask it.
#[test]
fn an_array_is_not_kept_for_the_sake_of_its_length() {
    let source = "void main() {
        int n, s; read(n);
        int[] a = new int[n];
        if (n == 5) a = new int[7];
        bool[] b = new bool[length(a)];
        a = null;
        for (int i = 0; i < 3; i++) {
          b[s] = true;
          int[] c = new int[n];
          for (int j = 0; j < n; j += 1000) s = (s + c[j / 2]) % 1000;
          c = null;
        }
        write(s, b[0]);
      }";
    Folder::with("p.pav", source)
        .run_everywhere("--max-heap 15M p.pav", "2000000")
        .prints(" 0 true  ");
}
