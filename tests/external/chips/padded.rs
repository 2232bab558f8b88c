//! A small chip of IHP's cells, pads and SRAM, with one macro used twice. Its bench writes the memory through
//! bidirectional pads, and reads it back.

use std::collections::BTreeMap;
use std::fmt::Write;

use super::{CYCLES, PERIOD, compare_by_cycle, run_icarus};
use crate::support::Folder;
use crate::waves::Waves;
use crate::{shared, unzipped};

const SRAM: &str = "RM_IHPSG13_1P_256x8_c3_bm_bist";

/// Each line is a cell, an instance and its pins. `>` marks an output, and commas a bus from its highest bit down.
const SHIFTER: &str = "\
sg13g2_buf_2 tree A=clk X>ck
sg13g2_xnor2_1 taps A=q3 B=q2 Y>back
sg13g2_xor2_1 mix A=back B=d X>next
sg13g2_dfrbpq_1 f0 CLK=ck RESET_B=run D=next Q>q0
sg13g2_dfrbpq_1 f1 CLK=ck RESET_B=run D=q0 Q>q1
sg13g2_dfrbpq_1 f2 CLK=ck RESET_B=run D=q1 Q>q2
sg13g2_dfrbpq_1 f3 CLK=ck RESET_B=run D=q2 Q>q3";
const SHIFTER_HEADER: &str = "module shifter(input clk, run, d, output q0, q1, q2, q3);";
const SHIFTER_PORTS: [&str; 7] = ["clk", "run", "d", "q0", "q1", "q2", "q3"];

const CHIP: &str = "\
sg13g2_IOPadIn clk_in pad=clk_pad p2c>clk
sg13g2_IOPadIn run_in pad=run_pad p2c>run
sg13g2_IOPadIn read_in pad=read_pad p2c>read
sg13g2_IOPadInOut4mA io0 c2p=o0 c2p_en=read pad>data0 p2c>i0
sg13g2_IOPadInOut4mA io1 c2p=o1 c2p_en=read pad>data1 p2c>i1
sg13g2_IOPadOut4mA sum_out c2p=s3 pad>sum_pad
sg13g2_tielo low L_LO>zero
sg13g2_tiehi high L_HI>one
sg13g2_inv_1 turn A=read Y>write
sg13g2_and2_1 gate A=read B=o0 X>seen
shifter address clk=clk run=run d=zero q0>a0 q1>a1 q2>a2 q3>a3
shifter signature clk=clk run=run d=seen q0>s0 q1>s1 q2>s2 q3>s3
SRAM ram A_CLK=clk A_MEN=run A_WEN=write A_REN=read A_DLY=one A_BIST_EN=zero A_ADDR=zero,zero,zero,zero,a3,a2,a1,a0 \
A_BM=one,one,one,one,one,one,one,one A_DIN=s3,s2,s1,s0,a1,a0,i1,i0 A_DOUT>o7,o6,o5,o4,o3,o2,o1,o0";
const CHIP_HEADER: &str = "module chip(input clk_pad, run_pad, read_pad, inout data0, data1, output sum_pad);";

const MODELS: &str = "
module sg13g2_buf_2(input A, output X); assign X = A; endmodule
module sg13g2_inv_1(input A, output Y); assign Y = !A; endmodule
module sg13g2_and2_1(input A, B, output X); assign X = A & B; endmodule
module sg13g2_xor2_1(input A, B, output X); assign X = A ^ B; endmodule
module sg13g2_xnor2_1(input A, B, output Y); assign Y = A ~^ B; endmodule
module sg13g2_tielo(output L_LO); assign L_LO = 0; endmodule
module sg13g2_tiehi(output L_HI); assign L_HI = 1; endmodule
module sg13g2_dfrbpq_1(input CLK, D, RESET_B, output reg Q = 0);
  always @(posedge CLK or negedge RESET_B) Q <= RESET_B & D; endmodule
