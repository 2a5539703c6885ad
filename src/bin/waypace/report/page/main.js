// What is in view, and the events that change it.

/**
 * @typedef {object} View
 * @property {number} place The window's place in the capture.
 * @property {Summary} summary
 * @property {Frames} frames
 * @property {Stutter[]} stutters The worst first.
 * @property {Span} whole The time that the window covers.
 * @property {Span} overview
 * @property {Span} timeline
 * @property {number} usual The median display interval, in seconds.
 */

/** @type {{name: string, warnings: string[], windows: Recorded[]}} */
const capture = JSON.parse(byId('capture').textContent ?? '');
/** @type {any} */
const plotly = Reflect.get(window, 'Plotly');
const chooser = /** @type {HTMLSelectElement} */ (byId('window'));
/** @type {View} */
let view;

/** @param {...('overview' | 'timeline')} names */
function draw(...names) {
  for (const name of names) {
    const plot = byId(name);
    const isOverview = name === 'overview';
    const { data, layout } = isOverview
      ? overviewFigure(view, plot.clientWidth)
      : timelineFigure(view, plot.clientHeight);
    const doubleClick = isOverview && 'autosize';
    const config = { displayModeBar: false, responsive: true, showTips: false, scrollZoom: !isOverview, doubleClick };
    plotly.react(plot, data, layout, config);
  }
}

/**
 * Moves the timeline to `length` seconds from `time`, with some frames on each side.
 * @param {number} time
 * @param {number} length
 */
function focusOn(time, length) {
  const margin = Math.max(length / 4, 6 * view.usual);
  const [first, last] = [view.whole[0] - 2 * view.usual, view.whole[1] + view.usual];
  view.timeline = [Math.max(first, time - 1.4 * margin), Math.min(last, time + length + margin)];
  if (time < view.overview[0] || time > view.overview[1]) view.overview = view.whole;
  draw('overview', 'timeline');
}

/** @param {number} rank */
function focusOnStutter(rank) {
  const stutter = view.stutters[rank];
  byId('stutters').querySelectorAll('a').forEach((link, at) => {
    link.ariaCurrent = at === rank ? 'true' : null;
  });
  if (stutter) focusOn(stutter.time_s, stutter.interval_ms / 1e3);
  else focusOn((view.whole[0] + view.whole[1]) / 2, 4 * view.usual);
}

/** @param {number} place */
function showWindow(place) {
  const recorded = capture.windows[place];
  const { summary } = recorded;
  const frames = unpackFrames(recorded);
  /** @type {Span} */
  const whole = [frames.present[0], frames.reach[summary.presents - 1] + 1e-3];
  const usual = ((summary.display_interval_ms ?? summary.present_interval_ms)?.p50 ?? 16) / 1e3;
  view = { place, summary, frames, stutters: summary.worst_stutters, whole, overview: whole, timeline: whole, usual };
  chooser.selectedIndex = place;
  byId('title').textContent = recorded.title;
  byId('setting').textContent = `${capture.name}: ${figure(summary.duration_s, ' s')}, ${recorded.setting}`;
  byId('notes').replaceChildren(...recorded.notes.map((note) => element('li', `Note: ${note}.`)));
  showTiles(recorded);
  showTables(summary);
  showStutters(view.stutters, place);
}

/** Shows what the address names, or else the busiest window's worst stutter. */
function followAddress() {
  const address = new URLSearchParams(location.hash.slice(1));
  const presents = capture.windows.map((recorded) => recorded.summary.presents);
  let place = Number(address.get('window')) - 1;
  if (!capture.windows[place]) place = presents.indexOf(presents.reduce((a, b) => Math.max(a, b)));
  if (view?.place !== place) showWindow(place);
  focusOnStutter(Number(address.get('stutter') ?? 1) - 1);
}

function listen() {
  let pause = 0;
  byId('all').addEventListener('click', () => {
    view.overview = view.whole;
    draw('overview');
  });
  for (const name of /** @type {const} */ (['overview', 'timeline'])) {
    /** @type {any} */ (byId(name)).on('plotly_relayout', (/** @type {Record<string, any>} */ change) => {
      const span = change['xaxis.range'] ?? [change['xaxis.range[0]'], change['xaxis.range[1]']];
      if (change['xaxis.autorange']) view[name] = view.whole;
      else if (span[1] > span[0]) view[name] = span;
      else return;
      draw(name);
      // The overview only shades the timeline's place, which can wait for a pause.
      clearTimeout(pause);
      if (name === 'timeline') pause = setTimeout(draw, 300, 'overview');
    });
  }
  /** @type {any} */ (byId('overview')).on('plotly_click', (/** @type {any} */ { points: [point] }) => {
    const rank = point.data.meta?.[point.pointNumber];
    if (rank === undefined) focusOn(point.x, view.usual);
    else focusOnStutter(rank);
  });
  // A link to the address that is already shown raises no event of its own.
  byId('stutters').addEventListener('click', (event) => {
    if (/** @type {Element} */ (event.target).closest('a')?.hash === location.hash) followAddress();
  });
  chooser.addEventListener('change', () => {
    location.hash = `window=${chooser.selectedIndex + 1}`;
  });
  addEventListener('hashchange', followAddress);
  matchMedia('(prefers-color-scheme: dark)').addEventListener('change', () => draw('overview', 'timeline'));
}

document.title = `${capture.name} – waypace report`;
byId('warnings').append(...capture.warnings.map((warning) => element('li', `Warning: ${warning}.`)));
for (const { title, summary } of capture.windows) {
  chooser.append(element('option', `${title}, ${summary.presents} presents`));
}
chooser.hidden = capture.windows.length < 2;
if (capture.windows.length) {
  followAddress();
  listen();
} else {
  byId('title').textContent = `${capture.name} has no frames`;
  document.querySelector('main')?.remove();
}
