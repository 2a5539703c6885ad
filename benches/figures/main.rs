//! The figures of `docs/performance.md`. `weston-ci/bench` runs each part under its compositor.

mod accuracy;
mod board;
mod calls;
mod compare;
mod cost;
mod gpu;
mod hidden;
mod measure;
mod overlap;
mod pacer;
mod profiler;
mod proxy;
mod steady;

use test_kit as support;

fn main() {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let arguments: Vec<&str> = arguments.iter().map(String::as_str).collect();
    // Each module reads the rest of the arguments itself.
    match arguments[..] {
        ["accuracy", label, scheduler] => accuracy::targets(label, scheduler),
        ["rate", label] => accuracy::rate(label),
        ["hidden", label] => hidden::run(label),
        ["calls", ref rest @ ..] => calls::main(rest),
        ["compare", ref rest @ ..] => compare::main(rest),
        ["cost", ref rest @ ..] => cost::main(rest),
        ["child", ref job @ ..] => cost::child(job),
        ["board", ref rest @ ..] => board::main(rest),
        ["gpu", ref rest @ ..] => gpu::main(rest),
        ["overlap", ref rest @ ..] => overlap::main(rest),
        ["pacer", ref rest @ ..] => pacer::main(rest),
        ["profiler", ref rest @ ..] => profiler::main(rest),
        ["proxy", ref rest @ ..] => proxy::main(rest),
        ["steady", ref rest @ ..] => steady::main(rest),
        _ => eprintln!("run the benchmark with weston-ci/bench"),
    }
}
