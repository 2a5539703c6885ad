// The figure "Frame by frame": each frame's stages, and below them the program's named spans.

/** It draws no more frames than this, nor more lines of the grid, spans, or lanes of spans. */
const MAX_ROWS = 1500;
const MAX_GRID_LINES = 200;
const MAX_SPANS = 1500;
const MAX_LANES = 12;

/**
 * Each stage's name, colour, and stretches of time in frame `i`.
 * @type {[string, string, (f: Frames, i: number) => Span[]][]}
 */
const STAGES = [
  ['Application', 'application', (f, i) => {
    const free = f.number[i - 1] === f.number[i] - 1 ? f.returned[i - 1] : f.acquire[i];
    // Until its work began, a pacer may have held the program back.
    const start = f.work[i] > free ? f.work[i] : free;
    // A client of the proxy draws once its frame callback has fired.
    if (Number.isNaN(f.acquire[i]) && f.acquired[i] > start) return [[f.acquired[i], f.present[i]]];
    // An image that was acquired before the previous present held nothing up.
    if (!(f.acquire[i] >= start)) return [[start, f.present[i]]];
    return [[start, f.acquire[i]], [f.acquired[i], f.present[i]]];
  }],
  ['Blocked', 'blocked', (f, i) => [
    [f.acquire[i], f.acquired[i]],
    [Math.max(f.present[i], f.rendered[i] || 0), f.ready[i]],
  ]],
  ['Rendering', 'rendering', (f, i) => [[f.present[i], f.rendered[i]]]],
  ['Compositor', 'compositor', (f, i) => [[f.ready[i], f.displayed[i]]]],
  ['On screen', 'screen', (f, i) => [[f.displayed[i], f.displayed[i] + f.stayed[i]]]],
];

/**
 * The refresh cycles in `span`. They count from each display time, since an
 * output's phase may slip.
 * @param {Frames} f
 * @param {number[]} rows
 * @param {Span} span
 * @returns {number[]}
 */
function refreshGrid(f, rows, [from, to]) {
  const lines = [];
  for (const i of rows) {
    const [start, cycle] = [f.displayed[i], f.cycle[i]];
    if ((to - from) / cycle > MAX_GRID_LINES) return [];
    const end = Math.min(to, start + (f.stayed[i] || cycle) - cycle / 2);
    const skipped = Math.max(0, Math.floor((from - start) / cycle));
    for (let n = skipped; start + n * cycle < end; n++) lines.push(start + n * cycle);
  }
  return lines;
}

/**
 * The longest of the spans in view, each in a lane of its thread where it overlaps no other.
 * @param {Frames} spans
 * @param {Span} span
 * @returns {{thread: number, members: number[]}[]}
 */
function spanLanes({ start, end, reach, thread }, [from, to]) {
  const [first, last] = [firstFrom(reach, from), firstFrom(start, to)];
  // Where there are too many to draw, those under a pixel go first, which is quick.
  const least = last - first > MAX_SPANS ? (to - from) / 1000 : 0;
  const inView = [];
  for (let i = first; i < last; i++) if (end[i] > from && end[i] - start[i] >= least) inView.push(i);
  inView.sort((a, b) => (end[b] - start[b]) - (end[a] - start[a])).splice(MAX_SPANS);
  inView.sort((a, b) => thread[a] - thread[b] || start[a] - start[b] || end[b] - end[a]);
  /** @type {{thread: number, members: number[]}[]} */
  const lanes = [];
  for (const i of inView) {
    const free = lanes.find((lane) => lane.thread === thread[i] && end[lane.members.at(-1) ?? i] <= start[i]);
    if (free) free.members.push(i);
    else if (lanes.length < MAX_LANES) lanes.push({ thread: thread[i], members: [i] });
  }
  return lanes;
}

/**
 * One broken line draws many bars, far faster than a shape for each.
 * @param {[number, number, number][]} bars Each one's start, end and row.
 * @param {Span} span
 * @returns {object}
 */
