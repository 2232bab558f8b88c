//! A comparison as text and as JSON.

use std::fmt;

use involute_base::diagnostic::list_some;
use involute_base::units::{Dimension, FS_PER_PS};
use serde_json::{Value, json};

use super::{Comparison, Deviation};

const WORST_NETS_SHOWN: usize = 10;

fn shown(fs: f64) -> String {
    Dimension::Time.format(fs / FS_PER_PS)
}

fn seconds(fs: f64) -> f64 {
    fs / 1e15
}

impl fmt::Display for Comparison {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let total = &self.total;
        let each = |time| total.per_transition(time).map_or("-".to_owned(), shown);
        let [reference, compared] = self.scopes.each_ref().map(|scope| if scope.is_empty() { "(all)" } else { scope });
        writeln!(f, "scopes           {reference} against {compared}")?;
        writeln!(f, "window           {} to {}", shown(self.from as f64), shown(self.until as f64))?;
        writeln!(f, "nets             {}", self.nets.len())?;
        writeln!(f, "transitions      {} against {}", total.reference_transitions, total.compared_transitions)?;
        writeln!(f, "deviation        {} per transition, {} in all", each(total.time), shown(total.time as f64))?;
        writeln!(f, "  leading        {}", each(total.leading))?;
        writeln!(f, "  trailing       {}", each(total.trailing))?;
        writeln!(f, "  other          {}", each(total.time - total.leading - total.trailing))?;
        writeln!(f, "missed pulses    {}", total.missed_pulses)?;
        writeln!(f, "invented pulses  {}", total.invented_pulses)?;
        for (label, names) in ["only reference ", "only compared  "].iter().zip(&self.unpaired) {
            if !names.is_empty() {
                writeln!(f, "{label}  {} ({})", names.len(), list_some(names))?;
            }
        }
        self.write_worst_nets(f)
    }
}

impl Comparison {
    fn write_worst_nets(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.total.time > 0 {
            writeln!(f, "\n deviation  transitions  missed  invented     longest          at  net")?;
        }
        for net in self.nets.iter().take(WORST_NETS_SHOWN).filter(|net| net.deviation.time > 0) {
            let Deviation { reference_transitions: transitions, missed_pulses, invented_pulses, .. } = net.deviation;
            let [time, longest, at] = [net.deviation.time as f64, net.longest as f64, net.longest_at as f64].map(shown);
            let name = &net.name;
            writeln!(
                f,
                "{time:>10}{transitions:>13}{missed_pulses:>8}{invented_pulses:>10}{longest:>12}{at:>12}  {name}"
            )?;
        }
        Ok(())
    }

    /// SI values, with the unit in the key.
    pub fn to_json(&self) -> Value {
        let nets = self.nets.iter().map(|net| {
            let mut entry = deviation_json(&net.deviation);
            entry["name"] = json!(net.name);
            entry["longest_s"] = json!(seconds(net.longest as f64));
            entry["longest_at_s"] = json!(seconds(net.longest_at as f64));
            entry
        });
        json!({
            "version": 1,
            "reference_scope": self.scopes[0],
            "compared_scope": self.scopes[1],
            "from_s": seconds(self.from as f64),
            "until_s": seconds(self.until as f64),
            "total": deviation_json(&self.total),
            "nets": nets.collect::<Vec<_>>(),
            "only_in_reference": self.unpaired[0],
            "only_in_compared": self.unpaired[1],
        })
    }
}

fn deviation_json(deviation: &Deviation) -> Value {
    json!({
        "reference_transitions": deviation.reference_transitions,
        "compared_transitions": deviation.compared_transitions,
        "deviation_s": seconds(deviation.time as f64),
        "deviation_per_transition_s": deviation.per_transition(deviation.time).map(seconds),
        "leading_s": seconds(deviation.leading as f64),
        "trailing_s": seconds(deviation.trailing as f64),
        "missed_pulses": deviation.missed_pulses,
        "invented_pulses": deviation.invented_pulses,
    })
}
