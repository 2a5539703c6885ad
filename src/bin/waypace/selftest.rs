//! `waypace selftest`: tries the compositor, and both ways of presenting, on this machine.
//!
//! Each part runs in a process of its own, so that a hang or a crash is a row of the table.

mod baseline;
mod check;
mod child;
mod compositor;
mod load;
mod machine;
mod pacing;
mod presenter;
mod print;
mod report;
mod versions;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::{Duration, Instant};

use clap::ValueEnum;

use self::baseline::Baseline;
use self::check::{Finding, Part};
use self::child::{Job, Message};
use self::load::LoadMeter;
use self::report::Report;
use crate::terminal;

/// Try this machine's compositor and driver, and print what passes and what fails.
///
/// It takes under 30 seconds, and opens small windows, which must stay in sight. The status is 0
/// if nothing failed, 1 if something did, and 2 if it could not run.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  waypace selftest
  waypace selftest --json > selftest.json   for a bug report
  waypace selftest --only compositor        needs no Vulkan driver
  waypace selftest --baseline selftest.json --junit selftest.xml")]
pub struct Args {
    /// Print JSON, with the versions of the compositor, the driver and the protocols
    #[arg(long)]
    json: bool,
    /// Also write the result as JUnit's XML, for a CI system
    #[arg(long, value_name = "FILE")]
    junit: Option<PathBuf>,
    /// Fail only where a check, the delay or the deadline is worse than in this earlier --json
    #[arg(long, value_name = "FILE")]
    baseline: Option<PathBuf>,
    /// Run only these parts
    #[arg(long, value_name = "PART", value_delimiter = ',')]
    only: Vec<Part>,
    /// Do one job for another `waypace selftest`
    #[arg(long, hide = true)]
    job: Option<Job>,
}

/// The whole test ends by then, whatever hangs.
const LIMIT: Duration = Duration::from_secs(29);
/// What a part must leave for each one after it.
const RESERVE: Duration = Duration::from_secs(7);

pub fn run(args: &Args) -> ExitCode {
    if let Some(job) = args.job {
        let outcome = match job {
            Job::Desktop => machine::describe_desktop(),
            Job::Driver => machine::describe_driver(),
            Job::Compositor => compositor::check(),
            Job::Presenter => presenter::check(),
        };
        Message::Ended(outcome.err().map(|error| error.to_string())).send();
        return ExitCode::SUCCESS;
    }
    let all = Part::value_variants().iter().copied();
    let parts: Vec<_> = all
        .filter(|part| args.only.is_empty() || args.only.contains(part))
        .collect();
    let mut report = Report::default();
    report.error = test(&parts, args.baseline.as_deref(), &mut report).err();
    let printed = terminal::print(|out| match args.json {
        true => report.write_json(out),
        false => report.write_table(out),
    });
    let written = args.junit.as_ref().map_or(Ok(()), |path| {
        fs::File::create(path)
            .and_then(|mut file| report.write_junit(&mut file))
            .map_err(|error| format!("cannot write {}: {error}", path.display()))
    });
    match report.error.take().or(printed.err()).or(written.err()) {
        Some(why) => terminal::trouble(why),
        None => ExitCode::from(u8::from(report.has_failure())),
    }
}

/// The error says why the test could not run.
fn test(parts: &[Part], baseline: Option<&Path>, report: &mut Report) -> Result<(), String> {
    report.baseline = baseline
        .map(|path| Baseline::read(path, parts))
        .transpose()?;
    let start = Instant::now();
    let deadline = |parts_left: usize| start + LIMIT - RESERVE * parts_left as u32;
    let mut ask = |job, whom: &str| {
        let run = child::run(job, None, deadline(parts.len()), |message| match message {
            Message::Desktop(desktop) => report.desktop = Some(desktop),
            Message::Driver(driver) => report.driver = Some(driver),
            Message::Log(line) => report.log.push(line),
            _ => {}
        });
        run.map_err(|ending| ending.describe(whom))
    };
    ask(Job::Desktop, "the compositor")?;
    if parts != [Part::Compositor] {
        ask(Job::Driver, "the driver")?;
    }

    let total: usize = parts.iter().map(|part| part.checks().len()).sum();
    for (place, &part) in parts.iter().enumerate() {
        let (job, buffers) = match part {
            Part::Compositor => (Job::Compositor, None),
            Part::Own => (
                Job::Presenter,
                report
                    .driver
                    .as_ref()
                    .map(|driver| driver.own_setting.as_str()),
            ),
            Part::Driver => (Job::Presenter, Some("driver")),
        };
        let (meter, mut findings) = (LoadMeter::start(), Vec::new());
        if part == Part::Driver && report.driver.as_ref().is_some_and(|it| !it.presents) {
            let skipped = Finding::untried("the driver cannot present to this compositor");
            report.add(
                part,
                vec![skipped; part.checks().len()],
                meter.map(LoadMeter::finish),
            );
            continue;
        }
        let show_progress = |done: usize| {
            if let Some(check) = part.checks().get(done) {
                let (number, title) = (report.rows.len() + done + 1, part.title());
                terminal::say(&format!("[{number}/{total}] {title}: {}", check.name()));
            }
        };
        show_progress(0);
        let run =
            child::run(
                job,
                buffers,
                deadline(parts.len() - place - 1),
                |message| match message {
                    Message::Found(finding) => {
                        findings.push(finding);
                        show_progress(findings.len());
                    }
                    Message::Log(line) => report.log.push(line),
                    _ => {}
                },
            );
        findings.extend(run.err().map(child::Ending::into_finding));
        report.add(part, findings, meter.map(LoadMeter::finish));
    }
    Ok(())
}
