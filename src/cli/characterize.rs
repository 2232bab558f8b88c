//! `involute characterize`.

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use involute_base::diagnostic::{Result, list_some};
use involute_base::units::Dimension;
use involute_delay::cell::{is_built_in, open_models};
use involute_device::characterize::{Models, Plan};
use involute_device::deck::{Kit, Renaming};
use involute_device::ngspice::{ModelCards, ModelPath, Ngspice};
use involute_formats::model::{self, Header};
use involute_formats::output::{OutputFile, check_outputs};
use involute_formats::source::Source;
use involute_formats::spice::Library;
use involute_formats::transistors;
use involute_formats::yaml::Voltage;

use super::rails::RailOptions;
use super::{print, warn};

const ROOM_TEMPERATURE: f64 = 25.0;

/// Make a model file from SPICE or CDL cells and their transistor models, with ngspice
#[derive(clap::Args)]
#[command(after_help = "Example:
  involute characterize cells.spice --transistors models.lib:tt --supply 1.8V --out my_cells.yaml")]
pub(super) struct Arguments {
    /// SPICE or CDL files with the cells' subcircuits
    #[arg(required = true, value_name = "CELLS")]
    files: Vec<PathBuf>,
    #[command(flatten)]
    process: Process,
    /// Supply voltage, such as 1.8V
    #[arg(long, value_name = "VOLTAGE", value_parser = parse_supply)]
    supply: f64,
    /// Only these cells; a final * stands for any ending [default: all]
    #[arg(long = "cell", value_name = "NAMES", value_delimiter = ',')]
    cells: Vec<String>,
    /// Check only these cells against ngspice [default: all]
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    check: Vec<String>,
    /// Write only transistor tables: another corner for the cells of these models; a path starts beside --out
    #[arg(long, value_name = "NAME|FILE")]
    cells_from: Option<PathBuf>,
    /// The model file to write
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    /// Where the cells and transistors come from, for the file's header
    #[arg(long, value_name = "TEXT")]
    origin: Option<String>,
    /// Their licence, for the file's header
    #[arg(long, value_name = "TEXT")]
    licence: Option<String>,
    /// Keep ngspice's results here [default: FILE.cache, removed when all is done]
    #[arg(long, value_name = "FOLDER")]
    cache: Option<PathBuf>,
    /// How many ngspice processes run at a time [default: one a core]
    #[arg(long, value_name = "N")]
    jobs: Option<NonZeroUsize>,
}

/// What ngspice needs besides the cells.
#[derive(clap::Args)]
pub(super) struct Process {
    /// Transistor models; FILE:SECTION takes one `.lib` section
    #[arg(long, required = true, value_name = "FILE[:SECTION]")]
    transistors: Vec<ModelPath>,
    /// Use the model NEW where the cells name OLD
    #[arg(long, value_name = "OLD=NEW", value_delimiter = ',')]
    rename_model: Vec<Renaming>,
    /// Temperature in °C [default: that of the run's models, or else 25]
    #[arg(long, value_name = "CELSIUS", value_parser = parse_temperature, allow_negative_numbers = true)]
    pub(super) temperature: Option<f64>,
    #[command(flatten)]
    rails: RailOptions,
}

impl Arguments {
    /// The models that `--cells-from` names, found as a reader of the output will find them.
    fn base(&self) -> Option<PathBuf> {
        self.cells_from
            .as_ref()
            .map(|name| if is_built_in(name) { name.clone() } else { self.out.with_file_name(name) })
    }
}

impl Process {
    pub(super) fn files(&self) -> impl Iterator<Item = &Path> {
        self.transistors.iter().map(|it| it.file.as_path())
    }

    pub(super) fn open(&self, cells: &[PathBuf], cache: Option<&Path>) -> Result<(Kit, Library)> {
        let library = Library::read(&cells.iter().map(|it| Source::read(it)).collect::<Result<Vec<_>>>()?)?;
        let kit = Kit {
            cards: ModelCards::read(&self.transistors, library.scale)?,
            ngspice: Ngspice::find(cache)?,
            rails: self.rails.rails(),
            renamings: self.rename_model.clone(),
            temperature_celsius: self.temperature.unwrap_or(ROOM_TEMPERATURE),
        };
        Ok((kit, library))
    }
}

fn parse_supply(text: &str) -> std::result::Result<f64, String> {
    Some(Dimension::Voltage.parse(text)?).filter(|it| (0.05..=100.0).contains(it)).ok_or("give 50mV to 100V".into())
}

fn parse_temperature(text: &str) -> std::result::Result<f64, String> {
    let number = text.trim_end_matches(['°', 'C']).parse().ok();
    number.filter(|it| (-273.0..=1000.0).contains(it)).ok_or("give degrees Celsius, such as 25".into())
}

