//! Reads the groups that give a cell state: `ff`, `latch`, their banks, and `statetable`.

use involute_base::diagnostic::Result;

use super::syntax::{Group, words};
use super::vectors::{Bit, Vectors, bank_width};
use super::{Next, Pattern, Register, RegisterKind, StateRow, StateTable};

pub(super) fn registers(cell: &Group, vectors: &Vectors) -> Result<Vec<Register>> {
    let mut registers = Vec::new();
    for group in &cell.groups {
        let (kind, width) = match group.kind.as_str() {
            "ff" => (RegisterKind::FlipFlop, 1),
            "latch" => (RegisterKind::Latch, 1),
            "ff_bank" => (RegisterKind::FlipFlop, bank_width(group)?),
            "latch_bank" => (RegisterKind::Latch, bank_width(group)?),
            _ => continue,
        };
        for position in 0..width {
            registers.push(register(group, kind, vectors.bit(position, width))?);
        }
    }
    Ok(registers)
}

fn register(group: &Group, kind: RegisterKind, bit: Bit) -> Result<Register> {
    let names: Vec<_> = group.names.iter().flat_map(|name| words(name)).collect();
    let [state, complement, ..] = names[..] else {
        return Err(group.error(format!("`{0}` needs two variables, as in {0} (IQ, IQN)", group.kind)));
    };
    let function = |name| bit.function(group.attribute(name));
    let while_both = |name| match group.attribute(name) {
        Some(attribute) if attribute.text() == "T" => Ok(Next::Toggle),
        Some(attribute) => next(attribute.text()).ok_or_else(|| attribute.invalid("L, H, N, T or X")),
        None => Ok(Next::Unknown),
    };
    let [clock, clock_also, data] = match kind {
        RegisterKind::FlipFlop => ["clocked_on", "clocked_on_also", "next_state"],
        RegisterKind::Latch => ["enable", "enable_also", "data_in"],
    };
    if group.attribute(clock).is_some() != group.attribute(data).is_some() {
        return Err(group.error(format!("this `{}` needs both `{clock}` and `{data}`, or neither", group.kind)));
    }
    Ok(Register {
        kind,
        variables: [state, complement].map(|name| bit.select(name).concat()),
        clock: function(clock)?,
        clock_also: function(clock_also)?,
        data: function(data)?,
        clear: function("clear")?,
        preset: function("preset")?,
        clear_preset: [while_both("clear_preset_var1")?, while_both("clear_preset_var2")?],
    })
}

pub(super) fn state_table(group: &Group) -> Result<StateTable> {
    let ([inputs, nodes], Some(table)) = (&group.names[..], group.attribute("table")) else {
        return Err(group.error("a `statetable` needs its inputs, its nodes and a `table`"));
    };
    let [inputs, nodes] = [inputs, nodes].map(|names| words(names).map(str::to_owned).collect::<Vec<_>>());
    let mut rows = Vec::new();
    for text in table.text().split(',').filter(|text| words(text).next().is_some()) {
        for alternative in 0..=usize::from(text.contains('/')) {
            rows.push(state_row(text, alternative, inputs.len(), nodes.len()).ok_or_else(|| {
                let (text, inputs, nodes) = (words(text).collect::<Vec<_>>().join(" "), inputs.len(), nodes.len());
                table
                    .error(format!("cannot read the state table's row `{text}`"))
                    .with_remedy(format!("write {inputs} input values : {nodes} present values : {nodes} next values"))
            })?);
        }
    }
    Ok(StateTable { inputs, nodes, rows })
}

/// `alternative` chooses the side of each `L/H` and `H/L`.
fn state_row(text: &str, alternative: usize, inputs: usize, nodes: usize) -> Option<StateRow> {
    let mut fields =
        text.split(':').map(|field| words(field).map(|word| word.split('/').nth(alternative).unwrap_or(word)));
    let row = StateRow {
        inputs: fields.next()?.map(pattern).collect::<Option<_>>()?,
        current: fields.next()?.map(pattern).collect::<Option<_>>()?,
        next: fields.next()?.map(next).collect::<Option<_>>()?,
    };
    let sizes = [row.inputs.len(), row.current.len(), row.next.len()];
    (fields.next().is_none() && sizes == [inputs, nodes, nodes]).then_some(row)
}

fn pattern(word: &str) -> Option<Pattern> {
    Some(match word {
        "L" => Pattern::Low,
        "H" => Pattern::High,
        "-" => Pattern::Any,
        "R" => Pattern::Rising,
        "F" => Pattern::Falling,
        "~R" => Pattern::NotRising,
        "~F" => Pattern::NotFalling,
        _ => return None,
    })
}

fn next(word: &str) -> Option<Next> {
    Some(match word {
        "L" => Next::Low,
        "H" => Next::High,
        "N" => Next::Keep,
        "X" | "-" => Next::Unknown,
        _ => return None,
    })
}
