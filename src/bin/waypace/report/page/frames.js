// The frames of one window, and the thinning that keeps plots of them quick.

/**
 * One array for each column. Times are seconds from the start of the capture,
 * and NaN is unknown.
 * @typedef {Record<string, Float64Array>} Frames
 * @typedef {[number, number]} Span
 */

/** The thread of a span that ran on the GPU. */
const GPU = 0;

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
 * @param {[string, string][]} columns
 * @param {number} count
 * @returns {Frames}
 */
function unpackColumns(columns, count) {
  const counts = ['number', 'discarded', 'name', 'thread'];
  return Object.fromEntries(columns.map(([name, text]) =>
    [name, unpack(text, count, counts.includes(name) ? 1 : 1e6)]));
}

/**
 * The latest of the times up to each place. It never falls, so it can be searched.
 * @param {Float64Array} times
 * @returns {Float64Array}
 */
function reachOf(times) {
  let latest = -Infinity;
  return times.map((time) => (latest = Math.max(latest, time)));
}

/**
 * The program's named spans, in the same form as the frames.
 * @param {Recorded} recorded
 * @returns {Frames}
 */
function unpackSpans({ spans: columns, summary }) {
  const spans = unpackColumns(columns, summary.spans.reduce((sum, { count }) => sum + count, 0));
  // With no spans there are no columns.
  const { start = new Float64Array(), end = start } = spans;
  return { ...spans, start, end, reach: reachOf(end) };
}

/**
 * Each frame's work on the GPU, in the same form as the spans. `frame` is its place among the frames.
 * @param {Frames} frames
 * @returns {Frames}
 */
function gpuWork({ gpuStart, gpuEnd }) {
  const frame = gpuStart.map((_, i) => i).filter((i) => gpuEnd[i] >= gpuStart[i]).sort((a, b) => gpuStart[a] - gpuStart[b]);
  const end = frame.map((i) => gpuEnd[i]);
  return { frame, start: frame.map((i) => gpuStart[i]), end, reach: reachOf(end), thread: frame.map(() => GPU) };
}

/**
 * @param {Recorded} recorded
 * @returns {Frames}
 */
function unpackFrames(recorded) {
  const frames = unpackColumns(recorded.columns, recorded.summary.presents + recorded.summary.generated);
  const { present, displayed, stayed, ready } = frames;
  frames.latency = displayed.map((time, i) => time - present[i]);
  frames.workLatency = displayed.map((time, i) => time - frames.work[i]);
  frames.inputLatency = displayed.map((time, i) => time - frames.input[i]);
  // Each interval is drawn at its start, where a stutter's mark is.
  frames.previousPresent = present.map((time, i) => time - frames.sincePresent[i]);
  frames.reach = reachOf(displayed.map((time, i) => (Number.isNaN(time) ? ready[i] : time + (stayed[i] || 0))));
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
 * A column in milliseconds against `times`, as at most two points for each of `buckets`: the least
 * and the greatest, so that no spike is lost. A null breaks the line at each gap.
 * @param {View} view
 * @param {Float64Array} times
 * @param {Float64Array} values
 * @param {number} buckets
 * @returns {Record<'x' | 'y' | 'customdata', (number | null)[]>}
 */
function thin({ frames, overview, summary: { gaps } }, times, values, buckets) {
  const [first, end] = framesIn(frames, overview);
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
  let next = 0;
  const points = kept.flatMap((i, at) => {
    const passed = next;
    while (next < gaps.length && gaps[next].time_s + gaps[next].length_s / 2 < times[i]) next++;
    return at > 0 && next > passed ? [null, i] : [i];
  });
  return {
    x: points.map((i) => (i === null ? null : times[i])),
    y: points.map((i) => (i === null ? null : values[i] * 1e3)),
    customdata: points.map((i) => (i === null ? null : frames.number[i])),
  };
}
