//! `--html`, in headless Chromium.

mod browser;
mod controls;
mod limits;

use serde_json::json;

use waypace::internal::timing::Origin;

use self::browser::visit;
use crate::input::with_keys;
use crate::simulation::{CYCLE, cadence, discard};
use crate::spans::hitch_in;
use crate::tool::{Folder, SAMPLE, assert_has, assert_near, with_name};
use crate::windows::in_swapchains;

#[test]
fn the_page_draws_each_stage_links_its_stutters_and_keeps_names_as_text() {
    let name = "</script><!--<img src=x>&amp;";
    let script = "
        const rendering = trace('#timeline', 'Rendering');
        const at = rendering.y.indexOf(12);
        const seen = {
            title: $('h1').textContent,
            images: document.images.length,
            rendering: (rendering.x[at + 1] - rendering.x[at]) * 1e3,
            drawn: document.querySelectorAll('#timeline .scatterlayer path.js-line').length,
            grid: ($('#timeline').data[0].x[3] - $('#timeline').data[0].x[0]) * 1e3,
            stutter: $('#stutters').textContent,
        };
        await Plotly.relayout('timeline', { 'xaxis.range': [0, 0.02] });
        await settle();
        seen.away = trace('#timeline', 'Rendering').y.includes(12);
        await clickOn('#stutters a');
        seen.back = trace('#timeline', 'Rendering').y.includes(12);
        $('select').selectedIndex = 1;
        $('select').dispatchEvent(new Event('change'));
        await settle();
        return { ...seen, second: $('h1').textContent, discarded: trace('#timeline', 'Discarded').y };";
    let seen = visit(&with_name(name), script);
    assert_eq!(seen["title"], format!("{name} (pid 4100, 1920x1080)"));
    assert_eq!(seen["images"], 0);
    assert_near(&seen["rendering"], 52.0);
    assert_near(&seen["grid"], 16.667);
    assert!(seen["drawn"].as_u64().unwrap() > 50, "{seen}");
    assert!(
        seen["stutter"]
            .as_str()
            .unwrap()
            .contains("66.7 ms Rendering"),
        "{seen}"
    );
    assert_eq!([&seen["away"], &seen["back"]], [false, true]);
    assert_eq!(seen["second"], "player (pid 4101, 640x360)");
    assert_eq!(seen["discarded"], json!([1]));
}

/// The ratios are those that WCAG asks of text, and of graphics.
#[test]
fn the_page_is_legible_in_light_and_in_dark() {
    let script = "
        const light = (name) => colour(name).match(/\\w\\w/g)
            .map((hex) => ((parseInt(hex, 16) / 255 + 0.055) / 1.055) ** 2.4)
            .reduce((sum, part, at) => sum + part * [0.2126, 0.7152, 0.0722][at], 0.05);
        const contrast = (a, b) => Math.max(light(a) / light(b), light(b) / light(a));
        const seen = [];
        for (const value of ['dark', 'light']) {
            const query = matchMedia('(prefers-color-scheme: dark)');
            const changed = query.matches !== (value === 'dark') && new Promise((done) => (query.onchange = done));
            await command('Emulation.setEmulatedMedia', { features: [{ name: 'prefers-color-scheme', value }] });
            await changed;
            await settle();
            seen.push({
                dark: light('card') < 0.5,
                plot: $('#overview').layout.plot_bgcolor === colour('card'),
                faint: ['text', 'quiet', ...Object.keys(CAUSES)].filter((name) => contrast(name, 'card') < 4.5)
                    .concat(['line', 'screen'].filter((name) => contrast(name, 'card') < 3))
                    .concat(BARS.map(([, tint]) => tint).filter((name) => contrast(name, 'text') < 4.5)),
            });
        }
        return seen;";
    let legible = [true, false].map(|dark| json!({"dark": dark, "plot": true, "faint": []}));
    assert_eq!(visit(&Folder::with(SAMPLE), script), json!(legible));
}

/// What makes a page slow is the number of points that it draws, and noise cannot move that.
#[test]
fn a_long_capture_draws_few_points_at_any_zoom_and_loses_no_spike() {
    let mut capture: String = SAMPLE.split_inclusive('\n').take(2).collect();
    for frame in 0..100_000 {
        let time = (frame + if frame > 77_777 { 11 } else { 0 }) * CYCLE / 4;
        capture += &format!(
            "{{\"type\":\"frame\",\"stream\":7,\"frame\":{frame},\"t\":{time},\"displayed\":9000000,\
             \"outcome\":\"presented\",\"refresh\":4166667}}\n"
        );
    }
    let script = "
        const points = (id) => $(id).data.reduce((sum, trace) => sum + trace.x.length, 0);
        const seen = { peak: Math.max(...$('#overview').data[0].y), overview: points('#overview') };
        await Plotly.relayout('timeline', { 'xaxis.range': [0, 500] });
        await Plotly.relayout('overview', { 'xaxis.range': [100, 101] });
        await settle();
        return { ...seen, timeline: points('#timeline'), zoomed: $('#overview').data[0].x.length };";
    let seen = visit(&Folder::with(capture), script);
    assert_near(&seen["peak"], 50.0);
    for (key, range) in [
        ("overview", 500..3000),
        ("timeline", 500..10_000),
        ("zoomed", 240..250),
    ] {
        assert!(range.contains(&seen[key].as_u64().unwrap()), "{seen}");
    }
}

