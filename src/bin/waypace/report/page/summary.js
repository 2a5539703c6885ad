// The page's words and numbers. Names from the capture only ever become text nodes.

/**
 * These mirror `Chain` in html.rs, and the structures of `report --json`.
 * @typedef {{frame: number, time_s: number, interval_ms: number, expected_ms: number,
 *   cause: string, evidence: string}} Stutter
 * @typedef {Record<string, any> & {presents: number, worst_stutters: Stutter[]}} Summary
 * @typedef {{title: string, setting: string, tally: string, summary: Summary,
 *   columns: [string, string][]}} Chain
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
};

const LISTED_STUTTERS = 100;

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

/** @param {Chain} chain */
function showTiles({ summary: s, tally }) {
  const tiles = [
    ['Displayed rate', figure(s.displayed_fps, ' fps'), `presented at ${figure(s.presented_fps, ' fps')}`],
    ['1% low', figure(s.low_1_percent_fps, ' fps'), `cadence changes: ${s.cadence_changes}`],
    ['Median latency', figure(s.latency_ms?.p50, ' ms'), `99% within ${figure(s.latency_ms?.p99, ' ms')}`],
    ['Stutters', `${s.stutters}`, tally.match(/\((.*)\)/)?.[1].replaceAll(', ', '\n') ?? ''],
    ['Frames shown', `${s.displayed}`, `${s.discarded} discarded\n${s.unanswered} unanswered`],
    s.targets
      ? ['Missed targets', `${s.missed_targets}`, `of ${s.targets}; ${s.early_targets} early`]
      : ['Missed targets', '–', 'no targets were set'],
    ['Vsynced', figure(s.vsync_percent, '%'), `zero-copy: ${figure(s.zero_copy_percent, '%')}`],
  ];
  if (s.hidden_s > 0) tiles.push(['Hidden', figure(s.hidden_s, ' s'), 'left out of the rates']);
  byId('tiles').replaceChildren(...tiles.map(([label, value, note]) =>
    element('div', element('dt', label), element('dd.figure', value), element('dd.quiet', note))));
}

/** @param {Summary} s */
function showTables(s) {
  /** @type {(cell: string, cells: (Node | string)[]) => HTMLElement} */
  const row = (cell, cells) => element('tr', ...cells.map((content) => element(cell, content)));
  const spreads = [
    ['Display interval', s.display_interval_ms],
    ['Present interval', s.present_interval_ms],
    ['Present to display', s.latency_ms],
    ['Target to display', s.target_lateness_ms],
  ].filter(([, spread]) => spread);
  byId('spreads').replaceChildren(
    row('th', ['', 'min', 'median', '90%', '99%', '99.9%', 'max']),
    ...spreads.map(([label, { min, p50, p90, p99, p99_9, max }]) =>
      row('td', [label, ...[min, p50, p90, p99, p99_9, max].map((value) => value.toFixed(2))])),
  );

  /** @type {[string, number][]} */
  const counts = Object.entries(s.cycles_per_frame);
  const total = counts.reduce((sum, [, count]) => sum + count, 0);
  byId('cycles').replaceChildren(...counts.map(([cycles, count]) => {
    const bar = element('div.bar');
    bar.style.width = `${(100 * count) / total}%`;
    return row('td', [cycles === '8' ? '8+' : cycles, bar, `${count}`, figure((100 * count) / total, '%')]);
  }));
  if (!total) byId('cycles').append(row('th', ['No frames on a fixed refresh rate.']));
}

/**
 * @param {Stutter[]} stutters
 * @param {number} place The swapchain's place in the capture.
 */
function showStutters(stutters, place) {
  byId('stutters').replaceChildren(...stutters.slice(0, LISTED_STUTTERS).map((s, rank) => {
    const link = element(
      'a',
      element('span.when', `at ${s.time_s.toFixed(2)} s`),
      element('b', figure(s.interval_ms, ' ms ')),
      element('span.cause', CAUSES[s.cause].label),
      element('p.quiet', `Frame ${s.frame}: ${s.evidence}`),
    );
    link.setAttribute('href', `#swapchain=${place + 1}&stutter=${rank + 1}`);
    link.style.setProperty('--cause', `var(--${s.cause})`);
    return element('li', link);
  }));
  if (!stutters.length) byId('stutters').append(element('li.quiet', 'No frame broke the rhythm.'));
}
