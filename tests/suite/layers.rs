//! Holds each crate's modules to their order, and keeps its files from importing each other in circles.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;

/// Each crate's folder, and its top-level modules from the lowest up.
const LAYERS: [(&str, &str); 5] = [
    (
        "pvm/src",
        "text error_kind instruction program listing analysis verifier flow runtime assembler interpreter",
    ),
    (
        "frontend/src",
        "token types pragmas builtins library syntax checked lexer respell habits mending parser cascades checker codegen debugging watch layout fixes translation files",
    ),
    (
        "jit/src",
        "error limits safeguards options remarks rewrites ir facts native lift passes module lower pipeline inspect tiering testing",
    ),
    ("editor/src", "framing positions uris language debugger"),
    ("src", "snippet call_stack message program outcome stopping samples run views command main"),
];

/// The same for the parts of some modules.
const INNER_LAYERS: [(&str, &str, &str); 2] = [
    (
        "pvm/src",
        "runtime",
        "fault stop_flag probe timeline numbers memory streams strings snapshot",
    ),
    (
        "pvm/src",
        "runtime memory",
        "layout mapping bulk roots objects bitmap identities pins nursery marking compaction heap arrays tests",
    ),
];

type Module = Vec<String>;

/// The code of each module of a crate, without its comments. The root's path is empty.
struct Crate(BTreeMap<Module, String>);

impl Crate {
    fn read(folder: &str) -> Crate {
        let mut modules = BTreeMap::new();
        for file in walkdir::WalkDir::new(folder).into_iter().map(|file| file.unwrap().into_path())
        {
            if file.extension().is_some_and(|extension| extension == "rs") {
                let relative = file.strip_prefix(folder).unwrap().with_extension("");
                let names = relative.iter().map(|name| name.to_str().unwrap().to_owned());
                let text = fs::read_to_string(&file).unwrap();
                let code = text.lines().filter(|line| !line.trim_start().starts_with("//"));
                modules.insert(
                    names.filter(|name| name != "mod" && name != "lib").collect(),
                    code.collect::<Vec<_>>().join("\n"),
                );
            }
        }
        Crate(modules)
    }

    /// The modules that a module names. What the root passes on counts as its own module's.
    fn imports(&self, module: &Module) -> BTreeSet<Module> {
        let code = &self.0[module];
        let starts = ["crate::", "super::"].into_iter().flat_map(|word| code.match_indices(word));
        let whole = starts.filter(|&(at, _)| !code[..at].ends_with("::"));
        let resolve = |path: Module| {
            let mut absolute = if path[0] == "crate" { Vec::new() } else { module.clone() };
            for name in path.into_iter().filter(|name| name != "crate") {
                if name == "super" {
                    absolute.pop();
                } else {
                    absolute.push(name);
                }
            }
            let passed_on = paths_of_root(&self.0[&Vec::new()])
                .into_iter()
                .find(|path| path.len() > 1 && path.last() == absolute.first());
            if !self.0.contains_key(&absolute[..absolute.len().min(1)])
                && let Some(path) = passed_on
            {
                absolute = path;
            }
            while !self.0.contains_key(&absolute) {
                absolute.pop();
            }
            absolute
        };
        whole.flat_map(|(at, _)| paths(&mut &code[at..])).map(resolve).collect()
    }

    /// `order` is that of the parts of `parent`.
    fn faults(&self, parent: &[&str], order: &str) -> Vec<String> {
        let is_part =
            |module: &&Module| module.len() > parent.len() && module[..parent.len()] == *parent;
        let layer =
            |module: &Module| order.split(' ').position(|name| name == module[parent.len()]);
        let mut faults = Vec::new();
        let mut edges = BTreeMap::new();
        for module in self.0.keys().filter(is_part) {
            if layer(module).is_none() {
                faults.push(format!("{} has no layer", module[parent.len()]));
            }
            let mut imports = self.imports(module);
            imports.retain(|other| {
                is_part(&other) && !module.starts_with(other) && !other.starts_with(module)
            });
            for other in imports.iter().filter(|other| layer(other) > layer(module)) {
                faults.push(format!(
                    "{} imports {}, which is above it",
                    module.join("::"),
                    other.join("::")
                ));
            }
            edges.insert(module.clone(), imports);
        }
        for (module, imports) in &edges {
            let mut reached = BTreeSet::new();
            let mut pending: Vec<_> = imports.iter().collect();
            while let Some(next) = pending.pop() {
                if reached.insert(next) {
                    pending.extend(&edges[next]);
                }
            }
            if reached.contains(module) {
                faults.push(format!("{} is in a circle", module.join("::")));
            }
        }
        faults
    }
}

