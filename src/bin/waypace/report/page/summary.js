// The page's words and numbers. Names from the capture only ever become text nodes.

/**
 * These mirror `Window` in html.rs, and the structures of `report --json`.
 * @typedef {{frame: number, time_s: number, interval_ms: number, expected_ms: number, cause: string,
 *   evidence: string, monotonic_s: Span | null}} Stutter
 * @typedef {{frame: number, time_s: number, kind: string, width: number, height: number,
 *   mode: string | null}} Change
 * @typedef {{time_s: number, length_s: number, kind: string}} Gap
 * @typedef {Record<string, number>} Spread
 * @typedef {{name: string, count: number, on_gpu: boolean, ms_per_frame: number, length_ms: Spread}} SpanFigures
 * @typedef {Record<string, any> & {presents: number, worst_stutters: Stutter[], worst_stalls: Stutter[],
 *   changes: Change[], gaps: Gap[], spans: SpanFigures[]}} Summary
 * @typedef {{title: string, setting: string, tally: string, stutters: number | null, is_estimate: boolean,
 *   notes: string[], spreads: [string, Spread][], summary: Summary, columns: [string, string][],
 *   spans: [string, string][], limit: string | null, sides: string, stretches: [string, string][]}} Recorded
 */

/**
 * A stutter or a stall, with the part of the page's address that selects it.
 * @typedef {Stutter & {isStall: boolean, address: string}} Fault
 */

/**
 * A part of the run in which one thing, `limit`, limits the rate.
 * @typedef {{time_s: number, length_s: number, limit: string, line: string}} Stretch
 */

/**
 * Each cause has a shape as well as a colour.
 * @type {Record<string, {label: string, symbol: string}>}
 */
const CAUSES = {
  application: { label: 'Application', symbol: 'circle' },
  rendering: { label: 'Rendering', symbol: 'square' },
  compositor: { label: 'Compositor', symbol: 'triangle-up' },
  'rendering-or-compositor': { label: 'Rendering or compositor', symbol: 'diamond' },
  resize: { label: 'Resize', symbol: 'star' },
  'mode-change': { label: 'Mode change', symbol: 'hexagram' },
  'new-swapchain': { label: 'New swapchain', symbol: 'pentagon' },
  unknown: { label: 'Unknown', symbol: 'x' },
};

/** A list has no more entries than this, and says so. */
const LISTED = 100;
const LISTED_CHANGES = 2000;

/**
 * @param {string} id
 * @returns {HTMLElement}
 */
function byId(id) {
  return /** @type {HTMLElement} */ (document.getElementById(id));
}

/**
 * @param {string} name A tag, and perhaps a dot and a class.
 * @param {...(Node | string)} children
 * @returns {HTMLElement}
 */
