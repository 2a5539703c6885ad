// What is in view, and the events that change it. The address alone says what is selected.

/**
 * @typedef {object} View
 * @property {number} place The window's place in the capture.
 * @property {Summary} summary
 * @property {Frames} frames
 * @property {Frames} spans
 * @property {number | null} stutters How many there are, unless that cannot be told.
 * @property {Fault[]} faults The stutters and then the stalls, each the worst first.
 * @property {Fault} [selected]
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
/** @type {Figure['describe']} */
let describeTimeline;

/** @param {...('overview' | 'timeline')} names */
function draw(...names) {
  for (const name of names) {
    const plot = byId(name);
    const isOverview = name === 'overview';
    const { data, layout, describe } = isOverview
      ? overviewFigure(view, plot.clientWidth)
      : timelineFigure(view, plot.clientHeight);
    describeTimeline = describe ?? describeTimeline;
    const config = { displayModeBar: false, responsive: true, showTips: false, scrollZoom: !isOverview, doubleClick: false };
    plotly.react(plot, data, layout, config);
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
  view = { place, summary, frames, spans, stutters, faults, whole, overview: whole, timeline: whole, usual };
  chooser.selectedIndex = place;
  byId('title').textContent = recorded.title;
  byId('setting').textContent = `${capture.name}: ${figure(summary.duration_s, ' s')}, ${recorded.setting}`;
  byId('notes').replaceChildren(...recorded.notes.map((note) => element('li', `${capitalised(note)}.`)));
  showTiles(recorded);
  showTables(recorded);
  showChanges(view);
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
  if (view.selected) focusOn(view.selected.time_s, view.selected.interval_ms / 1e3);
  else if (Number.isFinite(time)) focusOn(time, view.usual);
  else focusOn((view.whole[0] + view.whole[1]) / 2, 4 * view.usual);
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
  select();
}

/** @param {1 | -1} direction */
function selectNext(direction) {
  const now = view.selected?.time_s ?? (view.timeline[0] + view.timeline[1]) / 2;
  const ahead = view.faults.filter((fault) => (fault.time_s - now) * direction > 0);
  const [next] = ahead.sort((a, b) => (a.time_s - b.time_s) * direction);
  if (next) select(next.address);
}

/** @param {'overview' | 'timeline'} name */
function listenToPlot(name) {
  const plot = byId(name);
  let pause = 0;
  /** @param {Span} span */
  const show = (span) => {
    view[name] = confined(span);
    draw(name);
    // The overview only shades the timeline's place, which can wait for a pause.
    clearTimeout(pause);
    if (name === 'timeline') pause = setTimeout(draw, 300, 'overview');
  };
  /** @type {any} */ (plot).on('plotly_relayout', (/** @type {Record<string, any>} */ change) => {
    const span = change['xaxis.range'] ?? [change['xaxis.range[0]'], change['xaxis.range[1]']];
    if (span[1] > span[0]) show(span);
  });
  /** @type {any} */ (plot).on('plotly_doubleclick', reset);
  plot.addEventListener('pointerdown', () => plot.focus({ preventScroll: true }));
  plot.addEventListener('keydown', (event) => {
    const [from, to] = view[name];
    /** @type {(left: number, right: number) => () => void} */
    const move = (left, right) => () => show([from + left * (to - from), to + right * (to - from)]);
    /** @type {Record<string, () => void>} */
    const actions = {
      ArrowLeft: move(-0.25, -0.25),
      ArrowRight: move(0.25, 0.25),
      '+': move(0.25, -0.25),
      '=': move(0.25, -0.25),
      '-': move(-0.5, 0.5),
      n: () => selectNext(1),
      p: () => selectNext(-1),
      Home: reset,
      Escape: reset,
    };
    const action = actions[event.key] ?? actions[event.key.toLowerCase()];
    if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    action();
  });
}

/** @param {MouseEvent} event */
function showTooltip({ clientX, clientY }) {
  let text;
  for (const area of byId('timeline').querySelectorAll('.nsewdrag')) {
    const { left, top, width, height } = area.getBoundingClientRect();
    const [across, down] = [(clientX - left) / width, (clientY - top) / height];
    if (Math.min(across, down) < 0 || Math.max(across, down) > 1) continue;
    text = describeTimeline?.(area.getAttribute('data-subplot') ?? '', across, down);
  }
  const tooltip = Object.assign(byId('tooltip'), { hidden: !text, textContent: text ?? '' });
  Object.assign(tooltip.style, { left: `${clientX + 12}px`, top: `${clientY + 12}px` });
}

function listen() {
  listenToPlot('overview');
  listenToPlot('timeline');
  byId('all').addEventListener('click', reset);
  /** @type {any} */ (byId('overview')).on('plotly_click', (/** @type {any} */ { points: [point] }) => {
    // The curve has a point under each mark, and either may be the one that is clicked.
    const under = view.faults.find((fault) => !fault.isStall && Math.abs(fault.time_s - point.x) < 1e-5);
    select(point.data.meta?.[point.pointNumber] ?? under?.address ?? `at=${point.x}`);
  });
  byId('timeline').addEventListener('mousemove', showTooltip);
  byId('timeline').addEventListener('mouseleave', () => { byId('tooltip').hidden = true; });
  document.querySelector('main')?.addEventListener('click', (event) => {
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
