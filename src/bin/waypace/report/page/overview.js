// The figure "Over time": intervals and latencies, with the stutters marked.

/** With more stutters than this in view, only the worst of each such fraction of the time is marked. */
const MAX_MARKS = 600;

/** A mark answers to a pointer that is within so many pixels of its middle. */
const MARK_REACH = 10;

/**
 * The stutters and stalls to mark.
 * @param {View} view
 * @returns {Fault[]}
 */
function markedFaults({ faults, selected, overview: [from, to] }) {
  const inView = faults.filter((fault) => fault.time_s >= from && fault.time_s <= to);
  if (inView.length <= MAX_MARKS) return inView;
  const taken = new Set();
  return inView.filter((fault) => {
    const slot = Math.floor(((fault.time_s - from) / (to - from)) * MAX_MARKS);
    return fault === selected || (!taken.has(slot) && taken.add(slot));
  });
}

/**
 * A trace of marks for each cause, and one for the stalls.
 * @param {Fault[]} faults
 * @param {Fault} [selected]
 * @returns {object[]}
 */
function faultMarks(faults, selected) {
  /** @type {(own: Fault[], name: string, tint: string, symbol: string) => object} */
  const marks = (own, name, tint, symbol) => ({
    name,
    x: own.map((fault) => fault.time_s),
    y: own.map((fault) => fault.interval_ms),
    mode: 'markers',
    marker: {
      color: colour(tint),
      symbol,
      opacity: 1,
      size: own.map((fault) => (fault === selected ? 15 : 10)),
      line: { color: colour('card'), width: 1 },
    },
    cliponaxis: false,
    showlegend: own.length > 0,
  });
  return [
    ...Object.entries(CAUSES).map(([cause, { label, symbol }]) => {
      const own = faults.filter((fault) => !fault.isStall && fault.cause === cause);
      return marks(own, `Stutter: ${label.toLowerCase()}`, cause, symbol);
    }),
    marks(faults.filter((fault) => fault.isStall), 'Stall', 'application', 'circle-open'),
  ];
}

/**
 * @param {Fault} fault
 * @returns {Found}
 */
function describeFault({ frame, isStall, cause, interval_ms, evidence, address }) {
  const what = isStall ? 'Stall' : CAUSES[cause].label;
  return { text: `Frame ${frame}: ${figure(interval_ms, ' ms')}, ${what}\n${evidence}`, address };
}

/**
 * The subplots that the window has figures for, from the top, each with its axis, its title and its curves.
 * @param {View} view
 * @param {number} width In pixels.
 * @returns {{yaxis: string, title: string, curves: any[]}[]}
 */
function panels(view, width) {
  const { summary, frames: f } = view;
  const hasDisplay = summary.times === 'display';
  /** @type {(name: string, tint: string, times: Float64Array, values: Float64Array) => object} */
  const curve = (name, tint, times, values) => {
    const points = thin(view, times, values, Math.max(100, width / 2));
    return {
      ...points,
      name,
      mode: points.x.length < width / 8 ? 'lines+markers' : 'lines',
      line: { color: colour(tint), width: 1 },
      marker: { size: 4 },
      showlegend: points.x.length > 0,
    };
  };
  const intervals = hasDisplay
    ? curve('Display interval', 'line', f.displayed, f.stayed)
    : curve('Present interval', 'line', f.previousPresent, f.sincePresent);
  return [
    { yaxis: 'y', title: 'Interval (ms)', curves: [intervals] },
    (summary.cpu_time_ms || summary.gpu_time_ms) && {
      yaxis: 'y3',
      title: 'Work (ms)',
      curves: [
        curve('CPU time', 'application', f.previousPresent, f.cpuTime),
        curve('GPU time', 'rendering', f.previousPresent, f.gpuTime),
      ],
    },
    summary.latency_ms && {
      yaxis: 'y2',
      title: 'Latency (ms)',
      curves: [
        curve('Present to display', 'compositor', f.displayed, f.latency),
        curve('Work to display', 'rendering-or-compositor', f.displayed, f.workLatency),
        { ...curve('Input to display', 'screen', f.displayed, f.inputLatency), mode: 'markers' },
      ],
    },
  ].filter(Boolean);
}

