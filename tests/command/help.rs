//! `--help` has examples, and they use only flags that exist.

use crate::support::program::{Ran, waypace};

#[test]
fn each_commands_help_has_examples_of_its_own_flags() {
    let overview = Ran::well(&mut waypace(&["--help"])).out;
    let (_, list) = overview.split_once("Commands:\n").unwrap();
    let names = list
        .lines()
        .map_while(|line| line.split_whitespace().next());
    let names: Vec<_> = names.filter(|&name| name != "help").collect();
    assert!(names.len() >= 8, "{overview}");

    for name in names {
        let help = Ran::well(&mut waypace(&[name, "--help"])).out;
        let (options, examples) = help
            .split_once("\nExample")
            .unwrap_or_else(|| panic!("{name} has no example"));
        let calls: Vec<_> = examples.split(&format!("waypace {name}")).skip(1).collect();
        assert!(!calls.is_empty(), "{help}");
        for call in calls {
            let words = call.lines().next().unwrap_or_default().split(' ');
            let own = words.take_while(|word| !["--", "&&", "|"].contains(word));
            for flag in own.filter(|word| word.len() > 1 && word.starts_with('-')) {
                let is_listed = options.split([' ', ',', '\n']).any(|word| word == flag);
                assert!(is_listed, "{name} has no {flag}");
            }
        }
    }
}
