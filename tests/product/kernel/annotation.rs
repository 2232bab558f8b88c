//! An option that names some instances affects those as the run's option would, and no others.

use super::DELAY_MODELS;
use super::circuits::RandomRun;
use crate::support::Folder;
use crate::waves::Waves;

#[test]
fn a_model_for_every_instance_equals_that_model_for_the_run() {
    for (seed, delay) in (400..).zip(DELAY_MODELS.repeat(4)) {
        let other = DELAY_MODELS.into_iter().filter(|other| *other != delay).nth(seed as usize % 5).unwrap();
        let waves = [(delay, ""), (other, &*format!("delay_by_instance: {{'*': {delay}}}"))].map(|(of_run, option)| {
            let run = RandomRun::new(seed, of_run).with_one_model();
            run.setup(&format!("{option}\nvcd: '@w.vcd'")).start().unwrap().run().unwrap();
            run.folder.read("w.vcd")
        });
        assert!(waves[0] == waves[1], "seed {seed}: {delay} in a run of {other}");
    }
}

#[test]
fn the_receiver_decides_whether_a_floating_net_is_x() {
    let netlist = "`timescale 1ps/1ps\nmodule top(a, e, y, z); input a, e; output y, z; wire n;
bufif1 #10 g(n, a, e); buf #10 verilog(y, n); buf #10 analog(z, n); endmodule";
    let run = "version: 1\nnetlist: t.v\ninputs: {a: 1, e: {0: 1, 1ns: 0}}\ndelay_by_instance: {verilog: inertial}";
    let folder = Folder::with(&[("t.v", netlist), ("run.yaml", run)]);
    folder.run("sim run.yaml --vcd w.vcd").succeeded();
    let waves = Waves::parse(&folder.read("w.vcd")).bits;
    assert_eq!((&waves["y"][..], &waves["z"][..]), (&[(0.0, '1'), (1020.0, 'x')][..], &[(0.0, '1')][..]));
}

/// The time of the output's edge in a chain of three inverters with a long wire after the first, with these SDF cells.
/// In them, `@` stands for the inverter.
fn arrival(cell: &str, source: &str, cells: &str) -> f64 {
    let netlist = format!(
        "module top(a, y); input a; output y; wire n, m;
{cell} u1(.A(a), .Y(n)); {cell} u2(.A(n), .Y(m)); {cell} u3(.A(m), .Y(y)); endmodule"
    );
    let sdf = format!("(DELAYFILE (SDFVERSION \"3.0\") (DESIGN \"top\") (TIMESCALE 1ps) {})", cells.replace('@', cell));
    let run = format!(
        "version: 1\nnetlist: t.v\n{source}\ninputs: {{a: {{0: 0, 1ns: 1}}}}\nwires: {{n: {{resistance: 6kohm, capacitance: 60fF}}}}"
    );
    let folder = Folder::with(&[("t.v", &netlist), ("t.sdf", &sdf), ("run.yaml", &run)]);
    folder.run(&format!("sim run.yaml --vcd w.vcd {}", if cells.is_empty() { "" } else { "--sdf t.sdf" })).succeeded();
    Waves::parse(&folder.read("w.vcd")).bits["y"][1].0
}

#[test]
fn an_sdf_increment_adds_itself_and_nothing_else() {
    let path = |instance: &str, more| {
        format!("(CELL (CELLTYPE \"@\") (INSTANCE {instance}) (DELAY (INCREMENT (IOPATH A Y ({more}) ({more})))))")
    };
    let wire = |more| {
        format!("(CELL (CELLTYPE \"top\") (INSTANCE) (DELAY (INCREMENT (INTERCONNECT u1.Y u2.A ({more}) ({more})))))")
    };
    let liberty = format!("lib: '{}/examples/chip/cells.lib'", env!("CARGO_MANIFEST_DIR"));
    for (cell, source) in [("INV_X1", &*liberty), ("sky130_fd_sc_hd__inv_1", "models: sky130_hd")] {
        let plain = arrival(cell, source, "");
        for zero in [path("u1", 0), path("u2", 0), path("u3", 0), wire(0)] {
            assert_eq!(arrival(cell, source, &zero), plain, "{zero}");
        }
    }
    let plain = arrival("INV_X1", &liberty, "");
    for seven in [path("u1", 7), path("u3", 7), wire(7)] {
        let added = arrival("INV_X1", &liberty, &seven) - plain;
        assert!((added - 7.0).abs() < 0.5, "{seven}: {added}");
    }
}
