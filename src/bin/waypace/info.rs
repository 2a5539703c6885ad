//! `waypace info`: what this compositor and driver give, and why the rest is missing.

use std::process::ExitCode;
use std::time::Duration;

use waypace::internal::timing::DomainKind;
use waypace::internal::vulkan::Verdict;
use waypace::internal::wayland::{Global, Scheduler};
use waypace::timing::{FrameTiming, Present, PresentMode, Query, Refresh, Stages};
use waypace::vulkan::Swapchain;
use waypace::wayland::{Capabilities, Presenter, PresenterConfig, Surface};

use crate::client::{Gpu, Outcome, Window};
use crate::terminal;

/// Print what the compositor and the driver give, with the reason for what is missing.
///
/// It also says whose swapchain the layer would present with, waypace's own or the driver's.
///
/// It shows a transparent window for a moment, since only feedback tells how an output behaves.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  waypace info
  weston-ci/run --compositor kwin -- waypace info")]
pub struct Args {}

const PRESENTATION: &str = "wp_presentation";
const FIFO: &str = "wp_fifo_manager_v1";
const COMMIT_TIMING: &str = "wp_commit_timing_manager_v1";
const TEARING: &str = "wp_tearing_control_manager_v1";
const PROTOCOLS: &[&str] = &[
    PRESENTATION,
    FIFO,
    COMMIT_TIMING,
    TEARING,
    "zwp_linux_dmabuf_v1",
    "wp_linux_drm_syncobj_manager_v1",
    "wp_color_manager_v1",
];

#[derive(Default)]
struct Page(Vec<String>);

impl Page {
    fn heading(&mut self, title: &str) {
        self.0.push(format!(
            "{}{title}",
            if self.0.is_empty() { "" } else { "\n" }
        ));
    }

    fn row(&mut self, name: &str, value: impl AsRef<str>) {
        self.0
            .push(terminal::plain(&format!("  {name:<32} {}", value.as_ref())));
    }
}

pub fn run(_: &Args) -> ExitCode {
    // An installed layer would answer in the driver's place.
    // SAFETY: no other thread has started.
    unsafe { std::env::set_var("WAYPACE_OFF", "1") };
    let mut page = Page::default();
    let outcome = describe(&mut page);
    let printed = terminal::print(|out| page.0.iter().try_for_each(|line| writeln!(out, "{line}")));
    terminal::status(outcome.and(printed.map_err(Into::into)))
}

fn describe(page: &mut Page) -> Outcome<()> {
    let surface = &Window::open("waypace info")?.for_library()?;
    // Without a driver there is nothing to present with, and one line says so.
    let gpu = Gpu::open()?;
    let (capabilities, globals) = (surface.capabilities()?, surface.globals()?);

    page.heading("Protocols");
    for &name in PROTOCOLS {
        let state =
            globals
                .iter()
                .find(|global| global.interface == name)
                .map(|global| match global.disabled {
                    true => format!("version {}, turned off by WAYPACE_DISABLE", global.version),
                    false => format!("version {}", global.version),
                });
        page.row(name, state.as_deref().unwrap_or("missing"));
    }

    page.heading("Display");
    page.row("clock", capabilities.clock.unwrap_or("unknown"));
    for output in surface.outputs()? {
        let name = format!(
            "output {}",
            output.name.as_deref().unwrap_or("with no name")
        );
        page.row(&name, output.cycle.map_or("states no rate".into(), cycle));
    }
    probe(page, surface)?;

    let verdict = gpu.adapter.verdict(surface)?;
    page.heading("Vulkan");
    page.row("device", &gpu.name);
    page.row("the layer presents with", verdict.to_string());
    offers(page, &capabilities, &globals, &verdict);

    page.heading("Images of waypace's own swapchain");
    let formats = gpu.adapter.surface_formats(surface)?;
    page.row("formats", formats.len().to_string());
    let mut spaces: Vec<_> = formats
        .iter()
        .map(|pair| format!("{:?}", pair.color_space))
        .collect();
    spaces.dedup();
    page.row("colour spaces", spaces.join(", "));
    swapchain(page, &gpu.swapchain(surface, (64, 64), None)?)
}

fn cycle(cycle: Duration) -> String {
    format!(
        "{:.3} ms ({:.3} Hz)",
        cycle.as_secs_f64() * 1e3,
        1.0 / cycle.as_secs_f64()
    )
}

