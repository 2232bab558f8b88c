//! Measures how far one waveform is from another, in one pass over both.

mod pairing;
mod report;
mod tracker;

use std::path::Path;

use involute_base::diagnostic::{Diagnostic, Result, closest, list_some};
use involute_base::logic::Logic;
use involute_base::units::{Dimension, Fs, to_ps};
use involute_formats::waveform::{Changes, Waveform};

use pairing::{Bit, Bits, Pairing};
pub(crate) use tracker::Deviation;
use tracker::{Side, Tracker};

/// In each pair the reference's comes first.
#[derive(Default)]
pub struct Options<'a> {
    /// Changes at or before this time only set the levels.
    pub from: Fs,
    /// By default the later of the two last time stamps.
    pub until: Option<Fs>,
    /// By default those below which most names agree.
    pub scopes: [Option<&'a str>; 2],
}

pub struct Comparison {
    pub scopes: [String; 2],
    pub from: Fs,
    pub until: Fs,
    pub total: Deviation,
    /// The worst first.
    pub nets: Vec<NetComparison>,
    /// The nets that only one side has. They are in no figure.
    pub unpaired: [Vec<String>; 2],
    pub warnings: Vec<Diagnostic>,
}

pub struct NetComparison {
    pub name: String,
    pub deviation: Deviation,
    /// The longest single disagreement, and when it starts.
    pub longest: Fs,
    pub(crate) longest_at: Fs,
}

/// Each file is a VCD or an FST.
pub fn compare(reference: &Path, compared: &Path, options: &Options) -> Result<Comparison> {
    let paths = [reference, compared];
    let mut files = [Waveform::open(reference)?, Waveform::open(compared)?];
    let mut warnings: Vec<_> = files.iter_mut().flat_map(|file| file.warnings.drain(..)).collect();
    let (scopes, Pairing { nets, unpaired }) = pair_nets(&files, paths, options)?;
    let [first, second] = files;
    let bits = |side: Side| nets.iter().map(move |(_, bits)| bits[side as usize]);
    let mut streams = [Stream::new(first, bits(Side::Reference))?, Stream::new(second, bits(Side::Compared))?];
    let mut trackers = vec![Tracker::default(); nets.len()];
    let is_in_window = |time: &Fs| options.until.is_none_or(|until| *time <= until);
    while let Some(time) = streams.iter().filter_map(|stream| stream.next_time).min().filter(is_in_window) {
        for (stream, side) in streams.iter_mut().zip([Side::Reference, Side::Compared]) {
            stream.take_changes_at(time, |net, level| trackers[net].change(side, level, time, options.from))?;
        }
    }
    let ends = streams.each_ref().map(|stream| stream.changes.time());
    let (from, until) = (options.from, options.until.unwrap_or(ends[0].max(ends[1])));
    if until <= from {
        return Err(Diagnostic::new(format!(
            "there is no time to compare from {} until {}",
            shown(from),
            shown(until)
        ))
        .with_remedy("choose a start before the end, and files that go beyond it"));
    }
    warnings.extend(paths.iter().zip(ends).filter_map(|(path, end)| early_end(path, end, until)));
    let mut total = Deviation::default();
    let finish = |((name, _), mut tracker): (_, Tracker)| {
        tracker.finish(until);
        total += tracker.deviation;
        NetComparison { name, deviation: tracker.deviation, longest: tracker.longest.0, longest_at: tracker.longest.1 }
    };
    let mut nets: Vec<_> = nets.into_iter().zip(trackers).map(finish).collect();
    nets.sort_by_key(|net| std::cmp::Reverse(net.deviation.time));
    Ok(Comparison { scopes, from, until, total, nets, unpaired, warnings })
}

fn shown(time: Fs) -> String {
    Dimension::Time.format(to_ps(time))
}

