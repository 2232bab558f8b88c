/* global element, button, note, quantity, table, tabs */
/* exported Tables */

/** The report's lists. A net that the waveforms hold is a link to it. */
class Tables {
  /**
   * @param {PageData} data
   * @param {WaveViewer} viewer
   */
  constructor({ report, lengths }, viewer) {
    this.report = report;
    this.lengths = lengths;
    this.viewer = viewer;
  }

  /**
   * @param {string} net
   * @param {string[]} [others] To show with it.
   * @param {number} [time]
   */
  link(net, others = [], time = undefined) {
    return this.viewer.names.has(net) ? button(net, () => this.viewer.reveal([net, ...others], time), "link") : net;
  }

  /**
   * @template T
   * @param {string} title
   * @param {(row: T) => string} value
   * @returns {Column<T>}
   */
  netColumn(title, value) {
    return { title, value, content: (row) => [this.link(value(row))] };
  }

  /**
   * @template {string} Key
   * @param {[string, Key][]} columns The first has bars.
   * @returns {Column<Record<Key, number>>[]}
   */
  energyColumns(...columns) {
    return columns.map(([title, key], index) => ({ title, value: (row) => row[key], unit: "J", bar: index === 0 }));
  }

  violations() {
    /** @type {Column<Violation>[]} */
    const columns = [
      { title: "Time", value: (row) => row.time_s, content: (row) => [quantity(row.time_s, "s", 7)] },
      { title: "Kind", value: (row) => row.kind },
      { title: "Net", value: (row) => row.net, content: (row) => [this.link(row.net, row.causes?.map(({ net }) => net), row.time_s)] },
      { title: "What happened", value: (row) => row.message },
    ];
    return table(this.report.violations, columns, this.report.violation_count);
  }

  /** @param {Breakdown} breakdown */
  shares({ driver_j, wire_j }) {
    const { total_j, internal_j, leakage_j, glitch_j, coupling_j, input_nets_j } = this.report.energy;
    /** @type {(title: string, parts: Record<string, number>) => Node} */
    const shares = (title, parts) =>
      table(Object.entries(parts), [
        { title, value: ([name]) => name },
        { title: "Energy", value: ([, part]) => part, unit: "J", bar: true },
        { title: "% of the total", value: ([, part]) => (100 * part) / (total_j || 1) },
      ]);
    return element(
      "div",
      "figures",
      shares("Where", { "Switching, in drivers": driver_j, "Switching, in wires": wire_j, "Inside cells": internal_j, Leakage: leakage_j }),
      shares("Of which", { "In glitches": glitch_j, "In coupling capacitors": coupling_j, "On input nets": input_nets_j }),
    );
  }

