//! Uses point one way, as the table in `docs/architecture.md` says.

mod imports;

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use self::imports::{Modules, Name, in_circles, modules_in, tokens, used_by};

const COMMAND: &str = "src/bin/waypace";

pub fn project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// A row of the table. It covers its modules and all inside them, but for those that have a row of their own.
struct Row {
    modules: Vec<Name>,
    may_use: Vec<Name>,
}

/// The rows of the table whose last heading is "May use". The command is another crate, and is left out.
fn table(page: &str) -> Vec<Row> {
    let names = |cell: &str| {
        let paths = cell.split('`').skip(1).step_by(2);
        let paths = paths.map(|it| it.trim_start_matches("src/").trim_end_matches(".rs"));
        Vec::from_iter(paths.map(|it| Name::from_iter(it.split('/').map(String::from))))
    };
    let lines = page.lines().skip_while(|it| !it.ends_with("| May use |"));
    let lines = lines.skip(2).take_while(|it| it.starts_with('|'));
    let row = |line: &str| {
        let cells = Vec::from_iter(line.trim_matches('|').split('|'));
        let (modules, may_use) = (names(cells[0]), names(cells[cells.len() - 1]));
        Row { modules, may_use }
    };
    let rows = lines.map(row);
    rows.filter(|row| row.modules[0][0] != "bin").collect()
}

/// All that is wrong with the table, and each use that it does not allow.
fn breaches(rows: &[Row], modules: &Modules) -> Vec<String> {
    let mut found = BTreeSet::new();
    let path = |name: &Name| name.join("/");
    // The row that covers a file, and the module by which it does.
    let place = |file: &Name| {
        let all = rows.iter().enumerate();
        let named = all.flat_map(|(place, row)| row.modules.iter().map(move |it| (place, it)));
        let covering = named.filter(|(_, module)| file.starts_with(module));
        covering.max_by_key(|(_, module)| module.len())
    };
    for (own, row) in rows.iter().enumerate() {
        let missing = row.modules.iter().filter(|it| !modules.contains_key(*it));
        found.extend(missing.map(|it| format!("there is no {}", path(it))));
        let is_above = |it: &Name| place(it).is_some_and(|(row, by)| row < own && by == it);
        let below = row.may_use.iter().filter(|it| !is_above(it));
        let user = path(&row.modules[0]);
        found.extend(below.map(|it| format!("{user} names {}, which is no row above", path(it))));
    }
    for file in modules.keys().filter(|file| !file.is_empty()) {
        let Some((own, _)) = place(file) else {
            found.insert(format!("{} has no row", file[0]));
            continue;
        };
        for (other, module) in used_by(modules, file).into_iter().filter_map(&place) {
            // Naming a folder allows the rows inside it too, if they are above and the user is outside it.
            let allows = |named: &Name| {
                let is_inside = module.starts_with(named) && !file.starts_with(named);
                rows[other].modules.contains(named) || (is_inside && other < own)
            };
            if other != own && !rows[own].may_use.iter().any(allows) {
                found.insert(format!("{} may not use {}", path(file), path(module)));
            }
        }
    }
    found.into_iter().collect()
}

/// Each Rust file under `folder`, with its tokens.
fn sources(folder: &Path) -> Vec<(PathBuf, Vec<String>)> {
    let paths = fs::read_dir(folder).unwrap().map(|it| it.unwrap().path());
    let read = |path: PathBuf| match path.extension() {
        _ if path.is_dir() => sources(&path),
        Some(kind) if kind == "rs" => {
            let tokens = tokens(&fs::read_to_string(&path).unwrap());
            vec![(path, tokens)]
        }
        _ => Vec::new(),
    };
    paths.flat_map(read).collect()
}

/// A file's items, each as its tokens. Of those in braces, only a `use` keeps what is inside.
fn items(tokens: &[String]) -> Vec<Vec<&str>> {
    let (mut items, mut item, mut depth) = (Vec::new(), Vec::new(), 0);
    for token in tokens.iter().map(String::as_str) {
        let is_use = item.contains(&"use");
        depth += i32::from(token == "{") - i32::from(token == "}");
        if depth == 0 || is_use {
            item.push(token);
        }
        if depth == 0 && (token == ";" || (token == "}" && !is_use)) {
            items.push(std::mem::take(&mut item));
        }
    }
    items
}

fn is_hidden(item: &[&str]) -> bool {
    item.windows(3).any(|mark| mark == ["doc", "(", "hidden"])
}

