// What the pointer and the keys do.

/** @param {Plot} name */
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
  /** @type {any} */ (plot).on('plotly_relayouting', () => { byId('tooltip').hidden = true; });
  plot.addEventListener('click', ({ detail: clicks }) => {
    const address = underPointer()?.address;
    if (clicks > 1) reset();
    else if (address) select(address);
  });
  plot.addEventListener('pointerdown', () => plot.focus({ preventScroll: true }));
  plot.addEventListener('keydown', (event) => {
    const [from, to] = view[name];
    /** @type {(left: number, right: number) => () => void} */
    const move = (left, right) => () => show([from + left * (to - from), to + right * (to - from)]);
    /** @type {Record<string, () => void>} */
    const actions = {
      ArrowLeft: move(-0.25, -0.25),
      ArrowRight: move(0.25, 0.25),
      ArrowUp: () => readNext(-1),
      ArrowDown: () => readNext(1),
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

function listen() {
  PLOTS.forEach(listenToPlot);
  listenForTooltip();
  byId('all').addEventListener('click', reset);
  document.querySelector('main')?.addEventListener('click', (event) => {
    if (/** @type {Element} */ (event.target).closest('a')?.hash === location.hash) followAddress();
  });
  chooser.addEventListener('change', () => {
    location.hash = `window=${chooser.selectedIndex + 1}`;
  });
  addEventListener('hashchange', followAddress);
  // Labels and bars are fitted to a plot's size.
  addEventListener('resize', () => draw(...PLOTS));
  matchMedia('(prefers-color-scheme: dark)').addEventListener('change', () => draw(...PLOTS));
}
