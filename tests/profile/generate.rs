//! Large files of each kind that `report` reads, for a test and for the benchmark.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::Path;

const CYCLE: u64 = 4_166_667;

#[derive(Clone, Copy, Debug)]
pub enum Kind {
    /// One window, whose frames are shared among so many swapchains.
    Capture {
        swapchains: u64,
    },
    /// One swapchain, with every field, two spans to a frame and an input to every fourth.
    Detailed,
    /// In the current layout, with as many columns and digits as PresentMon writes.
    PresentMon,
    MangoHud,
}

pub const KINDS: [Kind; 5] = [
    Kind::Capture { swapchains: 1 },
    Kind::Capture { swapchains: 5000 },
    Kind::Detailed,
    Kind::PresentMon,
    Kind::MangoHud,
];

/// Frames at 240 Hz with a stutter now and then: each one's number, time and interval.
fn frames(count: u64) -> impl Iterator<Item = (u64, u64, u64)> {
    let time = |n: u64| 1_000_000_000_000 + (n + n / 997) * CYCLE + n * n % 1009 * 100;
    (0..count).map(move |n| (n, time(n + 1), time(n + 1) - time(n)))
}

impl Kind {
    pub fn write(self, path: &Path, rows: u64) {
        let mut out = BufWriter::new(File::create(path).unwrap());
        let written = match self {
            Self::Capture { swapchains } => capture(&mut out, rows, rows / swapchains, false),
            Self::Detailed => capture(&mut out, rows, rows, true),
            Self::PresentMon => presentmon(&mut out, rows),
            Self::MangoHud => mangohud(&mut out, rows),
        };
        written.and_then(|()| out.flush()).unwrap();
    }
}

fn capture(out: &mut impl Write, rows: u64, each: u64, is_detailed: bool) -> io::Result<()> {
    writeln!(out, r#"{{"type":"waypace-capture","version":1}}"#)?;
    for (number, time, _) in frames(rows) {
        let (stream, frame) = (number / each, number % each);
        if frame == 0 {
            writeln!(
                out,
                "{{\"type\":\"stream\",\"stream\":{stream},\"program\":\"game\",\"pid\":1,\
                 \"width\":{stream},\"height\":1,\"observed\":false,\"window\":1}}"
            )?;
        }
        let detail = match is_detailed {
            true => detail(out, number, time)?,
            false => String::new(),
        };
        writeln!(
            out,
            "{{\"type\":\"frame\",\"stream\":{stream},\"frame\":{frame},\"t\":{time},{detail}\
             \"acquire\":-1700000,\"acquired\":-1200000,\"returned\":200000,\"rendered\":100000,\
             \"dequeued\":200000,\"displayed\":4466667,\"outcome\":\"presented\",\"mode\":\"fifo\",\
             \"refresh\":{CYCLE},\"rate\":\"fixed\",\"flags\":7,\"output\":\"DP-1\"}}"
        )?;
        if frame == each - 1 {
            writeln!(out, r#"{{"type":"end","stream":{stream}}}"#)?;
        }
    }
    Ok(())
}

/// Writes a frame's input and spans, and gives its further fields.
fn detail(out: &mut impl Write, number: u64, time: u64) -> io::Result<String> {
    let start = time - 1_200_000;
    if number.is_multiple_of(4) {
        writeln!(
            out,
            r#"{{"type":"input","window":1,"t":{start},"kind":"motion"}}"#
        )?;
    }
    // The recorder writes ten times a second.
    if number.is_multiple_of(24) {
        let pair = |n| {
            format!(
                r#"["physics",{},500000],["draw",{},600000]"#,
                n * CYCLE,
                n * CYCLE + 500_000
            )
        };
        let spans = Vec::from_iter((0..24).map(pair)).join(",");
        writeln!(
            out,
            r#"{{"type":"spans","stream":0,"thread":1,"t":{start},"spans":[{spans}]}}"#
        )?;
    }
    let cpu = number * 1_300_000;
    Ok(format!(
        r#""work":-1200000,"work_source":"program","animated":4466667,"input":-1100000,"thread":1,"cpu":{cpu},"#
    ))
}

/// Milliseconds, to four places.
fn millis(nanos: u64) -> String {
    format!("{}.{:04}", nanos / 1_000_000, nanos / 100 % 10_000)
}

fn presentmon(out: &mut impl Write, rows: u64) -> io::Result<()> {
    write!(
        out,
        "Application,ProcessID,SwapChainAddress,PresentRuntime,SyncInterval,PresentFlags,\
         AllowsTearing,PresentMode,FrameType,TimeInQPC,MsBetweenSimulationStart,MsBetweenPresents,\
         MsBetweenDisplayChange,MsInPresentAPI,MsRenderPresentLatency,MsUntilDisplayed,MsPCLatency,\
         CPUStartQPC,MsBetweenAppStart,MsCPUBusy,MsCPUWait,MsGPULatency,MsGPUTime,MsGPUBusy,\
         MsGPUWait,MsVideoBusy,MsAnimationError,AnimationTime,MsFlipDelay,MsClickToPhotonLatency\r\n"
    )?;
    frames(rows).try_for_each(|(_, time, interval)| {
        let (ticks, start) = (time / 100, (time - interval) / 100 + 2000);
        let (ms, busy, zeros) = (millis(interval), millis(interval - 200_000), "0000000000");
        write!(
            out,
            "game.exe,4100,0x1F2A40B7CA0,DXGI,1,0,0,Hardware: Independent Flip,Application,{ticks},\
             NA,{ms}{zeros},{ms}{zeros},0.2000{zeros},0.1000{zeros},4.4667,NA,{start},{ms},{busy},\
             0.2000,0.0900,3.9000,2.5000,1.4000,0.0000,0.0100,1000.0000,NA,NA\r\n"
        )
    })
}

fn mangohud(out: &mut impl Write, rows: u64) -> io::Result<()> {
    writeln!(
        out,
        "os,cpu,gpu,ram,kernel,driver,cpuscheduler\n,,,,,,\n\
         fps,frametime,cpu_load,cpu_power,gpu_load,cpu_temp,gpu_temp,gpu_core_clock,gpu_mem_clock,\
         gpu_vram_used,gpu_power,ram_used,swap_used,process_rss,cpu_mhz,elapsed"
    )?;
    frames(rows).try_for_each(|(_, time, interval)| {
        let (fps, ms) = (millis(1_000_000_000_000_000 / interval), millis(interval));
        writeln!(
            out,
            "{fps},{ms},35.125,60,97,61,70,2400,1000,5.25,210,9.5,0,0,4500,{time}"
        )
    })
}
