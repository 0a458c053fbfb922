//! Imports go one way, as `docs/architecture.md` says.
//!
//! A file depends on those that define the names it uses, whichever module passes them on. Unit
//! tests may import anything.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

/// Each may import only those after it.
const ORDER: &str = "unstable cli files api labels tables linear device results options context \
    memory spelling error";
/// These stand side by side, and neither imports the other.
const ENGINES: [&str; 2] = ["tables", "linear"];
/// All that the command line may name, besides the crate's public items.
const OPEN_TO_CLI: &str = "cli api labels files options memory error";

/// The path of a module from the crate's root, or a path as it is written.
type Names = Vec<String>;

/// The words and signs of a file, without comments, literals and unit tests.
fn tokens(source: &str) -> Names {
    let (mut rest, mut tokens) = (
        source.split("#[cfg(test)]\nmod tests {").next().unwrap(),
        Vec::new(),
    );
    while let Some(first) = rest.chars().next() {
        let after = |skip: usize, end: &str| {
            rest[skip..]
                .find(end)
                .map_or(rest.len(), |at| skip + at + end.len())
        };
        let word = rest
            .find(|c: char| !c.is_alphanumeric() && c != '_')
            .unwrap_or(rest.len());
        let (length, is_code) = match first {
            '/' if rest.starts_with("//") => (after(0, "\n"), false),
            'r' if rest.starts_with("r#\"") => (after(3, "\"#"), false),
            '\'' if rest.starts_with("'\\") => (after(3, "'"), false),
            '\'' if rest.starts_with("'\"'") => (3, false),
            '"' => {
                let mut is_escaped = true;
                let is_end = |c| {
                    !std::mem::replace(&mut is_escaped, false) && {
                        is_escaped = c == '\\';
                        c == '"'
                    }
                };
                (rest.find(is_end).map_or(rest.len(), |at| at + 1), false)
            }
            ':' if rest.starts_with("::") => (2, true),
            _ => (word.max(first.len_utf8()), !first.is_whitespace()),
        };
        tokens.extend(is_code.then(|| rest[..length].to_owned()));
        rest = &rest[length..];
    }
    tokens
}

/// Reads a path or a tree of them, and adds each with the name that it goes by.
fn read_tree(tokens: &mut &[String], mut path: Names, found: &mut Vec<(String, Names)>) {
    while let Some(token) = tokens.split_off_first() {
        if token == "{" {
            while tokens.first().is_some_and(|next| next != "}") {
                read_tree(tokens, path.clone(), found);
                tokens
                    .first()
                    .filter(|next| *next == ",")
                    .and_then(|_| tokens.split_off_first());
            }
            tokens.split_off_first();
            return;
        }
        path.extend((token != "self" || path.is_empty()).then(|| token.clone()));
        match *tokens {
            [next, rest @ ..] if next == "::" => *tokens = rest,
            [next, alias, rest @ ..] if next == "as" => {
                *tokens = rest;
                return found.push((alias.clone(), path));
            }
            _ => return found.push((path[path.len() - 1].clone(), path)),
        }
    }
}

#[derive(Default)]
struct Module {
    /// What `use` brings in, by name.
    imports: Vec<(String, Names)>,
    /// The paths that the file itself needs.
    paths: Vec<Names>,
}

impl Module {
    fn new(source: &str) -> Self {
        let (tokens, mut module) = (tokens(source), Self::default());
        let (mut rest, mut inline, mut is_public) = (&tokens[..], Vec::new(), false);
        while let [token, later @ ..] = rest {
            if token == "use" && later[0] != "<" {
                let first = module.imports.len();
                rest = later;
                read_tree(&mut rest, Vec::new(), &mut module.imports);
                let own = module.imports[first..].iter().filter(|_| !is_public);
                module.paths.extend(own.map(|import| import.1.clone()));
            } else if token.starts_with(char::is_alphabetic)
                && later.first().is_some_and(|next| next == "::")
            {
                read_tree(&mut rest, Vec::new(), &mut inline);
            } else {
                is_public = token == "pub" || is_public && !matches!(&**token, ";" | "{");
                // A name that is passed on counts only if the file uses it too.
                let is_imported = module.imports.iter().any(|import| import.0 == *token);
                let is_type = token.starts_with(char::is_uppercase);
                let is_called = later.first().is_some_and(|next| next == "(");
                module
                    .paths
                    .extend((is_imported && (is_type || is_called)).then(|| vec![token.clone()]));
                rest = later;
            }
        }
        module.paths.extend(inline.into_iter().map(|path| path.1));
        module
    }
}

struct Crate(BTreeMap<Names, Module>);

impl Crate {
    fn new(files: impl IntoIterator<Item = (String, String)>) -> Self {
        let module = |(file, source): (String, String)| {
            let names = file.trim_end_matches(".rs").split(['/', '\\']);
            let names = names.filter(|name| !["lib", "mod"].contains(name));
            (names.map(String::from).collect(), Module::new(&source))
        };
        Self(files.into_iter().map(module).collect())
    }

