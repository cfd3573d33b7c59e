//! The exact text of every error and warning, from the programs in `tests/messages`.

use crate::support::{Folder, finish};

#[test]
fn each_message_reads_as_recorded() {
    insta::glob!("..", "messages/*.p*", |path| {
        let (folder, name) = Folder::copying(path);
        let ran = folder.run_everywhere(name, "");
        insta::assert_snapshot!(format!("{}status: {}", ran.stderr, ran.status.unwrap()));
    });
}

#[test]
fn each_run_time_error_gives_its_values() {
    let statements = [
        "write(7 / zero);",
        "write(65536 * (65536 + zero));",
        "write(-2147483648 / (zero - 1));",
        "write(abs(-2147483648));",
        "write(sqrt(-4));",
        "write((char) 300);",
        "write(substring(\"abc\", 2, 1));",
        "int[] a = null; a[0] = 1;",
        "int[] a = new int[zero]; a[0] = 1;",
        "int[] a = new int[2147483647]; a[0] = 1;",
        "read(zero);",
        "bool b; read(b);",
        "string s; read(s, s);",
        "string s = null; write(s);",
        "write(never());",
    ];
    let errors = statements.map(|statement| {
        let source = format!("$W- int never() {{ }}\nvoid main() {{ int zero;\n{statement}\n}}");
        Folder::with("p.pav", source).run_everywhere("p.pav", "1x").stderr
    });
    insta::assert_snapshot!(errors.join("\n"));
}

#[test]
fn colour_is_used_only_when_it_is_wanted() {
    let folder = Folder::with("p.pav", "void main() { x = 1; }");
    let is_coloured = |variables: &[&str]| {
        let mut command = folder.command("p.pav");
        finish(command.envs(variables.iter().map(|name| (name, "1"))), b"").stderr.contains('\x1b')
    };
    assert!(!is_coloured(&[]));
    assert!(is_coloured(&["CLICOLOR_FORCE"]));
    assert!(!is_coloured(&["CLICOLOR_FORCE", "NO_COLOR"]));
}
