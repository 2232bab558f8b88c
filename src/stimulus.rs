//! What drives the inputs: a waveform file and the run file's generators, merged into one stream in time order.

mod bench;
mod generators;
pub(crate) mod inner_nets;
mod random;
mod recorded;
mod supplies;

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use involute_base::diagnostic::{Diagnostic, Result};
use involute_base::logic::Logic;
use involute_base::units::Fs;
use involute_design::{NetId, Netlist};

use self::recorded::Recorded;
use self::supplies::Supplies;
use crate::setup::Setup;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Event {
    pub(crate) time: Fs,
    pub(crate) net: NetId,
    pub(crate) value: Logic,
}

/// Events in time order.
type Generator = Box<dyn Iterator<Item = Event> + Send>;

pub(crate) struct Stimulus {
    recorded: Option<Recorded>,
    generators: Vec<Generator>,
    /// The next event of each generator, then of the file.
    heads: Vec<Option<Event>>,
    order: BinaryHeap<Reverse<(Fs, usize)>>,
    /// Every net that it drives, sorted.
    pub(crate) nets: Vec<NetId>,
    /// Those of them that a bench sets after time 0, and the bidirectional ones among these. The first are sorted.
    #[cfg_attr(not(all(feature = "cli", unix)), expect(dead_code))]
    pub(crate) bench_nets: Vec<NetId>,
    bench_inouts: Vec<NetId>,
    /// Whether some generator never stops.
    pub(crate) endless: bool,
    /// For each of `heads`, whether the run waits for its end. Beside a file, it does not wait for an endless one.
    is_awaited: Vec<bool>,
    /// How many of those have an event left, and the time of the latest that they have given.
    unfinished: usize,
    latest: Fs,
    supplies: Supplies,
    delay: Option<Delay>,
    /// From the first mark on, a waveform file cannot be read again, so the events that were taken are kept.
    tape: Option<Tape>,
}

/// Makes all nets but the clocks change later.
struct Delay {
    time: Fs,
    /// Sorted.
    clocks: Vec<NetId>,
    /// The changes that it has taken from their sources, at their new times.
    held: VecDeque<Event>,
}

#[derive(Default)]
struct Tape {
    events: Vec<Event>,
    /// The next event to take. It is at the end, unless the run has gone back.
    position: usize,
}

