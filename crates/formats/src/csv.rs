//! Fields of comma-separated tables.

/// A quoted text field. It gets a leading apostrophe if a spreadsheet would otherwise take it for a formula.
pub fn text(text: &str) -> String {
    let guard = if text.trim_start().starts_with(['=', '+', '-', '@']) { "'" } else { "" };
    format!("\"{guard}{}\"", text.replace('"', "\"\""))
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_name_stays_one_field_and_is_no_formula() {
        for (name, field) in [("a,\"b\"\n", "\"a,\"\"b\"\"\n\""), ("=1+1", "\"'=1+1\""), ("\t@a", "\"'\t@a\"")] {
            assert_eq!(super::text(name), field);
        }
    }
}
