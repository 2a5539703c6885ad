// The frames of one window, and the thinning that keeps plots of them quick.

/**
 * One array for each column. Times are seconds from the start of the capture,
 * and NaN is unknown.
 * @typedef {Record<string, Float64Array>} Frames
 * @typedef {[number, number]} Span
 */

/**
 * Undoes `Column::push` in html.rs. Values pass 32 bits, so they are multiplied, not shifted.
 * @param {string} text
 * @param {number} count
 * @param {number} unit How many of the packed steps make one.
 * @returns {Float64Array}
 */
function unpack(text, count, unit) {
  const bytes = atob(text);
  const values = new Float64Array(count);
  let last = 0;
  for (let i = 0, at = 0; i < count; i++) {
    let byte = bytes.charCodeAt(at++);
    const rises = byte & 1;
    let code = byte & 127;
    for (let scale = 128; byte >= 128; scale *= 128) {
      byte = bytes.charCodeAt(at++);
      code += (byte & 127) * scale;
    }
    last += rises ? (code - 1) / 2 : -code / 2;
    values[i] = code > 0 ? last / unit : NaN;
  }
  return values;
}

/**
 * @param {Recorded} recorded
 * @returns {Frames}
 */
function unpackFrames(recorded) {
  /** @type {Frames} */
  const frames = {};
  for (const [name, text] of recorded.columns) {
    const isCount = name === 'number' || name === 'discarded';
    frames[name] = unpack(text, recorded.summary.presents, isCount ? 1 : 1e6);
  }
  const { present, displayed, stayed, ready } = frames;
  frames.latency = displayed.map((time, i) => time - present[i]);
  frames.workLatency = displayed.map((time, i) => time - frames.work[i]);
  // The latest time that any frame so far reaches. It never falls, so it can be searched.
  let latest = -Infinity;
  frames.reach = displayed.map((time, i) => {
    latest = Math.max(latest, Number.isNaN(time) ? ready[i] : time + (stayed[i] || 0));
    return latest;
  });
  return frames;
}

/**
 * The place of the first of the rising `values` that is at least `least`.
 * @param {Float64Array} values
 * @param {number} least
 * @returns {number}
 */
function firstFrom(values, least) {
  let [low, high] = [0, values.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (values[middle] < least) low = middle + 1;
    else high = middle;
  }
  return low;
}

/**
 * The first frame that touches `span`, and the one after the last.
 * @param {Frames} frames
 * @param {Span} span
 * @returns {Span}
 */
function framesIn(frames, [from, to]) {
  const end = Math.min(firstFrom(frames.present, to) + 1, frames.present.length);
  return [Math.min(firstFrom(frames.reach, from), end - 1), end];
}

/**
 * A column in milliseconds against display time, or else present time, as at most two points for each
 * of `buckets`: the least and the greatest, so that no spike is lost.
 * @param {Frames} frames
 * @param {Float64Array} values
 * @param {Span} span
 * @param {number} buckets
 * @returns {{x: number[], y: number[], customdata: number[]}}
 */
function thin(frames, values, span, buckets) {
  const [first, end] = framesIn(frames, span);
  const step = Math.max(1, Math.ceil((end - first) / buckets));
  /** @type {number[]} */
  const kept = [];
  for (let start = first; start < end; start += step) {
    let [low, high, least, most] = [-1, -1, Infinity, -Infinity];
    for (let i = start, stop = Math.min(start + step, end); i < stop; i++) {
      const value = values[i];
      if (value < least) { least = value; low = i; }
      if (value > most) { most = value; high = i; }
    }
    if (low >= 0) kept.push(Math.min(low, high));
    if (low !== high) kept.push(Math.max(low, high));
  }
  return {
    x: kept.map((i) => frames.displayed[i] || frames.present[i]),
    y: kept.map((i) => values[i] * 1e3),
    customdata: kept.map((i) => frames.number[i]),
  };
}
