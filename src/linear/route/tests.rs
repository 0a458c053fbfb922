//! Which method gets which target.

use super::*;
use crate::linear::batch::Route;
use crate::linear::model::mix;
use crate::linear::model::tests::{mesh, with_edges};
use crate::options::{Backend, Method, Options};

/// A mesh on the nodes below 1,600, a small world on the next 1,200, and one more edge.
fn problem() -> GraphProblem {
    let shortcut = |k: u32| {
        (
            [1600 + k % 1200, 1600 + (mix(k.into()) % 1200) as u32],
            0.0,
            1.0,
        )
    };
    let mut edges = mesh(40, 0.1);
    edges.extend((0..6000).map(shortcut).chain([([2800, 2801], 0.0, 1.0)]));
    with_edges(2802, false, &edges, GraphProblem::new).unwrap()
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
            Effort::usual(&options, 2802),
        )
        .unwrap();
    std::array::from_fn(|slot| answers.route(slot as u32))
}

#[test]
fn a_route_follows_from_the_method_the_part_and_the_distance() {
    use Route::{Exact, Far, Near, NotEstimable, Trivial, UnknownId};
    let (mut problem, targets) = (
        problem(),
        [[820, 821], [0, 1599], [1600, 2700], [2800, 2801]],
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
