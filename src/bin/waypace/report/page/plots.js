// The two figures, as plotly's traces and layouts. Each holds only what is in view.

/** @typedef {{data: object[], layout: object}} Figure */

/** The timeline draws no more frames than this, nor more lines of the grid. */
const MAX_ROWS = 1500;
const MAX_GRID_LINES = 200;
/** Nor does a figure mark more changes than this. */
const MAX_CHANGES = 300;

/**
 * A colour of the style sheet, in the present scheme.
 * @param {string} name
 * @returns {string}
 */
function colour(name) {
  return getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
}

/**
 * @param {object} settings
 * @returns {object}
 */
function axis(settings) {
  const rule = colour('rule');
  return { gridcolor: rule, linecolor: rule, zeroline: false, exponentformat: 'none', ...settings };
}

/**
 * @param {object} settings
 * @returns {object}
 */
function layout(settings) {
  return {
    margin: { l: 64, r: 8, t: 26, b: 24 },
    paper_bgcolor: colour('card'),
    plot_bgcolor: colour('card'),
    font: { family: 'system-ui, sans-serif', size: 12, color: colour('quiet') },
    hoverlabel: { bgcolor: colour('card'), font: { color: colour('text') }, align: 'left' },
    legend: { orientation: 'h', x: 0, y: 1, yanchor: 'bottom', itemclick: false, itemdoubleclick: false },
    showlegend: true,
    ...settings,
  };
}

/**
 * A shaded stretch of time.
 * @param {Span} span
 * @returns {object}
 */
function band([x0, x1]) {
  const fillcolor = colour('band');
  const line = { color: fillcolor, width: 2 };
  return { type: 'rect', layer: 'below', yref: 'paper', x0, x1, y0: 0, y1: 1, fillcolor, line };
}

/**
 * An upright line from `low` to `high` at each resize or other change in `span`.
 * @param {Change[]} changes
 * @param {Span} span
 * @param {Span} height
 * @returns {object}
 */
function changeLines(changes, [from, to], [low, high]) {
  const inView = changes.filter((change) => change.time_s >= from && change.time_s <= to);
  const own = inView.filter((_, at) => at % Math.ceil(inView.length / MAX_CHANGES) === 0);
  return {
    name: 'Change of size or mode',
    x: own.flatMap(({ time_s }) => [time_s, time_s, null]),
    y: own.flatMap(() => [low, high, null]),
    text: own.flatMap((c) => Array(3).fill(`${CAUSES[c.kind].label}: now ${c.width}x${c.height} ${c.mode ?? ''}`)),
    mode: 'lines',
    line: { color: colour('change'), width: 1, dash: 'dot' },
    hoverinfo: 'text',
  };
}

/**
 * Display intervals and latency, with the stutters marked.
 * @param {View} view
 * @param {number} width In pixels.
 * @returns {Figure}
 */
function overviewFigure({ summary, frames, stutters, overview, timeline }, width) {
  /** @type {(values: Float64Array, yaxis: string, what: string, tint?: string) => {y: number[]}} */
  const curve = (values, yaxis, what, tint = 'line') => {
    const points = thin(frames, values, overview, Math.max(100, width / 2));
    return {
      ...points,
      yaxis,
      mode: points.x.length < width / 8 ? 'lines+markers' : 'lines',
      line: { color: colour(tint), width: 1 },
      marker: { size: 4 },
      showlegend: false,
      hovertemplate: `frame %{customdata}<br>%{y:.2f} ms ${what}<extra></extra>`,
    };
  };
  const inView = stutters.filter((s) => s.time_s >= overview[0] && s.time_s <= overview[1]);
  const marks = Object.entries(CAUSES).map(([cause, { label, symbol }]) => {
    const own = inView.filter((stutter) => stutter.cause === cause).slice(0, 100);
    return {
      name: `Stutter: ${label.toLowerCase()}`,
      x: own.map((stutter) => stutter.time_s),
      y: own.map((stutter) => stutter.interval_ms),
      text: own.map((stutter) => `${label}: ${stutter.evidence}`),
      meta: own.map((stutter) => stutters.indexOf(stutter)),
      mode: 'markers',
      marker: { color: colour(cause), symbol, size: 10, line: { color: colour('card'), width: 1 } },
      cliponaxis: false,
      hovertemplate: 'froze for %{y:.1f} ms<br>%{text}<extra></extra>',
    };
  });
  /** @type {(text: string, domain: Span) => object} */
  const upright = (text, domain) =>
    axis({ title: { text, font: { size: 12 } }, domain, rangemode: 'tozero', fixedrange: true });
  const hasDisplay = summary.times === 'display';
  const intervals = hasDisplay
    ? curve(frames.stayed, 'y', 'on screen')
    : curve(frames.sincePresent, 'y', 'since the present before');
  const latencies = [
    curve(frames.latency, 'y2', 'from present to display'),
    { ...curve(frames.workLatency, 'y2', 'from work to display', 'application'), name: 'Work to display', showlegend: true },
  ];
  return {
    data: [
      intervals,
      ...(hasDisplay ? latencies : []),
      changeLines(summary.changes, overview, [0, Math.max(0, ...intervals.y)]),
      ...marks,
    ],
    layout: layout({
      xaxis: axis({ range: [...overview], anchor: hasDisplay ? 'y2' : 'y', ticksuffix: ' s' }),
      yaxis: hasDisplay ? upright('Interval (ms)', [0.46, 1]) : upright('Present interval (ms)', [0, 1]),
      yaxis2: upright('Latency (ms)', [0, 0.4]),
      // A click anywhere then finds its nearest frame.
      hoverdistance: -1,
      shapes: [band(timeline)],
    }),
  };
}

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
 * A row for each frame, with its stages from left to right.
 * @param {View} view
 * @param {number} height In pixels.
 * @returns {Figure}
 */
