//! Says why ngspice did not finish a deck. Its own messages seldom do.

use std::process::ExitStatus;

use involute_base::diagnostic::Diagnostic;

/// The levels of MOS model that ngspice has built in, by the table in its manual.
const MOS_LEVELS: [u32; 21] = [1, 2, 3, 4, 5, 6, 8, 9, 10, 14, 44, 45, 49, 54, 55, 56, 57, 58, 60, 68, 73];
const LOAD_OSDI: &str = "use an ngspice that has the `osdi` command (Debian 12's has not), and load the compiled model \
    with it in a file `spinit`, in a folder that SPICE_SCRIPTS names; a `.spiceinit` is not read";

pub(super) fn failure(deck: &str, status: ExitStatus, messages: &str) -> Diagnostic {
    let lines = messages.split(['\n', '\r']).map(str::trim);
    let lines = lines.filter(|it| !it.is_empty() && !it.starts_with("Reference value"));
    let shown: Vec<String> = lines.map(|it| it.chars().filter(|c| !c.is_control()).take(160).collect()).collect();
    let last = shown[shown.len().saturating_sub(6)..].join("\n  | ");
    let lacks_model = ["unknown device type", "unknown model type", "valid modelname", "unable to find definition"]
        .iter()
        .any(|words| messages.to_lowercase().contains(words));
    let (cause, remedy) = match deck.lines().find_map(unknown_level) {
        Some(level) if lacks_model => (
            format!("ngspice has no MOS model of level {level}"),
            "rewrite the cards for the model's Verilog-A code, and load that through OSDI",
        ),
        // Elements whose names start with N are those of compiled Verilog-A models.
        _ if lacks_model && deck.lines().any(|line| line.starts_with('n')) => {
            ("this model needs OSDI, and ngspice has not loaded it".into(), LOAD_OSDI)
        }
        _ => (
            format!("ngspice did not finish ({status})"),
            "check that the transistor models cover these devices and sizes",
        ),
    };
    Diagnostic::new(format!("{cause}\n  | {last}")).with_remedy(remedy)
}

pub(super) fn stall(reached: f64, end: f64) -> Diagnostic {
    Diagnostic::new(format!("ngspice stalled: its time step collapsed at {reached:.1e} s of {end:.1e} s"))
        .with_remedy("a source or drain without capacitance does that: remove `ad`, `as`, `pd` and `ps` if they are 0")
}

fn unknown_level(statement: &str) -> Option<u32> {
    let mut words = statement.strip_prefix(".model ")?.split([' ', '=', '(', ')']).filter(|word| !word.is_empty());
    words.nth(1).filter(|kind| ["nmos", "pmos"].contains(kind))?;
    let level: f64 = words.skip_while(|&word| word != "level").nth(1)?.parse().ok()?;
    Some(level as u32).filter(|level| !MOS_LEVELS.contains(level))
}
