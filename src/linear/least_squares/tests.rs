//! Each way to solve a Laplacian, against its dense inverse.

use nalgebra::{DMatrix, DVector};

use super::cholesky::{Analysis, Cholesky};
use super::schur::Schur;
use super::whitened::product;
use super::*;
use crate::context::Interrupt;
use crate::linear::model::tests::{mesh, with_edges};
use crate::linear::model::{Graph, SparseVector, merge, mix, stack};

const SIDE: u32 = 24;
const NODES: usize = (SIDE * SIDE) as usize;

/// A mesh's Laplacian with a leak at node 0, and its inverse.
fn grounded(decades: f64) -> [DMatrix<f64>; 2] {
    let mut matrix = DMatrix::zeros(NODES, NODES);
    matrix[(0, 0)] = 1.0;
    for (ends, _, sd) in mesh(SIDE, decades) {
        let [a, b] = ends.map(|node| node as usize);
        for (place, sign) in [((a, a), 1.0), ((b, b), 1.0), ((a, b), -1.0), ((b, a), -1.0)] {
            matrix[place] += sign / (sd * sd);
        }
    }
    let inverse = matrix.clone().cholesky().unwrap().inverse();
    [matrix, inverse]
}

fn sparse(matrix: &DMatrix<f64>) -> sprs::CsMat<f64> {
    let row = |i| {
        (0..NODES)
            .map(move |j| (j, matrix[(i, j)]))
            .filter(|entry| entry.1 != 0.0)
    };
    stack(NODES, (0..NODES).map(row))
}

/// Near pairs, far pairs, pairs with one shared end, and sums of three pairs.
fn targets(count: u64) -> Vec<SparseVector> {
    let node = |seed| (mix(seed) % NODES as u64) as u32;
    let target = |k: u64| {
        let mut w = match k % 4 {
            0 => vec![(node(k), 1.0), ((node(k) + 2) % NODES as u32, -1.0)],
            1 => vec![(node(k), 1.0), (node(!k), -1.0)],
            2 => vec![(node(k), 1.0), (7, -1.0)],
            _ => (0..6)
                .map(|at| (node(k << 8 | at), [2.0, -2.0][at as usize % 2]))
                .collect(),
        };
        merge(&mut w);
        w
    };
    (0..count).map(target).collect()
}

#[track_caller]
fn assert_variance(found: f64, w: &SparseVector, inverse: &DMatrix<f64>) {
    let terms = w.iter().flat_map(|a| {
        w.iter()
            .map(|b| a.1 * b.1 * inverse[(a.0 as usize, b.0 as usize)])
    });
    let expected: f64 = terms.sum();
    assert!(
        (found - expected).abs() <= 1e-7 * expected,
        "{w:?}: {found} is not {expected}"
    );
}

#[test]
fn sparse_cholesky_gives_the_inverse_with_and_without_its_selected_entries() {
    let [matrix, inverse] = grounded(3.0);
    let matrix = sparse(&matrix);
    let mut cholesky = Cholesky::new(Analysis::new(&matrix).unwrap(), &matrix, |x| {
        product(&matrix, x)
    })
    .unwrap();
    for targets in [targets(300), targets(3000)] {
        let variances = cholesky.variances(&targets, &Interrupt::default()).unwrap();
        targets
            .iter()
            .zip(variances)
            .for_each(|(w, found)| assert_variance(found, w, &inverse));
    }
    for (node, found) in (0..).zip(cholesky.inverse_diagonal(&Interrupt::default()).unwrap()) {
        assert_variance(found, &vec![(node, 1.0)], &inverse);
    }
}

#[test]
fn elimination_of_every_other_node_gives_the_inverse() {
    let [matrix, inverse] = grounded(3.0);
    let conductances = sparse(&matrix.map(|entry| (-entry).max(0.0)));
    let is_outer: Vec<bool> = (0..SIDE * SIDE)
        .map(|node| (node / SIDE + node).is_multiple_of(2))
        .collect();
    let schur = Schur::new(&conductances, &is_outer, &Interrupt::default()).unwrap();
    targets(400)
        .iter()
        .for_each(|w| assert_variance(schur.variance(w), w, &inverse));
}

#[test]
fn iteration_keeps_within_the_error_that_it_is_given() {
    let [matrix, inverse] = grounded(2.0);
    let graph = with_edges(NODES, false, &mesh(SIDE, 2.0), Graph::new).unwrap();
    let (mut currents, unit) = (DVector::zeros(NODES), graph.rows.sd_unit.powi(2));
    (currents[30], currents[500]) = (1.0, -1.0);
    for allowed in [1e-2, 1e-8] {
        let lanes = currents.iter().map(|&current| [current]).collect();
        let x = Laplacian::new(&graph)
            .solve(lanes, allowed, &Interrupt::default())
            .unwrap()
            .unwrap();
        let miss =
            DVector::from_fn(NODES, |node, _| unit * (x[node][0] - x[0][0])) - &inverse * &currents;
        assert!(miss.dot(&(&matrix * &miss)) <= allowed * unit);
    }
}