function timelineFigure({ summary, frames: f, stutters, timeline }, height) {
  const [first, end] = framesIn(f, timeline);
  const step = Math.ceil((end - first) / MAX_ROWS);
  /** @type {number[]} */
  const rows = [];
  for (let i = first; i < end; i += step) rows.push(i);
  const [top, bottom] = [f.number[first] - 0.7, f.number[end - 1] + 0.7];
  const width = Math.min(16, Math.max(1, (0.68 * (height - 50)) / (bottom - top)));
  const pixel = (timeline[1] - timeline[0]) / 1000;

  /** @type {{x: number[], y: number[], text: string[]}} */
  const hints = { x: [], y: [], text: [] };
  const bars = STAGES.map(([name, tint, stretches]) => {
    // One broken line draws all of a stage's bars, far faster than a shape for each.
    /** @type {(number | null)[][]} */
    const [x, y] = [[null], [null]];
    for (const i of rows) {
      for (const [from, to] of stretches(f, i)) {
        const [left, right] = [Math.max(from, timeline[0] - 1), Math.min(to, timeline[1] + 1)];
        if (!(right > left)) continue;
        x.push(left, Math.max(right, left + pixel), null);
        y.push(f.number[i], f.number[i], null);
        if (rows.length > 100) continue;
        hints.x.push((Math.max(from, timeline[0]) + Math.min(to, timeline[1])) / 2);
        hints.y.push(f.number[i]);
        hints.text.push(`frame ${f.number[i]}<br>${name}: ${((to - from) * 1e3).toFixed(2)} ms`);
      }
    }
    return { name, x, y, mode: 'lines', line: { color: colour(tint), width }, hoverinfo: 'skip' };
  });

  /** @type {(name: string, symbol: string, times: Float64Array, test: (i: number) => boolean) => object} */
  const marks = (name, symbol, times, test) => {
    const own = rows.length > 300 ? [] : rows.filter(test);
    return {
      name,
      x: own.map((i) => times[i]),
      y: own.map((i) => f.number[i]),
      mode: 'markers',
      marker: { symbol, size: Math.max(5, Math.min(9, width)), color: colour('text') },
      hovertemplate: `frame %{y}<br>${name}<extra></extra>`,
    };
  };
  const grid = refreshGrid(f, rows, timeline);
  const frozen = stutters
    .map((s) => /** @type {Span} */ ([s.time_s, s.time_s + s.interval_ms / 1e3]))
    .filter(([from, to]) => to > timeline[0] && from < timeline[1]);
  return {
    data: [
      {
        x: grid.flatMap((time) => [time, time, null]),
        y: grid.flatMap(() => [top, bottom, null]),
        mode: 'lines',
        line: { color: colour('blocked'), width: 0.7 },
        showlegend: false,
        hoverinfo: 'skip',
      },
      ...bars,
      changeLines(summary.changes, timeline, [top, bottom]),
      marks('Target', 'diamond', f.target, (i) => !Number.isNaN(f.target[i])),
      marks('Discarded', 'x', f.ready, (i) => f.discarded[i] === 1),
      marks(summary.times === 'display' ? 'Unanswered' : 'Present', 'circle-open', f.ready, (i) => !f.discarded[i] && Number.isNaN(f.displayed[i])),
      { ...hints, mode: 'markers', marker: { opacity: 0 }, showlegend: false, hoverinfo: 'text' },
    ],
    layout: layout({
      dragmode: 'pan',
      hoverdistance: 80,
      xaxis: axis({ range: [...timeline], showgrid: false, showline: true, ticks: 'outside', ticksuffix: ' s' }),
      yaxis: axis({
        title: { text: 'Frame', font: { size: 12 } },
        range: [bottom, top],
        showgrid: false,
        fixedrange: true,
        automargin: true,
        tickformat: 'd',
        ...(bottom - top < 10 && { dtick: 1 }),
      }),
      shapes: frozen.slice(0, 20).map(band),
    }),
  };
}