/// What a public item declares: its keyword, and all that follows.
fn public<'a>(item: &'a [&'a str]) -> Option<&'a [&'a str]> {
    let rest = &item[item.iter().position(|it| *it == "pub")? + 1..];
    (rest[0] != "(").then_some(rest)
}

/// The names that a user can import from the module in `file`, and from those inside it.
fn public_names(file: &Path) -> Vec<String> {
    let tokens = tokens(&fs::read_to_string(file).unwrap());
    let mut names = Vec::new();
    for item in items(&tokens).iter().filter(|item| !is_hidden(item)) {
        match public(item) {
            None => {}
            Some(["mod", name, ..]) => {
                names.extend(public_names(&file.with_file_name(name).join("mod.rs")));
            }
            Some(["use", rest @ ..]) => {
                assert!(!rest.contains(&"*"), "a glob cannot be counted");
                let is_last = |pair: &&[&str]| [",", "}", ";"].contains(&pair[1]);
                let ends = rest
                    .windows(2)
                    .filter(is_last)
                    .map(|pair| pair[0].to_owned());
                names.extend(ends.filter(|it| it.starts_with(char::is_alphabetic)));
            }
            Some(rest) => names.push(rest[1].into()),
        }
    }
    names
}

/// The ways past the library's documented API: each hidden item that is no method,
/// and each source file that the command compiles for itself.
fn back_doors(root: &Path) -> Vec<String> {
    let mut found = BTreeSet::new();
    for (path, tokens) in sources(&root.join("src")) {
        if path.starts_with(root.join(COMMAND)) {
            let marks = ["#[path=", "include!("].map(String::from);
            found.extend(marks.into_iter().filter(|it| tokens.concat().contains(it)));
        }
        let hidden = items(&tokens).into_iter().filter(|item| is_hidden(item));
        found.extend(hidden.filter_map(|item| Some(public(&item)?[1].to_owned())));
    }
    found.into_iter().collect()
}

#[test]
fn each_folder_uses_only_what_the_manual_allows() {
    let rows = table(&fs::read_to_string(project("docs/architecture.md")).unwrap());
    let breaches = breaches(&rows, &modules_in(&project("src")));
    assert!(breaches.is_empty(), "{}", breaches.join("\n"));
}

#[test]
fn no_file_is_in_an_import_circle() {
    for root in ["src", COMMAND] {
        assert_eq!(
            in_circles(&modules_in(&project(root))),
            [""; 0],
            "in {root}"
        );
    }
}

#[test]
fn the_command_reaches_inside_by_one_hidden_module() {
    assert_eq!(back_doors(&project("")), ["internal"]);
}

#[test]
fn the_api_has_at_most_fifty_names() {
    let names = public_names(&project("src/lib.rs"));
    assert!(names.len() <= 50, "{} names: {names:?}", names.len());
}

#[test]
fn each_public_name_is_counted_and_no_other() {
    let folder = folder_of(&[
        (
            "lib.rs",
            "pub mod a; mod b; #[doc(hidden)] pub mod c; pub use b::B; pub(crate) use b::C;",
        ),
        (
            "a/mod.rs",
            "pub use {x::{D, E as F,}, y::G}; pub struct H { pub field: u8 } impl H { pub fn new() {} }",
        ),
    ]);
    assert_eq!(
        public_names(&folder.path().join("lib.rs")),
        ["D", "F", "G", "H", "B"]
    );
}

fn folder_of(files: &[(&str, &str)]) -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    for (file, code) in files {
        let path = folder.path().join(file);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, code).unwrap();
    }
    folder
}

#[test]
fn a_use_that_the_table_forbids_is_found_and_so_is_a_table_that_has_drifted() {
    let rows = table(
        "| Folder | Job | May use |\n|---|---|---|\n\
         | `src/low` | | nothing |\n\
         | `src/low/first` | | `low` |\n\
         | `src/low/second` | | `low` |\n\
         | `src/high.rs`, `src/gone` | | `low` |\n\
         | `src/ring` | | `ring`, `none` |\n\
         | `src/bin/waypace` | | the public API |",
    );
    let folder = folder_of(&[
        ("lib.rs", "pub use high::High;"),
        ("low/mod.rs", "pub use second::Second; struct Low;"),
        ("low/types.rs", "fn f() -> crate::High {}"),
        ("low/first.rs", "use super::{Low, Second};"),
        ("low/second.rs", "use super::Low;"),
        ("high.rs", "use crate::low::{Low, Second};"),
        ("ring.rs", ""),
        ("new/mod.rs", ""),
    ]);
    assert_eq!(
        breaches(&rows, &modules_in(folder.path())),
        [
            "low/first may not use low/second",
            "low/types may not use high",
            "new has no row",
            "ring names none, which is no row above",
            "ring names ring, which is no row above",
            "there is no gone",
        ]
    );
}

#[test]
fn a_circle_is_found_through_braces_and_re_exports() {
    let folder = folder_of(&[
        ("lib.rs", "pub use b::B; struct Root;"),
        ("a.rs", "use super::{Root, B};"),
        ("b.rs", "fn f() { crate::a::g(); }"),
        ("c.rs", "use crate::{a::A, Root};"),
    ]);
    assert_eq!(in_circles(&modules_in(folder.path())), ["a", "b"]);
}

#[test]
fn a_path_attribute_and_a_hidden_item_are_found() {
    let folder = folder_of(&[
        (
            "src/lib.rs",
            "#[doc(hidden)] pub struct Secret; #[doc(hidden)] pub mod unused;",
        ),
        (
            "src/open.rs",
            "#[doc(hidden)] mod private; pub struct Open; impl Open { #[doc(hidden)] pub const fn peek(&self) {} }",
        ),
        ("src/bin/waypace/main.rs", "#[path = \"../../a.rs\"] mod a;"),
    ]);
    assert_eq!(back_doors(folder.path()), ["#[path=", "Secret", "unused"]);
}
