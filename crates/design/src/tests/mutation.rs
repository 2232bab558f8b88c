//! Damaged files give a result or an error, and never a panic.

use involute_base::disjoint_sets;
use involute_formats::spef::Spef;

use super::parasitics::{CHAIN, HEADER};
use super::*;
use crate::parasitics::ParasiticsBuilder;

const ROUNDS: usize = 4000;

const VERILOG: &str = r#"`timescale 1ns / 1ps
`define D(x) #( x , 1:2:3 )
module top ( .p( { a , b } ) , v , y ) ; input a , b ; input [ 3 : 0 ] v ; output [ 0 : 1 ] y ; (* k = "s" *) tri1 t ;
`ifdef D
 nand `D(2) g [ 1 : 0 ] ( y , v [ 1 +: 2 ] , a ) ;
`endif
 supply0 z ; part #( .W( 2 ) ) \u[0] ( v [ 3 : 2 ] , w [ 5 ] ) ; REG2 r ( .CK( z ) , .D( { 2 { b } } ) , .Q( ) ) ;
 assign #1 { m , n } = v == 4'hx ? ~ { a , b } : & v || 'bz ; buf ( k , l , 1'b1 ) ;
 // signal values at the initial state:
 // !a v[1]
endmodule
module part #( parameter W = 1 ) ( input [ W - 1 : 0 ] i , output o ) ; INV u ( i [ 0 ] , o ) ; endmodule"#;

const BENCH: &str = "INPUT( a )\nOUTPUT( q )\n# note\nq = DFF( n )\nn = NAND( a , q )\n";

const SPEF: &str = "*NAME_MAP *1 m *2 v *POWER_NETS VDD *PORTS y O *L 1 *S 1 1
*D_NET *1 3 *CONN *I u:Y O *D INV *I *2:A I *N *1:1 *C 0 0
*CAP 1 m:1 1:2:3 2 m:1 y 1 3 a *2:A 1 *SC 1:0.1 *RES 1 u:Y m:1 0 2 m:1 m:2 1 *INDUC 1 m:2 v:A 1 *END
*R_NET a 1 *DRIVER a *CELL X *C2_R1_C1 1 1 1 *LOADS *RC u:A 1 *END
*D_NET y 1 *CONN *P y O *I v:Y O *CAP 1 y m:1 1 *END *D_NET also 1 *END";

/// Drops, repeats, replaces or cuts a few words.
fn mutated(text: &str, random: &mut fastrand::Rng) -> String {
    const ODD: [&str; 12] = ["µ", "\\", "0", "-1", "1e999", "99999", "\"", "`", "'", "*", "/*", "\n"];
    let mut words: Vec<&str> = text.split(' ').collect();
    for _ in 0..random.usize(1..4) {
        let (at, other) = (random.usize(..words.len()), words[random.usize(..words.len())]);
        match random.u8(..10) {
            0 => words.truncate(at + 1),
            1 | 2 => words[at] = "",
            3 => words.insert(at, other),
            4 | 5 => words[at] = ODD[random.usize(..ODD.len())],
            6 => words[at] = words[at].get(..random.usize(..4)).unwrap_or(other),
            _ => words[at] = other,
        }
    }
    words.join(" ")
}

fn survives(text: &str, read: impl Fn(&str) -> Result<()>) {
    read(text).unwrap();
    let mut random = fastrand::Rng::with_seed(1);
    let accepted = (0..ROUNDS).filter(|_| read(&mutated(text, &mut random)).is_ok()).count();
    assert!((1..ROUNDS).contains(&accepted), "{accepted}");
}

#[test]
fn damaged_netlists() {
    for text in [VERILOG, BENCH] {
        survives(text, |text| try_load(text).map(|(netlist, _)| drop(instances(&netlist))));
    }
}

#[test]
fn damaged_parasitics_that_load_are_still_clean() {
    let netlist = netlist(CHAIN);
    survives(&format!("{HEADER}{SPEF}"), |text| {
        let mut builder = ParasiticsBuilder::new(&netlist);
        builder.add_spefs(super::parasitics::alone(Spef::parse(&Source::new("t.spef", text), Corner::Typ)), &[])?;
        let parasitics = builder.finish();
        for network in netlist.nets().filter_map(|net| parasitics.network(net)) {
            let mut parts = disjoint_sets::DisjointSets::with_len(network.capacitance.len());
            network.branches.iter().for_each(|branch| parts.join(branch.nodes[0], branch.nodes[1]));
            assert_eq!(parts.into_numbers().1, 1, "{text}");
            assert!(
                network.branches.iter().all(|branch| branch.resistance > 0.0 && branch.resistance.is_finite()),
                "{text}"
            );
        }
        Ok(())
    });
}
