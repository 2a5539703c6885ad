//! Which files of a crate use which, read from the paths in their code.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

/// A module or an item, as its path from the crate's root.
pub type Name = Vec<String>;

/// Each module that is a file, with the paths that it mentions.
pub type Modules = BTreeMap<Name, Vec<Name>>;

/// The words, `::` and single marks of some code, less its comments and its own unit tests.
pub fn tokens(source: &str) -> Vec<String> {
    let code = source.split("#[cfg(test)]\nmod tests {").next().unwrap();
    let lines = code.lines().map(|line| line.split("//").next().unwrap());
    let mut spaced = String::new();
    for letter in lines.flat_map(|line| line.chars().chain([' '])) {
        match letter.is_alphanumeric() || letter == '_' {
            true => spaced.push(letter),
            false => spaced.extend([' ', letter, ' ']),
        }
    }
    let spaced = spaced.replace(":  :", "::");
    spaced.split_whitespace().map(String::from).collect()
}

/// Every path in a module's code, with `a::{b, c}` as two. A path that begins with
/// another word than `crate` or `super` is taken to begin in the module itself.
fn paths(module: &Name, source: &str) -> Vec<Name> {
    let (mut found, mut path) = (Vec::new(), module.clone());
    // What the paths inside each open brace begin with.
    let mut stems = vec![module.clone()];
    let (mut previous, mut in_visibility) = (String::new(), false);
    for token in tokens(source) {
        // `pub(in crate::a)` uses nothing of `a`.
        if in_visibility || (previous == "pub" && token == "(") {
            in_visibility = token != ")";
            continue;
        }
        let goes_on = previous == "::";
        if !goes_on && token != "::" {
            let stem = stems.last().unwrap_or(module).clone();
            found.push(std::mem::replace(&mut path, stem));
        }
        match token.as_str() {
            "{" => stems.push(if goes_on { &path } else { module }.clone()),
            "}" => _ = stems.pop(),
            "crate" => path.clear(),
            "super" => _ = path.pop(),
            "self" | "::" | "," => {}
            word => path.push(word.into()),
        }
        previous = token;
    }
    // A lone word may be a variable with the name of a module.
    found.retain(|path| path.len() > module.len() + 1 || !path.starts_with(module));
    found
}

fn read_folder(folder: &Path, name: &Name, modules: &mut Modules) {
    for path in fs::read_dir(folder).unwrap().map(|it| it.unwrap().path()) {
        let stem = path.file_stem().unwrap().to_str().unwrap();
        let mut name = name.clone();
        match stem {
            "bin" | "tests" => continue,
            "mod" | "lib" | "main" => {}
            _ => name.push(stem.into()),
        }
        if path.is_dir() {
            read_folder(&path, &name, modules);
        } else if path.extension().is_some_and(|it| it == "rs") {
            let paths = paths(&name, &fs::read_to_string(&path).unwrap());
            modules.insert(name, paths);
        }
    }
}

/// The file that defines what `path` names, following re-exports from the modules inside.
fn home<'a>(modules: &'a Modules, path: &[String]) -> &'a Name {
    let mut prefixes = (0..=path.len()).rev().map(|length| &path[..length]);
    let (module, mentions) = prefixes.find_map(|it| modules.get_key_value(it)).unwrap();
    let exports = |other: &&Name| {
        other.last() == path.get(module.len())
            && other.starts_with(module)
            && modules.contains_key(&other[..=module.len()])
    };
    let export = mentions.iter().find(exports);
    export.map_or(module, |export| home(modules, export))
}

/// The files whose items `module` names, other than itself and the files inside it.
pub fn used_by<'a>(modules: &'a Modules, module: &Name) -> BTreeSet<&'a Name> {
    let homes = modules[module].iter().map(|path| home(modules, path));
    homes.filter(|it| !it.starts_with(module)).collect()
}

/// The files from which a chain of uses leads back to themselves. A module may use one that contains it.
pub fn in_circles(modules: &Modules) -> Vec<String> {
    let uses = |module| {
        let mut others = used_by(modules, module);
        others.retain(|it| !module.starts_with(it));
        (module, others)
    };
    let uses = BTreeMap::from_iter(modules.keys().map(uses));
    let leads_back = |start: &&Name| {
        let (mut seen, mut open) = (BTreeSet::new(), vec![*start]);
        while let Some(module) = open.pop() {
            open.extend(uses[module].iter().filter(|&&next| seen.insert(next)));
        }
        seen.contains(start)
    };
    Vec::from_iter(modules.keys().filter(leads_back).map(|it| it.join("::")))
}

pub fn modules_in(folder: &Path) -> Modules {
    let mut modules = Modules::new();
    read_folder(folder, &Name::new(), &mut modules);
    modules
}
