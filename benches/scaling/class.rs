//! A class of submissions for an exercise, each of which is right or goes wrong in a known way.

use std::fs;
use std::path::Path;

pub const STUDENTS: usize = 200;
pub const CASES: [u32; 5] = [1, 10, 100, 1000, 60_000];

/// The exercise is to add up the numbers from 1 to n. Each entry is a body and its result.
const MISTAKES: [(&str, &str); 10] = [
    ("while (n > 0) sum += n;", "time-limit"),
    ("while (n > 0) write(n);", "output-limit"),
    ("sum = down(n);", "runtime-error"),
    ("int[] all = new int[2000000000]; sum = all[n];", "runtime-error"),
    (
        "string[] all = new string[900000]; string s = \"x\"; for (int i = 0; true; i++) { s += \"x\"; all[i] = upper(s); }",
        "runtime-error",
    ),
    ("string s = \"x\"; while (true) s = s + s;", "runtime-error"),
    ("read(sum);", "runtime-error"),
    ("for (int i = 1; i < n; i++) sum += i;", "wrong-output"),
    ("for (int i = 1; i <= n; i++) sum += i; write(' ');", "wrong-output"),
    ("sum = n +;", "rejected"),
];

/// A student's file, and the result that it should get on every case.
pub fn submission(student: usize) -> (Vec<u8>, &'static str) {
    let right =
        format!("for (int i{student} = n; i{student} > 0; i{student}--) sum += i{student};");
    let (body, result) = match student % 40 {
        n @ ..10 => MISTAKES[n],
        10 => return ((0..5000).map(|n| (n * 37 + student) as u8).collect(), "rejected"),
        11 => return (b"print(sum(range(int(input()) + 1)))\n".to_vec(), "rejected"),
        _ => (&right[..], "passed"),
    };
    let source = format!(
        "$C+ int down(int n) {{ return n + down(n - 1); }}
        void main() {{ int n, sum; read(n); {body} writeLine(sum); }}"
    );
    (source.into_bytes(), result)
}

/// Makes the folders `class` and `cases`.
pub fn write(root: &Path) {
    let write = |name: String, contents: &[u8]| {
        fs::create_dir_all(root.join(&name).parent().unwrap()).unwrap();
        fs::write(root.join(name), contents).unwrap();
    };
    for student in 0..STUDENTS {
        write(format!("class/{student:03}/sum.pav"), &submission(student).0);
    }
    for n in CASES {
        write(format!("cases/{n}.in"), format!("{n}\n").as_bytes());
        write(format!("cases/{n}.out"), format!(" {}\n", (1..=n).sum::<u32>()).as_bytes());
    }
}
