// The figure "Over time": intervals and latencies, with the stutters marked.

/** With more stutters than this in view, only the worst of each such fraction of the time is marked. */
const MAX_MARKS = 600;

/**
 * A trace of marks for each cause, and one for the stalls. Each point's `meta` is its address.
 * @param {View} view
 * @returns {object[]}
 */
function faultMarks({ faults, selected, overview: [from, to] }) {
  let inView = faults.filter((fault) => fault.time_s >= from && fault.time_s <= to);
  if (inView.length > MAX_MARKS) {
    const taken = new Set();
    inView = inView.filter((fault) => {
      const slot = Math.floor(((fault.time_s - from) / (to - from)) * MAX_MARKS);
      return fault === selected || (!taken.has(slot) && taken.add(slot));
    });
  }
  /** @type {(own: Fault[], name: string, tint: string, symbol: string, verb: string) => object} */
  const marks = (own, name, tint, symbol, verb) => ({
    name,
    x: own.map((fault) => fault.time_s),
    y: own.map((fault) => fault.interval_ms),
    text: own.map((fault) => literal(`${CAUSES[fault.cause].label}: ${fault.evidence}`).replaceAll('; ', '<br>')),
    meta: own.map((fault) => fault.address),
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
    hovertemplate: `${verb} for %{y:.1f} ms<br>%{text}<extra></extra>`,
  });
  return [
    ...Object.entries(CAUSES).map(([cause, { label, symbol }]) => {
      const own = inView.filter((fault) => !fault.isStall && fault.cause === cause);
      return marks(own, `Stutter: ${label.toLowerCase()}`, cause, symbol, 'froze');
    }),
    marks(inView.filter((fault) => fault.isStall), 'Stall', 'application', 'circle-open', 'paused'),
  ];
}

/**
 * @param {View} view
 * @param {number} width In pixels.
 * @returns {Figure}
 */
function overviewFigure(view, width) {
  const { summary, frames, overview, timeline } = view;
  const hasDisplay = summary.times === 'display';
  /** @type {(values: Float64Array, yaxis: string, what: string, tint: string, name?: string) => any} */
  const curve = (values, yaxis, what, tint, name) => {
    const times = hasDisplay ? frames.displayed : frames.previousPresent;
    const points = thin(view, times, values, Math.max(100, width / 2));
    return {
      ...points,
      name,
      yaxis,
      mode: points.x.length < width / 8 ? 'lines+markers' : 'lines',
      line: { color: colour(tint), width: 1 },
      marker: { size: 4 },
      showlegend: Boolean(name) && points.x.length > 0,
      hovertemplate: `frame %{customdata}<br>%{y:.2f} ms ${what}<extra></extra>`,
    };
  };
  /** @type {(text: string, domain: Span) => object} */
  const upright = (text, domain) =>
    axis({ title: { text, font: { size: 12 } }, domain, rangemode: 'tozero', fixedrange: true });
  const intervals = hasDisplay
    ? curve(frames.stayed, 'y', 'on screen', 'line')
    : curve(frames.sincePresent, 'y', 'since the present before', 'line');
  const latencies = () => [
    curve(frames.latency, 'y2', 'from present to display', 'line'),
    curve(frames.workLatency, 'y2', 'from work to display', 'application', 'Work to display'),
    { ...curve(frames.inputLatency, 'y2', 'from input to display', 'screen', 'Input to display'), mode: 'markers' },
  ];
  const { shapes, annotations } = gapMarks(summary.gaps, overview);
  const hasLatency = Boolean(summary.latency_ms);
  return {
    data: [
      intervals,
      ...(hasLatency ? latencies() : []),
      changeLines(summary.changes, overview, [0, Math.max(1, ...intervals.y)]),
      ...faultMarks(view),
    ],
    layout: layout({
      xaxis: axis({ range: [...overview], anchor: hasLatency ? 'y2' : 'y', ticksuffix: ' s' }),
      yaxis: upright(hasDisplay ? 'Interval (ms)' : 'Present interval (ms)', [hasLatency ? 0.46 : 0, 1]),
      yaxis2: upright('Latency (ms)', [0, 0.4]),
      // A click anywhere then finds its nearest frame.
      hoverdistance: -1,
      shapes: [...shapes, band(timeline)],
      annotations,
    }),
  };
}
