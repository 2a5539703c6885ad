// What a test's script can use. `devtools` is the binding through which browser.rs takes a command.

/** @type {string[]} */
const faults = [];
addEventListener('error', (event) => faults.push(event.message));
addEventListener('unhandledrejection', (event) => faults.push(`${event.reason}`));
addEventListener('securitypolicyviolation', (event) => faults.push(event.blockedURI));

/** @type {(selector: string) => any} */
const $ = (selector) => document.querySelector(selector);
/** @type {(selector: string) => string[]} */
const texts = (selector) => [...document.querySelectorAll(selector)].map((it) => it.textContent);
/** @type {(id: string) => number[]} */
const range = (id) => [...$(id).layout.xaxis.range];
/** @type {(id: string, name: string) => any} */
const trace = (id, name) => $(id).data.find((it) => it.name === name);
/** @type {() => string | null} */
const tip = () => ($('#tooltip').hidden ? null : $('#tooltip').textContent);

/** Lets the events that are queued run, and the page be drawn. */
async function settle() {
  for (const wait of [setTimeout, requestAnimationFrame, setTimeout]) await new Promise((done) => wait(done));
}

/**
 * Has the browser carry out a command of the DevTools protocol.
 * @param {string} method
 * @param {object} params
 */
async function command(method, params) {
  await new Promise((done) => {
    window.commandDone = done;
    devtools(JSON.stringify({ method, params }));
  });
  await settle();
}

/** @param {string} hash */
async function show(hash) {
  location.hash = hash;
  await new Promise((done) => addEventListener('hashchange', done, { once: true }));
  await settle();
}

/** @type {(width: number, height: number) => Promise<void>} */
const resize = (width, height) =>
  command('Emulation.setDeviceMetricsOverride', { width, height, deviceScaleFactor: 1, mobile: false });

/** @type {(type: string, at: number[], rest?: object) => Promise<void>} */
const mouse = (type, [x, y], rest) => command('Input.dispatchMouseEvent', { type, x, y, ...rest });

/**
 * Scrolls to a plot, and moves the pointer to a point of its data.
 * @param {string} id
 * @param {string} axis
 * @param {number} x
 * @param {number} y
 * @returns {Promise<number[]>} Where that is in the window.
 */
async function point(id, axis, x, y) {
  $(id).scrollIntoView({ block: 'nearest' });
  await settle();
  const [plot, box] = [$(id)._fullLayout, $(id).getBoundingClientRect()];
  const at = [box.left + plot.xaxis._offset + plot.xaxis.l2p(x), box.top + plot[axis]._offset + plot[axis].l2p(y)];
  await mouse('mouseMoved', at);
  return at;
}

/**
 * @param {number[]} at
 * @param {number} clicks
 */
async function click(at, clicks = 1) {
  for (let clickCount = 1; clickCount <= clicks; clickCount++) {
    for (const type of ['mousePressed', 'mouseReleased']) await mouse(type, at, { button: 'left', clickCount });
  }
}

/**
 * @param {string} selector
 * @param {number} [clicks]
 */
async function clickOn(selector, clicks) {
  $(selector).scrollIntoView({ block: 'nearest' });
  await settle();
  const { left, top, width, height } = $(selector).getBoundingClientRect();
  await click([left + width / 2, top + height / 2], clicks);
}

/**
 * @param {string} id
 * @param {...string} keys
 */
async function press(id, ...keys) {
  $(id).focus({ preventScroll: true });
  for (const key of keys) await command('Input.dispatchKeyEvent', { type: 'keyDown', key });
}

/**
 * Whether the whole of an element is in the window.
 * @param {string} selector
 * @returns {boolean}
 */
function inSight(selector) {
  const { left, top, right, bottom, width } = $(selector).getBoundingClientRect();
  const { clientWidth, clientHeight } = document.documentElement;
  return width > 0 && Math.min(left, top, clientWidth - right, clientHeight - bottom) > -1;
}