function barLine(bars, [from, to]) {
  const pixel = (to - from) / 1000;
  const inView = bars.filter(([left, right]) => right > left && right > from - 1 && left < to + 1);
  return {
    x: inView.flatMap(([left, right]) => [Math.max(left, from - 1), Math.min(Math.max(right, left + pixel), to + 1), null]),
    y: inView.flatMap(([, , row]) => [row, row, null]),
    mode: 'lines',
    showlegend: inView.length > 0,
  };
}

/**
 * The lanes of spans, as the subplot `xy2`.
 * @param {View} view
 * @param {number} height Of the whole figure, in pixels.
 * @returns {{share: number, data: object[], yaxis: object, describe: (time: number, down: number) => string | undefined}}
 */
function spanFigure({ summary, spans, timeline: [from, to] }, height) {
  const { start, end } = spans;
  const lanes = spanLanes(spans, [from, to]);
  const share = Math.min(0.4, (20 * lanes.length) / height);
  const width = (0.85 * share * (height - 50)) / Math.max(1, lanes.length);
  /** @type {(i: number) => string} */
  const name = (i) => summary.spans[spans.name[i]].name;
  const placed = lanes.flatMap(({ members }, lane) => members.map((i) =>
    ({ i, lane, left: Math.max(from, start[i]), right: Math.min(to, end[i]) })));
  const named = placed.filter(({ i, left, right }) => (right - left) / (to - from) > name(i).length / 110);
  const firsts = lanes.map((_, lane) => lane).filter((lane) => lanes[lane].thread !== lanes[lane - 1]?.thread);
  const pixel = (to - from) / 1000;
  return {
    share,
    data: lanes.length === 0 ? [] : [
      {
        // A span ends a pixel early, so that the next one stands apart.
        ...barLine(placed.map(({ left, right, lane }) => [left, Math.max(left + pixel, right - pixel), lane]), [from, to]),
        name: 'Span',
        yaxis: 'y2',
        line: { color: colour('span'), width },
      },
      {
        x: named.map(({ left, right }) => (left + right) / 2),
        y: named.map(({ lane }) => lane),
        text: named.map(({ i }) => literal(name(i))),
        textfont: { color: colour('text'), size: Math.min(11, width) },
        mode: 'text',
        yaxis: 'y2',
        showlegend: false,
      },
    ],
    yaxis: axis({
      domain: [0, share],
      range: [lanes.length - 0.5, -0.5],
      tickvals: firsts,
      ticktext: firsts.map((lane) => `thread ${lanes[lane].thread}`),
      showgrid: false,
      fixedrange: true,
      automargin: true,
    }),
    describe(time, down) {
      const i = lanes[Math.floor(down * lanes.length)]?.members
        .find((own) => start[own] - pixel <= time && time <= end[own] + pixel);
      if (i === undefined) return undefined;
      return `${name(i)}: ${((end[i] - start[i]) * 1e3).toFixed(2)} ms\nthread ${spans.thread[i]}`;
    },
  };
}

/**
 * Each kind of mark on a frame's row: its name, its symbol, and its time in frame `i`, or NaN.
 * @param {Summary} summary
 * @returns {[string, string, (f: Frames, i: number) => number][]}
 */
function rowMarks({ times }) {
  return [
    ['Input', 'triangle-right', (f, i) => f.input[i]],
    ['Target', 'diamond', (f, i) => f.target[i]],
    ['Discarded', 'x', (f, i) => (f.discarded[i] ? f.ready[i] : NaN)],
    [times === 'display' ? 'Unanswered' : 'Present', 'circle-open',
      (f, i) => (!f.discarded[i] && Number.isNaN(f.displayed[i]) ? f.ready[i] : NaN)],
  ];
}

/**
 * What frame `i` has at `time`, or within `reach` of it.
 * @param {View} view
 * @param {number} i
 * @param {number} time
 * @param {number} reach
 * @returns {string | undefined}
 */
