// The one tooltip. It tells what is under the pointer, or reads out the frame that the keys chose.

/**
 * Where the pointer is in the browser's window, unless it has left or the keys have taken over.
 * @type {Span | undefined}
 */
let pointer;
let isReading = false;

/**
 * Each subplot's name, and its place in the browser's window.
 * @param {Plot} name
 * @returns {[string, DOMRect][]}
 */
function subplots(name) {
  return [...byId(name).querySelectorAll('.nsewdrag')]
    .map((area) => [area.getAttribute('data-subplot') ?? '', area.getBoundingClientRect()]);
}

/** @returns {Found | undefined} */
function underPointer() {
  if (!pointer) return undefined;
  for (const name of PLOTS) {
    for (const [subplot, { left, top, width, height }] of subplots(name)) {
      const [across, down] = [(pointer[0] - left) / width, (pointer[1] - top) / height];
      // A mark at the edge sticks out.
      const isInside = Math.abs(across - 0.5) <= 0.5 + MARK_REACH / width && Math.abs(down - 0.5) <= 0.5;
      if (isInside) return figures[name]?.describe({ subplot, across, down, width, height });
    }
  }
  return undefined;
}

/**
 * The reading of the chosen frame and the place of its row, if that is in the plot.
 * @returns {[string?, Span?]}
 */
function reading() {
  const area = subplots('timeline').find(([subplot]) => subplot === 'xy')?.[1];
  if (view.row === undefined || !area) return [];
  const [across, down] = figures.timeline?.locate?.(view.row) ?? [NaN, NaN];
  if (!(down >= 0 && down <= 1)) return [];
  return [readFrame(view, view.row), [area.left + area.width * Math.max(0, Math.min(1, across)), area.top + area.height * down]];
}

/** To be called whenever the pointer, a plot or the page has moved. */
function showTooltip() {
  const [text, at] = isReading ? reading() : [underPointer()?.text, pointer];
  const tooltip = Object.assign(byId('tooltip'), { hidden: !text });
  if (!text || !at) return;
  // A screen reader says each change aloud.
  if (tooltip.textContent !== text) tooltip.textContent = text;
  const { clientWidth, clientHeight } = document.documentElement;
  const { width, height } = tooltip.getBoundingClientRect();
  const left = Math.min(at[0] + 12, clientWidth - width - 8);
  const top = at[1] + 14 + height < clientHeight ? at[1] + 14 : Math.max(0, at[1] - 14 - height);
  Object.assign(tooltip.style, { left: `${left}px`, top: `${top}px` });
}

function listenForTooltip() {
  /** @param {PointerEvent} event */
  const follow = ({ type, clientX, clientY, buttons }) => {
    [pointer, isReading] = [[clientX, clientY], false];
    // What a drag or a zoom puts under the pointer is known when the plot is next drawn.
    if (type === 'pointermove' && buttons) byId('tooltip').hidden = true;
    else showTooltip();
  };
  addEventListener('pointermove', follow);
  addEventListener('pointerdown', follow);
  document.documentElement.addEventListener('mouseleave', () => {
    pointer = undefined;
    showTooltip();
  });
  addEventListener('focusout', () => {
    isReading = false;
    showTooltip();
  });
  addEventListener('scroll', showTooltip);
}
