//! A student's mistake should get one message, in the right place, that shows the way on.

use std::fs;
use std::ops::RangeInclusive;

use parva::{Message, Program};
use parva_frontend::{Language, Switches, Translation};

fn errors(source: &str) -> Vec<Message> {
    let messages = Program::compile("p.pav", source).err().map(|error| error.messages().to_vec());
    messages.into_iter().flatten().filter(Message::is_error).collect()
}

/// Statements, each with a piece of the advice that it must get.
const IN_A_FUNCTION: &[(&str, &str)] = &[
    ("for (int i = 0; i < a.length; i++) write(a[i], a.length);", "length(a)"),
    ("if (names[n].Length > 0) write(1);", "length(names[n])"),
    ("while (n < s.length()) n++;", "length(s)"),
    ("char c = s.charAt(0); write(c);", "s[i]"),
    ("if (s.equals(\"x\")) { write(1); } else { write(2); }", "=="),
    ("s = s.toUpperCase();", "upper(s)"),
    ("write(s.substring(1, 2));", "substring(s, from, end)"),
    ("n = s.indexOf('x');", "indexOf(s)"),
    ("Console.WriteLine(\"n = \" + n); Console.WriteLine();", "writeLine("),
    ("Console.Write(n);", "write("),
    ("System.out.printf(\"%d\", n);", "write("),
    ("cout << n << endl;", "write("),
    ("int m = int.Parse(Console.ReadLine()); write(m);", "read(x)"),
    ("s = Console.ReadLine();", "read(x)"),
    ("Scanner in = new Scanner(System.in); n = in.nextInt();", "read(x)"),
    ("a[n] = read();", "read(a[n])"),
    ("n = Math.max(n, 1);", "max(x, y)"),
    ("int best = Integer.MAX_VALUE; write(best);", "2147483647"),
    ("if (Character.isDigit(s[0])) n++;", "isLetter(c)"),
    ("write(n > 0 ? \"yes\" : \"no\");", "`if`"),
    ("n = (n > 0) ? n : -n;", "`if`"),
    ("int b[] = new int[2]; b[0] = 1;", "int[] b"),
    ("int[,] g = new int[2, 2]; g[0, 1] = 1; write(g[0, 1]);", "i * columns + j"),
    ("int[][] g = new int[2][2]; g[0][1] = 1;", "i * columns + j"),
    ("a[n, n] = 1;", "i * columns + j"),
    ("int[] b = {1, 2}; write(b[0]);", "new int[3]"),
    ("int[] b = new int[] {1, 2}; write(b[0]);", "new int[3]"),
    ("List<int> b = new List<int>();", "array"),
    ("double x = 1.5; x = x * 2.0; write(x);", "`int`"),
    ("float[] x = new float[3]; x[0] = 1;", "`int`"),
    ("write((double) n / 2);", "`int`"),
    ("long big = 1; write(big);", "32 bits"),
    ("String t = s; write(t);", "`string`"),
    ("var m = 1; write(m);", "int m ="),
    ("boolean b = true; write(b);", "`bool`"),
    ("foreach (int x in a) { write(x); }", "length(list)"),
    ("for (int x : a) write(x);", "length(list)"),
    ("n = n & 1;", "bits"),
    ("if ((n | 1) == 1) n++;", "bits"),
    ("n = n << 2; n = n >> 1; n ^= 1; n = ~n;", "bits"),
    ("n &= 1;", "bits"),
    ("n = n ** 2;", "sqr(x)"),
    ("if (c == Colour.red) n++;", "`red`"),
    ("switch (c) { case Colour.red: n++; case Colour.green: n--; }", "`red`"),
    ("a[n++] = 1;", "statement of its own"),
    ("n = ++n;", "statement"),
    ("try { n++; } catch (Exception e) { n--; }", "halt("),
    ("throw new Exception(\"no\");", "halt("),
    ("write($\"n is {n}\");", "list the items"),
    ("for i in range(1, n):\n    write(i);\n    write(n);", "for (int i = 0"),
    ("for (i in range(n)) { write(i); }", "for (int i = 0"),
    ("for x in a { write(x); }", "length(list)"),
    ("for x in a:\n    write(x);", "length(list)"),
    ("while (n > 0):\n    n--;\n    if n == 2:\n      write(n);\n  write(n);", "{ }"),
    ("if n == 1:\n    pass\n  elif n == 2:\n    n = 3\n  else:\n    n = 4", "{ }"),
    ("for (int i = 0; i < len(a); i++) write(len(s));", "length(a)"),
    ("s = None;", "null"),
    ("if (s is None) n++;", "== null"),
    ("n = int(input(\"n? \"));", "read("),
    ("s = input();", "read("),
    ("n = int(s);", "read(n)"),
    ("n = pow(n, 2);", "sqr(x)"),
    ("n = ord(s[0]);", "(int)"),
    ("n = random.randint(1, 6);", "seed"),
    ("a.append(4);", "count"),
    ("s = s[:2];", "substring(s,"),
    ("write(f\"n is {n}\");", "list the items"),
    ("printf(\"%d\", n);", "list the items"),
    ("write(n, end=\"\");", "writeLine"),
    ("if (n in a) n++;", "in a loop"),
    ("if ('x' not in s) n++;", "in a loop"),
    ("n = 1 if n > 0 else 2;", "if (a > b)"),
    ("\"\"\"It's what\n  this does.\"\"\"\n  n++;", "/*"),
    ("n = 1; # one's\n  n = 2; # \"two", "//"),
    ("n = n // 2", "write `/`"),
    ("write(n // 2, n // 3);", "write `/`"),
    ("n //= 2;", "write `/`"),
    ("total = \"x\"; write(total);", "string total ="),
    ("if (n == 1 || 2 || 3) n++;", "n == 1 || n == 2"),
    ("if (n != 1 || 2) n++;", "n != 1 && n != 2"),
    ("if (c == red || green) n++;", "c == green"),
    ("while (1) n++;", "`true`"),
    ("if (n ≥ 1 && n ≠ 2 × 3) n++;", ">="),
    ("for (n = 3; n > 0; n–) write(n);", "--"),
    ("ﬁnal int k = 1; write(k);", "`fi`"),
    ("wri\u{200b}te(n);\u{200b}", "zero-width"),
    (
        "n++; // this counts the ones that are left over\n  after the first pass, if any\n  n--;",
        "//",
    ),
    ("void f() { n++; }\n  f();", "move it out"),
    ("write(a);", "each element"),
    ("for (int i = 0; i < n; i++) n--;\n  write(i);", "before the loop"),
    ("n = max(int n, 1);", "heading"),
];