/// One capture with the windows of all these, so that one browser can visit them in turn.
fn joined(folders: &[Folder]) -> Folder {
    let own_process = |(place, folder): (usize, &Folder)| {
        let pid = format!("\"pid\":{}", std::process::id());
        folder
            .read("c")
            .replace(&pid, &format!("\"pid\":{}", place + 1))
    };
    Folder::with(String::from_iter(
        folders.iter().enumerate().map(own_process),
    ))
}

#[test]
fn the_page_shows_gaps_changes_inputs_and_spans_and_says_what_it_cannot_tell() {
    let name = "<a href='x'>b</a>&amp;";
    let (mut holed, mut unshown) = (cadence([1; 900]), cadence([1; 9]));
    holed[100..=280].iter_mut().for_each(discard);
    holed.drain(500..700);
    unshown.iter_mut().for_each(discard);
    let folder = joined(&[
        with_keys(Origin::Waypace, &holed, &[holed[50].present_start]),
        Folder::recorded(&unshown),
        hitch_in(name),
        in_swapchains(cadence([1; 299]), 10, |n| 600 + n),
    ]);
    let script = "
        await show('window=1');
        const seen = {
            gaps: [...document.querySelectorAll('#overview .annotation')].map((it) => it.textContent),
            pieces: $('#overview .scatterlayer .trace').querySelectorAll('path.js-line').length,
            tiles: $('#tiles').innerText + $('#notes').innerText + $('#overview .legend').textContent,
        };
        await show('window=2');
        seen.unshown = $('#stutters').innerText;
        await show('window=3');
        const { start, end } = view.spans;
        const long = start.findIndex((time, i) => end[i] - time > 0.0809 && end[i] - time < 0.0811);
        await point('#timeline', 'yaxis2', start[long] + 0.002, 1);
        seen.span = $('#tooltip').textContent;
        // Near the end of a long bar, other frames' bars are far closer than its own middle.
        await point('#timeline', 'yaxis', start[long] + 0.002, 50);
        seen.bar = $('#tooltip').textContent;
        await point('#overview', 'yaxis', view.selected.time_s, view.selected.interval_ms);
        seen.names = [tip(), $('#timeline').textContent, $('#stutters').innerText, $('#spans').innerText];
        seen.links = document.querySelectorAll('svg a, table a').length;
        await show('window=4');
        await clickOn('#changes li:last-child a');
        seen.changes = [$('#changes').children.length, $('#changes [aria-current]').textContent];
        return { ...seen, at: range('#timeline') };";
    let seen = visit(&folder, script);
    assert_eq!(
        seen["gaps"],
        json!(["Records dropped: 3.4 s", "Hidden: 3.0 s"])
    );
    assert_eq!(seen["pieces"], 3);
    let tiles = seen["tiles"].as_str().unwrap();
    assert_has(tiles, &["Input to display 31.3 ms", "an estimate"]);
    assert!(
        !tiles.contains("Work to display") && !tiles.contains("targets"),
        "{tiles}"
    );
    assert_eq!(seen["unshown"], "Stutters cannot be told.");
    assert_eq!(seen["span"], format!("{name}: 81.00 ms on thread 4100"));
    assert_eq!(seen["bar"], "Frame 50\nApplication: 82.00 ms");
    for text in seen["names"].as_array().unwrap() {
        assert_has(text.as_str().unwrap(), &[name]);
    }
    assert_eq!(seen["links"], 0);
    assert_eq!(
        seen["changes"],
        json!([29, "at 4.833 sResize: now 629x480, fifo"])
    );
    assert!(seen["at"][0].as_f64() > Some(4.5), "{seen}");
}

#[test]
fn a_logs_page_leaves_out_what_the_log_lacks_and_marks_its_spike() {
    let script = "
        const [curve, ...others] = $('#overview').data;
        const spike = curve.x[curve.y.indexOf(Math.max(...curve.y))];
        const mark = others.find((it) => it.name === 'Stutter: unknown').x[0];
        return { away: (mark - spike) * 1e3, text: document.body.innerText };";
    let seen = visit(&Folder::with(include_str!("../logs/mangohud.csv")), script);
    assert_near(&seen["away"], 0.0);
    let text = seen["text"].as_str().unwrap().to_lowercase();
    assert_eq!(text.matches("no display times").count(), 1, "{text}");
    for word in [
        "cadence",
        "target",
        "refresh",
        "cycle",
        "latency",
        "on screen",
        "compositor",
    ] {
        assert!(!text.contains(word), "{word} in {text}");
    }
}

#[test]
fn the_page_of_a_log_has_its_generated_frames_too() {
    let row = |kind: &str, n: u32, until: u32| format!("{kind},{},20,{until}\n", 20 * n);
    let rows = (0..50).map(|n| row("AMD AFMF", n, 20) + &row("Application", n, 30));
    let header = "FrameType,TimeInMs,MsBetweenPresents,MsUntilDisplayed";
    let folder = Folder::with(format!("{header}\n{}", String::from_iter(rows)));
    let seen = visit(
        &folder,
        "return [range('#overview')[1], $('#tiles').innerText];",
    );
    assert!((1.0..1.1).contains(&seen[0].as_f64().unwrap()), "{seen}");
    let rates = [
        "Displayed rate 100.0 fps",
        "Rendered rate 50.0 fps without 50 generated frames",
    ];
    assert_has(seen[1].as_str().unwrap(), &rates);
}
