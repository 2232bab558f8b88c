//! Takes the randomness out of model cards, so that each run measures the same, nominal transistor.

/// ngspice's functions that draw a value around their first argument.
const RANDOM: [&str; 4] = ["agauss", "gauss", "aunif", "unif"];

/// A statement in lower case with each call of such a function replaced by its first argument.
pub(super) fn nominal(statement: &str) -> String {
    let (mut result, mut word_start) = (String::with_capacity(statement.len()), 0);
    // For each open bracket, whether it holds the arguments of a random function.
    let mut brackets = Vec::new();
    // While arguments are dropped: how many brackets were open at their start.
    let mut dropping_at = None;
    for character in statement.chars() {
        match character {
            '(' => {
                let is_random = dropping_at.is_none() && RANDOM.contains(&result[word_start..].trim_end());
                if is_random {
                    result.truncate(word_start);
                }
                brackets.push(is_random);
            }
            ')' => {
                dropping_at = dropping_at.filter(|&depth| depth != brackets.len());
                brackets.pop();
            }
            ',' if dropping_at.is_none() && brackets.last() == Some(&true) => dropping_at = Some(brackets.len()),
            _ => {}
        }
        if dropping_at.is_none() {
            let is_word = |c: char| c.is_alphanumeric() || c == '_';
            if character != ' ' && !(is_word(character) && result.ends_with(is_word)) {
                word_start = result.len();
            }
            result.push(character);
        }
    }
    result
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_random_value_becomes_its_mean() {
        let statement = ".param a=agauss(0,max(s,1),1) b={2*gauss (unif(x,0.1)+1, 0.2, 3)} c=my_gauss(1,2) d=min(1,2)";
        assert_eq!(super::nominal(statement), ".param a=(0) b={2*((x)+1)} c=my_gauss(1,2) d=min(1,2)");
    }
}