fn paths_of_root(code: &str) -> Vec<Module> {
    code.match_indices("use ").flat_map(|(at, word)| paths(&mut &code[at + word.len()..])).collect()
}

/// Reads a path such as `a::{b, c::d}`, and gives each path that it stands for.
fn paths(code: &mut &str) -> Vec<Module> {
    *code = code.trim_start();
    if let Some(inside) = code.strip_prefix('{') {
        let mut all = Vec::new();
        *code = inside;
        while !code.starts_with('}') {
            all.extend(paths(code));
            *code = code[code.find([',', '}']).unwrap()..].trim_start_matches(',').trim_start();
        }
        *code = &code[1..];
        return all;
    }
    let (name, rest) =
        code.split_at(code.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(code.len()));
    *code = rest.strip_prefix("::").unwrap_or(rest);
    let tails = if rest.starts_with("::") { paths(code) } else { vec![Vec::new()] };
    tails.into_iter().map(|tail| [vec![name.to_owned()], tail].concat()).collect()
}

#[test]
fn each_module_uses_only_those_below_it() {
    for (folder, order) in LAYERS {
        assert_eq!(Crate::read(folder).faults(&[], order), [""; 0], "in {folder}");
    }
    for (folder, parent, order) in INNER_LAYERS {
        let faults = Crate::read(folder).faults(&Vec::from_iter(parent.split(' ')), order);
        assert_eq!(faults, [""; 0], "in {parent}");
    }
}

#[test]
fn a_planted_import_is_found() {
    let (folder, order) = LAYERS[2];
    for (module, import, fault) in [
        (
            "ir op",
            "use crate::{error::Error, lower::Origin};",
            "ir::op imports lower, which is above it",
        ),
        ("facts", "fn f() { crate::run(); }", "facts imports tiering, which is above it"),
        ("passes calls", "use super::inline::run;", "passes::calls is in a circle"),
    ] {
        let mut modules = Crate::read(folder);
        let module: Module = module.split(' ').map(str::to_owned).collect();
        modules.0.get_mut(&module).unwrap().push_str(import);
        assert!(modules.faults(&[], order).iter().any(|found| found == fault), "{import}");
    }
}

#[test]
fn a_planted_import_is_found_within_the_runtime() {
    let (folder, parent, order) = INNER_LAYERS[0];
    let mut modules = Crate::read(folder);
    let heap = ["runtime", "memory", "heap"].map(str::to_owned);
    modules.0.get_mut(&heap[..]).unwrap().push_str("use crate::runtime::strings::Form;");
    let fault = "runtime::memory::heap imports runtime::strings, which is above it".to_owned();
    assert!(modules.faults(&[parent], order).contains(&fault));
}

#[test]
fn the_manual_has_the_jit_in_its_order() {
    let page = fs::read_to_string("docs/architecture.md").unwrap();
    let map = page.split_once("### The map of `jit/src`").unwrap().1;
    let rows = map
        .lines()
        .skip_while(|line| !line.starts_with("| `"))
        .take_while(|line| line.starts_with('|'));
    let names: Vec<_> = rows
        .map(|row| row.split('`').nth(1).unwrap().trim_end_matches(".rs").trim_end_matches('/'))
        .collect();
    assert_eq!(names, LAYERS[2].1.rsplit(' ').collect::<Vec<_>>());
}
