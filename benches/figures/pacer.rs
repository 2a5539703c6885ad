//! The frame loop's examples, and its cost.

mod cost;
mod examples;

pub fn main(arguments: &[&str]) {
    match arguments {
        ["cost"] => cost::run(),
        ["examples", folder, cases @ ..] => cases.iter().for_each(|it| examples::run(folder, it)),
        _ => panic!("pacer does not take {arguments:?}"),
    }
}
