/* global countUpTo */
/* exported withBuses, busValue, paintBus */

/**
 * The nets, with a row of values before the first bit of each bus.
 * @param {NetWave[]} nets
 * @param {Bus[]} buses
 * @returns {(NetWave | BusWave)[]}
 */
function withBuses(nets, buses) {
  const startingAt = (/** @type {number} */ index) => buses.filter(({ bits }) => Math.min(...bits) === index);
  return nets.flatMap((net, index) => [...startingAt(index).map((bus) => busWave(bus, nets)), net]);
}

/**
 * @param {Bus} bus
 * @param {NetWave[]} nets
 * @returns {BusWave}
 */
function busWave({ name, bits }, nets) {
  const waves = bits.map((bit) => nets[bit]);
  const times = [...new Set(waves.flatMap((wave) => wave.times))].sort((a, b) => a - b);
  return { name, times, bits: waves };
}

/**
 * In hexadecimal. A digit with an unknown bit is `x`, and one whose bits all float is `z`.
 * @param {BusWave} bus
 * @param {number} time
 */
function busValue({ bits }, time) {
  const symbols = bits.map(({ times, values }) => values[Math.max(0, countUpTo(times, time) - 1)]).join("");
  const digits = symbols.match(/.{1,4}(?=(.{4})*$)/g) ?? [];
  return digits.map((digit) => (/^[01]+$/.test(digit) ? parseInt(digit, 2).toString(16) : /^z+$/.test(digit) ? "z" : "x")).join("");
}

/**
 * Draws at most one change for each pixel, and each value that has room.
 * @param {Surface} surface
 * @param {BusWave} bus
 * @param {number} until The end of the waveforms.
 * @param {number} high
 * @param {number} low
 */
function paintBus(surface, bus, until, high, low) {
  const { times } = bus;
  const { pen, timeline } = surface;
  const outline = new Path2D();
  for (const y of [high, low]) outline.rect(surface.left, y - 0.5, surface.width, 1);
  let index = Math.max(0, countUpTo(times, timeline.from) - 1);
  while (index < times.length && times[index] <= timeline.until) {
    const left = Math.max(surface.left - 1, surface.x(times[index]));
    if (index > 0) outline.rect(Math.floor(left), high, 1, low - high);
    index = Math.max(index, countUpTo(times, surface.time(Math.floor(left) + 1)) - 1);
    const room = Math.min(surface.width, surface.x(times[index + 1] ?? until)) - left - 6;
    const value = room > 0 ? busValue(bus, times[index]) : "";
    if (value && pen.measureText(value).width <= room) {
      surface.write(value, left + 4, (high + low) / 2 + 1, "left", value.includes("x") ? "alarm" : "text");
    }
    index += 1;
  }
  surface.colour("wave");
  pen.fill(outline);
}