function describeFrame({ summary, frames: f }, i, time, reach) {
  const marks = rowMarks(summary).filter(([, , at]) => Math.abs(at(f, i) - time) < reach).map(([name]) => name);
  const bars = STAGES.flatMap(([name, , stretches]) => stretches(f, i).map(([from, to]) =>
    ({ text: `${name}: ${((to - from) * 1e3).toFixed(2)} ms`, away: to > from ? Math.max(0, from - time, time - to) : NaN })));
  // Of two bars at one point, the later is drawn on top.
  const [bar] = bars.reverse().filter(({ away }) => away < reach).sort((a, b) => a.away - b.away);
  const found = [...(bar ? [bar.text] : []), ...marks];
  if (found.length) return [`frame ${f.number[i]}`, ...found].join('\n');
  const change = summary.changes.find(({ time_s }) => Math.abs(time_s - time) < reach);
  return change && describeChange(change);
}

/**
 * A row for each frame, with its stages from left to right.
 * @param {View} view
 * @param {number} height In pixels.
 * @returns {Figure}
 */
function timelineFigure(view, height) {
  const { summary, frames: f, faults, timeline } = view;
  const [first, end] = framesIn(f, timeline);
  const step = Math.ceil((end - first) / MAX_ROWS);
  /** @type {number[]} */
  const rows = [];
  for (let i = first; i < end; i += step) rows.push(i);
  const [top, bottom] = [f.number[first] - 0.7, f.number[end - 1] + 0.7];
  const spans = spanFigure(view, height);
  const floor = spans.share && spans.share + 0.02;
  const width = Math.min(16, Math.max(1, (0.68 * (1 - floor) * (height - 50)) / (bottom - top)));

  const bars = STAGES.map(([name, tint, stretches]) => ({
    ...barLine(rows.flatMap((i) => stretches(f, i).map(([from, to]) =>
      /** @type {[number, number, number]} */ ([from, to, f.number[i]]))), timeline),
    name,
    line: { color: colour(tint), width },
  }));
  const marks = rowMarks(summary).map(([name, symbol, at]) => {
    const own = rows.length > 300 ? [] : rows.filter((i) => !Number.isNaN(at(f, i)));
    return {
      name,
      x: own.map((i) => at(f, i)),
      y: own.map((i) => f.number[i]),
      mode: 'markers',
      marker: { symbol, size: Math.max(5, Math.min(9, width)), color: colour('text') },
      showlegend: own.length > 0,
    };
  });
  const grid = refreshGrid(f, rows, timeline);
  const frozen = faults
    .map((s) => /** @type {Span} */ ([s.time_s, s.time_s + s.interval_ms / 1e3]))
    .filter(([from, to]) => to > timeline[0] && from < timeline[1]);
  const { shapes, annotations } = gapMarks(summary.gaps, timeline);
  return {
    data: [
      {
        name: 'Refresh cycle',
        x: grid.flatMap((time) => [time, time, null]),
        y: grid.flatMap(() => [top, bottom, null]),
        mode: 'lines',
        line: { color: colour('blocked'), width: 0.7 },
        showlegend: grid.length > 0,
      },
      ...bars,
      changeLines(summary.changes, timeline, [top, bottom]),
      ...marks,
      ...spans.data,
    ],
    layout: layout({
      dragmode: 'pan',
      // Plotly would describe the nearest end of any bar, and not the bar under the pointer.
      hovermode: false,
      xaxis: axis({
        range: [...timeline],
        anchor: floor ? 'y2' : 'y',
        showgrid: false,
        showline: true,
        ticks: 'outside',
        ticksuffix: ' s',
      }),
      yaxis: axis({
        title: { text: 'Frame', font: { size: 12 } },
        domain: [floor, 1],
        range: [bottom, top],
        showgrid: false,
        fixedrange: true,
        automargin: true,
        tickformat: 'd',
        ...(bottom - top < 10 && { dtick: 1 }),
      }),
      ...(floor && { yaxis2: spans.yaxis }),
      shapes: [...shapes, ...frozen.slice(0, 20).map(band)],
      annotations,
    }),
    describe(subplot, across, down) {
      const length = timeline[1] - timeline[0];
      const time = timeline[0] + across * length;
      if (subplot === 'xy2') return spans.describe(time, down);
      /** @type {(i: number) => number} */
      const away = (i) => Math.abs(f.number[i] - (top + down * (bottom - top)));
      const row = rows.reduce((best, i) => (away(i) < away(best) ? i : best));
      return away(row) <= step ? describeFrame(view, row, time, length / 200) : undefined;
    },
  };
}
