//! Whole chips against Icarus Verilog, under benches that change their inputs at the clock edge.

mod padded;

use crate::support::Folder;
use crate::waves::Waves;
use crate::{shared, unzipped};

const CYCLES: u32 = 300;

/// In ps.
const PERIOD: f64 = 40_000.0;

/// Compiles and runs `bench.v`, which dumps `icarus.vcd`.
fn run_icarus(folder: &Folder, files: &[&str]) -> Waves {
    folder.run_program("iverilog", ["-s", "bench", "-o", "bench", "bench.v"].iter().chain(files)).succeeded();
    folder.run_program("vvp", ["-n", "bench"]).succeeded();
    Waves::parse(&folder.read("icarus.vcd"))
}

/// The number of samples, and those that differ: of each net that both have, before each rising edge of the clock.
fn compare_by_cycle(reference: &Waves, own: &Waves) -> (usize, Vec<String>) {
    let nets = own.bits.keys().map(|net| (net, format!("dut.{net}"))).filter(|it| reference.bits.contains_key(&it.1));
    let (mut samples, mut different) = (0, Vec::new());
    for (net, in_reference) in nets {
        for time in (1..CYCLES).map(|cycle| PERIOD * (f64::from(cycle) + 0.5)) {
            let (theirs, ours) = (reference.before(&in_reference, time), own.before(net, time));
            samples += 1;
            different.extend((theirs != ours).then(|| format!("{net} at {time} ps: {ours} for {theirs}")));
        }
    }
    (samples, different)
}

/// Random inputs after a reset, on Tiny Tapeout's ports.
fn bench(top: &str) -> String {
    format!(
        "`timescale 1ps/1ps
module bench; reg clk = 0, rst_n = 0; reg [7:0] ui_in = 0, uio_in = 0; integer cycle = 0;
{top} dut(.VGND(1'b0), .VPWR(1'b1), .ena(1'b1), .clk(clk), .rst_n(rst_n), .ui_in(ui_in), .uio_in(uio_in));
always #{} clk = !clk;
always @(posedge clk) begin
  cycle <= cycle + 1; rst_n <= cycle > 3; ui_in <= $random >> 8; uio_in <= $random >> 8;
  if (cycle == {CYCLES}) $finish;
end
initial begin $dumpfile(\"icarus.vcd\"); $dumpvars(1, dut); end
endmodule\n",
        PERIOD / 2.0
    )
}

/// The reference's cell models with supply pins, three-state buffers and a state at time 0.
fn completed(cells: &str) -> String {
    let cell = |line: &str| {
        let line =
            if line.contains("__ebufn") { line.replace("buf (Z, fZ)", "bufif0 (Z, A, TE_B)") } else { line.into() };
        line.replacen(" (", " (input VGND, VNB, VPB, VPWR, ", 1).replace(", )", ")").replace("reg IQ;", "reg IQ = 0;")
            + "\n"
    };
    cells.lines().chain(["module sky130_ef_sc_hd__decap_12 (); endmodule"]).map(cell).collect()
}

#[test]
fn tiny_tapeout_designs_equal_icarus_in_each_cycle_with_the_advised_input_delay() {
    for name in ["rgb_mixer", "latch_mem", "kstep", "cora16"] {
        let stem = format!("data/designs/tt06_{name}/{name}");
        let netlist = unzipped(&format!("{stem}.v.gz"));
        let top = netlist.split_once("module ").unwrap().1.split(' ').next().unwrap();
        let folder = Folder::with(&[("top.v", &netlist), ("bench.v", &bench(top)), ("none.sdf", "")]);
        folder
            .run_program("python3", [shared("reference/peer").to_str().unwrap(), "top.v", "none.sdf", "."])
            .succeeded();
        folder.write("cells.v", completed(&folder.read("cells.v")));
        let reference = run_icarus(&folder, &["cells.v", "top.v"]);

        let [library, wires] = ["data/sky130/sky130hd_tt.lib.gz", &format!("{stem}.spef.gz")].map(shared);
        let files = format!("top.v --lib {} --spef {}", library.display(), wires.display());
        let options = format!("{files} --stimulus icarus.vcd --scope bench.dut --initial-storage low");
        let early = folder.simulate(&options);
        let advice =
            early.stderr.lines().find_map(|line| Some(&line[line.find("--input-delay")?..])).expect(&early.stderr);
        let delayed = folder.simulate(&format!("{options} {advice}"));
        let [(_, undelayed), (samples, different)] =
            [&early, &delayed].map(|run| compare_by_cycle(&reference, &run.waves));
        println!(
            "{name}: {} of {samples} samples differ with {advice}, and {} without",
            different.len(),
            undelayed.len()
        );
        assert!(samples > 100_000 && different.is_empty(), "{:?}", &different[..different.len().min(20)]);
    }
}
