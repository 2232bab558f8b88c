use super::*;
use crate::names::Match::{self, Ambiguous, Exact, Missing, Tolerant};

const SPEF: Spelling = Spelling::Escaped { divider: '/', bus: ['[', ']'] };
const SDF: Spelling = Spelling::Escaped { divider: '.', bus: ['[', ']'] };

fn design() -> Netlist {
    netlist(
        r"module top (input [3:0] A); wire \A[2] , \u.m , \f/q[0] ; part u (A[0]), v [1:0] (A[1]);
            not \g[1] (\A[2] , A[2]); not h [1:1] (\u.m , A[3]); endmodule
          module part (input i); not n (m, i); endmodule",
    )
}

#[test]
fn exact_names_win_and_tolerant_ones_must_be_unambiguous() {
    let netlist = design();
    let top: Vec<NetId> = netlist.signals(Netlist::TOP).flat_map(|signal| signal.nets).copied().collect();
    let [_, bit, _, first, escaped, flat, slashed] = top[..] else { panic!("{top:?}") };
    let inner = netlist.signals(netlist.scope_children(Netlist::TOP)[0]).nth(1).unwrap().nets[0];
    for (name, spelling, expected) in [
        ("A[2]", SPEF, Exact(bit)),
        (r"A\[2\]", SPEF, Exact(escaped)),
        (r"\A[2] ", Spelling::Verilog, Exact(escaped)),
        ("A [2]", Spelling::Verilog, Exact(bit)),
        ("A<2>", Spelling::Escaped { divider: '|', bus: ['<', '>'] }, Exact(bit)),
        ("A<2>", SPEF, Ambiguous),
        ("u/m", SPEF, Exact(inner)),
        ("/u/i", SPEF, Exact(first)),
        ("u.m", SDF, Exact(inner)),
        (r"u\.m", SDF, Exact(flat)),
        ("u/m", SDF, Ambiguous),
        (r"f\/q\[0\]", SPEF, Exact(slashed)),
        ("f.q[0]", Spelling::Verilog, Tolerant(slashed)),
        ("a[2]", SPEF, Missing),
        ("A[4]", SPEF, Missing),
        ("", SPEF, Missing),
    ] {
        assert_eq!(netlist.find_net(name, spelling), expected, "{name}");
    }
    assert_eq!(netlist.find_port("u/m", SPEF), Missing);
}

#[test]
fn instances_and_scopes_are_found_alike() {
    let netlist = design();
    let named = |found: Match<InstanceId>| (matches!(found, Exact(_)), netlist.instance_name(found.found().unwrap()));
    assert_eq!(named(netlist.find_instance(r"g\[1\]", SPEF)), (true, "g[1]".into()));
    assert_eq!(named(netlist.find_instance("g[1]", SPEF)), (false, "g[1]".into()));
    assert_eq!(named(netlist.find_instance("h[1]", SDF)), (true, "h[1]".into()));
    assert_eq!(named(netlist.find_instance("v[0]/n", SPEF)), (true, "v[0].n".into()));
    assert_eq!(netlist.find_scope("v[0]", SDF), Exact(netlist.scope_children(Netlist::TOP)[2]));
    assert_eq!(netlist.find_instance("u", SDF), Missing);
}
