use super::*;
use crate::function::to_text;

const TEMPLATES: &str = r#"
  capacitive_load_unit (1, pf); leakage_power_unit : "1nW"
  lu_table_template (grid) { variable_1 : input_net_transition; variable_2 : total_output_net_capacitance;
    index_1 ("1, 2"); index_2 ("1, 2, 3"); }
  lu_table_template (turned) { variable_1 : total_output_net_capacitance; variable_2 : input_net_transition; }
  lu_table_template (check) { variable_1 : constrained_pin_transition; variable_2 : related_pin_transition;
    index_1 ("1, 2"); index_2 ("1, 3"); }
  power_lut_template (grid) { variable_1 : total_output_net_capacitance; index_1 ("1, 2"); }
  power_lut_template (cube) { variable_1 : input_transition_time; variable_2 : equal_or_opposite_output_net_capacitance;
    variable_3 : total_output_net_capacitance; index_1 ("1, 2"); index_2 ("1, 2"); index_3 ("1, 2"); }
  type (pair) { bit_width : 2; bit_from : 1; bit_to : 0; }"#;

const GATE: &str = r#"
  area : "3.5" /* } */ // }
  pg_pin (VDD) { pg_type : primary_power }
  leakage_power () { when : "A"; value : 2; related_pg_pin : VDD; }
  leakage_power () { when : "A"; value : 1; related_pg_pin : VSS; }
  cell_leakage_power : 7; comment : "}";
  pin (A, B) { direction : input capacitance : 0.002; fall_capacitance : 0.001; }
  pin (Y) { direction : output; function : "(A B)'"; three_state : "!B";
    timing () { related_pin : "A B"; timing_sense : negative_unate; when : "B";
      cell_rise (grid) { values ("1, 2, 3", \
                                 "4, 5, \
                                  6"); }
      cell_fall (turned) { index_1 ("1, 2, 3"); index_2 ("1, 2"); values ("1, 4", "2, 5", "3, 6"); }
      rise_transition (scalar) { values ("0.1"); }
      output_current_rise () { vector (unknown) { values ("1"); } } }
    internal_power () { related_pin : A; related_pg_pin : VDD;
      rise_power (cube) { values ("1, 2", "3, 4", "5, 6", "7, 8"); }
      power (grid) { values ("1, 2"); } } }
  test_cell () { pin (Y) { direction : input; } }"#;

const REGISTERS: &str = r#"
  ff_bank (IQ, IQN, 2) { clocked_on : "CK"; next_state : "D"; clear : "R"; preset : "S"; clear_preset_var1 : T; }
  latch (L, LN) { enable : "!CK"; enable_also : "CK"; data_in : "D[0]"; }
  statetable ("CK R", "M") { table : "R L/H : - : H/L, \
                                      ~R - : - : N"; }
  pin (CK) { direction : input; clock : true; min_pulse_width_high : 1; min_pulse_width_low : 2; min_period : 5;
    timing () { timing_type : min_pulse_width; rise_constraint (scalar) { values ("3"); } } }
  bundle (R) { members (R0, R1); direction : input; pin (R1) { capacitance : 1; } }
  bus (D) { bus_type : pair; direction : input; capacitance : 2;
    pin (D[0:0]) { capacitance : 3; }
    timing () { related_pin : CK; timing_type : setup_falling; rise_constraint (check) { values ("1, 2", "3, 4"); } } }
  bus (Q) { bus_type : pair; direction : output; function : "IQ";
    timing () { related_pin : D; related_bus_pins : R; intrinsic_rise : 1; rise_resistance : 2; } }"#;

fn text(header: &str, cell: &str) -> String {
    format!("library (test) {{ {header} {TEMPLATES}\ncell (gate) {{{cell}\n}}\n}}")
}

fn load(text: &str) -> Result<Cell> {
    let library = Library::parse(Source::new("test.lib", text))?;
    library.cell("gate").unwrap_or_else(|| Err(Diagnostic::new("no such cell")))
}

#[track_caller]
fn assert_near(table: &Option<Table>, first: f64, second: f64, expected: f64) {
    let value = table.as_ref().unwrap().lookup(first, second);
    assert!((value / expected - 1.0).abs() < 1e-12, "{value} is not {expected}");
}

