//! What limits the rate, on the page.

use serde_json::json;
use waypace::internal::timing::{Span, StreamInfo};
use waypace::profile::Recorder;

use super::browser::visit;
use super::joined;
use crate::bottleneck::slowed_by_the_gpu;
use crate::simulation::{Display, LIGHT, MS};
use crate::tool::{Folder, assert_has};

/// Each frame's work on the GPU begins with a pass of 3 ms.
fn with_passes() -> Folder {
    let folder = Folder::new();
    let recorder = Recorder::create(folder.path("c")).unwrap();
    let mut sink = recorder.stream(&StreamInfo::default());
    for frame in slowed_by_the_gpu() {
        let start = frame.gpu.unwrap().start;
        sink.span(&Span::new("<b>shadows", start, start + 3 * MS, Span::GPU));
        sink.record(&frame);
    }
    folder
}

#[test]
fn the_page_says_what_limits_the_rate_and_draws_both_sides() {
    let queued = || Folder::recorded(&Display::desktop().run(200, |_| LIGHT));
    let script = "
        const curves = ['#overview', '#timeline'].map((id) => $(id).data
            .filter((it) => it.mode !== 'text' && it.x.length && !texts(`${id} .legendtext`).includes(it.name)));
        const seen = {
            tile: $('#tiles > div').innerText,
            labels: texts('#overview .annotation'),
            unnamed: curves.flat().length,
            last: ['CPU time', 'GPU time'].map((name) => Math.round(trace('#overview', name).y.at(-1))),
            table: $('#spans').innerText,
            options: [texts('option').length, new Set(texts('option')).size],
        };
        await clickOn('#stretches li:last-child a');
        seen.stretch = [$('[aria-current]').innerText, $('#timeline').layout.yaxis2.ticktext];
        const time = view.frames.gpuStart[190] + 0.001;
        await Plotly.relayout('timeline', { 'xaxis.range': [time - 0.05, time + 0.05] });
        await point('#timeline', 'yaxis2', time, 0);
        seen.work = tip();
        await point('#timeline', 'yaxis2', time, 1);
        seen.pass = tip();
        await show('window=1');
        return { ...seen, code: texts('#notes code'), backticks: document.body.innerText.includes('`') };";
    let twins = joined(&[with_passes(), queued(), queued()]);
    let seen = visit(&twins, script);
    let text = |key: &str| seen[key].as_str().unwrap();
    let tile = [
        "Mostly limited by the GPU CPU 4.0 ms a frame (enough for 250 fps) GPU 24.",
        "(enough for 41 fps) from 0.0 s: the display from 3.1 s: the GPU",
    ];
    assert_has(text("tile"), &tile);
    assert_eq!(
        seen["labels"],
        json!(["limited by the display", "limited by the GPU"])
    );
    assert_eq!(
        (&seen["unnamed"], &seen["last"]),
        (&json!(0), &json!([4, 25]))
    );
    let row = format!(
        "<b>shadows on the GPU {} 3.00 3.00",
        slowed_by_the_gpu().len()
    );
    assert_has(text("table"), &["count a frame min", &row]);
    assert_has(
        seen["stretch"][0].as_str().unwrap(),
        &["From 3.1 s, 39.9 fps, limited by the GPU"],
    );
    assert_eq!(seen["stretch"][1], json!(["GPU"]));
    assert_has(text("work"), &["Frame 190 GPU work: 2", "busy for 2"]);
    assert_eq!(seen["pass"], "<b>shadows: 3.00 ms on the GPU");

    assert_eq!(seen["options"], json!([3, 3]));
    assert_eq!(seen["code"], json!(["waypace run --low-latency"]));
    assert_eq!(seen["backticks"], false);
}
