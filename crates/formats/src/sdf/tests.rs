use super::*;
use crate::function::to_text;

fn file(body: &str) -> Source {
    let header =
        r#"(DELAYFILE (SDFVERSION "3.0") (DATE "a \" ) b") (VOLTAGE 1::2) (DIVIDER /) (TIMESCALE 10 PS /* c */)"#;
    Source::new("test.sdf", format!("{header}\n(cell (CELLTYPE \"gate\") (INSTANCE a) (INSTANCE b\\(1\\))\n{body}))"))
}

fn entries(source: &Source, corner: Corner) -> Result<(Vec<Entry<'_>>, Reader<'_>)> {
    let mut reader = Reader::new(source, corner)?;
    let mut entries = Vec::new();
    while let Some(cell) = reader.next_cell()? {
        entries.extend(cell.entries.into_iter().map(|(_, entry)| entry));
    }
    Ok((entries, reader))
}

fn delays(values: &str, corner: Corner) -> (String, usize) {
    let source = file(&format!("(DELAY (ABSOLUTE (IOPATH A Y {values})))"));
    let (entries, reader) = entries(&source, corner).unwrap();
    let [Entry::Path { delays, .. }] = &entries[..] else { panic!() };
    let text = |delay| if let Some(Delay::Absolute(time)) = delay { format!("{time}") } else { "-".to_owned() };
    (delays.0.map(text).join(" "), reader.borrowed_values)
}

#[test]
fn values_spread_over_the_six_transitions() {
    for (values, expected) in [
        ("(1)", "10 10 10 10 10 10"),
        ("(1) (-2)", "10 -20 10 10 -20 -20"),
        ("() (2)", "- 20 - - 20 20"),
        ("(1)(2)(3)", "10 20 30 10 30 20"),
        ("(1) (2) (3) (4) () (6)", "10 20 30 40 - 60"),
        ("(1) (2) (3) (4) (5) (6) (7) (8) (9) (1) (2) (3)", "10 20 30 40 50 60"),
        ("(RETAIN (9) (9)) ((1) (0.5) (0.7)) (.2e1)", "10 20 10 10 20 20"),
    ] {
        assert_eq!(delays(values, Corner::Typ), (expected.to_owned(), 0), "{values}");
    }
}

#[test]
fn an_empty_corner_borrows_the_nearest_and_is_counted() {
    let values = "(1:2:3) (1::3) (:2:) (1::) (::) ( 4 : : 5 )";
    assert_eq!(delays(values, Corner::Min), ("10 10 20 10 - 40".to_owned(), 1));
    assert_eq!(delays(values, Corner::Typ), ("20 30 20 10 - 50".to_owned(), 3));
    assert_eq!(delays(values, Corner::Max), ("30 30 20 10 - 50".to_owned(), 2));
}

#[test]
fn conditions_follow_verilog() {
    for (condition, expected) in [
        ("A==1'b0&&B===1", Some("!A&B")),
        ("\"name\" A || ~B & D[1]", Some("A | (!B&D[1])")),
        ("(A != 'b1) | (1'B0 !== B)", Some("!A | !!B")),
        ("A == B", Some("!(A^B)")),
        ("S ? A : !B", Some("(S&A) | (!S&!B)")),
        ("A + B > 1", None),
        ("A !== 1'bx", None),
        ("&{A, B}", None),
        ("D[1:0] == 2'b01", None),
    ] {
        let source = file(&format!("(DELAY (ABSOLUTE (COND {condition} (IOPATH (negedge C) Y (1)))))"));
        let (entries, reader) = entries(&source, Corner::Typ).unwrap();
        let text = entries.first().map(|entry| match entry {
            Entry::Path { condition: Condition::When(holds), edge: Some(false), .. } => to_text(holds),
            _ => panic!("{condition}"),
        });
        assert_eq!((text.as_deref(), reader.not_applied.total()), (expected, usize::from(expected.is_none())));
    }
}

#[test]
fn double_checks_are_split_with_their_conditions() {
    let source = file(
        "(TIMINGCHECK (SETUPHOLD (COND E D) (posedge C) (1) (-2) (SCOND S) (CCOND K))
           (RECREM (10 R) C () (3)) (WIDTH (COND E (negedge C)) (4)) (SKEW A B (1)) (NOCHANGE A B (1) (2)))
         (DELAY (PATHPULSE A Y (1) (2))) (TIMINGENV (ARRIVAL A (1) (1) (1) (1)))",
    );
    let (entries, reader) = entries(&source, Corner::Typ).unwrap();
    let event = |event: &Event<&str>| {
        format!("{} {:?} {}", event.pin, event.edge, event.condition.as_ref().map_or("1".to_owned(), to_text))
    };
    let describe = |entry: &Entry| {
        let Entry::Check(Check { kind, constrained, reference, limit }) = entry else { panic!() };
        format!("{kind:?} {limit}: {}, {}", event(constrained), reference.as_ref().map_or("-".to_owned(), event))
    };
    let expected = [
        "Setup 10: D None E&S, C Some(true) K",
        "Hold -20: D None E&K, C Some(true) S",
        "Removal 30: R Some(false) 1, C None 1",
        "Width 40: C Some(false) E, -",
    ];
    assert_eq!(entries.iter().map(describe).collect::<Vec<_>>(), expected);
    assert_eq!(reader.not_applied.warnings("").count(), 4);
}

#[test]
fn faults_are_named_at_their_line() {
    for (entry, cause) in [
        ("(IOPAHT A Y (1))", "found `IOPAHT`"),
        ("(IOPATH A Y)", "a delay in brackets"),
        ("(IOPATH A Y (nan))", "a number"),
        ("(IOPATH A Y (1,5))", "a number"),
        ("(IOPATH A Y (1:2))", "expected `:`"),
        ("(IOPATH A Y (1e300))", "longer than any run"),
        (")) (TIMINGCHECK (WIDTH C (-1)", "cannot be negative"),
        ("(IOPATH (upedge A) Y (1))", "posedge or negedge"),
        ("(IOPATH A Y (1)))))) (CELL", "nothing after"),
        ("(IOPATH A Y (1)", "the file ends"),
        (&format!("(COND {}", "(!".repeat(100_000)), "more than 200"),
    ] {
        let error = entries(&file(&format!("(DELAY (ABSOLUTE {entry}))")), Corner::Typ).map(drop).unwrap_err();
        assert!(error.cause().contains(cause) && error.line() == Some(3), "{entry}: {error}");
    }
}

#[test]
fn an_absurd_time_scale_is_refused() {
    for scale in ["0 ns", "-1 ns", "1e-300 ps", "1e300 ps", "nan ps", "1"] {
        let source = Source::new("test.sdf", format!("(DELAYFILE\n(TIMESCALE {scale}))"));
        assert_eq!(entries(&source, Corner::Typ).map(drop).unwrap_err().line(), Some(2), "{scale}");
    }
}
