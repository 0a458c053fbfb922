//! Picks rows of a large problem on which the noise can be tested at little cost.
//!
//! Any rows that are chosen without a look at their values give a valid χ². They must lie together,
//! in *patches*, since scattered rows would hold no circuit to check.

use std::collections::VecDeque;

use hashbrown::HashSet;

use crate::linear::model::{Edges, Graph, Rows, SparseSystem, Whitening, line, stack};

/// A graph's sample has this many rows. That leaves thousands of degrees of freedom, even among a
/// million nodes with ten neighbours each.
const GRAPH_ROWS: usize = 40_000;
/// They come from this many places, so that no single corner of a mesh speaks for all.
const PATCHES: usize = 16;
/// A general system's patch is solved by dense QR, which takes milliseconds at this shape.
const SYSTEM_SHAPE: (usize, usize) = (600, 150);
/// Its search gives up after looking at this many rows.
const MOST_VISITS: usize = 20_000;

/// The rows between the nodes of a few breadth-first patches. `None` if all rows are few enough.
pub fn graph_rows(graph: &Graph) -> Option<Vec<usize>> {
    if graph.rows.count <= GRAPH_ROWS {
        return None;
    }
    let (mut is_taken, mut rows) = (vec![false; graph.nodes()], Vec::new());
    for patch in 0..PATCHES {
        let mut seeds = (patch * graph.nodes() / PATCHES..graph.nodes()).map(|node| node as u32);
        // Lists of neighbours, each read only as far as needed: a hub's can be very long.
        let mut queue = VecDeque::<std::slice::Iter<u32>>::new();
        while rows.len() < (patch + 1) * GRAPH_ROWS / PATCHES {
            let next = queue.front_mut().map(|list| list.next().copied());
            let Some(node) = next.unwrap_or_else(|| seeds.next()) else {
                match queue.pop_front() {
                    Some(_) => continue,
                    None => break,
                }
            };
            if !std::mem::replace(&mut is_taken[node as usize], true) {
                let inside = graph.around(node).filter(|arc| is_taken[arc.0 as usize]);
                rows.extend(inside.map(|arc| arc.1.row()));
                queue.push_back(graph.neighbours[graph.arcs(node)].iter());
            }
        }
    }
    rows.sort_unstable();
    rows.dedup();
    Some(rows)
}

/// Calls `build` with `rows` as a graph of their own.
pub fn with_edges<T>(graph: &Graph, rows: &[usize], build: impl FnOnce(Edges) -> T) -> T {
    // Mirror images stay side by side.
    let width = 1 + u32::from(graph.mirrored);
    let mut unknowns: Vec<u32> = rows
        .iter()
        .flat_map(|&row| graph.ends(row))
        .map(|node| node / width)
        .collect();
    unknowns.sort_unstable();
    unknowns.dedup();
    let renumber = |node: u32| {
        unknowns.partition_point(|&other| other < node / width) as u32 * width + node % width
    };
    let subset = subset(&graph.rows, rows);
    build(Edges {
        nodes: unknowns.len() * width as usize,
        mirrored: graph.mirrored,
        observations: rows.len(),
        ends: &|index| Some(graph.ends(rows[index]).map(renumber)),
        values: &subset.values,
        signals: subset.signals,
        noise: subset.whitening,
    })
}

/// One breadth-first patch of a system, as a system of its own.
pub fn system_patch(system: &SparseSystem) -> SparseSystem {
    let (mut rows, mut columns, mut seen) = (Vec::new(), HashSet::new(), HashSet::new());
    let (mut seeds, mut queue) = (0..system.rows.count as u32, VecDeque::new());
    while rows.len() < SYSTEM_SHAPE.0 && seen.len() < MOST_VISITS {
        let Some(row) = queue.pop_front().or_else(|| seeds.next()) else {
            break;
        };
        let used = system.row(row).map(|entry| entry.0);
        let new: Vec<usize> = used.filter(|column| !columns.contains(column)).collect();
        if seen.insert(row) && columns.len() + new.len() <= SYSTEM_SHAPE.1 {
            rows.push(row as usize);
            for column in new {
                columns.insert(column);
                queue.extend(system.users(column).take(SYSTEM_SHAPE.0));
            }
        }
    }
    let a = stack(
        system.a.cols(),
        rows.iter().map(|&row| line(&system.a, row)),
    );
    SparseSystem::new(a, subset(&system.rows, &rows))
}

fn subset(all: &Rows, rows: &[usize]) -> Rows {
    let noise = match &all.whitening {
        Whitening::Equal(sd) => Whitening::Equal(*sd),
        Whitening::Independent(sds) => {
            Whitening::Independent(rows.iter().map(|&row| sds[row]).collect())
        }
        Whitening::Correlated(root) => {
            Whitening::Correlated(stack(root.cols(), rows.iter().map(|&row| line(root, row))))
        }
    };
    let values = rows.iter().flat_map(|&row| all.values_of(row));
    Rows::new(rows.len(), all.signals, values.copied().collect(), noise)
}