impl Stimulus {
    /// `taken` are the nets that the reset and the environment drive. They count among its own.
    pub(crate) fn open(
        setup: &Setup,
        netlist: &Netlist,
        taken: &[NetId],
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<Self> {
        let mut generated = generators::from_run_file(setup, netlist, taken)?;
        let bench_nets = bench::add_first_values(setup, netlist, &mut generated, warnings)?;
        let path = setup.run.stimulus.as_deref();
        // What the run file drives, the waveform does not.
        let recorded = path
            .map(|path| Recorded::open(path, setup.run.scope.as_deref(), netlist, &generated.nets, warnings))
            .transpose()?;
        let mut nets: Vec<_> = generated.nets.into_iter().chain(recorded.iter().flat_map(Recorded::nets)).collect();
        nets.sort_unstable();
        let (generators, endless) = (generated.generators, generated.endless.contains(&true));
        let is_awaited = generated.endless.iter().map(|&endless| !endless || recorded.is_none()).chain([true]);
        let is_awaited: Vec<_> = is_awaited.collect();
        let unfinished = is_awaited.iter().filter(|&&is_awaited| is_awaited).count();
        let heads = vec![None; generators.len() + 1];
        let mut stimulus = Self {
            supplies: Supplies::among(&nets, netlist),
            delay: None,
            recorded,
            generators,
            heads,
            order: BinaryHeap::new(),
            nets,
            bench_inouts: bench::inouts(netlist, &bench_nets),
            bench_nets,
            endless,
            is_awaited,
            unfinished,
            latest: 0,
            tape: None,
        };
        (0..stimulus.heads.len()).try_for_each(|source| stimulus.refill(source))?;
        Ok(stimulus)
    }

    fn refill(&mut self, source: usize) -> Result<()> {
        self.heads[source] = match (self.generators.get_mut(source), &mut self.recorded) {
            (Some(generator), _) => generator.next(),
            (None, Some(recorded)) => recorded.next()?,
            (None, None) => None,
        };
        self.unfinished -= usize::from(self.is_awaited[source] && self.heads[source].is_none());
        self.order.extend(self.heads[source].map(|event| Reverse((event.time, source))));
        Ok(())
    }

    pub(crate) fn next_time(&self) -> Option<Fs> {
        let untaken = || self.next_held().into_iter().chain(self.order.peek().map(|head| head.0.0)).min();
        self.next_on_tape().map(|event| event.time).or_else(untaken)
    }

    fn next_held(&self) -> Option<Fs> {
        Some(self.delay.as_ref()?.held.front()?.time)
    }

    /// Delays each change after time 0, but for those of the `clocks`, which are sorted.
    pub(crate) fn delay_all_but(&mut self, clocks: Vec<NetId>, time: Fs) -> Result<()> {
        self.delay = Some(Delay { time, clocks, held: VecDeque::new() });
        self.hold_back()
    }

    /// Takes events from their sources for as long as the earliest one is to be delayed.
    fn hold_back(&mut self) -> Result<()> {
        while let Some((Delay { time: delay, clocks, .. }, &Reverse((time, source)))) =
            self.delay.as_ref().zip(self.order.peek())
            && time > 0
            && self.next_held().is_none_or(|held| held > time)
            && self.heads[source].is_some_and(|event| clocks.binary_search(&event.net).is_err())
        {
            let event = self.take_from_source(*delay)?;
            self.delay.iter_mut().for_each(|delay| delay.held.extend(event));
        }
        Ok(())
    }

    fn next_on_tape(&self) -> Option<Event> {
        self.tape.as_ref().and_then(|tape| tape.events.get(tape.position).copied())
    }

    /// The present place, for [`return_to`](Self::return_to).
    pub(crate) fn mark(&mut self) -> usize {
        self.tape.get_or_insert_default().position
    }

    pub(crate) fn return_to(&mut self, mark: usize) {
        self.tape.iter_mut().for_each(|tape| tape.position = mark);
    }

    /// Frees what was kept for the marks so far, once it has all been taken again.
    pub(crate) fn forget_marks(&mut self) {
        self.tape.take_if(|tape| tape.position == tape.events.len());
    }

    /// The next event, unless it is after `limit`.
    pub(crate) fn next_until(&mut self, limit: Fs) -> Result<Option<Event>> {
        if self.next_time().is_none_or(|time| time > limit) {
            return Ok(None);
        }
        let event = self.next_on_tape().map_or_else(|| self.read_next(), |event| Ok(Some(event)))?;
        if let Some(tape) = &mut self.tape {
            tape.events.extend(event.filter(|_| tape.position == tape.events.len()));
            tape.position += 1;
        }
        Ok(event)
    }

    fn read_next(&mut self) -> Result<Option<Event>> {
        let is_due = |held: &mut Event| self.order.peek().is_none_or(|head| held.time <= head.0.0);
        let held = self.delay.as_mut().and_then(|delay| delay.held.pop_front_if(is_due));
        let event = held.map_or_else(|| self.take_from_source(0), |event| Ok(Some(event)))?;
        self.hold_back()?;
        Ok(event)
    }

    fn take_from_source(&mut self, delay: Fs) -> Result<Option<Event>> {
        let Some(Reverse((time, source))) = self.order.pop() else { return Ok(None) };
        if self.is_awaited[source] {
            self.latest = self.latest.max(time + delay);
        }
        let mut event = self.heads[source].map(|event| Event { time: time + delay, ..event });
        event.iter_mut().for_each(|event| self.supplies.apply(event));
        self.refill(source)?;
        Ok(event)
    }

    /// The supply ports that it drives, each with the level that it has until then.
    pub(crate) fn supplies(&self) -> impl Iterator<Item = (NetId, Logic)> {
        self.supplies.first_values()
    }

    /// Takes a change that a bench makes, which may be that of a supply.
    #[cfg(all(feature = "cli", unix))]
    pub(crate) fn check_supply(&mut self, event: &mut Event) {
        self.supplies.apply(event);
    }

    /// What was doubtful in a run that ended at `end`.
    pub(crate) fn warnings(&self, netlist: &Netlist, end: Fs) -> impl Iterator<Item = Diagnostic> {
        self.supplies.warnings(netlist, end)
    }

    /// The last time stamp, once no event is left that the run waits for.
    pub(crate) fn end(&self) -> Option<Fs> {
        let is_over = self.unfinished == 0 && self.next_on_tape().is_none_or(|event| event.time > self.latest);
        is_over.then(|| self.recorded.as_ref().map_or(0, Recorded::time).max(self.latest))
    }

    /// The bidirectional ports that the waveform file or the bench drives.
    pub(crate) fn recorded_inouts(&self) -> Vec<NetId> {
        self.recorded.as_ref().map_or(&self.bench_inouts, |recorded| &recorded.inouts).clone()
    }

    pub(crate) fn is_recorded(&self) -> bool {
        self.recorded.is_some()
    }

    /// The scope of the waveform file that drives the inputs.
    pub(crate) fn scope(&self) -> Option<&str> {
        self.recorded.as_ref().map(|recorded| recorded.scope.as_str())
    }

    /// How much of the waveform file has been read, from 0 to 1.
    pub(crate) fn fraction_read(&self) -> Option<f64> {
        self.recorded.as_ref().map(Recorded::fraction_read)
    }
}

/// The bits of a value as a run file writes it, leftmost first: decimal, `0x` or `0b`, and `x` or `z` for all bits.
pub(crate) fn parse_value(text: &str, width: usize) -> std::result::Result<Vec<Logic>, String> {
    let digits = text.trim().to_lowercase().replace('_', "");
    let spread = |digits: &str, bits: u32| {
        let digit = |symbol: char| {
            let number = symbol.to_digit(1 << bits);
            let bit = move |bit: u32| match symbol {
                'x' => Some(Logic::X),
                'z' => Some(Logic::Z),
                _ => number.map(|number| Logic::from(number >> bit & 1 == 1)),
            };
            (0..bits).rev().map(bit)
        };
        digits.chars().flat_map(digit).collect::<Option<Vec<_>>>().filter(|bits| !bits.is_empty())
    };
    let bits = match (digits.as_str(), digits.strip_prefix("0x"), digits.strip_prefix("0b")) {
        ("x" | "z", ..) => spread(&digits.repeat(width), 1),
        (_, Some(hexadecimal), _) => spread(hexadecimal, 4),
        (_, _, Some(binary)) => spread(binary, 1),
        // `0101` is likelier meant as bits than as a hundred and one.
        _ if digits.len() > 1 && digits.starts_with('0') => None,
        _ => digits.parse::<u128>().ok().and_then(|number| spread(&format!("{number:b}"), 1)),
    };
    let bits = bits
        .ok_or_else(|| format!("`{text}` is not a value; write 0, 1, x, z, or a number such as 12, 0xc or 0b11x0"))?;
    let (excess, kept) = bits.split_at(bits.len().saturating_sub(width));
    if excess.contains(&Logic::High) {
        return Err(format!("`{text}` does not fit in {width} bits"));
    }
    Ok(std::iter::repeat_n(Logic::Low, width - kept.len()).chain(kept.iter().copied()).collect())
}

#[cfg(test)]
mod tests {
    use super::parse_value;

    #[test]
    fn values_are_read_in_each_base_and_doubtful_ones_refused() {
        let read = |text| parse_value(text, 5).map(|bits| bits.iter().map(ToString::to_string).collect::<String>());
        for (text, bits) in [("12", "01100"), ("0x1F", "11111"), ("0b1_x0", "001x0"), ("Z", "zzzzz"), ("0xx", "0xxxx")]
        {
            assert_eq!(read(text).as_deref(), Ok(bits));
        }
        for text in ["32", "0101", "-1", "0b", "0b2", "high", "1.0"] {
            assert!(read(text).is_err(), "{text}");
        }
    }
}
