//! The remedy for a good file that was given with the wrong option.

use involute_base::diagnostic::Diagnostic;
use involute_formats::detect::Format;

use super::Setup;

impl Setup {
    pub(crate) fn with_role_hint(&self, error: Diagnostic) -> Diagnostic {
        let Some((file, Ok(format))) = error.file().map(|file| (file, Format::of(file))) else { return error };
        let run = &self.run;
        let (rightful, how) = match format {
            Format::Verilog if run.stimulus.as_deref() == Some(file) => {
                return error.with_remedy("this is Verilog; give a bench with --bench, or give the VCD that it dumps");
            }
            Format::Verilog if run.bench.0.iter().any(|bench| bench == file) => return error,
            Format::Verilog | Format::Bench | Format::Rules => (&run.netlist.0[..], "as the netlist"),
            Format::Liberty | Format::Genlib => (&run.lib.0[..], "with --lib"),
            Format::Models => (&run.models.0[..], "with --models"),
            Format::Spef => (&run.spef.0[..], "with --spef"),
            Format::Sdf => (&run.sdf.0[..], "with --sdf"),
            Format::Vcd | Format::Fst => (run.stimulus.as_slice(), "with --stimulus"),
            Format::Stg => (run.stg.as_slice(), "with --stg"),
            Format::Spice => (&run.spice_cells.0[..], "with --cells"),
            Format::Sdc | Format::Process | Format::Run => return error,
        };
        let is_misplaced = self.named_files().any(|given| given == file) && !rightful.iter().any(|own| own == file);
        if is_misplaced { error.with_remedy(format!("its format is {}; give it {how}", format.name())) } else { error }
    }
}
