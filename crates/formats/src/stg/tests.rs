use super::*;

const TEXT: &str = ".model m
.inputs a  # a comment
.outputs b
.dummy skip
.initial state !a b
.graph
p a+/0 skip
a+ b-/1
b-/1 a~
a~ p
skip p
.capacity p=2
.marking { p=2
  <a+/0 , b-/1> }
.end
";

#[test]
fn places_transitions_and_the_marking_are_read() {
    let (source, mut warnings) = (Source::new("m.g", TEXT), Vec::new());
    let stg = read(&source, &mut warnings).unwrap();
    let edge = |signal, rises| Some(Edge { signal, rises });
    let seen: Vec<_> = stg.transitions.iter().map(|it| (it.edge, &it.preset[..], &it.postset[..])).collect();
    let expected: [(_, &[usize], &[usize]); 4] = [
        (edge(0, Some(true)), &[0], &[1]),
        (None, &[0], &[0]),
        (edge(1, Some(false)), &[1], &[2]),
        (edge(0, None), &[2], &[0]),
    ];
    assert_eq!((seen, stg.marking.as_slice()), (expected.to_vec(), &[2, 1, 0][..]));
    assert_eq!(stg.signals.iter().map(|signal| signal.initial).collect::<Vec<_>>(), [Some(false), Some(true)]);
    assert!(warnings[0].cause().contains(".capacity"));
    assert!(is_stg(&source) && !is_stg(&Source::new("m.sp", ".model n nmos")));
}

#[test]
fn mistakes_are_refused_at_their_line() {
    let cases = [("a~ p", "c+ p", 10), ("skip p", "p q", 11), ("p=2\n  <", "q <", 13), (", b-/1>", ",a~>", 13)];
    for (right, wrong, line) in cases {
        let source = Source::new("m.g", TEXT.replace(right, wrong));
        assert_eq!(read(&source, &mut Vec::new()).unwrap_err().line(), Some(line), "{wrong}");
    }
}
