// What is in view, and the ways to change it. The address alone says what is selected.

/**
 * @typedef {object} View
 * @property {number} place The window's place in the capture.
 * @property {Summary} summary
 * @property {Frames} frames
 * @property {Frames} spans
 * @property {Frames} gpu
 * @property {Stretch[]} stretches
 * @property {number | null} stutters How many there are, unless that cannot be told.
 * @property {Fault[]} faults The stutters and then the stalls, each the worst first.
 * @property {Fault} [selected]
 * @property {Span} [chosen] The time of that, or the moment that the address names.
 * @property {number} [row] The place of the frame that is marked, which the keys read out.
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
/** @typedef {'overview' | 'timeline'} Plot */
/** @type {Plot[]} */
const PLOTS = ['overview', 'timeline'];
/** @type {Partial<Record<Plot, Figure>>} */
const figures = {};

/** @param {...Plot} names */
function draw(...names) {
  for (const name of names) {
    const plot = byId(name);
    const isOverview = name === 'overview';
    const { clientWidth: width, clientHeight: height } = plot;
    const { data, layout } = figures[name] = isOverview ? overviewFigure(view, width) : timelineFigure(view, width, height);
    const config = { displayModeBar: false, showTips: false, scrollZoom: !isOverview, doubleClick: false };
    plotly.react(plot, data, { ...layout, width, height }, config).then(showTooltip);
  }
}

/**
 * As much of `span` as the window has, moved into the window's time.
 * @param {Span} span
 * @returns {Span}
 */
function confined([from, to]) {
  const [first, last] = [view.whole[0] - 2 * view.usual, view.whole[1] + view.usual];
  const length = Math.min(Math.max(to - from, 1e-4), last - first);
  const start = Math.max(first, Math.min(from, last - length));
  return [start, start + length];
}

/**
 * Moves the timeline to `length` seconds from `time`, with some frames on each side.
 * @param {number} time
 * @param {number} length
 */
function focusOn(time, length) {
  const margin = Math.max(length / 4, 6 * view.usual);
  view.timeline = confined([time - 1.4 * margin, time + length + margin]);
  if (time < view.overview[0] || time > view.overview[1]) view.overview = view.whole;
  draw('overview', 'timeline');
}

/** @param {number} place */
function showWindow(place) {
  const recorded = capture.windows[place];
  const { summary, stutters } = recorded;
  const [frames, spans] = [unpackFrames(recorded), unpackSpans(recorded)];
  /** @type {Span} */
  const whole = [frames.present[0], frames.reach[frames.reach.length - 1] + 1e-3];
  const usual = ((summary.display_interval_ms ?? summary.present_interval_ms)?.p50 ?? 16) / 1e3;
  const faults = [
    ...summary.worst_stutters.map((it, rank) => ({ ...it, isStall: false, address: `stutter=${rank + 1}` })),
    ...summary.worst_stalls.map((it, rank) => ({ ...it, isStall: true, address: `stall=${rank + 1}` })),
  ];
  const [gpu, stretches] = [gpuWork(frames), stretchesOf(recorded)];
  view = { place, summary, frames, spans, gpu, stretches, stutters, faults, whole, overview: whole, timeline: whole, usual };
  chooser.selectedIndex = place;
  byId('title').textContent = recorded.title;
  byId('setting').textContent = `${capture.name}: ${figure(summary.duration_s, ' s')}, ${recorded.setting}`;
  byId('notes').replaceChildren(...recorded.notes.map((note) => sentence(capitalised(note))));
  showTiles(recorded);
  showTables(recorded);
  showChanges(view);
  showStretches(view);
}

