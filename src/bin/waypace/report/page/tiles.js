// The figures at the top of the page.

/** The first tile names no more changes of its answer than this. */
const NAMED_STRETCHES = 3;

/**
 * What limits the rate: the tile's label, figure and note.
 * @param {Recorded} recorded
 * @returns {string[]}
 */
function limitTile(recorded) {
  const stretches = stretchesOf(recorded).map(({ time_s, limit }) => `from ${figure(time_s, ' s')}: ${limit}`);
  const more = stretches.splice(NAMED_STRETCHES).length;
  return [
    stretches.length ? 'Mostly limited by' : 'Limited by',
    recorded.limit ?? 'unknown',
    [...recorded.sides.split(', '), ...stretches, ...(more ? [`and ${more} more, listed below`] : [])].join('\n'),
  ];
}

/**
 * A tile for each figure that is known.
 * @param {Recorded} recorded
 */
function showTiles(recorded) {
  const { summary: s, tally, stutters, is_estimate } = recorded;
  const hasDisplay = s.times === 'display';
  const input = s.input_latency_ms;
  const fromWork = s.work_latency_ms ? `\nfrom work: ${figure(s.work_latency_ms.p50, ' ms')}` : '';
  const cadence = Object.keys(s.cycles_per_frame).length ? `cadence changes: ${s.cadence_changes}` : '';
  const causes = tally.match(/\((.*)\)/)?.[1].replaceAll(', ', '\n') ?? '';
  const tiles = [
    limitTile(recorded),
    s.displayed_fps && ['Displayed rate', figure(s.displayed_fps, ' fps'), `presented at ${figure(s.presented_fps, ' fps')}`],
    s.generated && ['Rendered rate', figure(s.rendered_fps, ' fps'), `without ${s.generated} generated frames`],
    s.displayed_fps && ['1% low', figure(s.low_1_percent_fps, ' fps'), cadence],
    !s.displayed_fps && ['Presented rate', figure(s.presented_fps, ' fps'), ''],
    !s.displayed_fps && ['1% low', figure(s.presented_low_1_percent_fps, ' fps'), 'of presents'],
    s.latency_ms && ['Median latency', figure(s.latency_ms.p50, ' ms'), `99% within ${figure(s.latency_ms.p99, ' ms')}${fromWork}`],
    input && ['Input to display', figure(input.p50, ' ms'), `99% within ${figure(input.p99, ' ms')}${is_estimate ? '\nan estimate' : ''}`],
    stutters === null ? ['Stutters', 'unknown', tally] : ['Stutters', `${stutters}`, causes],
    s.stalls && ['Stalls', `${s.stalls}`, 'covered up by queued frames'],
    hasDisplay
      ? ['Frames shown', `${s.displayed}`, `${s.discarded} discarded\n${s.unanswered} unanswered`]
      : [s.times === 'samples' ? 'Samples' : 'Presents', `${s.presents}`, ''],
    s.targets && ['Missed targets', `${s.missed_targets}`, `of ${s.targets}; ${s.early_targets} early`],
    s.vsync_percent !== null && ['Vsynced', figure(s.vsync_percent, '%'), `zero-copy: ${figure(s.zero_copy_percent, '%')}`],
    s.changes.length && ['Changes', `${s.changes.length}`, 'of size, mode or swapchain'],
    s.hidden_s && ['Hidden', figure(s.hidden_s, ' s'), 'left out of the rates'],
    s.idle_s && ['Idle', figure(s.idle_s, ' s'), 'left out of the rates'],
  ];
  byId('tiles').replaceChildren(...tiles.filter(Boolean).map(([label, value, note]) =>
    element('div', element('dt', label), element('dd.figure', value), element('dd.quiet', note))));
}
