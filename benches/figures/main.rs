//! The figures of `docs/performance.md`. `weston-ci/bench` runs each part under its compositor.

mod accuracy;
mod calls;
mod cost;
mod hidden;
mod latency;
mod measure;
mod pacer;
mod profiler;
mod proxy;
#[path = "../../tests/support/mod.rs"]
mod support;

fn main() {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let arguments: Vec<&str> = arguments.iter().map(String::as_str).collect();
    match arguments[..] {
        ["accuracy", label, scheduler] => accuracy::targets(label, scheduler),
        ["rate", label] => accuracy::rate(label),
        ["hidden", label] => hidden::run(label),
        ["latency", label] => latency::run(label),
        ["latency", load, way] => latency::cell(load, way),
        ["pacer"] => pacer::run(),
        ["profiler"] => profiler::run(),
        ["proxy"] => proxy::run(),
        ["cost"] => cost::run(),
        ["cost", habit, size, frames, rounds] => {
            cost::frames(
                cost::Habit::named(habit),
                size,
                frames,
                rounds.parse().unwrap(),
            );
        }
        ["calls"] => calls::run(),
        ["child", ref job @ ..] => cost::child(job),
        _ => eprintln!("run the benchmark with weston-ci/bench"),
    }
}