#[test]
fn a_gate_is_read_in_internal_units() {
    let cell = load(&text("", GATE)).unwrap();
    assert_eq!((cell.area, cell.leakage, &cell.supply_pins[..]), (3.5, 7e-6, &["VDD".to_owned()][..]));
    assert_eq!(cell.conditional_leakage.iter().map(|(_, power)| *power).collect::<Vec<_>>(), [3e-6]);
    let [_, b, y] = &cell.pins[..] else { panic!("{:?}", cell.pins) };
    assert_eq!(b.capacitance, RiseFall { rise: 2.0, fall: 1.0 });
    assert_eq!([&y.function, &y.three_state].map(|function| to_text(function.as_ref().unwrap())), ["!(A&B)", "!B"]);
    let arc = &y.timings[1];
    assert_eq!((arc.related_pin.as_str(), arc.sense, arc.when.is_some()), ("B", Some(Sense::Negative), true));
    assert_near(&arc.delay.rise, 2e3, 1.5e3, 4.5e3);
    assert_eq!(arc.delay.rise, arc.delay.fall, "the order of a template's axes must not show");
    assert_near(&arc.slew.rise, 5.0, 5.0, 100.0);
    assert_near(&y.internal_powers[0].energy.rise, 2e3, 2e3, 6e3);
    assert_near(&y.internal_powers[0].energy.fall, 0.0, 2e3, 2e3);
}

#[test]
fn slews_become_20_to_80_and_energy_follows_the_voltage_unit() {
    let header = r#"time_unit : "10 PS"; voltage_unit : "100mV"; slew_derate_from_library : 0.5;
        slew_lower_threshold_pct_rise : 30; slew_upper_threshold_pct_rise : 70;
        slew_lower_threshold_pct_fall : 0; slew_upper_threshold_pct_fall : 100;"#;
    let y = load(&text(header, GATE)).unwrap().pins.remove(2);
    // A rising slew of 1 is 5 ps for 40 % of the swing, so 7.5 ps for 60 %. A falling one is 5 ps for all of it.
    assert_near(&y.timings[0].slew.rise, 0.0, 0.0, 0.75);
    assert_near(&y.timings[0].delay.fall, 15.0, 1e3, 40.0);
    assert_near(&y.timings[0].delay.rise, 6.0, 1e3, 40.0);
    assert_near(&y.internal_powers[0].energy.fall, 0.0, 1e3, 10.0);
}

#[test]
fn vectors_are_expanded_bit_by_bit() {
    let cell = load(&text("default_input_pin_cap : 0.5;", REGISTERS)).unwrap();
    let pins: Vec<_> = cell.pins.iter().map(|pin| format!("{} {}", pin.name, pin.capacitance.rise)).collect();
    assert_eq!(pins, ["CK 500", "R0 500", "R1 1000", "D[1] 2000", "D[0] 3000", "Q[1] 0", "Q[0] 0"]);
    let (register, output) = (&cell.registers[1], &cell.pins[6]);
    let names = [&register.data, &register.clear, &output.function].map(|function| to_text(function.as_ref().unwrap()));
    assert_eq!(names, ["D[0]", "R1", &register.variables[0]]);
    assert_eq!(register.clear_preset, [Next::Toggle, Next::Unknown]);
    assert_eq!(output.timings.iter().map(|timing| &timing.related_pin).collect::<Vec<_>>(), ["D[0]", "R0", "R1"]);
    assert_near(&output.timings[0].delay.rise, 0.0, 500.0, 2e3);
}

#[test]
fn state_and_checks_are_read() {
    let cell = load(&text("", REGISTERS)).unwrap();
    assert_eq!((cell.registers[2].kind, cell.registers[2].clock_also.is_some()), (RegisterKind::Latch, true));
    let rows: Vec<_> = cell.state_table.unwrap().rows.iter().map(|row| (row.inputs.clone(), row.next[0])).collect();
    let expected = [
        (vec![Pattern::Rising, Pattern::Low], Next::High),
        (vec![Pattern::Rising, Pattern::High], Next::Low),
        (vec![Pattern::NotRising, Pattern::Any], Next::Keep),
    ];
    assert_eq!(rows, expected);
    let setup = &cell.pins[3].timings[0];
    assert_eq!(setup.kind, TimingKind::Setup { rising: false });
    assert_near(&setup.constraint.rise, 3e3, 1e3, 2e3);
    let [group, attribute, period] = &cell.pins[0].timings[..] else { panic!() };
    assert_near(&group.constraint.rise, 0.0, 0.0, 3e3);
    assert_eq!(attribute.constraint, RiseFall { rise: None, fall: Some(Table::constant(2e3)) });
    assert_eq!((period.kind, period.related_pin.as_str()), (TimingKind::MinimumPeriod, "CK"));
    assert_eq!(load(&text("", "memory () { type : ram; }")).unwrap().unsupported.unwrap(), "it is a memory");
}

