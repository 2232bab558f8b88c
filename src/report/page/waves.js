/* global element, button, note, quantity, Surface, countUpTo, withBuses, busValue, paintBus */
/* exported WaveViewer */

/** In pixels: a net's row, an analog trace's, and all rows in view. */
const [NET_HEIGHT, TRACE_HEIGHT, VIEW_HEIGHT] = [22, 56, 520];

/** In ps, what a jump to an event shows around it. */
const CLOSE_UP = 2000;

/** @typedef {{ wave: Wave, top: number, height: number }} Row */

/** Draws only the rows in view, and at most one change for each pixel. */
class WaveViewer {
  /** @type {Row[]} */
  rows = [];
  /** @type {string[]} The nets that a table has pointed at, which stand on top. */
  picked = [];
  filter = element("input", "");
  filler = element("div", "");

  /**
   * @param {Timeline} timeline
   * @param {Waves} waves
   * @param {Results} report
   */
  constructor(timeline, waves, report) {
    this.timeline = timeline;
    this.waves = waves;
    this.report = report;
    this.names = new Set(waves.nets.map((net) => net.name));
    this.digital = withBuses(waves.nets, waves.buses);
    this.bits = new Set(waves.buses.flatMap(({ bits }) => bits.map((bit) => waves.nets[bit].name)));
    this.axis = new Surface(timeline, "Time axis");
    this.surface = new Surface(timeline, "Waveforms");
    this.scroller = element("div", "rows", this.surface.canvas, this.filler);
    this.scroller.addEventListener("scroll", () => this.paint());
    Object.assign(this.filter, { type: "search", placeholder: "Filter nets", ariaLabel: "Filter nets" });
    this.filter.addEventListener("input", () => this.arrange());
    timeline.painters.push(() => this.paint());
    const controls = element(
      "div",
      "controls",
      this.filter,
      button("Zoom in", () => timeline.zoom(0.5)),
      button("Zoom out", () => timeline.zoom(2)),
      button("Earlier", () => timeline.show(timeline.from - timeline.span / 2, timeline.span)),
      button("Later", () => timeline.show(timeline.from + timeline.span / 2, timeline.span)),
      button("All", () => timeline.show(timeline.first, Infinity)),
      note("Drag to pan. Ctrl and the wheel, or a double click, zooms."),
    );
    this.content = element("div", "", controls, element("div", "timeline", this.axis.canvas), this.scroller, ...this.limits());
  }

  /** What the page leaves out. */
  limits() {
    const { nets, traces, net_count, cut_short, until } = this.waves;
    return [
      nets.length < net_count && `The page holds ${nets.length} of ${quantity(net_count)} nets; choose others with --dump.`,
      cut_short && `The waveforms stop at ${quantity(until * 1e-12, "s")}; choose other times with --dump-from.`,
      traces.length === 0 && !this.report.coverage.waveform && "Add analog traces with --trace-voltage NET.",
    ].flatMap((text) => (text ? [note(text)] : []));
  }

  /**
   * Brings some nets to the top, and a time in seconds to the middle.
   * @param {string[]} nets
   * @param {number} [time]
   */
  reveal(nets, time) {
    [this.picked, this.filter.value] = [nets, ""];
    if (time !== undefined) {
      this.timeline.cursor = time * 1e12;
      this.timeline.show(time * 1e12 - CLOSE_UP / 2, CLOSE_UP);
    }
    this.arrange();
    this.content.parentElement?.scrollIntoView({ block: "nearest" });
  }

  /** @param {Wave} wave */
  isPicked({ name }) {
    return this.picked.some((net) => name === net || name === `${net}_V`);
  }

  arrange() {
    const wanted = this.filter.value.toLowerCase();
    // A bus stands for its bits, until the filter or a table asks for them.
    const isFolded = (/** @type {Wave} */ wave) => this.bits.has(wave.name) && !wanted && !this.isPicked(wave);
    const shown = [...this.waves.traces, ...this.digital].filter((wave) => wave.name.toLowerCase().includes(wanted) && !isFolded(wave));
    let end = 0;
    this.rows = shown.sort((a, b) => Number(this.isPicked(b)) - Number(this.isPicked(a))).map((wave) => {
      const height = "bits" in wave || typeof wave.values === "string" ? NET_HEIGHT : TRACE_HEIGHT;
      end += height;
      return { wave, top: end - height, height };
    });
    const height = Math.max(NET_HEIGHT, Math.min(end, VIEW_HEIGHT));
    this.scroller.style.height = `${height}px`;
    this.filler.style.height = `${Math.max(0, end - height)}px`;
    this.scroller.scrollTop = 0;
    this.paint();
  }