function element(name, ...children) {
  const [tag, className] = name.split('.');
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

/**
 * @param {number | null | undefined} value
 * @param {string} unit
 * @returns {string}
 */
function figure(value, unit) {
  return value == null ? 'unknown' : value.toFixed(1) + unit;
}

/**
 * @param {string} text
 * @returns {string}
 */
function capitalised(text) {
  return text[0].toUpperCase() + text.slice(1);
}

/**
 * A sentence of ours as an entry of a list. What a terminal shows between backticks becomes code.
 * @param {string} text
 * @returns {HTMLElement}
 */
function sentence(text) {
  return element('li', ...`${text}.`.split(/`([^`]*)`/).map((part, at) => (at % 2 ? element('code', part) : part)));
}

/**
 * There are none unless the answer changes.
 * @param {Recorded} recorded
 * @returns {Stretch[]}
 */
function stretchesOf({ stretches, summary }) {
  return stretches.map(([limit, line], at) => ({ ...summary.stretches[at], limit, line }));
}

/**
 * @param {Change} change
 * @returns {string}
 */
function describeChange({ kind, width, height, mode }) {
  return `${CAUSES[kind].label}: now ${width}x${height}${mode ? `, ${mode}` : ''}`;
}

/**
 * Fills an element, and hides its section if that leaves it empty.
 * @param {string} id
 * @param {HTMLElement[]} children
 */
function fill(id, children) {
  byId(id).replaceChildren(...children);
  /** @type {HTMLElement} */ (byId(id).closest('section')).hidden = children.length === 0;
}

/** @param {Recorded} recorded */
function showTables({ summary: s, spreads }) {
  /** @type {(cell: string, cells: (Node | string)[]) => HTMLElement} */
  const row = (cell, cells) => element('tr', ...cells.map((content) => element(cell, content)));
  /** @type {(headings: string[], rows: [(Node | string)[], Spread][]) => HTMLElement[]} */
  const table = (headings, rows) => (rows.length === 0 ? [] : [
    row('th', ['', ...headings, 'min', 'median', '90%', '99%', '99.9%', 'max']),
    ...rows.map(([cells, { min, p50, p90, p99, p99_9, max }]) =>
      row('td', [...cells, ...[min, p50, p90, p99, p99_9, max].map((value) => value.toFixed(2))])),
  ]);
  fill('spreads', table([], spreads.map(([label, spread]) => [[capitalised(label)], spread])));
  fill('spans', table(['count', 'a frame'], s.spans.map(({ name, on_gpu, count, ms_per_frame, length_ms }) => {
    const label = on_gpu ? element('span', name, ' ', element('span.quiet', 'on the GPU')) : name;
    return [[label, `${count}`, ms_per_frame.toFixed(2)], length_ms];
  })));

  /** @type {[string, number][]} */
  const counts = Object.entries(s.cycles_per_frame);
  const total = counts.reduce((sum, [, count]) => sum + count, 0);
  fill('cycles', counts.map(([cycles, count]) => {
    const bar = element('div.bar');
    bar.style.width = `${(100 * count) / total}%`;
    return row('td', [cycles === '8' ? '8+' : cycles, bar, `${count}`, figure((100 * count) / total, '%')]);
  }));
}

/**
 * An entry of a list, which leads to `address` in the window at `place`.
 * @param {number} place
 * @param {string} address
 * @param {string} cause
 * @param {...HTMLElement} parts
 * @returns {HTMLElement}
 */
function entry(place, address, cause, ...parts) {
  const link = element('a', ...parts);
  link.setAttribute('href', `#window=${place + 1}&${address}`);
  link.style.setProperty('--cause', `var(--${cause})`);
  return element('li', link);
}

/**
 * @param {number} listed
 * @param {number} all
 * @returns {string}
 */
function share(listed, all) {
  return listed < all ? `${listed} of ${all}` : '';
}

/**
 * Lists the worst stutters and stalls, and the selected one wherever it ranks.
 * @param {View} view
 */
function showFaults({ place, summary, faults, selected, stutters }) {
  const lists = [false, true].map((isStall) => faults
    .filter((fault) => fault.isStall === isStall)
    .filter((fault, rank) => rank < LISTED || fault === selected));
  const [ofStutters, ofStalls] = lists.map((list) => list.map((fault) => {
    const range = fault === selected && fault.monotonic_s?.map((time) => time.toFixed(6));
    const item = entry(
      place,
      fault.address,
      fault.cause,
      element('span.when', `at ${fault.time_s.toFixed(2)} s`),
      element('b', figure(fault.interval_ms, ' ms ')),
      element('span.cause', fault.isStall ? 'Stall' : CAUSES[fault.cause].label),
      element('p.quiet', `Frame ${fault.frame}: ${fault.evidence}`),
    );
    // Outside the link, so that it can be copied.
    if (range) item.append(element('code', `perf report --time ${range}`));
    return item;
  }));
  const none = stutters === null ? 'Stutters cannot be told.' : 'No frame broke the rhythm.';
  byId('stutters').replaceChildren(...(ofStutters.length ? ofStutters : [element('li.quiet', none)]));
  fill('stalls', ofStalls);
  const marked = summary.worst_stutters.length;
  const unmarked = marked < summary.stutters ? `; the plots mark the worst ${marked}` : '';
  byId('stutter-count').textContent = share(ofStutters.length, summary.stutters) + unmarked;
  byId('stall-count').textContent = share(ofStalls.length, summary.stalls);
}

/** @param {View} view */
function showChanges({ place, summary: { changes } }) {
  const listed = changes.slice(0, LISTED_CHANGES);
  fill('changes', listed.map((change) => entry(
    place,
    `at=${change.time_s}`,
    change.kind,
    element('span.when', `at ${change.time_s.toFixed(3)} s`),
    element('span', describeChange(change)),
  )));
  byId('change-count').textContent = share(listed.length, changes.length);
}

/** @param {View} view */
function showStretches({ place, stretches }) {
  const listed = stretches.slice(0, LISTED_CHANGES);
  fill('stretches', listed.map(({ time_s, line }) => {
    const [answer, sides] = line.split('; ');
    return entry(place, `at=${time_s}`, 'unknown', element('span', capitalised(answer)), element('p.quiet', sides));
  }));
  byId('stretch-count').textContent = share(listed.length, stretches.length);
}