/// Whole programs, likewise.
const PROGRAMS: &[(&str, &str)] = &[
    ("using System;\nusing System.Text;\nvoid main() { }", "remove this line"),
    ("import java.util.*;\nvoid main() { }", "remove this line"),
    ("#include <stdio.h>\nvoid main() { }", "remove this line"),
    ("public class Main {\n  int n;\n  void main() { write(n); }\n}", "on their own"),
    ("namespace A {\nclass B {\n  void Main() { }\n}\n}", "on their own"),
    (
        "static int n;\nprivate static int f() { return n; }\nstatic void Main() { write(f()); }",
        "void main()",
    ),
    ("static void Main(string[] args) { write(length(args)); }", "void main()"),
    ("double half(int n) { return n / 2; }\nvoid main() { write(half(3)); }", "`int`"),
    ("int sum(int a[], int n) { return a[n]; }\nvoid main() { write(sum(null, 0)); }", "int[] a"),
    ("void f(out int n) { n = 1; }\nvoid main() { int n; f(out n); }", "`ref`"),
    ("void f(int &n) { n = 1; }\nvoid main() { int n; f(&n); }", "`ref`"),
    ("def f(n) {\n  return n;\n}\nvoid main() { write(f(1)); }", "type of its result"),
    ("void main():\n  write(1);\n  write(2);", "{ }"),
    ("# sums\nn = int(input('n'))\nfor i in range(n):\n    print(i)\n", "void main()"),
    ("1  void main() {\n2    write(1);\n3  }", "remove them"),
    ("void f() { }\nvoid mian() { f(); }", "void main()"),
    ("%PDF-1.7", "plain text"),
];

/// Each program with a habit, and its advice.
fn habits() -> impl Iterator<Item = (String, &'static str)> {
    let context = "enum Colour { red, green }; Colour c; int n; int[] a; string s; string[] names;";
    let wrapped = IN_A_FUNCTION
        .iter()
        .map(move |&(text, advice)| (format!("{context}\nvoid main() {{\n  {text}\n}}"), advice));
    wrapped.chain(PROGRAMS.iter().map(|&(text, advice)| (text.to_owned(), advice)))
}

