//! Unit tests of the graph and what is made from it, and graphs for those of later stages.

use super::*;

/// Observations as (ends, value, sd).
pub fn with_edges<T>(
    nodes: usize,
    mirrored: bool,
    edges: &[([u32; 2], f64, f64)],
    build: impl FnOnce(Edges) -> T,
) -> T {
    build(Edges {
        nodes,
        mirrored,
        observations: edges.len(),
        ends: &|index| Some(edges[index].0),
        values: &Vec::from_iter(edges.iter().map(|edge| edge.1)),
        signals: 1,
        noise: Whitening::Independent(edges.iter().map(|edge| edge.2).collect()),
    })
}

/// A square mesh whose sds vary by a factor of up to 10^`decades`.
pub fn mesh(side: u32, decades: f64) -> Vec<([u32; 2], f64, f64)> {
    let across = (0..side * side)
        .filter(|node| (node + 1) % side != 0)
        .map(|node| [node, node + 1]);
    let pairs = across.chain((side..side * side).map(|node| [node - side, node]));
    let sd = |index| 10f64.powf(decades * (mix(index) as f64 / u64::MAX as f64));
    (0..)
        .zip(pairs)
        .map(|(index, ends)| (ends, random_sign(!index) * sd(index), sd(index)))
        .collect()
}

fn graph(nodes: usize, mirrored: bool, edges: &[([u32; 2], f64, f64)]) -> Graph {
    with_edges(nodes, mirrored, edges, Graph::new).unwrap()
}

#[test]
fn repeats_in_either_direction_are_pooled_by_precision() {
    let graph = graph(2, false, &[([0, 1], 1.0, 1.0), ([1, 0], -6.0, 2.0)]);
    let link = graph.direct_link(0, 1).unwrap();
    assert_eq!(graph.rows.count, 1);
    for (found, expected) in [
        (graph.step(link, 0), 2.0),
        (graph.variance(link), 0.8),
        (graph.pooling.within.squares[0], 5.0),
    ] {
        assert!(
            (found - expected).abs() < 1e-12,
            "{found} is not {expected}"
        );
    }
    assert_eq!(graph.pooling.within.freedom, 1.0);
}

#[test]
fn an_odd_cycle_of_sums_joins_a_part_to_its_mirror_image() {
    for (length, parts) in [(3, 1), (4, 2)] {
        let ring: Vec<_> = (0..length)
            .map(|k| ([2 * k + 1, 2 * ((k + 1) % length)], 0.0, 1.0))
            .collect();
        let found = Parts::new(&graph(2 * length as usize, true, &ring)).list;
        assert_eq!(
            (found.len(), found[0].is_odd, found[0].cycles()),
            (parts, parts == 1, 1)
        );
    }
}

#[test]
fn a_mesh_is_told_from_a_small_world() {
    let mut edges = mesh(40, 0.0);
    assert!(Parts::new(&graph(1600, false, &edges)).list[0].is_mesh);
    edges.extend((0..1600).map(|node| ([node, (mix(node.into()) % 1600) as u32], 0.0, 1.0)));
    assert!(!Parts::new(&graph(1600, false, &edges)).list[0].is_mesh);
}

#[test]
fn the_rough_solution_leaves_the_misclosure_on_the_least_precise_edge() {
    let mut graph = graph(
        3,
        false,
        &[
            ([0, 1], 1e6, 1.0),
            ([1, 2], 2e6, 0.0),
            ([0, 2], 3e6 + 0.5, 9.0),
        ],
    );
    let rough = rough_solution(&graph);
    assert_eq!(rough, [0.0, 1e6, 3e6]);
    subtract_rough_solution(&mut graph, &rough).unwrap();
    let step = |[from, to]: [u32; 2]| graph.step(graph.direct_link(from, to).unwrap(), 0);
    assert_eq!([[0, 1], [1, 2], [0, 2]].map(step), [0.0, 0.0, 0.5]);
}

#[test]
fn ties_keep_the_distances_between_their_members() {
    let mut ties = Ties::new(5);
    for (from, to, step) in [(3, 1, 2.0), (4, 2, 5.0), (1, 2, -1.0)] {
        assert_eq!(ties.join(from, to, step), None);
    }
    assert_eq!(ties.join(3, 4, 0.0), Some(-4.0));
    assert!(ties.groups().eq([vec![0], vec![1, 2, 3, 4]]));
}

#[test]
fn a_singular_covariance_is_the_product_of_its_root() {
    let sigma = stack(
        3,
        [[2.0, 1.0, -1.0], [1.0, 2.0, 1.0], [-1.0, 1.0, 2.0]]
            .map(|row| row.into_iter().enumerate()),
    );
    let noise = covariance::factor(&sigma, 1)
        .unwrap()
        .into_whitening()
        .extended(3, [3.0].into_iter());
    for (lambda, expected) in [
        ([1.0, -1.0, 1.0, 0.0], 0.0),
        ([1.0, 1.0, 0.0, 0.0], 6.0),
        ([0.0, 0.0, 1.0, 1.0], 11.0),
    ] {
        assert!((noise.variance_of(lambda.into_iter().enumerate()) - expected).abs() < 1e-12);
    }
}