  paint() {
    const { surface, scroller, timeline } = this;
    this.axis.begin(20, true);
    if (timeline.cursor !== null) this.axis.write(`cursor ${quantity(timeline.cursor * 1e-12, "s", 7)}`, 0, 8);
    surface.begin(scroller.clientHeight, false);
    for (const { wave, top, height } of this.rows) {
      const y = top - scroller.scrollTop;
      if (y + height < 0 || y > scroller.clientHeight) continue;
      this.paintLabel(wave, y + height / 2);
      surface.pen.save();
      surface.pen.beginPath();
      surface.pen.rect(surface.left, y, surface.x(this.waves.until) - surface.left, height);
      surface.pen.clip();
      if ("bits" in wave) paintBus(surface, wave, this.waves.until, y + 3.5, y + height - 3.5);
      else if (typeof wave.values === "string") this.paintNet(/** @type {NetWave} */ (wave), y + 4.5, y + height - 4.5);
      else this.paintTrace(/** @type {Trace} */ (wave), y + 5, y + height - 5);
      this.paintViolations("bits" in wave ? wave.bits : [wave], y, height);
      surface.pen.restore();
    }
  }

  /**
   * @param {Wave} wave
   * @param {number} y
   */
  paintLabel(wave, y) {
    const { surface, timeline } = this;
    const value = timeline.cursor === null || timeline.cursor > this.waves.until ? "" : valueAt(wave, timeline.cursor);
    const room = surface.left - 16 - surface.pen.measureText(value).width;
    // The end of a long name tells most.
    let name = wave.name.length > 80 ? `…${wave.name.slice(-80)}` : wave.name;
    while (name.length > 2 && surface.pen.measureText(name).width > room) name = `…${name.slice(2)}`;
    surface.write(name, 0, y, "left", this.isPicked(wave) ? "accent" : "text");
    surface.write(value, surface.left - 8, y, "right", "faint");
  }

  /**
   * @param {NetWave} wave
   * @param {number} high
   * @param {number} low
   */
  paintNet({ times, values }, high, low) {
    const { surface } = this;
    const [known, unknown] = [new Path2D(), new Path2D()];
    let index = Math.max(0, countUpTo(times, this.timeline.from) - 1);
    while (index < times.length && times[index] <= this.timeline.until) {
      const left = Math.max(surface.left - 1, surface.x(times[index]));
      if (index > 0) known.rect(Math.floor(left), high, 1, low - high);
      index = Math.max(index, countUpTo(times, surface.time(Math.floor(left) + 1)) - 1);
      const right = Math.min(surface.width, surface.x(times[index + 1] ?? this.waves.until));
      const level = { 0: low, 1: high, z: (high + low) / 2 }[values[index]];
      if (level === undefined) unknown.rect(left, high, right - left, low - high);
      else known.rect(left, level - 0.5, right - left, 1.25);
      index += 1;
    }
    surface.colour("wave");
    surface.pen.fill(known);
    surface.colour("alarm");
    surface.pen.globalAlpha = 0.25;
    surface.pen.fill(unknown);
    surface.pen.globalAlpha = 1;
  }

  /**
   * @param {Trace} trace
   * @param {number} top
   * @param {number} bottom
   */
  paintTrace({ name, times, values }, top, bottom) {
    const { surface, timeline } = this;
    const isVoltage = name.endsWith("_V");
    const first = Math.max(0, countUpTo(times, timeline.from) - 1);
    const shown = values.slice(first, countUpTo(times, timeline.until) + Number(isVoltage));
    const least = shown.reduce((a, b) => Math.min(a, b), isVoltage ? 0 : Infinity);
    const most = shown.reduce((a, b) => Math.max(a, b), isVoltage ? this.report.supply_v : least + 1e-9);
    /** @param {number} value */
    const y = (value) => bottom - ((value - least) / (most - least)) * (bottom - top);
    const { pen } = surface;
    surface.colour("line");
    if (isVoltage) pen.fillRect(surface.left, y(this.report.supply_v / 2), surface.width, 1);
    pen.beginPath();
    shown.forEach((value, index) => {
      const x = surface.x(times[first + index]);
      if (!isVoltage && index > 0) pen.lineTo(x, y(shown[index - 1]));
      pen.lineTo(x, y(value));
    });
    pen.lineTo(Math.max(surface.width, surface.x(times[first + shown.length - 1])), y(shown[shown.length - 1]));
    surface.colour("analog");
    [pen.lineWidth, pen.lineJoin] = [1.5, "round"];
    pen.stroke();
  }

  /**
   * @param {{ name: string }[]} nets
   * @param {number} top
   * @param {number} height
   */
  paintViolations(nets, top, height) {
    const { surface } = this;
    surface.colour("alarm");
    for (const violation of this.report.violations.filter(({ net }) => nets.some(({ name }) => name === net))) {
      surface.pen.beginPath();
      surface.pen.arc(surface.x(violation.time_s * 1e12), top + height / 2, 3.5, 0, 2 * Math.PI);
      surface.pen.fill();
    }
  }
}

/**
 * @param {Wave} wave
 * @param {number} time
 */
function valueAt(wave, time) {
  if ("bits" in wave) return busValue(wave, time);
  const { name, times, values } = wave;
  const index = countUpTo(times, time) - 1;
  if (index < 0) return "";
  if (typeof values === "string") return values[index];
  if (!name.endsWith("_V")) return quantity(values[index] * 1e-15, "J");
  const slope = index + 1 < times.length ? (values[index + 1] - values[index]) / (times[index + 1] - times[index]) : 0;
  return `${(values[index] + slope * (time - times[index])).toFixed(2)} V`;
}