/// Shows a few frames, to learn what feedback says.
fn probe(page: &mut Page, surface: &Surface) -> Outcome<()> {
    let mut config = PresenterConfig::new(64, 64);
    config.transparent = true;
    let mut presenter = Presenter::new(surface, &config, None)?;
    let timing = presenter.timing().clone();
    timing.set_queue_size(8)?;
    for id in 1..=4 {
        let buffer = presenter.acquire(Duration::from_secs(5))?;
        presenter.present(buffer, &Present::new().id(id).stages(Stages::DISPLAY))?;
        timing.wait(id, Duration::from_secs(5))?;
    }
    let mut shown = None;
    timing.results(Query::new(), |frame| {
        shown = frame.displayed().map(|_| frame).or(shown.take())
    })?;
    let refresh = match timing.refresh()?.0 {
        Refresh::Fixed(length) => format!("fixed, {}", cycle(length)),
        Refresh::Variable(length) => format!("variable, at the fastest {}", cycle(length)),
        Refresh::Nominal(length) => format!(
            "{} by the output's mode; feedback states none",
            cycle(length)
        ),
        _ => "unknown: neither feedback nor the output's mode states one".into(),
    };
    page.row("refresh", refresh);
    page.row(
        "feedback",
        shown.as_ref().map_or("none came".into(), feedback),
    );
    Ok(())
}

fn feedback(frame: &FrameTiming) -> String {
    let facts = [
        (frame.flags.vsync(), "vsync"),
        (!frame.flags.vsync(), "no vsync"),
        (frame.flags.hardware_clock(), "hardware clock"),
        (frame.flags.hardware_completion(), "hardware completion"),
        (frame.flags.zero_copy(), "zero-copy"),
        (frame.sequence.is_some(), "sequence"),
    ];
    let facts: Vec<_> = facts
        .into_iter()
        .filter_map(|(holds, fact)| holds.then_some(fact))
        .collect();
    facts.join(", ")
}

fn offers(page: &mut Page, capabilities: &Capabilities, globals: &[Global], verdict: &Verdict) {
    let lack = |name: &str| match globals.iter().find(|global| global.interface == name) {
        None => format!("the compositor has no {name}"),
        Some(global) if global.disabled => format!("{name} is turned off by WAYPACE_DISABLE"),
        Some(_) if name == PRESENTATION => "the compositor's clock cannot be read".into(),
        Some(_) => "WAYPACE_SCHEDULER asks for that".into(),
    };

    page.heading("Stages");
    let names = [
        "queue operations end",
        "request dequeued",
        "first pixel out",
        "first pixel visible",
    ];
    for (stage, name) in Stages::ALL.iter().zip(names) {
        match capabilities.stages.contains(stage) {
            true => page.row(name, "yes"),
            false => page.row(name, format!("no: {}", lack(PRESENTATION))),
        }
    }

    // The driver's swapchain has the driver's modes, formats and buffers.
    page.heading("Modes of waypace's own swapchain");
    for &mode in PresentMode::ALL {
        let queues = matches!(mode, PresentMode::Fifo | PresentMode::FifoRelaxed);
        let offer = match capabilities.modes.contains(&mode) {
            false => format!("no: {}", lack(TEARING)),
            true if queues && !capabilities.fifo_barrier => {
                format!("yes, by a wait in present: {}", lack(FIFO))
            }
            true => "yes".into(),
        };
        page.row(mode.name(), offer);
    }

    page.heading("Targets");
    let offer = match capabilities.scheduler {
        Some(_) if !verdict.own => "yes, by a wait in present: the driver presents".into(),
        Some(Scheduler::Compositor) => "yes, by commit timing".into(),
        Some(_) => format!("yes, by a wait in present: {}", lack(COMMIT_TIMING)),
        None => format!("no: {}", lack(PRESENTATION)),
    };
    page.row("absolute", &offer);
    page.row("relative", &offer);
}

fn swapchain(page: &mut Page, swapchain: &Swapchain) -> Outcome<()> {
    let (path, reason) = (swapchain.buffer_path(), swapchain.buffer_reason());
    page.row("buffers", format!("{path}: {reason}"));
    page.row("synchronisation", swapchain.synchronisation().to_string());
    let (domains, _) = swapchain.timing().time_domains()?;
    let names = domains.iter().map(|domain| match domain.kind() {
        DomainKind::StageLocal => "stage-local",
        DomainKind::SwapchainLocal => "swapchain-local",
        DomainKind::Monotonic => "CLOCK_MONOTONIC",
        DomainKind::MonotonicRaw => "CLOCK_MONOTONIC_RAW",
        _ => "device",
    });
    page.row("time domains", names.collect::<Vec<_>>().join(", "));
    Ok(())
}
