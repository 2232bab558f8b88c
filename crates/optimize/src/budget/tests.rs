use microlp::{ComparisonOp, OptimizationDirection};

use super::slack::{Problem, upper_envelope};
use super::{Method, Ranges};
use crate::dag::testing::{all_paths, random_dag};
use crate::dag::{Dag, SINK, SOURCE, along};

/// The late and the early problem of a graph whose inner nodes are its nets.
fn problems<'a>(dag: &'a Dag, lengths: &[f64], latest: f64, earliest: f64) -> [Problem<'a>; 2] {
    [(1.0, latest), (-1.0, -earliest)].map(|(sign, limit)| Problem {
        dag,
        lengths: lengths.iter().map(|length| sign * length).collect(),
        nets: dag.edges().iter().map(|edge| edge[1].checked_sub(2)).collect(),
        net_count: dag.edges().iter().flatten().max().unwrap() - 1,
        limit,
    })
}

#[track_caller]
fn assert_near(got: &[f64], expected: &[f64]) {
    assert!(got.len() == expected.len() && got.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-5), "{got:?}");
}

#[test]
fn five_components_share_their_slack() {
    let [a, b, c, d, e] = [2, 3, 4, 5, 6];
    let dag = Dag::new(vec![[SOURCE, a], [SOURCE, b], [a, c], [c, d], [b, d], [b, e], [d, SINK], [e, SINK]]);
    let [late, early] = problems(&dag, &[2.0, 1.0, 3.0, 1.0, 1.0, 2.0, 0.0, 0.0], 9.0, 7.5);
    let by = |method| Ranges::by(method, &late, &early).unwrap();
    assert_near(&by(Method::Late).most.unwrap(), &[1.0, 3.0, 1.0, 1.0, 3.0]);
    assert_near(&[by(Method::Uniform).margin.unwrap(), by(Method::Mixed).margin.unwrap()], &[1.0, 0.5]);
}

#[test]
fn the_papers_envelope_keeps_two_lines() {
    assert_eq!(upper_envelope(vec![(1, 6.0), (2, 4.0), (3, 0.0), (5, 2.0)]), [(1, 6.0), (5, 2.0)]);
}

#[test]
fn early_mode_ends_when_a_component_is_at_its_base_delay() {
    let dag = Dag::new(vec![[SOURCE, 2], [2, 3], [3, SINK]]);
    let [_, early] = problems(&dag, &[1.0, 1.0, 0.0], 9.0, 4.0);
    assert_near(&early.lower(vec![4.0, 0.0]).unwrap(), &[2.0, 0.0]);
}

#[test]
fn late_budgets_use_all_slack_and_no_more() {
    let mut random = fastrand::Rng::with_seed(3);
    for _ in 0..500 {
        let (dag, lengths) = random_dag(&mut random);
        // Whole numbers make ties.
        let lengths: Vec<_> = lengths.iter().map(|length| length.round()).collect();
        let limit = dag.length(&lengths) + 1.0;
        let ([late, early], paths) = (problems(&dag, &lengths, limit, 0.0), all_paths(&dag));
        let margins = paths.iter().map(|path| (limit - along(path, &lengths)) / (path.len() - 1) as f64);
        assert_near(&[late.uniform_margin().unwrap()], &[margins.fold(f64::MAX, f64::min)]);
        for method in [Method::Late, Method::Uniform] {
            let Ranges { most: Some(most), margin, .. } = Ranges::by(method, &late, &early).unwrap() else { panic!() };
            let budgeted = late.lengths_with(|net| most[net]);
            for &net in late.nets.iter().flatten() {
                let through = paths.iter().filter(|path| path.iter().any(|&edge| late.nets[edge] == Some(net)));
                assert_near(&[through.map(|path| along(path, &budgeted)).fold(0.0, f64::max)], &[limit]);
                assert!(most[net] >= margin.unwrap_or(1e-3));
            }
        }
    }
}

/// The paper's own program, with two arrival times for each node and two rows for each edge.
fn margin_by_arcs(dag: &Dag, lengths: &[f64], latest: f64, earliest: f64) -> Option<f64> {
    let mut program = microlp::Problem::new(OptimizationDirection::Maximize);
    let (margin, free) = (program.add_var(1.0, (0.0, 1e3)), (0.0, 1e3));
    let bounds = |node| match node {
        SOURCE => [(0.0, 0.0); 3],
        SINK => [(0.0, latest), (earliest, 1e3), (0.0, 0.0)],
        _ => [free; 3],
    };
    let nodes: Vec<_> = (0..12).map(|node| bounds(node).map(|range| program.add_var(0.0, range))).collect();
    for (&[from, to], &length) in dag.edges().iter().zip(lengths) {
        let row = |side: usize| vec![(nodes[to][side], 1.0), (nodes[from][side], -1.0), (nodes[to][2], -1.0)];
        let with_margin: Vec<_> = row(0).into_iter().chain((to != SINK).then_some((margin, -1.0))).collect();
        program.add_constraint(&with_margin[..], ComparisonOp::Ge, length);
        program.add_constraint(&row(1)[..], ComparisonOp::Le, length);
    }
    Some(program.solve().ok()?.into_solution().ok()?.objective())
}

#[test]
fn mixed_ranges_hold_on_every_path_with_the_widest_margin() {
    let (mut random, mut solved) = (fastrand::Rng::with_seed(4), 0);
    for _ in 0..200 {
        let (dag, lengths) = random_dag(&mut random);
        let latest = dag.length(&lengths) + 4.0;
        let earliest = latest * random.f64();
        let [late, early] = problems(&dag, &lengths, latest, earliest);
        let (ranges, expected) =
            (Ranges::by(Method::Mixed, &late, &early).ok(), margin_by_arcs(&dag, &lengths, latest, earliest));
        assert_near(ranges.as_ref().and_then(|ranges| ranges.margin).as_slice(), expected.as_slice());
        let Some(Ranges { least, most: Some(most), .. }) = ranges else { continue };
        let [shortest, longest] = [least, most].map(|delays| late.lengths_with(|net| delays[net]));
        assert!(
            all_paths(&dag)
                .iter()
                .all(|path| along(path, &shortest) > earliest - 1e-4 && along(path, &longest) < latest + 1e-4)
        );
        solved += 1;
    }
    assert!((100..200).contains(&solved));
}
