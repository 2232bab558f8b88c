use super::*;

fn flat(text: &str, name: &str) -> Result<FlatCell> {
    Library::read([&Source::new("cells.sp", text)])?.flatten(name)
}

#[test]
fn hierarchy_parameters_and_multiplicity_reach_the_transistors() {
    let text = "a title\n.option scale=1u\n.param unit = 0.5 twice = unit * 2\n\
        .SUBCKT Inv a y vdd vss PARAMS: k=1\nMp y a vdd vdd P w={k*twice} ; wide\n* between\n+ l = 150m m=2 mult=2\n\
        Xn y A mid vss fet w='max(unit, k/4)' $ wrapped\nR1 mid vss 2k\nC1 y 0 c=1.5fF\nD1 vss a dio\n.ENDS\n\
        .subckt buf i o vdd vss\n*.PININFO i:I o:O\nX1 i n vdd vss / inv\nX2 n o vdd vss inv k=4 m=3\n.ends";
    let cell = flat(text, "BUF").unwrap();
    assert_eq!(cell.nodes, ["i", "o", "vdd", "vss", "n", "X1/mid", "0", "X2/mid"]);
    assert_eq!(cell.ports, [Some('I'), Some('O'), None, None]);
    let rows =
        cell.transistors.iter().map(|it| format!("{} {} {:?} {}", it.device.letter, it.device, it.nodes, it.count));
    let expected = [
        "M p l=1.5e-1 w=1e0 [4, 0, 2, 2] 2",
        "X fet w=5e-1 [4, 0, 5, 3] 1",
        "M p l=1.5e-1 w=4e0 [1, 4, 2, 2] 6",
        "X fet w=1e0 [1, 4, 7, 3] 3",
    ];
    assert_eq!(rows.collect::<Vec<_>>(), expected);
    assert!((cell.resistors[1].value - 2.0 / 3.0).abs() < 1e-12 && (cell.capacitors[1].value - 4.5).abs() < 1e-12);
    assert_eq!(cell.diodes, 2);
    let rows = summary(&Source::new("cells.sp", text)).unwrap();
    assert!(rows.contains(&("scale", "1e-6".into())));
    assert!(rows.contains(&("not applied", "lines outside subcircuits (1)".into())));
}

#[test]
fn expressions_follow_precedence_and_suffixes() {
    let value = |text| expression::evaluate(text, 0, &|_, _| Ok(3.0)).unwrap();
    for (text, expected) in [("1+2*x**2", 19.0), ("-2^2", -4.0), ("8/4/2", 1.0), ("1MEG-1m", 999_999.999)] {
        assert!((value(text) - expected).abs() < 1e-9, "{text}");
    }
    assert!((value("1e+06u") - 1.0).abs() < 1e-12);
}

#[test]
fn every_spelling_gives_the_resistance_that_ngspice_finds() {
    for (inner, call, ohms) in [
        (".subckt r a b\nR1 a,b,2\n.ends", "X1 a b r", 2.0),
        (".subckt r (a b)\nR1 (a b) 2\n.ends", "X1 (a b) r", 2.0),
        (".MACRO r a b\nR1 a b \\\\\n2\n.EOM", "X1 a b r", 2.0),
        (".subckt r a b params:k=2\nR1 a b {k}\n.ends", "X1 a b r params:k=4", 4.0),
        (".params k=2\n.subckt r a b k={k}\nR1 a b {k}\n.ends", "X1 a b r", 2.0),
        (".subckt r a b k=1 q=1\nR1 a b {k}\n.ends", "X1 a b r k={q} q=4", 4.0),
        (".subckt r a b m=1\nR1 a b {9/m}\n.ends", "X1 a b r m=3", 3.0),
        (".subckt r a b m=1\nR1 a b 9 m={m}\n.ends", "X1 a b r m=3", 3.0),
        (".subckt r a b\n.param m=1\nR1 a b 9\n.ends", "X1 a b r m=3", 9.0),
        ("", "R1 a b 1 scale=2", 2.0),
        ("", "R1 a b 2 resistance=4", 4.0),
        ("", "R1 a b 2000000µ", 2.0),
        ("", "R1 a b {10+pwr(-2,3)}", 18.0),
        ("", "R1 a b {10+(-2)^3}", 18.0),
        ("", "R1 a b {2^3^2}", 64.0),
    ] {
        let cell = flat(&format!("{inner}\n.subckt c a b\n{call}\n.ends"), "c").unwrap();
        assert_eq!((cell.nodes.len(), cell.resistors[0].nodes), (2, [0, 1]), "{inner} {call}");
        assert!((cell.resistors[0].value * 1e3 - ohms).abs() < 1e-9, "{inner} {call}");
    }
}

