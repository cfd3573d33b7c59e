//! `--emit` and `--report`.

use crate::support::Folder;

const SOURCE: &str = r#"int half(int n) { return n / 2; }
void main() {
  int[] a = new int[4];
  write("</div><script>alert(1)</script> \" \\ &amp;");
  for (int i = 0; i < 4; i++) a[i] = half(i);
  write(a[a[3] + 3]);
}"#;

#[test]
fn the_listing_has_source_lines_and_runs_again() {
    let folder = Folder::with("p.pav", SOURCE);
    let listing = folder.run("--emit pvm p.pav").stdout;
    assert!(listing.contains("; 3: int[] a = new int[4];\n"), "{listing}");
    folder.write("again.cod", listing);
    assert_eq!(folder.run("again.cod").stdout, folder.run("p.pav").stdout);
}

#[test]
fn machine_views_show_the_pipeline_as_it_is_set() {
    let folder = Folder::with("p.pav", SOURCE);
    let main = |arguments: &str| {
        folder.run(&format!("{arguments} p.pav")).stdout.rsplit("; main").next().unwrap().to_owned()
    };
    for (view, call) in [("ir", "call half"), ("clif", "colocated u0:"), ("asm", " half")] {
        let code = |flags| {
            main(&format!("--emit {view} {flags}"))
                .lines()
                .map(|line| line.split(';').next().unwrap())
                .collect::<String>()
        };
        assert!(code("--disable-pass inline").contains(call) && !code("").contains(call), "{view}");
    }
}

#[test]
fn text_in_graph_labels_stays_text() {
    let graph = Folder::with("p.pav", SOURCE).run("--emit cfg p.pav").stdout;
    assert!(graph.contains(r#"</script> \\\" \\\\ &amp;amp;\"\l"#), "{graph}");
}

#[test]
fn the_report_is_written_after_an_error_and_escapes_the_program() {
    let folder = Folder::with("p.pav", SOURCE);
    folder.run("--report r.html p.pav").fails(3, "Subscript out of range");
    let page = folder.read("r.html");
    for piece in [
        "the subscript is 4 and the length is 4",
        ">removed<",
        ">kept<",
        ">inlined<",
        "Very busy expressions",
    ] {
        assert!(page.contains(piece), "no {piece}");
    }
    assert_eq!(page.matches("<script").count(), 1);
    assert!(!page.contains("src=") && !page.contains("http"), "the page needs nothing else");
}

#[test]
fn the_report_is_of_the_run() {
    let folder =
        Folder::with("p.pav", "void main() {\n  for (int i = 0; i < 9000; i++) write(i);\n}");
    let page = |engine| {
        assert_eq!(folder.run(&format!("{engine} --report r.html p.pav")).status, Some(0));
        folder.read("r.html")
    };
    let compiled = page("--jit-threshold 7");
    let interpreted = page("");
    for piece in [
        "main, loop at line 2",
        "loop hot after 7 iterations",
        " 0 1 2 3",
        "bytes are left out",
        " 8999<",
    ] {
        assert!(compiled.contains(piece), "no {piece}");
    }
    assert_eq!(compiled.matches("<h3>Machine code").count(), 1);
    assert!(
        interpreted.contains("This run was interpreted")
            && !compiled.contains("This run was interpreted")
    );
}

#[test]
fn code_that_cannot_be_verified_has_the_views_that_need_no_types() {
    let folder = Folder::with("p.pvm", "LDC 5\nLDV\nHALT");
    folder.run("--emit ir p.pvm").fails(1, "p.pvm:2:1");
    assert!(folder.run("--emit cfg p.pvm").stdout.contains("LDV"));
    folder.run("--report r.html p.pvm").fails(3, "Memory violation");
    assert!(folder.read("r.html").contains("can only be interpreted"));
}

/// How many samples a run gets depends on the clock, so this checks only what holds for any number of them.
#[test]
fn a_sampled_run_does_what_any_other_does() {
    let source = "void main() { string s = \"ab\"; int n = 0;
        for (int i = 0; i < 10; i++) s = s + s;
        for (int i = 0; i < 20000; i++) if (lower(upper(s)) == s) n++;
        write(n, 1 / (n - 20000)); }";
    let folder = Folder::with("p.pav", source);
    for engine in crate::support::ENGINES {
        let plain = folder.run(&format!("{engine} p.pav"));
        let sampled = folder.run(&format!("{engine} --profile=time p.pav"));
        assert_eq!((sampled.status, &sampled.stdout), (Some(3), &plain.stdout));
        let profile = sampled.stderr.strip_prefix(&plain.stderr).unwrap();
        assert!(
            profile.starts_with("hottest functions:\n") || profile.contains("too short"),
            "{profile}"
        );
        assert!(profile.contains("\ntime waiting for the compiler: "), "{profile}");
    }
    folder.run("--report p.html p.pav");
    assert!(folder.read("p.html").contains(r#"<span class="cost bytes">8"#));
}