#[test]
fn faults_are_named_at_their_line() {
    for (good, bad, cause) in [
        ("area : \"3.5\"", "area : nan", "not a number"),
        ("area : \"3.5\"", "area 3", "expected `:` or `(`"),
        ("capacitance : 0.002", "capacitance : -1", "zero or more"),
        ("capacitance : 0.002", "capacitance : 1e300", "too large"),
        ("value : 2", "value : -1e300", "too large"),
        ("values (\"0.1\")", "values (\"-0.1\")", "zero or more"),
        (r#""2, 5", "3, 6""#, r#""2, 5", "3, 1e30""#, "too large"),
        (r#"index_2 ("1, 2"); values"#, r#"index_2 ("-1, 2"); values"#, "zero or more"),
        (r#"index_2 ("1, 2"); values"#, r#"index_2 ("0, 1e-300"); values"#, "do not increase"),
        (r#"index_2 ("1, 2, 3")"#, r#"index_2 ("1, 1, 3")"#, "do not increase"),
        ("(1, pf)", "(0, pf)", "above zero"),
        ("(1, pf)", "(1e-300, pf)", "above zero"),
        ("(1, pf);", "(1, pf); nom_voltage : 1e9;", "1 mV to 1 kV"),
        ("(1, pf);", "(1, pf); slew_derate_from_library : 0;", "from 0.01"),
        ("area : \"3.5\"", "dont_use : yes", "true or false"),
        ("area : \"3.5\"", "ff (S, N) { clocked_on : A; }", "needs both"),
        ("timing_sense : negative_unate", "timing_type : setup_rise", "timing types"),
        ("(A B)'", "(A B", "expected `)`"),
        ("negative_unate", "sideways", "positive_unate"),
        ("cell_rise (grid)", "cell_rise (mesh)", "`mesh` is not defined"),
        ("cell_rise (grid)", "cell_rise (check)", "cannot be indexed"),
        (r#""1, 4", "2, 5", "3, 6""#, r#""1, 4, 2", "5, 3, 6""#, "3 by 2"),
        (r#"index_2 ("1, 2"); values"#, r#"index_2 ("2, 1"); values"#, "do not increase"),
        ("(1, pf)", "(1, ps)", "not a unit of capacitance"),
        ("pin (Y) { direction : output;", "pin (Y) {", "no `direction`"),
    ] {
        let whole = text("", GATE);
        let line = whole.lines().position(|line| line.contains(good)).unwrap() as u32 + 1;
        let error = load(&whole.replacen(good, bad, 1)).unwrap_err();
        assert!(error.cause().contains(cause) && error.line() == Some(line), "{bad}: {error}");
    }
    assert_eq!(load("library (l) {\ncell (a) {\ncell (b) { }\ncell (c) { }\n}").unwrap_err().line(), Some(3));
    assert!(load("cell (gate) { }").unwrap_err().remedy().unwrap().contains("header"));
    assert!(load(&text("", &"a () {".repeat(1000))).unwrap_err().cause().contains("never closed"));
    assert!(load(&"a () {".repeat(100_000)).unwrap_err().cause().contains("nested"));
}

#[test]
fn a_name_that_is_no_pin_is_refused() {
    for (good, bad) in
        [("when : \"B\"", "when : \"C\""), ("when : \"A\"", "when : C"), ("related_pin : A;", "related_pin : C;")]
    {
        assert!(load(&text("", GATE).replacen(good, bad, 1)).unwrap_err().cause().contains("no pin `C`"), "{bad}");
    }
}

#[test]
fn widths_and_periods_are_read_from_their_own_groups() {
    let pin = "pin (C) { direction : input; min_pulse_width_high : 9; min_pulse_width_low : 4;
        min_pulse_width () { constraint_high : 1; when : E; } min_pulse_width () { constraint_high : 2; when : \"!E\"; }
        minimum_period () { constraint : 7; } } pin (E) { direction : input; }";
    let describe = |timing: &Timing| {
        let limits =
            [true, false].map(|level| timing.constraint.to(level).as_ref().map_or(0.0, |limit| limit.lookup(0.0, 0.0)));
        format!("{:?} {} {limits:?}", timing.kind, timing.when.as_ref().map_or("1".to_owned(), to_text))
    };
    let expected = [
        "MinPulseWidth E [1000.0, 0.0]",
        "MinPulseWidth !E [2000.0, 0.0]",
        "MinPulseWidth 1 [0.0, 4000.0]",
        "MinimumPeriod 1 [7000.0, 7000.0]",
    ];
    assert_eq!(load(&text("", pin)).unwrap().pins[0].timings.iter().map(describe).collect::<Vec<_>>(), expected);
}

#[test]
fn an_output_is_unknown_or_open_where_the_library_says_so() {
    for (attributes, expected) in [
        ("function : A; x_function : A;", "0x"),
        ("function : A; driver_type : open_drain pull_up;", "0z"),
        ("function : A; driver_type : open_source; three_state : A;", "zz"),
        ("function : 1; driver_type : open_drain;", "11"),
    ] {
        let pin = load(&text("", &format!("pin (Y) {{ direction : output; {attributes} }}"))).unwrap().pins.remove(0);
        let level = |input: bool| match &pin.three_state {
            Some(floats) if floats.eval(&|_| input.into()) == true.into() => "z".to_owned(),
            _ => pin.driven().unwrap().eval(&|_| input.into()).to_string(),
        };
        assert_eq!([false, true].map(level).concat(), expected, "{attributes}");
    }
}

#[test]
fn what_a_cell_leaves_out_comes_from_the_defaults() {
    let header = "leakage_power_unit : 1mW; default_cell_leakage_power : 4; default_intrinsic_fall : 5;
        default_output_pin_rise_res : 2; voltage_map (VSS, 0); voltage_map (VDD, 1.2); comment : \"a \\\" b \\\\\";";
    let body = "cell_leakage_power : -1; dont_use : TRUE; pin (A) { direction : input; }
        pin (Y) { direction : output; timing () { related_pin : A; intrinsic_rise : 1; fall_resistance : 3; } }";
    let whole = format!("library (l) {{ {header} cell (gate) {{ {body} }} }}");
    let cell = load(&whole).unwrap();
    assert_eq!((cell.leakage, cell.dont_use), (4.0, true));
    assert_near(&cell.pins[1].timings[0].delay.rise, 0.0, 1e3, 3e3);
    assert_near(&cell.pins[1].timings[0].delay.fall, 0.0, 1e3, 8e3);
    assert_eq!(Library::parse(Source::new("test.lib", &*whole)).unwrap().voltage, Some(1.2));
    let parts = "leakage_power () { related_pg_pin : VDD; when : A; value : 8; }
        leakage_power () { related_pg_pin : VDD; value : 2; } leakage_power () { related_pg_pin : VPB; value : 1; }";
    let cell = load(&whole.replace("cell_leakage_power : -1;", parts)).unwrap();
    assert_eq!((cell.leakage, cell.conditional_leakage[0].1), (3.0, 9.0));
}

#[test]
fn a_bus_with_one_end_left_out_has_its_width() {
    for (range, first, last) in [
        ("bit_from : 3; downto : true;", 3, 0),
        ("bit_from : 7; downto : true;", 7, 4),
        ("bit_from : 4;", 4, 7),
        ("bit_to : 3;", 0, 3),
        ("bit_to : 7;", 4, 7),
        ("bit_to : 0;", 3, 0),
        ("", 0, 3),
    ] {
        let cell = format!("type (t) {{ bit_width : 4; {range} }} bus (D) {{ bus_type : t; direction : input; }}");
        let names: Vec<_> = load(&text("", &cell)).unwrap().pins.into_iter().map(|pin| pin.name).collect();
        assert_eq!((names.len(), &names[0], &names[3]), (4, &format!("D[{first}]"), &format!("D[{last}]")), "{range}");
    }
}

#[test]
fn doubtful_libraries_are_warned_of() {
    let text = "library (l) { cell (a) { cell_leakage_power : 1; } cell (a) { pin (A) { capacitance : 1; } } }";
    let library = Library::parse(Source::new("test.lib", text)).unwrap();
    assert_eq!((library.warnings.len(), library.cell_names().count()), (3, 1));
}

#[test]
fn included_files_are_read_in_place() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("main.lib");
    for (name, text) in [
        (
            "main.lib",
            "library (l) { nom_voltage : 1.2; include_file (cells.lib); cell (b) { include_file (loop.lib) } }",
        ),
        ("cells.lib", "\ncell (a) { include_file (\"area.lib\"); }"),
        ("area.lib", "area : 4;"),
        ("loop.lib", "include_file (loop.lib);"),
    ] {
        std::fs::write(folder.path().join(name), text).unwrap();
    }
    let library = Library::read(&path).unwrap();
    let cell = library.cell("a").unwrap().unwrap();
    assert_eq!((library.voltage, cell.area, cell.location.line), (Some(1.2), 4.0, 2));
    assert!(library.cell("b").unwrap().unwrap_err().cause().contains("include each other"));
}

#[test]
fn damaged_libraries_never_panic() {
    for cell in [GATE, REGISTERS] {
        let refused = crate::mutation::mutants(&text("", cell)).filter(|text| load(text).is_err()).count();
        assert!(refused > 100);
    }
}