#[test]
fn braces_and_quotes_group_and_commas_separate() {
    let text = ".opt scale=1u\n.param j=2, k='1+1'*j\n.subckt c a(0)\nM1 a(0) 0 0 0 n w={1+2}*k,l=2*{1+1}\n.ends";
    let cell = flat(text, "c").unwrap();
    assert_eq!(cell.nodes, ["a(0)", "0"]);
    assert_eq!(cell.transistors[0].device.to_string(), "n l=4e0 w=1.2e1");
    assert_eq!(Library::read([&Source::new("cells.sp", text)]).unwrap().scale, Some(1e-6));
}

#[test]
fn a_continued_line_does_not_reach_past_a_comment() {
    assert_eq!(flat(".subckt c a\nR1 a 0 2 \\\\\n* no more\nR2 a 0 2\n.ends", "c").unwrap().resistors.len(), 2);
}

#[test]
fn a_transistor_may_work_out_its_diffusion_from_its_own_size() {
    let cell = flat(".subckt c a\nXM1 a a a a fet ad='int((nf+1)/2) * W/nf * 0.25' W=4 nf=2\n.ends", "c").unwrap();
    assert_eq!(cell.transistors[0].device.to_string(), "fet ad=5e-1 nf=2e0 w=4e0");
}

#[test]
fn ground_and_declared_globals_are_one_node_at_every_level() {
    let text = ".global g\n.subckt r g\nR1 g GND 1\n.ends\n.subckt c a gnd\nX1 a r\n.ends";
    let cell = flat(text, "c").unwrap();
    assert_eq!(cell.resistors[0].nodes.map(|node| cell.nodes[node].as_str()), ["g", "gnd"]);
}

#[test]
fn only_the_named_section_of_a_library_is_read() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("corners"), ".lib tt\n.param w=1\n.endl\n.lib ff\n.param w=2\n.endl").unwrap();
    std::fs::write(folder.path().join("loop"), ".include loop").unwrap();
    let read = |first: &str| {
        let text = format!("{first}\n.subckt c a\nM1 a a a a n w=w\n.ends");
        Library::read([&Source::new(folder.path().join("top"), text)])
    };
    assert_eq!(read(".lib 'corners' TT").unwrap().flatten("c").unwrap().transistors[0].device.parameters["w"], 1.0);
    assert!(read(".lib corners ss").unwrap_err().remedy().unwrap().contains("tt, ff"));
    assert!(read(".include loop").unwrap_err().cause().contains("without end"));
    assert_eq!(read(".include absent").unwrap_err().line(), Some(1));
}

#[test]
fn faults_are_reported_at_their_line() {
    let deep = format!("M1 a a a a n w={}1", "(".repeat(10_000));
    for (body, cause) in [
        ("M1 a a a n", "needs drain"),
        ("M1 a a a a n w={1", "not closed"),
        ("M1 a a a a n w=1/0", "finite"),
        ("M1 a a a a n w=é", "missing"),
        ("M1 a a a a n w=nowhere", "not defined"),
        ("M1 a a a a n w=p\n.param p=q q=p", "depends on itself"),
        (deep.as_str(), "too deeply"),
        ("M1 a a a a n m=0", "multiplicity"),
        ("M1 a a a a `date`", "only letters"),
        ("X1 a c", "contains itself"),
        ("X1 a a c", "has 1 ports"),
        ("X1 a other", "neither"),
        ("R1 a b poly w=1", "no value"),
        ("V1 a 0 1", "not supported"),
        ("M1 a a a a n w=-1u", "`w` is -1e-6"),
        ("M1 a a a a n l=0", "`l` is 0"),
        ("M1 a a a a n ad=-1p", "`ad` is -1e-12"),
        ("M1 a a a a n delvto=1e300", "`delvto` is 1e300"),
        ("M1 a a a a n w=nan", "`nan` is not defined"),
        ("M1 a a a a n w={max(sqrt(-1), 1)}", "finite"),
        ("M1 a a a a n w=0,65u", "cannot read"),
        ("C1 a b 1,5f", "more than one value"),
        ("C1 a b 5", "5e0 farads"),
        ("C1 a b -1f", "-1e-15 farads"),
        ("R1 a b 2 * 3", "missing"),
        ("R1 a b {nowhere} 5", "not defined"),
        ("R1 a b 1e999", "finite"),
        ("R1 a b 2k5", "no suffix"),
        ("X1 a a a a n w={2*w} ad=w\n.param w=1", "rename"),
        (".option scale=-1u", "positive"),
        (".option scale=1u scale=1n", "already 1e-6"),
        (".lib models.sp", "no `.endl`"),
        (".control", "no `.endc`"),
    ] {
        let error = flat(&format!(".subckt c a\n{body}\n.ends"), "c").unwrap_err();
        assert!(error.cause().contains(cause) && error.line() == Some(2), "{error}");
    }
    assert!(flat(".subckt c a\nM1 a a a a n", "c").unwrap_err().cause().contains("no `.ends`"));
}
