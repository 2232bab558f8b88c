//! The netlist with its new cells, as structural Verilog.

mod flat;

use involute_base::diagnostic::Diagnostic;
use involute_design::InstanceId;
use involute_formats::scanner::Scanner;
use involute_formats::source::Source;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::timer::Timer;

/// The original text with nothing but cell names replaced, so that supplies, fillers and comments stay. Several
/// files become one. The result is a flat netlist if two instances of a module get different sizes.
pub fn verilog(timer: &Timer, originals: &[Source], warnings: &mut Vec<Diagnostic>) -> String {
    let Some(first) = originals.first() else { return flat::flat(timer) };
    let original = Source::new(&first.path, Vec::from_iter(originals.iter().map(|file| &*file.text)).join("\n"));
    patched(timer, &original).unwrap_or_else(|| {
        let cause =
            "this text cannot take the new cells in place, so the result is flat, without supply pins and fillers";
        warnings.push(Diagnostic::new(cause).in_file(&original.path));
        flat::flat(timer)
    })
}

fn patched(timer: &Timer, original: &Source) -> Option<String> {
    let subject = timer.subject;
    // By module, cell and instance name, the new cell.
    let mut wanted = FxHashMap::default();
    for instance in 0..timer.sizes().len() {
        let module = subject.netlist.scope_module(subject.netlist.instance_scope(InstanceId::new(instance)));
        let [old, new] = [&subject.family(instance).sizes[0], timer.size(instance)].map(|size| size.cell.name.as_str());
        if wanted
            .insert((module, old, super::local_name(&subject.netlist, instance)), new)
            .is_some_and(|other| other != new)
        {
            return None;
        }
    }
    wanted.retain(|key, new| key.1 != *new);
    let mut missing: FxHashSet<_> = wanted.keys().cloned().collect();

    let (mut scanner, mut text, mut copied) = (Scanner::new(original), String::new(), 0);
    let (mut module, mut previous) = ("", (0..0, ""));
    while scanner.skip_blanks().is_ok() && scanner.peek().is_some() {
        let start = original.text.len() - scanner.rest().len();
        let word = token(&mut scanner);
        let name = word.strip_prefix('\\').unwrap_or(word);
        let key = (module, previous.1, name.to_owned());
        if let Some(new) = wanted.get(&key) {
            // A second statement of this name is in another branch of an `ifdef`, and one with a comma has more
            // instances.
            if !missing.remove(&key) || has_second_instance(scanner) {
                return None;
            }
            text.extend([&original.text[copied..previous.0.start], &identifier(new)]);
            copied = previous.0.end;
        }
        module = if previous.1 == "module" { name } else { module };
        previous = (start..start + word.len(), name);
    }
    missing.is_empty().then(|| text + &original.text[copied..])
}

/// A name, or else one character.
fn token<'a>(scanner: &mut Scanner<'a>) -> &'a str {
    let word = match scanner.peek() {
        Some(b'\\') => scanner.take_while(|byte| !byte.is_ascii_whitespace()),
        _ => scanner.take_while(|byte| byte.is_ascii_alphanumeric() || b"_$".contains(&byte) || !byte.is_ascii()),
    };
    if word.is_empty() { scanner.take(1) } else { word }
}

fn has_second_instance(mut scanner: Scanner) -> bool {
    let mut depth = 0;
    while scanner.skip_blanks().is_ok() && scanner.peek().is_some() {
        match token(&mut scanner) {
            "(" => depth += 1,
            ")" => depth -= 1,
            "," if depth == 0 => return true,
            ";" => break,
            _ => {}
        }
    }
    false
}

/// Escaped unless it is plain and cannot be a keyword. Those are lower-case letters, perhaps with a last 0 or 1.
fn identifier(name: &str) -> String {
    let is_plain =
        name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_') && !name.starts_with(char::is_numeric);
    let stem = name.strip_suffix(['0', '1']).unwrap_or(name);
    if is_plain && !(stem.len() > 1 && stem.bytes().all(|byte| byte.is_ascii_lowercase())) {
        name.to_owned()
    } else {
        format!("\\{name} ")
    }
}
