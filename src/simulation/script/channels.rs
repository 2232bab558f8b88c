//! The channels of ACT's prsim. They answer at once, never drive the enable, and are neutral while `Reset` is high.

use std::path::PathBuf;

use involute_base::diagnostic::{Diagnostic, Result};
use involute_base::logic::Logic;
use involute_formats::output::{OutputFile, check_outputs};
use involute_formats::script::{Code, FileUse};

use super::Session;
use super::vectors::Vector;
use crate::handshake::read_values;
use crate::simulation::Net;

/// The values of a file, and how many have been used.
struct Values {
    all: Vec<u64>,
    repeats: bool,
    used: usize,
}

impl Values {
    fn next(&mut self) -> Option<u64> {
        let value = *self.all.get(if self.repeats { self.used % self.all.len() } else { self.used })?;
        self.used += 1;
        Some(value)
    }
}

pub(super) struct FileChannel {
    rails: Vector,
    enable: Net,
    reset: Option<Net>,
    /// The enable as it was last answered. It counts as low during the reset.
    is_enabled: Option<bool>,
    injected: Option<Values>,
    expected: Option<Values>,
    dump: Option<(PathBuf, String)>,
}

impl Session<'_> {
    pub(super) fn add_channel(&mut self, name: &str, digits: &[Vec<String>]) -> Result<()> {
        let find = |wire: &String| match self.simulation.net(wire) {
            // A channel without data may have its one wire as a scalar.
            Err(error) if digits == [[wire.clone()]] => self.simulation.net(&format!("{name}.d")).map_err(|_| error),
            found => found,
        };
        let rails =
            Vector::new(Code::OneOf(digits[0].len()), digits.iter().flatten().map(find).collect::<Result<_>>()?);
        let (enable, reset) = (self.simulation.net(&format!("{name}.e"))?, self.simulation.net("Reset").ok());
        let channel =
            FileChannel { rails, enable, reset, is_enabled: None, injected: None, expected: None, dump: None };
        self.channels.insert(name.to_owned(), channel);
        Ok(())
    }

    pub(super) fn open_channel_file(&mut self, usage: FileUse, name: &str, file: &str, repeats: bool) -> Result<()> {
        let missing =
            || Diagnostic::new(format!("there is no channel `{name}`")).with_remedy("define it with `channel`");
        let (path, channel) = (self.find_file(file), self.channels.get_mut(name).ok_or_else(missing)?);
        let read =
            || Result::Ok(Values { all: read_values(&path, name, channel.rails.value_count())?, repeats, used: 0 });
        match usage {
            FileUse::Inject => (channel.injected, channel.is_enabled) = (Some(read()?), None),
            FileUse::Expect => channel.expected = Some(read()?),
            FileUse::Dump => {
                check_outputs(&[file.as_ref()], &self.simulation.plan.setup.input_files())?;
                channel.dump = Some((file.into(), String::new()));
            }
        }
        Ok(())
    }

    /// Answers the enables that have changed: a high one gets a token, and a falling one has taken it.
    pub(super) fn answer_channels(&mut self) -> Result<()> {
        let (simulation, mut failures) = (&self.simulation, Vec::new());
        for (name, channel) in &mut self.channels {
            let is_reset = channel.reset.is_some_and(|reset| simulation.value(reset) != Logic::Low);
            let is_enabled = !is_reset && simulation.value(channel.enable) == Logic::High;
            let was_enabled = channel.is_enabled.replace(is_enabled);
            if let Some(values) = channel.injected.as_mut().filter(|_| was_enabled != Some(is_enabled)) {
                let token = if is_enabled { values.next() } else { None };
                self.queued.extend(channel.rails.levels(token.as_slice())?);
            }
            if was_enabled != Some(true) || is_enabled || is_reset {
                continue;
            }
            let value = channel.rails.value(simulation);
            let text = value.map_or("X".to_owned(), |value| value.to_string());
            channel.dump.iter_mut().for_each(|(_, dump)| *dump += &format!("{text}\n"));
            if let Some(values) = &mut channel.expected
                && let Some(expected) = values.next().filter(|&expected| value != Some(expected))
            {
                let number = values.used;
                failures.push((
                    channel.enable,
                    format!("on {name}, token {number} is {text}, and {expected} was expected"),
                ));
            }
        }
        failures.into_iter().try_for_each(|(net, complaint)| self.fail(net, complaint))
    }

    /// Writes the dumps, and fails for expected tokens that have not come.
    pub(super) fn close_channels(&mut self) -> Result<()> {
        self.answer_channels()?;
        for (name, channel) in std::mem::take(&mut self.channels) {
            channel.dump.iter().try_for_each(|(path, text)| OutputFile::save(path, text.as_bytes()))?;
            if let Some(Values { all, used, .. }) = channel.expected.filter(|it| !it.repeats && it.used < it.all.len())
            {
                self.fail(channel.enable, format!("{name} got {used} of {} tokens", all.len()))?;
            }
        }
        Ok(())
    }
}
