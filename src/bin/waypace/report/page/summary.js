// The page's words and numbers. Names from the capture only ever become text nodes.

/**
 * These mirror `Window` in html.rs, and the structures of `report --json`.
 * @typedef {{frame: number, time_s: number, interval_ms: number, expected_ms: number,
 *   cause: string, evidence: string}} Stutter
 * @typedef {{frame: number, time_s: number, kind: string, width: number, height: number,
 *   mode: string | null}} Change
 * @typedef {Record<string, any> & {presents: number, worst_stutters: Stutter[], changes: Change[]}} Summary
 * @typedef {{title: string, setting: string, tally: string, notes: string[], summary: Summary,
 *   columns: [string, string][]}} Recorded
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

/** @param {Recorded} recorded */
function showTiles({ summary: s, tally }) {
  const stutters = ['Stutters', `${s.stutters ?? 'unknown'}`, tally.match(/\((.*)\)/)?.[1].replaceAll(', ', '\n') ?? ''];
  const fromWork = s.work_latency_ms ? `\nfrom work: ${figure(s.work_latency_ms.p50, ' ms')}` : '';
  const tiles = s.times === 'display' ? [
    ['Displayed rate', figure(s.displayed_fps, ' fps'), `presented at ${figure(s.presented_fps, ' fps')}`],
    ['1% low', figure(s.low_1_percent_fps, ' fps'), `cadence changes: ${s.cadence_changes}`],
    ['Median latency', figure(s.latency_ms?.p50, ' ms'), `99% within ${figure(s.latency_ms?.p99, ' ms')}${fromWork}`],
    stutters,
    ['Frames shown', `${s.displayed}`, `${s.discarded} discarded\n${s.unanswered} unanswered`],
    s.targets
      ? ['Missed targets', `${s.missed_targets}`, `of ${s.targets}; ${s.early_targets} early`]
      : ['Missed targets', '–', 'no targets were set'],
    ['Vsynced', figure(s.vsync_percent, '%'), `zero-copy: ${figure(s.zero_copy_percent, '%')}`],
  ] : [
    ['Presented rate', figure(s.presented_fps, ' fps'), ''],
    ['1% low', figure(s.presented_low_1_percent_fps, ' fps'), 'of presents'],
    stutters,
    [s.times === 'samples' ? 'Samples' : 'Presents', `${s.presents}`, ''],
  ];
  if (s.changes.length) tiles.push(['Changes', `${s.changes.length}`, 'of size, mode or swapchain']);
  if (s.hidden_s > 0) tiles.push(['Hidden', figure(s.hidden_s, ' s'), 'left out of the rates']);
  if (s.idle_s > 0) tiles.push(['Idle', figure(s.idle_s, ' s'), 'left out of the rates']);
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
    ['Work to display', s.work_latency_ms],
    ['Target to display', s.target_lateness_ms],
    ['Animation error', s.animation_error_ms],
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
 * @param {number} place The window's place in the capture.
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
    link.setAttribute('href', `#window=${place + 1}&stutter=${rank + 1}`);
    link.style.setProperty('--cause', `var(--${s.cause})`);
    return element('li', link);
  }));
  if (!stutters.length) byId('stutters').append(element('li.quiet', 'No frame broke the rhythm.'));
}