/**
 * An upright line wherever another thing begins to limit the rate, and that thing's name if there is room.
 * @param {View} view
 * @param {number} width In pixels.
 * @returns {{shapes: object[], annotations: object[]}}
 */
function stretchMarks({ stretches, overview: [from, to] }, width) {
  const inView = stretches.filter(({ time_s, length_s }) => time_s + length_s > from && time_s < to).slice(0, MAX_CHANGES);
  const line = { color: colour('quiet'), width: 1, dash: 'dashdot' };
  const label = { y: 1, yref: 'paper', xanchor: 'left', yanchor: 'top', showarrow: false, font: { size: 11 } };
  return {
    shapes: inView.slice(1)
      .map(({ time_s }) => ({ type: 'line', x0: time_s, x1: time_s, yref: 'paper', y0: 0, y1: 1, line })),
    annotations: inView.flatMap(({ time_s, length_s, limit }) => {
      const x = Math.max(from, time_s);
      const room = ((Math.min(to, time_s + length_s) - x) / (to - from)) * plotWidth(width);
      const text = [`limited by ${limit}`, limit].find((words) => words.length * LETTER < room);
      return text ? [{ ...label, x, text }] : [];
    }),
  };
}

/**
 * @param {View} view
 * @param {number} width In pixels.
 * @returns {Figure}
 */
function overviewFigure(view, width) {
  const { summary, overview, timeline, selected } = view;
  const [from, to] = overview;
  const faults = markedFaults(view);
  const rows = panels(view, width).map((panel, place, { length }) => {
    const values = [...panel.curves.flatMap(({ y }) => y), ...(place ? [] : faults.map((it) => it.interval_ms))];
    // The intervals get half as much room again as each of the others.
    const edge = (/** @type {number} */ row) => Math.min(1, (length - row) / (length + 0.5));
    const domain = [edge(place + 1), place ? edge(place) - 0.05 : 1];
    return { ...panel, domain, low: Math.min(0, ...values), high: 1.2 * Math.max(1, ...values) };
  });
  const [gaps, stretches] = [gapMarks(summary.gaps, overview), stretchMarks(view, width)];
  return {
    data: [
      ...rows.flatMap(({ yaxis, curves }) => curves.map((curve) => ({ ...curve, yaxis }))),
      changeLines(summary.changes, overview, [0, rows[0].high]),
      ...faultMarks(faults, selected),
    ],
    layout: layout(width, {
      xaxis: axis({ range: [...overview], anchor: rows.at(-1)?.yaxis, ticksuffix: ' s' }),
      ...Object.fromEntries(rows.map(({ yaxis, title, domain, low, high }) => [
        yaxis.replace('y', 'yaxis'),
        axis({ title: { text: title, font: { size: 12 } }, domain, range: [low, high], fixedrange: true }),
      ])),
      shapes: [...gaps.shapes, ...stretches.shapes, band(timeline), ...chosenMark(view)],
      annotations: [...gaps.annotations, ...stretches.annotations],
    }),
    describe({ subplot, across, down, width: wide, height }) {
      const row = rows.find(({ yaxis }) => `x${yaxis}` === subplot) ?? rows[0];
      /** @type {(time: number) => number} */
      const aside = (time) => ((time - from) / (to - from) - across) * wide;
      /** @type {(time: number, ms: number) => number} */
      const away = (time, ms) => Math.hypot(aside(time), ((row.high - ms) / (row.high - row.low) - down) * height);
      // The curve has a point under each mark, so the marks come first.
      const fault = nearest(row === rows[0] ? faults : [], (it) => away(it.time_s, it.interval_ms), MARK_REACH);
      if (fault) return describeFault(fault);
      const change = nearest(row === rows[0] ? summary.changes : [], (it) => Math.abs(aside(it.time_s)), 3);
      if (change) return { text: describeChange(change), address: `at=${change.time_s}` };
      /** @type {{name: string, time: number, ms: number, frame: number}[]} */
      const points = row.curves.flatMap(({ name, x, y, customdata }) =>
        [...x.keys()].filter((i) => x[i] !== null).map((i) => ({ name, time: x[i], ms: y[i], frame: customdata[i] })));
      const point = nearest(points, ({ time, ms }) => away(time, ms), Infinity);
      return point && { text: `Frame ${point.frame}\n${point.name}: ${milliseconds(point.ms / 1e3)}`, address: `at=${point.time}` };
    },
  };
}
