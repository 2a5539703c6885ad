// The figure "Frame by frame": each frame's stages, above the lanes of lanes.js.

/** It draws no more frames than this, nor more lines of the grid. */
const MAX_ROWS = 1500;
const MAX_GRID_LINES = 200;

/** The reading of a frame names no more spans than this. */
const MAX_READ_SPANS = 12;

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
 * @param {Frames} f
 * @param {number} i
 * @param {string} name
 * @param {number} length
 * @returns {string}
 */
function describeStage(f, i, name, length) {
  // The application's stage includes its waits for the GPU.
  const waited = name === 'Application' && f.cpuTime[i] < length - 5e-4;
  return `${name}: ${milliseconds(length)}${waited ? `, with a CPU time of ${milliseconds(f.cpuTime[i])}` : ''}`;
}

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
    ({ text: describeStage(f, i, name, to - from), away: to > from ? Math.max(0, from - time, time - to) : NaN })));
  // Of two bars at one point, the later is drawn on top.
  const [bar] = bars.reverse().filter(({ away }) => away < reach).sort((a, b) => a.away - b.away);
  const found = [...(bar ? [bar.text] : []), ...marks];
  if (found.length) return [`Frame ${f.number[i]}`, ...found].join('\n');
  const change = summary.changes.find(({ time_s }) => Math.abs(time_s - time) < reach);
  return change && describeChange(change);
}

/**
 * The length of each bar of frame `i`: its stages, its work on the GPU, and the longest spans in those.
 * @param {View} view
 * @param {number} i
 * @returns {string}
 */
function readFrame(view, i) {
  const { frames: f, spans: { start, end, reach, thread } } = view;
  const stages = STAGES.flatMap(([name, , stretches]) =>
    stretches(f, i).filter(([from, to]) => to > from).map(([from, to]) => describeStage(f, i, name, to - from)));
  /** @type {(from: number, to: number, onGpu: boolean) => number[]} */
  const within = (from, to, onGpu) => {
    const own = [];
    for (let at = firstFrom(reach, from); start[at] < to; at++) {
      if (end[at] > from && (thread[at] === GPU) === onGpu) own.push(at);
    }
    return own;
  };
  const spans = [...within(f.present[i - 1] ?? -Infinity, f.present[i], false), ...within(f.gpuStart[i], f.gpuEnd[i], true)]
    .sort((a, b) => (end[b] - start[b]) - (end[a] - start[a]));
  const more = spans.splice(MAX_READ_SPANS).length;
  return [
    `Frame ${f.number[i]}`,
    ...stages,
    ...(f.gpuEnd[i] >= f.gpuStart[i] ? [describeGpuWork(f, i)] : []),
    ...spans.map((at) => spanBar(view, at).text),
    ...(more ? [`and ${more} shorter spans`] : []),
  ].join('\n');
}

/**
 * A row for each frame, with its stages from left to right.
 * @param {View} view
 * @param {number} wide The figure's width, in pixels.
 * @param {number} tall Its height.
 * @returns {Figure}
 */
function timelineFigure(view, wide, tall) {
  // The axis and the legend take the rest, and a narrow legend has more lines.
  const height = tall - 40 - 40_000 / wide;
  const { summary, frames: f, faults, timeline, row } = view;
  const [first, end] = framesIn(f, timeline);
  const length = timeline[1] - timeline[0];
  const step = Math.ceil((end - first) / MAX_ROWS);
  /** @type {number[]} */
  const rows = [];
  for (let i = first; i < end; i += step) rows.push(i);
  const [top, bottom] = [f.number[first] - 0.7, f.number[end - 1] + 0.7];
  const spans = laneFigure(view, wide, height);
  const floor = spans.share && spans.share + 0.02;
  const width = Math.min(16, Math.max(1, (0.68 * (1 - floor) * height) / (bottom - top)));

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
  const chosenRows = (row === undefined ? [] : [f.number[row]]).map((number) =>
    ({ ...band([0, 1]), xref: 'paper', yref: 'y', y0: number - 0.5, y1: number + 0.5, name: 'Chosen frame' }));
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
    layout: layout(wide, {
      dragmode: 'pan',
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
      shapes: [...shapes, ...frozen.slice(0, 20).map(band), ...chosenRows, ...chosenMark(view)],
      annotations,
    }),
    describe({ subplot, across, down, width: pixels }) {
      const time = timeline[0] + across * length;
      const i = nearest(rows, (it) => Math.abs(f.number[it] - (top + down * (bottom - top))), step);
      const text = subplot === 'xy2'
        ? spans.describe(time, down)
        : i !== undefined && describeFrame(view, i, time, (4 * length) / pixels);
      return text ? { text } : undefined;
    },
    locate: (i) => [(f.present[i] - timeline[0]) / length, (f.number[i] - top) / (bottom - top)],
  };
}