/// Many files end with their last change, so a little too early is no cause for a warning.
fn early_end(path: &Path, end: Fs, until: Fs) -> Option<Diagnostic> {
    (end < until - until / 10).then(|| {
        Diagnostic::new(format!("this file ends at {}; its values are held until {}", shown(end), shown(until)))
            .in_file(path)
            .with_remedy("choose another end with --until")
    })
}

fn pair_nets(files: &[Waveform; 2], paths: [&Path; 2], options: &Options) -> Result<([String; 2], Pairing)> {
    let given = |side: usize| {
        let scope = options.scopes[side].map(|name| find_scope(&files[side].header.scopes, name));
        scope.transpose().map_err(|error| error.in_file(paths[side]))
    };
    let bits = |side: usize| Bits::of(&files[side].header).map_err(|error| error.in_file(paths[side]));
    let sides = [bits(0)?, bits(1)?];
    let scopes = pairing::best_scopes(&sides, [given(0)?, given(1)?]);
    let pairing = pairing::pair(&sides, scopes);
    if pairing.nets.is_empty() {
        let has = |side: usize| match &pairing.unpaired[side][..] {
            [] => format!("{} has none", paths[side].display()),
            names => format!("{} has {}", paths[side].display(), list_some(names)),
        };
        return Err(Diagnostic::new(format!("the waveforms have no net in common: {}; {}", has(0), has(1)))
            .with_remedy("check that both show the same design; `involute inspect` lists a file's scopes"));
    }
    Ok((scopes.map(str::to_owned), pairing))
}

/// `name` may have slashes for dots.
fn find_scope<'a>(scopes: &'a [String], name: &str) -> Result<&'a str> {
    let (dotted, scopes) = (name.trim_matches('/').replace('/', "."), scopes.iter().map(String::as_str));
    scopes.clone().find(|&scope| scope == name || scope == dotted).ok_or_else(|| {
        Diagnostic::new(format!("there is no scope `{name}`")).with_remedy(match closest(&dotted, scopes.clone()) {
            Some(close) => format!("did you mean `{close}`?"),
            None => format!("its scopes are: {}", list_some(scopes.skip(1))),
        })
    })
}

/// The changes of one side, by net, with one change of look-ahead.
struct Stream {
    changes: Changes,
    /// For each signal, the position of each bit that is compared, and its net.
    nets_of_signal: Vec<Vec<(usize, usize)>>,
    next_time: Option<Fs>,
    /// The nets and levels of the change at `next_time`.
    next: Vec<(usize, Logic)>,
    /// The last level that each net was given, and the nets that were given one at the present time.
    levels: Vec<Logic>,
    touched: Vec<usize>,
}

impl Stream {
    fn new(file: Waveform, bits: impl ExactSizeIterator<Item = Bit> + Clone) -> Result<Self> {
        let mut nets_of_signal = vec![Vec::new(); file.header.signal_count];
        for (net, (signal, position)) in bits.clone().enumerate() {
            nets_of_signal[signal].push((position, net));
        }
        let levels = vec![Logic::X; bits.len()];
        let changes = file.changes(bits.map(|(signal, _)| signal));
        let mut stream =
            Self { changes, nets_of_signal, next_time: None, next: Vec::new(), levels, touched: Vec::new() };
        stream.look_ahead().map(|()| stream)
    }

    fn look_ahead(&mut self) -> Result<()> {
        self.next_time = self.changes.next_change()?.map(|change| {
            let nets = &self.nets_of_signal[change.signal];
            self.next.extend(nets.iter().map(|&(position, net)| (net, change.bits[position])));
            change.time
        });
        Ok(())
    }

    /// Of several values of a net at one time, `apply` sees only the last.
    fn take_changes_at(&mut self, time: Fs, mut apply: impl FnMut(usize, Logic)) -> Result<()> {
        while self.next_time == Some(time) {
            for (net, level) in self.next.drain(..) {
                self.levels[net] = level;
                self.touched.push(net);
            }
            self.look_ahead()?;
        }
        self.touched.drain(..).for_each(|net| apply(net, self.levels[net]));
        Ok(())
    }
}
