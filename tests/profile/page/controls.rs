//! The pointer and the keys, on a wide screen and on a narrow one.

use serde_json::json;

use super::browser::visit;
use crate::simulation::cadence;
use crate::spans::hitch_in;
use crate::tool::{Folder, assert_has};

#[test]
fn mouse_and_keys_share_one_selection_and_one_reset() {
    // 360 stutters, of which the first is the worst.
    let cycles = (0..7200).map(|n| {
        if n % 20 == 10 {
            4 + u64::from(n == 10)
        } else {
            1
        }
    });
    let script = "
        const state = () => [range('#overview'), range('#timeline'), $('[aria-current] .when').textContent];
        const marks = $('#overview').data.find((it) => it.name === 'Stutter: application');
        const seen = { marks: marks.x.length, count: $('#stutter-count').textContent, opened: state() };
        await Plotly.relayout('overview', { 'xaxis.range': [100, 104] });
        await settle();
        const mark = await point('#overview', 'yaxis', marks.x[262], marks.y[262]);
        seen.tip = tip();
        await click(mark);
        seen.listed = $('[aria-current] p').textContent;
        const outline = (id) => $(id).layout.shapes.find((it) => it.name === 'Chosen').x0;
        seen.outlined = ['#overview', '#timeline'].map((id) => outline(id) === marks.x[262]);
        seen.clicked = [location.hash, state()[2] === `at ${marks.x[262].toFixed(2)} s`];
        await Plotly.relayout('timeline', { 'xaxis.range': [9000, 90000] });
        await clickOn('#all');
        seen.resets = [state()];
        await press('#timeline', 'n', 'n', 'p');
        seen.next = location.hash;
        const [from, to] = range('#timeline');
        await press('#timeline', 'ArrowRight', '+');
        seen.moved = range('#timeline').map((time) => Math.round((100 * (time - from)) / (to - from)));
        for (const id of ['#overview', '#timeline']) {
            await press(id, 'n', '+', 'Home');
            seen.resets.push(state());
            await press(id, 'n', '+');
            await clickOn(id, 2);
            seen.resets.push(state());
        }
        return seen;";
    let seen = visit(&Folder::recorded(&cadence(cycles)), script);
    assert_eq!(
        (&seen["marks"], &seen["count"]),
        (&json!(360), &json!("100 of 360"))
    );
    assert_eq!(seen["clicked"], json!(["#window=1&stutter=263", true]));
    assert_eq!(seen["resets"], json!([&seen["opened"]; 5].to_vec()));
    assert_eq!(seen["outlined"], json!([true, true]));
    let (frame, evidence) = seen["listed"].as_str().unwrap().split_once(": ").unwrap();
    assert_eq!(
        seen["tip"],
        format!("{frame}: 66.7 ms, Application\n{evidence}")
    );
    assert_eq!(seen["next"], "#window=1&stutter=2");
    assert_eq!(seen["moved"], json!([50, 100]));
}

#[test]
fn tooltips_follow_the_plot_keys_read_the_bars_and_all_fits_a_phone() {
    let name = "Renderer::build_the_shadow_maps_of_every_light_in_view";
    let script = "
        const { time_s: time } = view.selected;
        const seen = {};
        await point('#timeline', 'yaxis', time + 0.02, 50);
        seen.tips = [tip()];
        await press('#timeline', ...Array(4).fill('ArrowRight'));
        seen.tips.push(tip());
        await press('#timeline', 'Home');
        seen.tips.push(tip());
        const at = await point('#timeline', 'yaxis2', time + 0.02, 1);
        const before = range('#timeline')[0];
        const held = { button: 'left', buttons: 1, clickCount: 1 };
        await mouse('mousePressed', at, held);
        await mouse('mouseMoved', [at[0] - 150, at[1]], held);
        await mouse('mouseReleased', [at[0] - 150, at[1]], { ...held, buttons: 0 });
        seen.dragged = [range('#timeline')[0] > before, tip(), Math.round($('#tooltip').offsetLeft - at[0])];
        seen.read = [];
        for (const key of ['ArrowDown', 'ArrowDown', 'ArrowUp']) {
            await press('#timeline', key);
            seen.read.push(tip());
        }
        const left = $('#tooltip').offsetLeft;
        await press('#timeline', 'ArrowLeft');
        seen.followed = $('#tooltip').offsetLeft > left + 100;

        await resize(375, 667);
        $('#stutters').scrollIntoView();
        seen.revealed = [inSight('#timeline')];
        await clickOn('#stutters a');
        seen.revealed.push(inSight('#timeline'));
        seen.labels = texts('#timeline .textpoint');
        await point('#timeline', 'yaxis2', time + 0.02, 1);
        seen.phone = [tip(), inSight('#tooltip')];
        await point('#overview', 'yaxis', time, view.selected.interval_ms);
        seen.fits = [
            inSight('#tooltip'),
            document.documentElement.scrollWidth <= 375,
            $('#spans td').offsetWidth > 300,
            $('#spans').offsetWidth < $('#spans').parentElement.offsetWidth,
        ];
        return seen;";
    let seen = visit(&hitch_in(name), script);
    let bar = "Frame 50\nApplication: 82.00 ms";
    assert_eq!(
        seen["tips"],
        json!([bar, "Frame 68\nBlocked: 14.57 ms", bar])
    );
    let span = format!("{name}: 81.00 ms on thread 4100");
    assert_eq!(seen["dragged"], json!([true, span, 12 - 150]));
    let read = |at: usize| seen["read"][at].as_str().unwrap();
    assert_has(
        read(0),
        &[
            "Frame 50 Application: 82.00 ms",
            "On screen: 16.67 ms",
            &span,
        ],
    );
    assert_has(read(1), &["Frame 51 Application: 2.00 ms"]);
    assert_eq!((read(2), &seen["followed"]), (read(0), &json!(true)));

    assert_eq!(seen["revealed"], json!([false, true]));
    assert_has(
        &seen["labels"].to_string(),
        &["\"Render", "…\"", "\"idle\""],
    );
    assert_eq!(seen["phone"], json!([span, true]));
    assert_eq!(seen["fits"], json!([true, true, true, true]));
}