#[test]
fn a_habit_of_another_language_gets_one_error_that_shows_the_parva() {
    let mut wrong = String::new();
    for (source, advice) in habits() {
        let errors = Vec::from_iter(errors(&source).iter().map(Message::to_string));
        let helps = |error: &str| {
            error.lines().any(|line| line.contains("= help") && line.contains(advice))
        };
        if !matches!(&errors[..], [only] if helps(only)) {
            wrong += &format!("wanted {advice:?} for {source}\n{}\n\n", errors.join("\n"));
        }
    }
    assert!(wrong.is_empty(), "{wrong}");
}

#[test]
fn errors_after_a_mend_keep_their_places() {
    let errors = errors("1. void main() {\n2.   # é's\n3.   write(1 ≤ 2, missing);\n4. }");
    let places = Vec::from_iter(errors.iter().map(|error| (error.line(), error.column())));
    assert_eq!(places, [(1, 1), (2, 6), (3, 14), (3, 19)]);
}

#[test]
fn a_name_is_suggested_only_if_it_is_close_and_fits() {
    for (statement, suggestion) in [
        ("write(cuont);", Some("count")),
        ("write(lenght(text));", Some("length")),
        ("write(sun);", None),
        ("write(counts(1));", None),
        ("count = texts;", None),
        ("write(lenght(count));", None),
    ] {
        let source = format!("void main() {{ int count, sum; string text; {statement} }}");
        let message = errors(&source)[0].to_string();
        let suggested =
            message.split_once("did you mean `").map(|(_, rest)| rest.split('`').next().unwrap());
        assert_eq!(suggested, suggestion, "{message}");
    }
}

#[test]
fn a_mistake_that_compiles_gets_a_warning() {
    for (statements, warning) in [
        ("while (n > 0)\n    n--;\n    n--;", Some("as if it belonged to the `while`")),
        ("if (n > 0) n++;\n  else\n    n--;\n    n--;", Some("as if it belonged to the `else`")),
        ("if (n > 0)\n    n--;\n  n--;", None),
        ("if (n > 0)\n  n--;\n  n--;", None),
        ("read(n); read(\"again?\", c);", Some("readLine(n)")),
        ("readLine(n); read(c);", None),
        ("read(n, c, n);", None),
    ] {
        let source = format!("void main() {{\n  int n; char c; write(n, c);\n  {statements}\n}}");
        let program = Program::compile("p.pav", &source).unwrap();
        let warnings = Vec::from_iter(program.warnings().iter().map(Message::to_string));
        assert_eq!(warnings.len(), usize::from(warning.is_some()), "{source}");
        assert!(
            warnings.iter().zip(warning).all(|(found, words)| found.contains(words)),
            "{warnings:?}"
        );
    }
}

/// Applies each fix that a file is offered, which must then have fewer errors. Returns how many there were.
fn apply_each_fix(name: &str, bytes: &[u8]) -> usize {
    let translate = |bytes: &[u8]| {
        Translation::new(name, bytes, Language::of(name.as_ref()), Switches::default())
    };
    let before = translate(bytes);
    let counts =
        |file: &Translation| (file.diagnostics.error_count(), file.diagnostics.warning_count());
    let fixes = Vec::from_iter(before.diagnostics.shown().into_iter().flat_map(|found| &found.fix));
    for fix in &fixes {
        let fixed = fix.apply(before.source.text());
        assert!(counts(&translate(fixed.as_bytes())) < counts(&before), "{}:\n{fixed}", fix.title);
    }
    fixes.len()
}

#[test]
fn every_fix_that_is_offered_removes_its_error() {
    let mut applied = 0;
    for (source, _) in habits() {
        applied += apply_each_fix("p.pav", source.as_bytes());
    }
    for (source, _) in slips().step_by(3) {
        applied += apply_each_fix("p.pav", source.as_bytes());
    }
    for folder in ["tests/cases", "tests/messages"] {
        for file in walkdir::WalkDir::new(folder).into_iter().map(Result::unwrap) {
            if file.file_type().is_file() {
                applied += apply_each_fix(
                    file.file_name().to_str().unwrap(),
                    &fs::read(file.path()).unwrap(),
                );
            }
        }
    }
    assert!(applied > 200, "only {applied} fixes were offered");
}