module sg13g2_IOPadIn(input pad, output p2c); buf (p2c, pad); endmodule
module sg13g2_IOPadOut4mA(input c2p, output pad); buf (pad, c2p); endmodule
module sg13g2_IOPadInOut4mA(input c2p, c2p_en, inout pad, output p2c); bufif1 (pad, c2p, c2p_en); buf (p2c, pad); endmodule
module SRAM(input A_CLK, A_MEN, A_WEN, A_REN, A_DLY, A_BIST_EN, input [7:0] A_ADDR, A_BM, A_DIN, output reg [7:0] A_DOUT = 0);
  reg [7:0] words [0:255];
  always @(posedge A_CLK) if (A_MEN & A_WEN) words[A_ADDR] <= A_DIN; else if (A_MEN & A_REN) A_DOUT <= #4000 words[A_ADDR];
endmodule
";

/// In each 60 cycles it writes for 28, releases the pads for two, reads for 28, and waits for two.
const BENCH: &str = "`timescale 1ps/1ps
module bench; reg clk = 0, run = 0, read = 0; reg [1:0] driven = 0; wire [1:0] data = driven; integer cycle = 0;
chip dut(.clk_pad(clk), .run_pad(run), .read_pad(read), .data0(data[0]), .data1(data[1]));
always #HALF clk = !clk;
always @(posedge clk) begin
  cycle <= cycle + 1; run <= cycle > 1; read <= cycle % 60 >= 29 && cycle % 60 < 59;
  driven <= cycle % 60 < 29 || cycle % 60 == 59 ? $random >> 8 : 2'bzz;
  if (cycle == CYCLES) $finish;
