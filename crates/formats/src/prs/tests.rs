use super::*;
use crate::function::to_text;
use crate::mutation::mutants;

const TEXT: &str = r#"$process: "p" (type: t<>) {
weak after 25 ~("a.x[0]" | b) & c -> "y"+  // a comment
unstab c => z-
} // end
= "a.x[0]" "w"
mk_excllo("y", "z")
rand_init("y")
"#;

#[test]
fn rules_aliases_and_directives_are_read() {
    let (source, mut warnings) = (Source::new("rules", TEXT), Vec::new());
    let found = read(&source, &mut warnings).unwrap();
    let text = |rule: &Rule<'_>| to_text(&rule.guard).replace(['(', ')'], "");
    let seen: Vec<_> = found.rules.iter().map(|rule| (rule.node, rule.rises, rule.weak, rule.after)).collect();
    assert_eq!(seen, [("y", true, true, Some(25.0)), ("z", false, false, None), ("z", true, false, None)]);
    assert_eq!(found.rules.iter().map(text).collect::<Vec<_>>(), ["!a.x[0] | b&c", "c", "!c"]);
    assert_eq!((found.aliases, found.unstable), (vec![["a.x[0]", "w"]], vec!["z"]));
    assert_eq!(found.exclusions, [Exclusion { nodes: vec!["y", "z"], level: false, enforced: true, line: 6 }]);
    assert!(warnings[0].cause().contains("rand_init") && warnings[0].line() == Some(7));
    assert!(is_prs(&source) && !is_prs(&Source::new("c.bench", "INPUT(a)")));
}

#[test]
fn damaged_files_are_refused_at_their_line() {
    for text in ["a -> b", "a & -> b+", "after -1 a -> b+", "\"a -> b+", &"~".repeat(100_000)] {
        let source = Source::new("rules", format!("x -> y+\n{text}"));
        assert_eq!(read(&source, &mut Vec::new()).unwrap_err().line(), Some(2));
    }
    let refused = mutants(TEXT).filter(|text| read(&Source::new("rules", text), &mut Vec::new()).is_err());
    assert!(refused.count() > 100);
}

#[test]
fn sizes_attributes_and_timing_forks_are_read() {
    let text = r#"@ "b" supply_low iscomb
iskeeper weak "a"<20,2> &{+"en"} ("b" | res)[hvt=1] & "c"<6,lvt> -> "y"- {"gnd"}	(G min,one,max = 1, 2, 3)
res -> z+
setup_pos<40>("a", "b")
timing("a"+, b, y-, 5)
"#;
    let (source, mut warnings) = (Source::new("rules", text), Vec::new());
    let found = read(&source, &mut warnings).unwrap();
    let size = |width, length| Some(Size { width, length });
    assert_eq!(found.rules[0].sizes, [size(20.0, Some(2.0)), None, None, size(6.0, None)]);
    assert!(found.rules[0].is_keeper && found.rules[0].weak && !found.rules[1].is_keeper);
    assert_eq!((found.rules[1].guard.variables(), found.supplies), (vec![&"res"], vec![("b", false, 1)]));
    let edges = [("a", Some(true)), ("b", None), ("y", Some(false))];
    assert_eq!(found.forks, [TimingFork { edges, margin: 5.0, line: 5 }]);
    assert!(warnings[0].cause().ends_with("setup_pos") && warnings[1].cause().starts_with("5 attributes"));
}
