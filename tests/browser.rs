//! Opens reports in headless Chromium, uses them, and checks what a reader would see.
//!
//! Run it with `cargo test --test browser`. `CHROMIUM` names the browser, if it is not on the path.

mod support;

use std::process::Command;

use serde_json::{Value, json};
use support::Folder;

const SOURCE: &str = r#"int total = 1;
int square(int n) {
  return n * n;
}
void main() {
  int rounds;
  for (int i = 0; i < 900; i++)
    total += square(i % 7) + length(toString(i));
  write("<img src=x onerror='window.injected = true'> and text enough to be wider than a column", total);
  write(total / rounds);
}"#;

fn chromium() -> Command {
    let names = ["chromium", "chromium-browser", "google-chrome"].map(str::to_owned);
    let mut candidates = std::env::var("CHROMIUM").into_iter().chain(names);
    let found = candidates.find(|name| Command::new(name).arg("--version").output().is_ok());
    Command::new(found.expect("install Chromium, or set CHROMIUM"))
}

fn is_root() -> bool {
    Command::new("id").arg("-u").output().is_ok_and(|output| output.stdout == b"0\n")
}

/// Opens a folder's report with a script added, and gives the JSON that the script leaves as the title.
fn probe(folder: &Folder, script: &str, width: u32, is_dark: bool) -> Value {
    let page =
        folder.read("report.html").replace("</body>", &format!("<script>{script}</script></body>"));
    folder.write("probed.html", page);
    let output = chromium()
        .args(["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"])
        .args(["--disable-background-networking", "--disable-component-update", "--dump-dom"])
        .arg(format!("--window-size={width},900"))
        .arg(format!("--blink-settings=preferredColorScheme={}", u8::from(!is_dark)))
        .args(is_root().then_some("--no-sandbox"))
        .arg(format!("--user-data-dir={}", folder.path("profile").display()))
        .arg(folder.path("probed.html"))
        .output()
        .unwrap();
    let page = String::from_utf8_lossy(&output.stdout);
    let title = page.split_once("<title>").and_then(|(_, rest)| rest.split_once("</title>"));
    let (title, _) = title.unwrap_or_else(|| panic!("{}", String::from_utf8_lossy(&output.stderr)));
    serde_json::from_str(title).expect(title)
}

#[test]
fn the_report_works_at_both_widths_and_in_the_dark() {
    let folder = Folder::with("p.pav", SOURCE);
    folder.run("--jit=eager --gc-stress --report report.html p.pav").fails(3, "Division by zero");
    for (width, rows_of_columns, is_dark) in [(1400, 1, false), (800, 2, true)] {
        let expected = json!({
            "atFirst": [["10"], [], [], []],
            "fromSource": [["8", "10"], ["8"], ["8"], ["8"]],
            "fromMachineCode": [["9", "10"], ["9"], ["9"], ["9"]],
            "byKeyboard": [["8", "10"], ["8"], ["8"], ["8"]],
            "litElsewhere": 0,
            "everyBlockLights": true,
            "labelsFit": true,
            "steps": [1, 2, 1],
            "stepsShowChanges": true,
            "rowsOfColumns": rows_of_columns,
            "clipped": 0,
            "topLevel": true,
            "hottest": true,
            "failed": ["10"],
            // The fifth is for waiting for input, of which there is none. The last is for the compiler's threads.
            "bands": [true, true, true, true, false, true],
            "isDark": is_dark,
            "injected": false,
        });
        assert_eq!(probe(&folder, include_str!("browser.js"), width, is_dark), expected);
    }
}

/// What makes a page slow is the number of rows that the browser must lay out.
#[test]
fn only_a_part_of_a_long_program_is_laid_out() {
    let function = |n| {
        format!(
            "int f{n}(int[] a) {{\n  int sum;\n  for (int i = 0; i < 9; i++) sum += a[i] * {n};\n  return sum;\n}}\n"
        )
    };
    let folder = Folder::with(
        "p.pav",
        (0..1000).map(function).collect::<String>() + "void main() { write(f7(new int[9])); }",
    );
    folder.run("--report report.html p.pav").prints(" 0");
    let script = "const rows = [...document.querySelectorAll('.code div')];
        document.title = JSON.stringify([rows.length, rows.filter(row => row.checkVisibility()).length]);";
    let [rows, laid_out]: [u32; 2] =
        serde_json::from_value(probe(&folder, script, 1400, false)).unwrap();
    assert!(rows > 50_000 && laid_out < 20_000, "{laid_out} of {rows}");
}

#[test]
fn a_large_program_shows_its_remarks_and_its_inlined_code() {
    let source = std::fs::read_to_string("benches/applications/lisp.pav").unwrap();
    let line =
        1 + source.lines().position(|line| line.contains("roots[rootCount] = cell;")).unwrap();
    let folder = Folder::with("p.pav", source);
    assert_eq!(folder.run_on("--jit=eager --report report.html p.pav", "1").status, Some(0));
    let script = format!("const line = '{line}';\n{}", include_str!("browser_remarks.js"));
    let seen = probe(&folder, &script, 1400, false);
    assert_eq!(seen["remarksAtFirst"], json!([]));
    assert!(seen["remarks"][0].as_str().unwrap().contains("subscript check kept"), "{seen}");

    assert_eq!(
        folder.run_on("--jit-threshold 200 --report report.html p.pav", "1").status,
        Some(0)
    );
    let seen = probe(&folder, &script, 1400, false);
    assert!(seen["onlyInlined"].as_u64() > Some(0), "{seen}");
    assert_eq!(seen["eachLightsUp"], json!(true));
}