end
initial begin $dumpfile(\"icarus.vcd\"); $dumpvars(0, dut); end
endmodule
";

/// A pin or port on a net, as SPEF lists it, and its wire's capacitance in fF.
type Wires = BTreeMap<String, Vec<(String, f64)>>;

fn instances(table: &str) -> impl Iterator<Item = (&str, &str, impl Iterator<Item = (&str, bool, &str)>)> {
    table.lines().map(|line| {
        let mut words = line.split(' ');
        let (cell, name) = (words.next().unwrap(), words.next().unwrap());
        (cell, name, words.map(|word| word.split_once(['=', '>']).map(|it| (it.0, word.contains('>'), it.1)).unwrap()))
    })
}

fn verilog(header: &str, table: &str) -> String {
    let mut text = format!("{header}\n");
    wires(table).keys().filter(|net| !header.contains(net.as_str())).for_each(|net| text += &format!("wire {net};\n"));
    for (cell, name, pins) in instances(table) {
        let pins = pins.map(
            |(pin, _, nets)| if nets.contains(',') { format!(".{pin}({{{nets}}})") } else { format!(".{pin}({nets})") },
        );
        writeln!(text, "{cell} {name} ({});", pins.collect::<Vec<_>>().join(", ")).unwrap();
    }
    text.replace("SRAM", SRAM) + "endmodule\n"
}

fn wires(table: &str) -> Wires {
    let (mut wires, mut random) = (Wires::new(), fastrand::Rng::with_seed(1));
    for (_, name, pins) in instances(table) {
        for (pin, is_output, nets) in pins {
            for (bit, net) in nets.rsplit(',').enumerate() {
                let bit = if nets.contains(',') { format!("[{bit}]") } else { String::new() };
                let listed = format!("*I {name}:{pin}{bit} {}", if is_output { 'O' } else { 'I' });
                wires.entry(net.into()).or_default().push((listed, f64::from(random.u32(2..12))));
            }
        }
    }
    wires
}

/// Each net is a star of resistors with a capacitor at each pin.
fn spef(design: &str, wires: &Wires) -> String {
    let mut text = format!(
        "*SPEF \"IEEE 1481-1998\"\n*DESIGN \"{design}\"\n*DATE \"\"\n*VENDOR \"\"\n*PROGRAM \"\"\n*VERSION \"\"\n*DESIGN_FLOW \"\"
*DIVIDER /\n*DELIMITER :\n*BUS_DELIMITER []\n*T_UNIT 1 PS\n*C_UNIT 1 FF\n*R_UNIT 1 OHM\n*L_UNIT 1 HENRY\n"
    );
    for (net, pins) in wires {
        let lines = |line: &dyn Fn(usize, &str, f64) -> String| -> String {
            pins.iter()
                .zip(1..)
                .map(|((pin, load), index)| line(index, pin.split(' ').nth(1).unwrap(), *load))
                .collect()
        };
        let listed: String = pins.iter().map(|pin| pin.0.clone() + "\n").collect();
        let capacitors = lines(&|index, pin, load| format!("{index} {pin} {load}\n"));
        let resistors = lines(&|index, pin, _| format!("{index} {pin} {net}:1 10\n"));
        let total: f64 = pins.iter().map(|pin| pin.1).sum();
        writeln!(text, "*D_NET {net} {total}\n*CONN\n{listed}*CAP\n{capacitors}*RES\n{resistors}*END").unwrap();
    }
    text
}

/// OpenSTA does not join the files of a hierarchy, so it gets the wires of the whole chip in one.
fn flattened(mut chip: Wires, shifter: &Wires) -> Wires {
    for (_, name, ports) in instances(CHIP).filter(|instance| instance.0 == "shifter") {
        let outside: BTreeMap<_, _> = ports.map(|(port, _, net)| (port, net)).collect();
        for (net, pins) in shifter {
            let whole =
                chip.entry(outside.get(net.as_str()).map_or(format!("{name}/{net}"), |&it| it.into())).or_default();
            let at_port = whole.iter().position(|pin| pin.0.starts_with(&format!("*I {name}:{net} ")));
            let mut at_port = at_port.map(|at| whole.remove(at).1);
            for (pin, load) in pins.iter().filter(|pin| pin.0.starts_with("*I")) {
                whole.push((pin.replace("*I ", &format!("*I {name}/")), load + at_port.take().unwrap_or(0.0)));
            }
        }
    }
    chip
}

/// The design's files, for all three programs.
fn chip() -> Folder {
    let (mut chip, mut shifter) = (wires(CHIP), wires(SHIFTER));
    for port in SHIFTER_PORTS {
        let direction = if port.starts_with('q') { 'O' } else { 'I' };
        shifter.get_mut(port).unwrap().push((format!("*P {port} {direction}"), 0.0));
    }
    for port in ["clk_pad I", "run_pad I", "read_pad I", "data0 B", "data1 B", "sum_pad O"] {
        chip.get_mut(port.split(' ').next().unwrap()).unwrap().push((format!("*P {port}"), 500.0));
    }
    let folder = Folder::with(&[
        ("chip.v", &(verilog(SHIFTER_HEADER, SHIFTER) + &verilog(CHIP_HEADER, CHIP))),
        ("models.v", &MODELS.replace("SRAM", SRAM)),
        ("bench.v", &BENCH.replace("HALF", &(PERIOD / 2.0).to_string()).replace("CYCLES", &CYCLES.to_string())),
        ("chip.spef", &spef("chip", &chip)),
        ("shifter.spef", &spef("shifter", &shifter)),
        ("flat.spef", &spef("chip", &flattened(chip, &shifter))),
    ]);
    let plain = |file: &str| std::fs::read_to_string(shared(&format!("kits/ihp_sg13g2/{file}.lib"))).unwrap();
    for (name, text) in [
        ("cells.lib", unzipped("kits/ihp_sg13g2/sg13g2_stdcell_typ_1p20V_25C.lib.gz")),
        ("pads.lib", plain("sg13g2_io_typ_1p2V_3p3V_25C")),
        ("ram.lib", plain(&format!("{SRAM}_typ_1p20V_25C"))),
    ] {
        // Where a pin has a range of capacitance, OpenSTA takes its upper end.
        folder.write(
            name,
            text.lines().filter(|line| !line.contains("capacitance_range")).collect::<Vec<_>>().join("\n"),
        );
    }
    folder
}

/// The switching energy of each instance in J, for the toggles in `recording`.
///
/// This OpenSTA reads no waveform, and overrides the activity given for a pin with a function. So for those it gives the
/// power at one toggle a cycle, or two in the clock tree, and that is scaled.
fn by_opensta(folder: &Folder, recording: &Waves) -> BTreeMap<String, f64> {
    let mut script = format!(
        "read_liberty cells.lib\nread_liberty pads.lib\nread_liberty ram.lib\nread_verilog chip.v\nlink_design chip
read_spef flat.spef\ncreate_clock -name c -period {} clk_pad\nset_input_delay 0 -clock c {{run_pad read_pad}}
proc switching {{name scale}} {{
  puts \"power $name [expr $scale * [lindex [sta::instance_power [get_cells $name] [sta::cmd_corner]] 1]]\"
}}\n",
        PERIOD / 1e3
    );
    let mut scales = BTreeMap::new();
    for (net, pins) in flattened(wires(CHIP), &wires(SHIFTER)) {
        let Some(pin) = pins.iter().find_map(|pin| pin.0.strip_prefix("*I ")?.strip_suffix(" O")) else { continue };
        let levels = recording.values(&format!("dut.{}", net.replace('/', "."))).replace(['x', 'z'], "");
        let toggles = levels.as_bytes().windows(2).filter(|pair| pair[0] != pair[1]).count();
        let (activity, (instance, pin)) = (toggles as f64 * PERIOD / recording.end, pin.split_once(':').unwrap());
        if instance == "ram" {
            writeln!(script, "sta::set_power_pin_activity [get_pins {{ram/{pin}}}] {activity} 0.5").unwrap();
        } else if toggles > 0 {
            scales.insert(
                instance.to_owned(),
                if net == "clk" || net.ends_with("/ck") { activity / 2.0 } else { activity },
            );
        }
    }
    script += "switching ram 1\nset_power_activity -global -activity 1\n";
    scales.iter().for_each(|(instance, scale)| writeln!(script, "switching {instance} {scale}").unwrap());
    folder.write("run.tcl", script + "exit\n");
    let printed = folder.run_program("sta", ["-no_splash", "run.tcl"]).stdout;
    let powers = printed.lines().filter_map(|line| line.strip_prefix("power ")?.split_once(' '));
    powers
        .map(|(name, watts)| (name.replace('/', "."), watts.parse::<f64>().unwrap() * 1e-12 * recording.end))
        .collect()
}

#[test]
fn pads_memory_and_macros_have_the_values_of_icarus_and_the_switching_power_of_opensta() {
    let folder = chip();
    let recording = run_icarus(&folder, &["models.v", "chip.v"]);
    let design = "chip.v --lib cells.lib --lib pads.lib --lib ram.lib --spef chip.spef --spef shifter.spef";
    let run =
        folder.simulate(&format!("{design} --stimulus icarus.vcd --input-delay 3ns --initial-storage low --breakdown"));
    let (samples, different) = compare_by_cycle(&recording, &run.waves);
    println!("{} of {samples} samples differ", different.len());
    assert!(samples > 10_000 && different.is_empty(), "{:?}", &different[..different.len().min(20)]);

    folder.run(&format!("energy {design} --waveform icarus.vcd --report replayed.json")).succeeded();
    let (replayed, reference) = (folder.json("replayed.json"), by_opensta(&folder, &recording));
    let energy = |report: &serde_json::Value, name: &str, part: &str| {
        let instances = report["breakdown"]["instances"].as_array().unwrap();
        instances.iter().find(|instance| instance["name"] == name).unwrap()[part].as_f64().unwrap()
    };
    // The simulation has glitches that the recording lacks, so single instances are compared on the recording.
    let errors = reference.iter().map(|(name, theirs)| (energy(&replayed, name, "switching_j") / theirs - 1.0).abs());
    let worst = 100.0 * errors.fold(0.0, f64::max);
    let simulated: f64 = reference.keys().map(|name| energy(&run.report, name, "switching_j")).sum();
    let error = 100.0 * (simulated / reference.values().sum::<f64>() - 1.0);
    println!("switching of {} instances: {error:+.2} %, the worst {worst:.2} %", reference.len());
    assert!(reference.len() == 23 && error.abs() < 1.0 && worst < 5.0);

    // A pad pays for no edge that the bench drives.
    let [simulated, recorded] = [&run.report, &replayed].map(|report| energy(report, "io0", "internal_j"));
    assert!((recorded / simulated - 1.0).abs() < 0.05, "{recorded} for {simulated}");
}