/** Shows what the address names. A window alone means its worst stutter, and nothing the busiest window. */
function followAddress() {
  const address = new URLSearchParams(location.hash.slice(1));
  const presents = capture.windows.map((recorded) => recorded.summary.presents);
  let place = Number(address.get('window')) - 1;
  if (!capture.windows[place]) place = presents.indexOf(presents.reduce((a, b) => Math.max(a, b)));
  if (view?.place !== place) showWindow(place);

  const time = Number.parseFloat(address.get('at') ?? '');
  const names = [...address].map((pair) => pair.join('='));
  const named = view.faults.find((fault) => names.includes(fault.address));
  view.selected = Number.isFinite(time) ? undefined : named ?? view.faults[0];
  // The lists are made anew, which takes the focus from a link in them.
  const hadFocus = document.activeElement?.closest('ol');
  showFaults(view);
  const current = `#window=${place + 1}&${view.selected?.address ?? `at=${time}`}`;
  for (const link of /** @type {NodeListOf<HTMLAnchorElement>} */ (document.querySelectorAll('ol a'))) {
    link.ariaCurrent = link.hash === current ? 'true' : null;
    if (link.hash === current) reveal(link, Boolean(hadFocus));
  }
  const { selected, frames } = view;
  const [start, length] = selected ? [selected.time_s, selected.interval_ms / 1e3] : [time, 0];
  view.chosen = Number.isFinite(start) ? [start, start + length] : undefined;
  view.row = selected && firstFrom(frames.number, selected.frame);
  if (view.chosen) focusOn(start, length || view.usual);
  else focusOn((view.whole[0] + view.whole[1]) / 2, 4 * view.usual);
  // A plot that is in use must stay under the pointer.
  if ((named || Number.isFinite(time)) && !PLOTS.some((name) => byId(name) === document.activeElement)) revealTimeline();
}

function revealTimeline() {
  byId('timeline').scrollIntoView({ block: 'nearest' });
}

/**
 * Reads out the marked frame, or if that is being done, the one before or after it.
 * @param {1 | -1} direction
 */
function readNext(direction) {
  const { frames: { present }, row, timeline: [from, to] } = view;
  const [first, end] = framesIn(view.frames, view.timeline);
  const isInView = row !== undefined && row >= first && row < end;
  const next = isInView ? row + (isReading ? direction : 0) : firstFrom(present, (from + to) / 2);
  view.row = Math.max(0, Math.min(next, present.length - 1));
  const time = present[view.row];
  if (time < from || time > to) view.timeline = confined([time - (to - from) / 2, time + (to - from) / 2]);
  isReading = true;
  revealTimeline();
  draw(...PLOTS);
}

/**
 * Scrolls a link's list, but not the page, until the link is in sight.
 * @param {HTMLAnchorElement} link
 * @param {boolean} takesFocus
 */
function reveal(link, takesFocus) {
  const list = /** @type {HTMLElement} */ (link.closest('ol'));
  const [outer, inner] = [list, link.closest('li') ?? link].map((it) => it.getBoundingClientRect());
  list.scrollTop += Math.min(inner.top - outer.top, Math.max(0, inner.bottom - outer.bottom));
  if (takesFocus) link.focus({ preventScroll: true });
}

/** @param {string} [part] What to select in the present window. */
function select(part) {
  const hash = `#window=${view.place + 1}${part ? `&${part}` : ''}`;
  // The address that is already shown raises no event.
  if (location.hash === hash) followAddress();
  else location.hash = hash;
}

/** Puts both plots and the selection back as the window opened. */
function reset() {
  view.overview = view.whole;
  isReading = false;
  select();
}

/** @param {1 | -1} direction */
function selectNext(direction) {
  const now = view.selected?.time_s ?? (view.timeline[0] + view.timeline[1]) / 2;
  const ahead = view.faults.filter((fault) => (fault.time_s - now) * direction > 0);
  const [next] = ahead.sort((a, b) => (a.time_s - b.time_s) * direction);
  if (next) select(next.address);
}

document.title = `${capture.name} – waypace report`;
byId('warnings').append(...capture.warnings.map((warning) => sentence(`Warning: ${warning}`)));
for (const [place, { title, summary }] of capture.windows.entries()) {
  // Two windows may be alike in all else.
  chooser.append(element('option', `${place + 1}. ${title}, ${summary.presents} presents`));
}
chooser.hidden = capture.windows.length < 2;
if (capture.windows.length) {
  followAddress();
  listen();
} else {
  byId('title').textContent = `${capture.name} has no frames`;
  document.querySelector('main')?.remove();
}
