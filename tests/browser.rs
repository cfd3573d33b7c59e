//! Opens a report in headless Chromium, clicks on lines, and checks what lights up.
//!
//! Run it with `cargo test --test browser`. `CHROMIUM` names the browser, if it is not on the path.

mod support;

use std::process::Command;

use serde_json::{Value, json};
use support::Folder;

const SOURCE: &str = r#"int square(int n) {
  return n * n;
}
void main() {
  int total;
  for (int i = 0; i < 9; i++)
    total += square(i);
  write("<img src=x onerror='window.injected = true'>", total);
}"#;

/// Clicks as a reader would, and leaves what it saw in the page's title.
const PROBE: &str = r##"<script>
addEventListener("load", () => {
  const main = document.querySelector("#f2");
  const look = () => ["source", "pvm", "ir", "asm"].map(column => {
    const lit = [...main.querySelectorAll(`.${column} .code div`)]
      .filter(row => getComputedStyle(row).backgroundColor === "rgb(255, 233, 138)");
    return [...new Set(lit.map(row => row.dataset.line))];
  });
  const click = selector => { main.querySelector(selector).click(); return look(); };
  document.title = JSON.stringify({
    atFirst: look(),
    fromSource: click('.source [data-line="7"]'),
    fromMachineCode: click('.asm [data-line="8"]'),
    litElsewhere: document.querySelectorAll("#f1 .lit").length,
    injected: Boolean(window.injected),
  });
});
</script>"##;

fn chromium() -> Command {
    let names = ["chromium", "chromium-browser", "google-chrome"].map(str::to_owned);
    let mut candidates = std::env::var("CHROMIUM").into_iter().chain(names);
    let found = candidates.find(|name| Command::new(name).arg("--version").output().is_ok());
    Command::new(found.expect("install Chromium, or set CHROMIUM"))
}

fn is_root() -> bool {
    Command::new("id").arg("-u").output().is_ok_and(|output| output.stdout == b"0\n")
}

#[test]
fn choosing_a_line_lights_it_in_every_column() {
    let folder = Folder::with("p.pav", SOURCE);
    assert_eq!(folder.run("--report report.html p.pav").status, Some(0));
    folder.write(
        "report.html",
        folder.read("report.html").replace("</body>", &format!("{PROBE}</body>")),
    );

    let output = chromium()
        .args(["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"])
        .args(["--disable-background-networking", "--disable-component-update", "--dump-dom"])
        .args(is_root().then_some("--no-sandbox"))
        .arg(format!("--user-data-dir={}", folder.path("profile").display()))
        .arg(folder.path("report.html"))
        .output()
        .unwrap();
    let page = String::from_utf8_lossy(&output.stdout);
    let title = page.split_once("<title>").and_then(|(_, rest)| rest.split_once("</title>"));
    let (title, _) = title.unwrap_or_else(|| panic!("{}", String::from_utf8_lossy(&output.stderr)));
    let expected = json!({
        "atFirst": [[], [], [], []],
        "fromSource": [["7"], ["7"], ["7"], ["7"]],
        "fromMachineCode": [["8"], ["8"], ["8"], ["8"]],
        "litElsewhere": 0,
        "injected": false,
    });
    assert_eq!(serde_json::from_str::<Value>(title).expect(title), expected);
}