pub(super) fn run(arguments: &Arguments) -> Result<ExitCode> {
    let base = arguments.base();
    let inputs: Vec<_> =
        arguments.files.iter().chain(&base).map(PathBuf::as_path).chain(arguments.process.files()).collect();
    check_outputs(&[&arguments.out], &inputs)?;
    let mut own_cache = arguments.out.clone().into_os_string();
    own_cache.push(".cache");
    let (kit, library) =
        arguments.process.open(&arguments.files, Some(arguments.cache.as_deref().unwrap_or(Path::new(&own_cache))))?;
    let mut warnings = Vec::from_iter(kit.cards.warning());
    let plan = Plan::new(&library, &chosen_cells(&library, &arguments.cells)?, &kit, &mut warnings)?;
    warn(&warnings);
    let models = measure(&plan, &kit, &chosen_cells(&library, &arguments.check)?, arguments)?;
    warn(&models.warnings);
    let failures: Vec<_> = models.cells.iter().filter_map(|it| it.circuit.as_ref()?.warning(&it.cell)).collect();
    warn(&failures);
    let own_cells = if arguments.cells_from.is_some() { &[] } else { &models.cells[..] };
    let text = model::to_text(&header(arguments, &kit), &models.devices, own_cells)?;
    OutputFile::save(&arguments.out, text.as_bytes())?;
    if arguments.cache.is_none() && models.warnings.is_empty() && failures.is_empty() {
        kit.ngspice.clear_cache();
    }
    print(&summary(&models))?;
    Ok(ExitCode::from(u8::from(!failures.is_empty())))
}

fn chosen_cells<'a>(library: &'a Library, patterns: &[String]) -> Result<Vec<&'a str>> {
    let matches = |pattern: &str, name: &str| match pattern.strip_suffix('*') {
        Some(start) => name.to_lowercase().starts_with(&start.to_lowercase()),
        None => name.eq_ignore_ascii_case(pattern),
    };
    match patterns.iter().find(|pattern| !library.cell_names().any(|name| matches(pattern, name))) {
        Some(pattern) => Err(library.unknown(pattern)),
        None => Ok(library
            .cell_names()
            .filter(|name| patterns.is_empty() || patterns.iter().any(|it| matches(it, name)))
            .collect()),
    }
}

fn measure(plan: &Plan, kit: &Kit, checked: &[&str], arguments: &Arguments) -> Result<Models> {
    let base = arguments.base().as_deref().map(open_models).transpose()?;
    let threads = super::threads(arguments.jobs)?;
    let progress = super::progress::bar("{msg:12} {wide_bar} {pos}/{len} {elapsed}");
    threads.install(|| plan.run((kit, arguments.supply), base.as_ref(), |cell| checked.contains(&cell), &progress))
}

fn header(arguments: &Arguments, kit: &Kit) -> Header {
    let made = format!("Made by `involute characterize` with {}.", kit.ngspice.version);
    Header {
        version: model::VERSION.into(),
        models: arguments.out.file_stem().unwrap_or_default().to_string_lossy().into_owned(),
        origin: Some(arguments.origin.as_ref().map_or(made.clone(), |origin| format!("{origin} {made}"))),
        licence: arguments.licence.clone(),
        supply: Some(Voltage(arguments.supply)),
        process: Some(transistors::Process { temperature_celsius: kit.temperature_celsius }),
        cells_from: arguments.cells_from.as_ref().map(|name| name.to_string_lossy().into_owned().into()),
    }
}

fn summary(models: &Models) -> String {
    let fits = || models.cells.iter().filter_map(|cell| Some((&cell.cell, cell.circuit.as_ref()?.fit.as_ref()?)));
    let edges: usize = fits().map(|(_, fit)| fit.edges).sum();
    let time = |ps: f64| Dimension::Time.format(ps);
    let mut rows = vec![
        ("cells", models.cells.len().to_string()),
        ("transistor tables", models.devices.len().to_string()),
        ("edges checked", edges.to_string()),
    ];
    if let Some((name, worst)) = fits().max_by(|a, b| a.1.worst_delay_error.0.total_cmp(&b.1.worst_delay_error.0)) {
        let mean = fits().map(|(_, fit)| fit.mean_delay_error.0 * fit.edges as f64).sum::<f64>() / edges.max(1) as f64;
        rows.push(("delay error", format!("mean {}, worst {} ({name})", time(mean), time(worst.worst_delay_error.0))));
    }
    let energies = || fits().map(|(name, fit)| (name, fit.energy_error_percent.abs()));
    if let Some((name, worst)) = energies().max_by(|a, b| a.1.total_cmp(&b.1)) {
        let mean = energies().map(|it| it.1).sum::<f64>() / energies().count() as f64;
        rows.push(("energy error", format!("mean {mean:.2} %, worst {worst:.2} % ({name})")));
    }
    let failed = models.cells.iter().filter(|cell| cell.circuit.as_ref().is_some_and(|it| it.failed.is_some()));
    rows.push(("failed", list_some(failed.map(|cell| &cell.cell))));
    rows.iter().filter(|row| !row.1.is_empty()).map(|(label, value)| format!("{label:19}{value}\n")).collect()
}
