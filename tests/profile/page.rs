//! `--html`, in headless Chromium.

use std::fs;
use std::process::Command;

use serde_json::{Value, json};

use crate::simulation::CYCLE;
use crate::tool::{Folder, Ran, SAMPLE, assert_near, with_name};

/// Opens the capture's page, runs `script` as the body of an async function,
/// and gives what that returns. An error on the page, or any request, fails.
fn visit(folder: &Folder, flags: &[&str], script: &str) -> Value {
    folder.waypace("report c --html page.html").ok();
    let watch = "<script>const faults = [];
        addEventListener('error', (event) => faults.push(event.message));
        addEventListener('securitypolicyviolation', (event) => faults.push(event.blockedURI));
        </script><title>";
    let page = folder.read("page.html").replacen("<title>", watch, 1);
    let page = format!(
        "{page}<script>(async () => {{
            const $ = (selector) => document.querySelector(selector);
            const settle = () => new Promise((done) => setTimeout(done, 200));
            await settle();
            const value = await (async () => {{ {script} }})().catch((e) => faults.push(`${{e}}`));
            const json = JSON.stringify({{ value, faults }}).replaceAll('<', '\\\\u003c');
            const result = Object.assign(document.createElement('script'), {{ type: 'result', text: json }});
            document.documentElement.replaceChildren(result);
        }})()</script>"
    );
    fs::write(folder.path("page.html"), page).unwrap();

    let mut chromium = Command::new("timeout");
    chromium
        .args([
            "300",
            "chromium",
            "--headless",
            "--disable-gpu",
            "--no-first-run",
        ])
        .args([
            "--disable-background-networking",
            "--disable-component-update",
            "--disable-sync",
        ])
        .args([
            "--disable-quic",
            "--disable-dev-shm-usage",
            "--window-size=1280,1000",
        ])
        .args(["--virtual-time-budget=20000", "--dump-dom"])
        // Chromium refuses to start as root with its sandbox on.
        .args(
            rustix::process::geteuid()
                .is_root()
                .then_some("--no-sandbox"),
        )
        .args(flags)
        .arg(format!(
            "--user-data-dir={}",
            folder.path("chromium").display()
        ))
        .arg(format!("file://{}", folder.path("page.html").display()));
    let dom = Ran::of(&mut chromium).ok();
    let result = dom
        .rsplit_once(r#"<script type="result">"#)
        .expect("the script did not end")
        .1;
    let mut result: Value =
        serde_json::from_str(result.split_once("</script>").unwrap().0).unwrap();
    assert_eq!(result["faults"], json!([]));
    result["value"].take()
}

#[test]
fn the_page_draws_each_stage_links_its_stutters_and_keeps_names_as_text() {
    let name = "</script><!--<img src=x>&amp;";
    let script = "
        const trace = (name) => $('#timeline').data.find((trace) => trace.name === name);
        const rendering = trace('Rendering');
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
        seen.away = trace('Rendering').y.includes(12);
        $('#stutters a').click();
        await settle();
        seen.back = trace('Rendering').y.includes(12);
        $('select').selectedIndex = 1;
        $('select').dispatchEvent(new Event('change'));
        await settle();
        return { ...seen, second: $('h1').textContent, discarded: trace('Discarded').y };";
    let seen = visit(&with_name(name), &[], script);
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
        const contrast = (name) => Math.max(light(name) / light('card'), light('card') / light(name));
        return {
            dark: light('card') < 0.5,
            plot: $('#overview').layout.plot_bgcolor === colour('card'),
            faint: ['text', 'quiet', ...Object.keys(CAUSES)].filter((name) => contrast(name) < 4.5)
                .concat(['line', 'screen'].filter((name) => contrast(name) < 3)),
        };";
    for (scheme, dark) in [(1, false), (0, true)] {
        let flag = format!("--blink-settings=preferredColorScheme={scheme}");
        let seen = visit(&Folder::with(SAMPLE), &[&flag], script);
        assert_eq!(seen, json!({"dark": dark, "plot": true, "faint": []}));
    }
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
    let seen = visit(&Folder::with(capture), &[], script);
    assert_near(&seen["peak"], 50.0);
    for (key, range) in [
        ("overview", 500..3000),
        ("timeline", 500..10_000),
        ("zoomed", 240..250),
    ] {
        assert!(range.contains(&seen[key].as_u64().unwrap()), "{seen}");
    }
}