#[test]
fn the_words_of_other_languages_are_still_names() {
    let source = "enum double { static, class }; enum public { out };
        void main(string foreach) { } void Main() { double var = static; public using = out; write(var, using); }";
    assert!(errors(source).is_empty());
}

#[test]
fn a_slip_in_assembly_gets_a_warning_on_its_line() {
    for (source, line, words) in [
        ("DSP 1|LDA 0|PRNI|HALT", 3, "is an `LDV` missing?"),
        ("DSP 1|LDA 0|BZE 6|NOP|HALT", 3, "is an `LDV` missing?"),
        ("DSP 1|LDA 0|LDC 1|LDXA|POP|HALT", 4, "is an `LDV` missing?"),
        ("DSP 1|LDL 1|PRNI|HALT", 2, "no `DSP` reserves variable 1"),
        ("top: LDC 1|LDC 1|BZE top|HALT", 3, "the stack grows"),
        ("LDC 1|LDC 1|top: BZE top|HALT", 3, "runs dry"),
        ("LDC 1|ADD|HALT", 2, "runs dry"),
        ("LDC 1|PRNI", 2, "without `HALT`"),
        ("LDC 1.5|PRNI|HALT", 1, "read as 1"),
        ("LDC 2 * 3|PRNI|HALT", 1, "read as 2"),
        ("LDC 0x10|PRNI|HALT", 1, "read as 0"),
    ] {
        let program = Program::assemble("p.pvm", source.replace('|', "\n")).unwrap();
        let [warning] = program.warnings() else { panic!("{source}: {:?}", program.warnings()) };
        assert!(
            warning.line() == line && warning.to_string().contains(words),
            "{source}: {warning}"
        );
    }
    for source in
        ["LDC 5, the count|POP|HALT", "DSP 2|NOP|DSP -2|HALT", "LDC 1|POP|DSP 1|LDL 0|PRNI|HALT"]
    {
        assert!(
            Program::assemble("p.pvm", source.replace('|', "\n")).unwrap().warnings().is_empty(),
            "{source}"
        );
    }
}

/// The examples, each time with a token dropped, a copy of another added, or two neighbours swapped. With each
/// come the right lines for an error: that of the slip or, where the slip is at the edge of a line, the neighbouring one.
fn slips() -> impl Iterator<Item = (String, RangeInclusive<usize>)> {
    const SLIPS_PER_EXAMPLE: usize = 300;
    let mut paths =
        Vec::from_iter(fs::read_dir("examples").unwrap().map(|entry| entry.unwrap().path()));
    paths.retain(|path| path.extension().is_some_and(|extension| extension == "pav"));
    paths.sort();
    let mut rng = fastrand::Rng::with_seed(15);
    let mut slips = Vec::new();
    for text in paths.iter().map(|path| fs::read_to_string(path).unwrap()) {
        let tokens =
            Vec::from_iter(parva_frontend::token_spans(&text).into_iter().map(|span| span.range()));
        let line = |at: usize| text[..at].matches('\n').count() + 1;
        for _ in 0..SLIPS_PER_EXAMPLE {
            let n = rng.usize(1..tokens.len() - 1);
            let [before, this, next] = [n - 1, n, n + 1].map(|n| tokens[n].clone());
            let mut slipped = text.clone();
            match rng.u8(..3) {
                0 => slipped.replace_range(this.clone(), " "),
                1 => slipped.insert_str(
                    this.start,
                    &format!(" {} ", &text[rng.choice(&tokens).unwrap().clone()]),
                ),
                _ => {
                    slipped.replace_range(next.clone(), &format!(" {} ", &text[this.clone()]));
                    slipped.replace_range(this.clone(), &format!(" {} ", &text[next.clone()]));
                }
            }
            slips.push((slipped, line(before.start)..=line(next.start)));
        }
    }
    slips.into_iter()
}

#[test]
fn most_slips_of_one_token_get_one_error_in_the_right_place() {
    let mut rejected = 0;
    let mut right = 0;
    for (source, lines) in slips() {
        let errors = errors(&source);
        rejected += usize::from(!errors.is_empty());
        right += usize::from(matches!(&errors[..], [only] if lines.contains(&only.line())));
    }
    println!("{right} of {rejected} rejected slips got one error in the right place");
    assert!(right * 100 >= rejected * 90, "only {right} of {rejected}");
}
