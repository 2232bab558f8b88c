// What the page's data holds. The report's keys are those of the JSON report.

interface NetEnergy { name: string; transitions: number; total_j: number; internal_j: number; coupling_j: number; glitch_j: number }
interface Part { name: string; kind?: string; instances: number; total_j: number; switching_j: number; internal_j: number; leakage_j: number }
interface Violation { kind: string; net: string; time_s: number; message: string; causes?: { net: string; value: string }[] }
interface Bump { net: string; time_s: number; peak_v: number; rising: boolean; propagated: boolean; bumps: number; aggressors: { net: string; peak_v: number }[] }

interface Breakdown {
  power: { window_s: number; average_w: number; peak_w: number; peak_at_s: number };
  driver_j: number;
  wire_j: number;
  modules: Part[];
  cells: Part[];
  instances: Part[];
  pairs: { nets: string[]; capacitance_f: number; total_j: number; mutual_j: number; correlation: number }[];
  wires: { net: string; driver_j: number; wire_j: number }[];
  resistors: { net: string; ends: string[]; resistance_ohm: number; energy_j: number }[];
  glitch_sources: { name: string; instance: string | null; glitches: number; widest_at_s?: number; inputs?: string[]; race?: Race; total_j: number; downstream_j: number }[];
}

interface Race { first: string; second: string; glitches: number; mean_skew_s: number; max_skew_s: number }

interface Noise { floor_v: number; glitches: number; near_misses: number; victims: Bump[] }

interface Results {
  design: string;
  instances: number;
  delay_model: string;
  energy_model: string;
  supply_v: number;
  end_s: number;
  partial: boolean;
  transitions: number;
  energy: Record<"from_s" | "total_j" | "switching_j" | "internal_j" | "leakage_j" | "input_nets_j" | "coupling_j" | "glitch_j", number>;
  nets: NetEnergy[];
  breakdown?: Breakdown;
  noise?: Noise;
  cycles: { net: string; period_s: number | null }[];
  channels?: { name: string; tokens: number }[];
  violations: Violation[];
  violation_count: number;
  coverage: { waveform?: { scope: string } };
  warnings: string[];
}

/** Times are in ps. */
interface NetWave { name: string; times: number[]; values: string }
interface Trace { name: string; times: number[]; values: number[] }
/** Its bits are positions among the nets, the leftmost first. */
interface Bus { name: string; bits: number[] }
interface BusWave { name: string; times: number[]; bits: NetWave[] }
type Wave = NetWave | BusWave | Trace;
interface Waves { from: number; until: number; cut_short: boolean; net_count: number; nets: NetWave[]; buses: Bus[]; traces: Trace[] }

interface PowerChart { window_s: number; energies_j: number[] }

interface PageData {
  report: Results;
  /** Of each list in the report before it was cut, by its key. */
  lengths: Record<string, number>;
  power: PowerChart | null;
  waves: Waves;
}

/** A number is right-aligned and has its `unit`; with `bar`, its size is drawn behind it. */
interface Column<T> {
  title: string;
  value: (row: T) => string | number;
  unit?: string;
  bar?: boolean;
  /** In place of the value. */
  content?: (row: T) => (Node | string)[];
}
