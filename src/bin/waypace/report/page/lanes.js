// The lanes under the frames: the GPU's work and passes, and each thread's named spans.

/** A figure draws no more spans than this, nor more lanes. */
const MAX_SPANS = 1500;
const MAX_LANES = 14;

/**
 * @typedef {object} Bar
 * @property {string} kind Its entry in the legend.
 * @property {string} name
 * @property {string} text What a tooltip says of it.
 * @property {number} start
 * @property {number} end
 */

/** Each kind of bar, and its colour. */
const BARS = [['GPU work', 'gpu-work'], ['GPU pass', 'gpu-pass'], ['Span', 'span']];

/**
 * The longest of the spans in view, each in a lane of its thread where it overlaps no other.
 * @param {Frames} spans
 * @param {Span} span
 * @param {number} most How many lanes there may be.
 * @returns {{thread: number, members: number[]}[]}
 */
function spanLanes({ start, end, reach, thread }, [from, to], most) {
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
    // The GPU's lanes come first, and must leave some for the threads.
    else if (lanes.length < (thread[i] === GPU ? most / 2 : most)) lanes.push({ thread: thread[i], members: [i] });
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
 * @param {View} view
 * @param {number} i A span's place.
 * @returns {Bar}
 */
function spanBar({ summary, spans }, i) {
  const [name, start, end] = [summary.spans[spans.name[i]].name, spans.start[i], spans.end[i]];
  const [kind, where] = spans.thread[i] === GPU ? ['GPU pass', 'the GPU'] : ['Span', `thread ${spans.thread[i]}`];
  return { kind, name, start, end, text: `${name}: ${milliseconds(end - start)} on ${where}` };
}

/**
 * @param {Frames} f
 * @param {number} i A frame's place.
 * @returns {string}
 */
function describeGpuWork(f, i) {
  return `GPU work: ${milliseconds(f.gpuEnd[i] - f.gpuStart[i])}, busy for ${milliseconds(f.gpuTime[i])}`;
}

/**
 * The lanes in view, from the top.
 * @param {View} view
 * @returns {{track: string, bars: Bar[]}[]}
 */
function lanesInView(view) {
  const { frames: f, gpu, spans, timeline } = view;
  const work = spanLanes(gpu, timeline, 4).map(({ members }) => ({
    track: 'GPU',
    bars: members.map((at) => {
      const name = `Frame ${f.number[gpu.frame[at]]}`;
      return { kind: 'GPU work', name, start: gpu.start[at], end: gpu.end[at], text: `${name}\n${describeGpuWork(f, gpu.frame[at])}` };
    }),
  }));
  return [...work, ...spanLanes(spans, timeline, MAX_LANES - work.length).map(({ thread, members }) =>
    ({ track: thread === GPU ? 'GPU' : `thread ${thread}`, bars: members.map((i) => spanBar(view, i)) }))];
}

/**
 * As much of a name as fits into `pixels`, or nothing if that is too little to tell it by.
 * @param {string} name
 * @param {number} pixels
 * @returns {string}
 */
function fitted(name, pixels) {
  const [letters, room] = [[...name], Math.floor(pixels / LETTER)];
  if (letters.length <= room) return name;
  return room < 5 ? '' : `${letters.slice(0, room - 1).join('')}…`;
}

/**
 * The lanes, as the subplot `xy2`.
 * @param {View} view
 * @param {number} width Of the whole figure, in pixels.
 * @param {number} height Of all its subplots.
 * @returns {{share: number, data: object[], yaxis: object, describe: (time: number, down: number) => string | undefined}}
 */
function laneFigure(view, width, height) {
  const [from, to] = view.timeline;
  const lanes = lanesInView(view);
  const share = Math.min(0.55, (19 * lanes.length) / height);
  const thickness = (0.85 * share * height) / Math.max(1, lanes.length);
  const pixel = (to - from) / plotWidth(width);
  const placed = lanes.flatMap(({ bars }, lane) => bars.map((bar) =>
    ({ ...bar, lane, left: Math.max(from, bar.start), right: Math.min(to, bar.end) })));
  const named = placed.map((bar) => {
    const room = (bar.right - bar.left) / pixel;
    // A part of a frame's number would be another frame's.
    const label = bar.kind === 'GPU work'
      ? [bar.name, bar.name.split(' ')[1]].find((it) => it.length * LETTER < room)
      : fitted(bar.name, room);
    return { ...bar, label: label ?? '' };
  }).filter(({ label }) => label);
  const firsts = [...lanes.keys()].filter((lane) => lanes[lane].track !== lanes[lane - 1]?.track);
  return {
    share,
    data: lanes.length === 0 ? [] : [
      ...BARS.map(([name, tint]) => ({
        // A bar ends a pixel early, so that the next one stands apart.
        ...barLine(placed.filter(({ kind }) => kind === name)
          .map(({ left, right, lane }) => [left, Math.max(left + pixel, right - pixel), lane]), [from, to]),
        name,
        yaxis: 'y2',
        line: { color: colour(tint), width: thickness },
      })),
      {
        x: named.map(({ left, right }) => (left + right) / 2),
        y: named.map(({ lane }) => lane),
        text: named.map(({ label }) => literal(label)),
        textfont: { color: colour('text'), size: Math.min(11, thickness) },
        mode: 'text',
        yaxis: 'y2',
        showlegend: false,
      },
    ],
    yaxis: axis({
      domain: [0, share],
      range: [lanes.length - 0.5, -0.5],
      tickvals: firsts,
      ticktext: firsts.map((lane) => lanes[lane].track),
      showgrid: false,
      fixedrange: true,
      automargin: true,
    }),
    describe: (time, down) => nearest(
      lanes[Math.floor(down * lanes.length)]?.bars ?? [],
      ({ start, end }) => Math.max(0, start - time, time - end),
      3 * pixel,
    )?.text,
  };
}
