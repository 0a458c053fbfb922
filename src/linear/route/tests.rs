//! Which method gets which target.

use super::*;
use crate::linear::batch::Route;
use crate::linear::model::mix;
use crate::linear::model::tests::{mesh, with_edges};
use crate::options::{Backend, Method, Options};

/// A mesh on the nodes below 1,600, a small world on the next 3,000, and one more edge.
fn problem() -> GraphProblem {
    let shortcut = |k: u32| {
        (
            [1600 + k % 3000, 1600 + (mix(k.into()) % 3000) as u32],
            0.0,
            1.0,
        )
    };
    let mut edges = mesh(40, 0.1);
    edges.extend((0..9000).map(shortcut).chain([([4600, 4601], 0.0, 1.0)]));
    with_edges(4602, false, &edges, GraphProblem::new).unwrap()
}

fn routes<const N: usize>(
    problem: &mut GraphProblem,
    method: Method,
    targets: [[u32; 2]; N],
) -> [Route; N] {
    let options = Options {
        method,
        backend: Backend::Cpu,
        ..Options::default()
    };
    let answers = problem
        .answer(
            &Run::new(&options).unwrap(),
            &targets,
            Effort::usual(&options, 4602),
        )
        .unwrap();
    std::array::from_fn(|slot| answers.route(slot as u32))
}

#[test]
fn a_route_follows_from_the_method_the_part_and_the_distance() {
    use Route::{Exact, Far, Near, NotEstimable, Trivial, UnknownId};
    let (mut problem, targets) = (
        problem(),
        [[820, 821], [0, 1599], [1600, 2700], [4600, 4601]],
    );
    assert_eq!(
        routes(&mut problem, Method::Auto, targets),
        [Near, Exact, Far, Exact]
    );
    assert_eq!(
        routes(&mut problem, Method::Circuits, targets),
        [Near, Far, Far, Near]
    );
    assert_eq!(routes(&mut problem, Method::Exact, targets), [Exact; 4]);
    let obvious = routes(
        &mut problem,
        Method::Auto,
        [[5, 5], [5, 1600], [UNKNOWN, 5]],
    );
    assert_eq!(obvious, [Trivial, NotEstimable, UnknownId]);
    problem.prefer_exact();
    assert_eq!(routes(&mut problem, Method::Auto, targets), [Exact; 4]);
}

#[test]
fn enough_targets_repay_a_factorisation_and_a_device_makes_them_more() {
    let mut problem = problem();
    let mut is_taken = |targets: u64, has_device: bool| {
        problem.take_cheap_parts(targets, || has_device);
        [0, 1600].map(|node| problem.exact.is_taken[problem.parts.number(node)])
    };
    let least = |is_taken: &mut dyn FnMut(u64) -> bool| (1..100).find(|k| is_taken(k * 100_000));
    let on_cpu = least(&mut |targets| is_taken(targets, false)[1]).unwrap();
    let on_device = least(&mut |targets| is_taken(targets, true)[1]).unwrap();
    assert!(1 < on_cpu && on_cpu < on_device, "{on_cpu}, {on_device}");
    assert_eq!(is_taken(1 << 40, false), [false, true]);
}

#[test]
fn the_ladder_keeps_within_the_limits_and_only_auto_ends_it_exactly() {
    for method in [Method::Auto, Method::Circuits] {
        let ladder = Effort::ladder(
            &Options {
                method,
                circuits: Some(20),
                spread: Some(10),
                ..Options::default()
            },
            100,
        );
        assert!(
            ladder.is_sorted_by(|a, b| a.far <= b.far && a.near <= b.near && a.spread <= b.spread)
        );
        let top = ladder[ladder.len() - 1];
        assert_eq!(
            (top.far, top.near, top.spread, top.is_last_resort),
            (20, 20, 10, method == Method::Auto)
        );
    }
}

#[test]
fn the_ladder_passes_through_the_usual_effort_whatever_the_size_of_the_graph() {
    let options = Options::default();
    for nodes in [100, 5000, 1_000_000] {
        let ladder = Effort::ladder(&options, nodes);
        assert_eq!(ladder[Effort::USUAL_RUNG], Effort::usual(&options, nodes));
        assert!(ladder.is_sorted_by_key(|effort| effort.far));
    }
}

#[test]
fn a_sample_of_a_large_mesh_is_small_and_keeps_its_cycles() {
    let whole = with_edges(90_000, false, &mesh(300, 0.0), GraphProblem::new).unwrap();
    let rows = sample::graph_rows(&whole.graph).unwrap();
    let sample = sample::with_edges(&whole.graph, &rows, GraphProblem::new).unwrap();
    let cycles: usize = sample.parts.list.iter().map(|part| part.cycles()).sum();
    assert!(
        rows.len() < 41_000 && cycles > 18_000,
        "{} rows, {cycles} cycles",
        rows.len()
    );
}