    /// The module that defines what `path` names in `module`. A foreign name stays where it is.
    fn home(&self, module: &[String], path: &[String]) -> Names {
        let Some((name, rest)) = path.split_first() else {
            return module.to_vec();
        };
        let child = [module, std::slice::from_ref(name)].concat();
        let import = self.0[module]
            .imports
            .iter()
            .find(|import| import.0 == *name && import.1[0] != *name);
        match (&**name, import) {
            ("crate", _) => self.home(&[], rest),
            ("super", _) => self.home(&module[..module.len() - 1], rest),
            ("self", _) => self.home(module, rest),
            _ if self.0.contains_key(&child) => self.home(&child, rest),
            (_, Some(import)) => self.home(module, &[&import.1, rest].concat()),
            _ => module.to_vec(),
        }
    }

    fn faults(&self) -> BTreeSet<String> {
        let rank = |name: &str| ORDER.split_whitespace().position(|known| known == name);
        let (mut faults, mut edges) = (BTreeSet::new(), BTreeSet::new());
        for (from, module) in self.0.iter().filter(|module| !module.0.is_empty()) {
            faults.extend(
                rank(&from[0])
                    .is_none()
                    .then(|| format!("{} has no place in the order", from[0])),
            );
            for path in &module.paths {
                let to = self.home(from, path);
                let is_closed = |name: &String| {
                    rank(name).is_some() && !OPEN_TO_CLI.split(' ').any(|open| open == name)
                };
                let is_barred = |to: &String| {
                    rank(to) < rank(&from[0]) || [&from[0], to].map(String::as_str) == ENGINES
                };
                if to.first().is_some_and(is_barred)
                    || from[0] == "cli" && path[0] == "crate" && path.get(1).is_some_and(is_closed)
                {
                    faults.insert(format!("{} imports {}", from.join("/"), path.join("::")));
                }
                // The edge joins the two files or folders that lie side by side.
                let depth = 1 + from.iter().zip(&to).take_while(|(a, b)| a == b).count();
                let [from, to] = [from, &to].map(|names| {
                    let padded = names.iter().map(|name| &**name).chain(["mod"]);
                    padded.take(depth).collect::<Vec<_>>().join("/")
                });
                edges.extend((from != to).then_some((from, to)));
            }
        }
        let reaches = |from: &String, goal: &String| {
            let (mut seen, mut stack) = (BTreeSet::new(), vec![from]);
            while let Some(node) = stack.pop() {
                stack.extend(
                    edges
                        .iter()
                        .filter(|edge| edge.0 == *node && seen.insert(&edge.1))
                        .map(|edge| &edge.1),
                );
            }
            seen.contains(goal)
        };
        let cyclic = edges.iter().filter(|(from, to)| reaches(to, from));
        faults.extend(cyclic.map(|(from, to)| format!("in a cycle: {from} -> {to}")));
        faults
    }
}

fn sources(root: &Path, folder: &Path, files: &mut Vec<(String, String)>) {
    for path in folder
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().path())
    {
        let name = path
            .strip_prefix(root)
            .unwrap()
            .to_str()
            .unwrap()
            .to_owned();
        if name == "main.rs" || path.file_stem().unwrap() == "tests" {
            continue;
        } else if path.is_dir() {
            sources(root, &path, files);
        } else {
            files.push((name, std::fs::read_to_string(&path).unwrap()));
        }
    }
}

#[test]
fn imports_go_one_way() {
    let (root, mut files) = (
        Path::new(env!("CARGO_MANIFEST_DIR")).join("src"),
        Vec::new(),
    );
    sources(&root, &root, &mut files);
    let faults = Vec::from_iter(Crate::new(files).faults());
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

#[test]
fn each_kind_of_fault_is_found() {
    let faults = |file: &str, addition: &str| {
        let files = [
            ("lib.rs", "pub use linear::A;"),
            ("cli/mod.rs", "use crate::A;"),
            ("tables/mod.rs", ""),
            ("api/mod.rs", "use crate::linear::{A, B as C};"),
            (
                "linear/mod.rs",
                "pub use a::A; pub use b::B; pub const MOST: u8 = 1;",
            ),
            (
                "linear/a.rs",
                "use super::{B, MOST}; pub struct A; // crate::api::C",
            ),
            (
                "linear/b.rs",
                "pub struct B; const TEXT: &str = \"\\\" super::A\";",
            ),
        ];
        let added = |(name, source): (&str, &str)| {
            (
                name.into(),
                source.to_owned() + if name == file { addition } else { "" },
            )
        };
        Vec::from_iter(Crate::new(files.map(added)).faults()).join("; ")
    };
    assert_eq!(faults("", ""), "");
    for (file, addition, expected) in [
        (
            "linear/b.rs",
            "use super::A;",
            "in a cycle: linear/b -> linear/a",
        ),
        (
            "linear/b.rs",
            "fn f() { crate::A::new() }",
            "in a cycle: linear/b -> linear/a",
        ),
        (
            "linear/mod.rs",
            "pub fn f(a: A) {}",
            "in a cycle: linear/mod -> linear/a",
        ),
        (
            "linear/b.rs",
            "use crate::api;",
            "linear/b imports crate::api",
        ),
        (
            "linear/b.rs",
            "use crate::api;",
            "in a cycle: api -> linear",
        ),
        (
            "tables/mod.rs",
            "use crate::linear::B;",
            "tables imports crate::linear::B",
        ),
        (
            "cli/mod.rs",
            "use crate::linear::B;",
            "cli imports crate::linear::B",
        ),
    ] {
        let found = faults(file, addition);
        assert!(found.contains(expected), "{addition}: {found}");
    }
}