  /** @param {Breakdown} breakdown */
  places(breakdown) {
    const { lengths } = this;
    /** @type {(key: "modules" | "cells" | "instances", ...columns: Column<Part>[]) => Node} */
    const parts = (key, ...columns) => {
      const energies = this.energyColumns(["Energy", "total_j"], ["Switching", "switching_j"], ["Internal", "internal_j"], ["Leakage", "leakage_j"]);
      return table(breakdown[key], [{ title: "Name", value: (row) => row.name }, ...columns, ...energies], lengths[key]);
    };
    /** @type {(title: string) => Column<Part>} */
    const kind = (title) => ({ title, value: (row) => row.kind ?? "" });
    /** @type {Column<Part>} */
    const count = { title: "Instances", value: (row) => row.instances };
    return tabs({
      Nets: () =>
        table(this.report.nets, [
          this.netColumn("Net", (row) => row.name),
          ...this.energyColumns(["Energy", "total_j"], ["In its cell", "internal_j"], ["Coupling", "coupling_j"], ["Glitches", "glitch_j"]),
          { title: "Transitions", value: (row) => row.transitions },
        ], lengths.nets),
      Instances: () => parts("instances", kind("Cell")),
      Cells: () => parts("cells", count),
      Modules: () => parts("modules", kind("Module"), count),
      "Glitch sources": () =>
        table(breakdown.glitch_sources, [
          { title: "Generated on", value: (row) => row.name, content: (row) => [this.link(row.name, row.inputs, row.widest_at_s)] },
          { title: "Instance", value: (row) => row.instance ?? "" },
          ...this.energyColumns(["Energy", "total_j"], ["Downstream", "downstream_j"]),
          { title: "Glitches", value: (row) => row.glitches },
          { title: "Race", value: ({ race }) => (race ? `${race.first} before ${race.second}` : "") },
          { title: "Mean skew", value: (row) => row.race?.mean_skew_s ?? 0, unit: "s" },
        ], lengths.glitch_sources),
      "Coupled pairs": () =>
        table(breakdown.pairs, [
          { title: "Nets", value: (row) => row.nets.join(), content: ({ nets: [a, b] }) => [this.link(a, [b]), ", ", this.link(b, [a])] },
          { title: "Capacitance", value: (row) => row.capacitance_f, unit: "F" },
          ...this.energyColumns(["Energy", "total_j"], ["Added by timing", "mutual_j"]),
          { title: "Correlation", value: (row) => row.correlation },
        ], lengths.pairs),
      Wires: () =>
        table(breakdown.wires, [
          this.netColumn("Net", (row) => row.net),
          ...this.energyColumns(["In the wire", "wire_j"], ["In its driver", "driver_j"]),
        ], lengths.wires),
      Resistors: () =>
        table(breakdown.resistors, [
          this.netColumn("Net", (row) => row.net),
          { title: "Between", value: (row) => row.ends.join(" and ") },
          { title: "Resistance", value: (row) => row.resistance_ohm, unit: "Ω" },
          ...this.energyColumns(["Energy", "energy_j"]),
        ], lengths.resistors),
    });
  }

  /** @param {Noise} noise */
  noise({ victims, glitches, near_misses, floor_v }) {
    /** @param {Bump} bump */
    const aggressors = (bump) => bump.aggressors.map(({ net }) => net);
    const tables = tabs({
      Victims: () =>
        table(victims, [
          { title: "Net", value: (row) => row.net, content: (row) => [this.link(row.net, aggressors(row), row.time_s)] },
          { title: "Highest bump", value: (row) => row.peak_v, unit: "V", bar: true },
          { title: "From", value: (row) => (row.rising ? "low" : "high") + (row.propagated ? ", a glitch" : "") },
          { title: "Time", value: (row) => row.time_s, unit: "s" },
          { title: "Bumps", value: (row) => row.bumps },
          { title: "Aggressors", value: (row) => aggressors(row).join(", ") },
        ], this.lengths.victims),
      Aggressors: () =>
        table(byAggressor(victims), [
          { title: "Net", value: (row) => row.net, content: (row) => [this.link(row.net, row.victims)] },
          { title: "Its parts of the victims' highest bumps", value: (row) => row.sum, unit: "V", bar: true },
          { title: "Victims", value: (row) => row.victims.join(", ") },
        ]),
    });
    const counts = `Crosstalk glitches: ${quantity(glitches)}. Near misses above ${quantity(floor_v, "V")}: ${quantity(near_misses)}.`;
    return element("div", "", note(`${counts} Heights are estimates for the far end of each wire.`), victims.length ? tables : "");
  }
}

/** @param {Bump[]} bumps */
function byAggressor(bumps) {
  /** @type {Map<string, { net: string, sum: number, victims: string[] }>} */
  const found = new Map();
  for (const bump of bumps) {
    for (const { net, peak_v } of bump.aggressors) {
      const { sum, victims } = found.get(net) ?? { sum: 0, victims: [] };
      found.set(net, { net, sum: sum + peak_v, victims: [...victims, bump.net] });
    }
  }
  return [...found.values()].sort((a, b) => b.sum - a.sum);
}
