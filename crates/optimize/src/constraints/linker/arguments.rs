//! The options and arguments that many SDC commands share.

use involute_base::diagnostic::Result;
use involute_formats::sdc::{Command, Word};

use super::{Applied, Stop};
use crate::constraints::Split;
use crate::timer::Mode;

/// The modes and edges that a command is for.
#[derive(Clone, Copy)]
pub(super) struct Selection {
    pub(super) modes: [bool; 2],
    pub(super) edges: [bool; 2],
}

impl Selection {
    pub(super) const ALL: Self = Self { modes: [true; 2], edges: [true; 2] };

    pub(super) fn edge(rising: bool) -> Self {
        Self { edges: [!rising, rising], ..Self::ALL }
    }

    pub(super) fn take(command: &mut Command) -> Self {
        let mut pair = |names: [&[&str]; 2]| {
            let given = names.map(|names| names.iter().filter(|name| command.flag(name)).count() > 0);
            if given == [false; 2] { [true; 2] } else { given }
        };
        Self {
            modes: pair([&["-max", "-setup", "-late"], &["-min", "-hold", "-early"]]),
            edges: pair([&["-fall"], &["-rise"]]),
        }
    }

    pub(super) fn modes(self) -> impl Iterator<Item = Mode> {
        [Mode::Late, Mode::Early].into_iter().filter(move |&mode| self.modes[mode as usize])
    }

    pub(super) fn set<T: Copy>(self, split: &mut Split<T>, value: T) {
        for mode in self.modes() {
            (0..2).filter(|&edge| self.edges[edge]).for_each(|edge| split.0[mode as usize][edge] = value);
        }
    }
}

/// Takes out an option and its value, which must not come from a command that is not understood.
pub(super) fn option(command: &mut Command, name: &str) -> Applied<Option<Word>> {
    match command.option(name)? {
        Some(Word::Unknown(unknown)) => Err(Stop::Unsupported(format!("`{unknown}`"))),
        value => Ok(value),
    }
}

/// The words that are left once all known options are taken out.
pub(super) fn arguments<const N: usize>(command: &mut Command, expected: &str) -> Applied<[Word; N]> {
    if let Some(unknown) = command.leftover() {
        return Err(Stop::Unsupported(format!("`{unknown}`")));
    }
    std::mem::take(&mut command.words).try_into().map_err(|_| command.error(&format!("needs {expected}")).into())
}

pub(super) fn number(command: &Command, word: &Word, unit: f64) -> Result<f64> {
    command.quantity(word.text().unwrap_or("a list"), unit)
}

pub(super) fn magnitude(command: &Command, word: &Word, unit: f64) -> Result<f64> {
    Some(number(command, word, unit)?)
        .filter(|&value| value >= 0.0)
        .ok_or_else(|| command.error("takes no negative value"))
}
