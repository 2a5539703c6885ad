// What the two figures share. Each is plotly's traces and layout, and holds only what is in view.

/**
 * @typedef {object} Figure
 * @property {object[]} data
 * @property {object} layout
 * @property {(point: Point) => Found | undefined} describe What is drawn at a point.
 * @property {(row: number) => Span} [locate] Where a frame's present is, as `across` and `down` of the subplot `xy`.
 */

/**
 * A point of a subplot, as fractions of its width and height, which are in pixels.
 * @typedef {{subplot: string, across: number, down: number, width: number, height: number}} Point
 */

/**
 * What to say of something in a figure, and the part of the page's address that a click on it selects.
 * @typedef {{text: string, address?: string}} Found
 */

/** A figure marks no more changes than this, nor more gaps. */
const MAX_CHANGES = 300;
const MAX_GAPS = 60;

/** About how many pixels a letter of a label takes. */
const LETTER = 6.5;

/** @type {Record<string, string>} */
const GAPS = { hidden: 'Hidden', idle: 'Idle', dropped: 'Records dropped' };

/**
 * A colour of the style sheet, in the present scheme.
 * @param {string} name
 * @returns {string}
 */
function colour(name) {
  return getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
}

/**
 * @param {object} settings
 * @returns {object}
 */
function axis(settings) {
  const rule = colour('rule');
  return { gridcolor: rule, linecolor: rule, zeroline: false, exponentformat: 'none', ...settings };
}

/**
 * @param {number} width In pixels.
 * @param {object} settings
 * @returns {object}
 */
function layout(width, settings) {
  // The legend begins in the margin, which gives it two columns on a phone.
  const x = -56 / plotWidth(width);
  return {
    margin: { l: 64, r: 8, t: 26, b: 24 },
    paper_bgcolor: colour('card'),
    plot_bgcolor: colour('card'),
    font: { family: 'system-ui, sans-serif', size: 12, color: colour('quiet') },
    // Plotly would describe the nearest end of any line, and not what is under the pointer.
    hovermode: false,
    legend: {
      orientation: 'h', x, y: 1, yanchor: 'bottom', bgcolor: 'transparent', font: { size: 11 },
      itemclick: false, itemdoubleclick: false,
    },
    showlegend: true,
    ...settings,
  };
}

/**
 * About how much of a figure's width is left between its margins.
 * @param {number} width
 * @returns {number}
 */
function plotWidth(width) {
  return width - 90;
}

/**
 * The item that is least far `away`, if that is less than `reach`. Of equals, it is the first.
 * @template T
 * @param {T[]} items
 * @param {(item: T) => number} away
 * @param {number} reach
 * @returns {T | undefined}
 */
function nearest(items, away, reach) {
  let [best, least] = [/** @type {T | undefined} */ (undefined), reach];
  for (const item of items) {
    const distance = away(item);
    if (distance < least) [best, least] = [item, distance];
  }
  return best;
}

/**
 * A shaded stretch of time.
 * @param {Span} span
 * @returns {object}
 */
function band([x0, x1]) {
  const fillcolor = colour('band');
  const line = { color: fillcolor, width: 2 };
  return { type: 'rect', layer: 'below', yref: 'paper', x0, x1, y0: 0, y1: 1, fillcolor, line };
}

/**
 * An outline around the time that is chosen, if any is.
 * @param {View} view
 * @returns {object[]}
 */
function chosenMark({ chosen }) {
  const line = { color: colour('text'), width: 1.5 };
  return chosen ? [{ ...band(chosen), fillcolor: 'transparent', line, name: 'Chosen', showlegend: true }] : [];
}

/**
 * @param {number} seconds
 * @returns {string}
 */
function milliseconds(seconds) {
  return `${(seconds * 1e3).toFixed(2)} ms`;
}

/**
 * An upright line from `low` to `high` at each resize or other change in `span`.
 * @param {Change[]} changes
 * @param {Span} span
 * @param {Span} height
 * @returns {object}
 */
function changeLines(changes, [from, to], [low, high]) {
  const inView = changes.filter((change) => change.time_s >= from && change.time_s <= to);
  const own = inView.filter((_, at) => at % Math.ceil(inView.length / MAX_CHANGES) === 0);
  return {
    name: 'Size or mode change',
    x: own.flatMap(({ time_s }) => [time_s, time_s, null]),
    y: own.flatMap(() => [low, high, null]),
    mode: 'lines',
    line: { color: colour('change'), width: 1, dash: 'dot' },
    showlegend: own.length > 0,
  };
}

/**
 * Text as plotly must be given it, which would otherwise obey tags in a span's name.
 * @param {string} text
 * @returns {string}
 */
function literal(text) {
  return text.replace(/[&<>]/g, (mark) => ({ '&': '&amp;', '<': '&lt;', '>': '&gt;' })[mark] ?? '');
}

/**
 * A box and a label for the longest of the gaps in `span`.
 * @param {Gap[]} gaps
 * @param {Span} span
 * @returns {{shapes: object[], annotations: object[]}}
 */
function gapMarks(gaps, [from, to]) {
  const boxes = gaps
    .map((gap) => ({ gap, x0: Math.max(from, gap.time_s), x1: Math.min(to, gap.time_s + gap.length_s) }))
    .filter(({ x0, x1 }) => x1 > x0)
    .sort((a, b) => (b.x1 - b.x0) - (a.x1 - a.x0))
    .slice(0, MAX_GAPS);
  const line = { color: colour('quiet'), width: 1, dash: 'dash' };
  /** @type {{x: number}[]} */
  const annotations = [];
  for (const { gap, x0, x1 } of boxes) {
    const x = (x0 + x1) / 2;
    if (annotations.some((other) => Math.abs(other.x - x) < (to - from) / 8)) continue;
    const text = `${GAPS[gap.kind]}: ${figure(gap.length_s, ' s')}`;
    const label = { x, text, y: 0.8, yref: 'paper', showarrow: false, bgcolor: colour('card') };
    annotations.push(label);
  }
  return { annotations, shapes: boxes.map(({ x0, x1 }) => ({ ...band([x0, x1]), fillcolor: colour('page'), line })) };
}
