//! The circuits of a general system's targets, in batches.
//!
//! Targets with the same *seeds* share one search. Its general circuits form one half of the panel,
//! so their kernel is formed once; each target adds only its particular circuit.

use std::sync::OnceLock;

use hashbrown::HashMap;

use super::effort::Effort;
use super::run::Run;
use crate::error::Result;
use crate::linear::batch::{Answers, HalfBuilder, Route, Shape, Term};
use crate::linear::circuits::{Blocks, Found, Search};
use crate::linear::kernels::{Sink, reference};
use crate::linear::model::{SparseSystem, SparseVector};

/// Unknowns are searched for in cells of this many neighbours.
const CELL: usize = 4;
const SEARCHES_PER_PANEL: usize = 2048;

#[derive(Default)]
pub struct Local {
    /// Per column, the columns of its cell.
    cells: Vec<[u32; CELL]>,
    /// By part and spread; `None` for a part that is not of low rank.
    blocks: HashMap<(usize, usize), Option<Blocks>>,
}

/// The targets of one search, as (slot, seed, multiple of the seed).
struct Group {
    seeds: Vec<SparseVector>,
    members: Vec<(u32, usize, f64)>,
}

/// Cells depend on A alone, so a target's neighbourhood does not depend on the other targets.
fn cells(system: &SparseSystem) -> Vec<[u32; CELL]> {
    let mut cells = vec![[u32::MAX; CELL]; system.a.cols()];
    for first in 0..cells.len() {
        if cells[first][0] != u32::MAX {
            continue;
        }
        let mut cell = vec![first];
        for (column, _) in system
            .users(first)
            .take(2 * CELL)
            .flat_map(|row| system.row(row).take(4 * CELL))
        {
            if cell.len() < CELL && cells[column][0] == u32::MAX && !cell.contains(&column) {
                cell.push(column);
            }
        }
        let columns =
            std::array::from_fn(|k| cell.get(k).map_or(u32::MAX, |&column| column as u32));
        cell.iter().for_each(|&column| cells[column] = columns);
    }
    cells
}

fn shape(system: &SparseSystem, effort: Effort) -> Shape {
    Shape {
        size: effort.near,
        particular: 1,
        signals: system.rows.signals,
    }
}

fn scaled(terms: &[Term], factor: f64) -> Vec<Term> {
    terms
        .iter()
        .map(|term| Term {
            coefficient: factor * term.coefficient,
            ..*term
        })
        .collect()
}

/// The terms of what was found; otherwise the slot gets its status.
fn circuit<'a>(found: &'a Found, answers: &Answers, slot: u32) -> Option<&'a [Term]> {
    match found {
        Found::Circuit(terms) => return Some(terms),
        Found::NotEstimable => answers.mark(slot, Route::NotEstimable),
        Found::GaveUp => {}
    }
    None
}

impl Local {
    /// Answers `slots`, and returns those for which no circuit was found.
    pub fn answer(
        &mut self,
        system: &SparseSystem,
        run: &Run,
        targets: &[SparseVector],
        slots: &[u32],
        effort: Effort,
        answers: &Answers,
    ) -> Result<Vec<u32>> {
        let unanswered = |slots: &[u32]| {
            Vec::from_iter(
                slots
                    .iter()
                    .copied()
                    .filter(|&slot| answers.route(slot) == Route::NotFound),
            )
        };
        if !slots.is_empty() {
            run.time("batch", || {
                self.prepare(
                    system,
                    slots.iter().map(|&slot| &targets[slot as usize]),
                    effort,
                )
            });
            run.feed(|| self.by_blocks(system, run, targets, slots, effort, answers))?;
            let groups = run.time("batch", || {
                self.groups(
                    unanswered(slots)
                        .into_iter()
                        .map(|slot| (slot, &targets[slot as usize])),
                )
            });
            run.feed(|| by_search(system, run, &groups, effort, answers))?;
        }
        Ok(unanswered(slots))
    }

    fn prepare<'a>(
        &mut self,
        system: &SparseSystem,
        targets: impl Iterator<Item = &'a SparseVector>,
        effort: Effort,
    ) {
        if self.cells.is_empty() {
            self.cells = cells(system);
        }
        for part in targets.filter_map(|w| system.home(w[0].0)) {
            self.blocks
                .entry((part, effort.spread))
                .or_insert_with(|| Blocks::new(system, &system.parts[part], effort.spread));
        }
    }

    fn blocks(&self, system: &SparseSystem, w: &SparseVector, effort: Effort) -> Option<&Blocks> {
        let part = system
            .home(w[0].0)
            .filter(|&part| w.iter().all(|entry| system.home(entry.0) == Some(part)))?;
        self.blocks.get(&(part, effort.spread))?.as_ref()
    }

    fn by_blocks(
        &self,
        system: &SparseSystem,
        run: &Run,
        targets: &[SparseVector],
        slots: &[u32],
        effort: Effort,
        answers: &Answers,
    ) -> Result<()> {
        let with_blocks =
            |&slot: &u32| Some((slot, self.blocks(system, &targets[slot as usize], effort)?));
        let items: Vec<_> = slots.iter().filter_map(with_blocks).collect();
        let panel = run.solver.blank_panel(shape(system, effort), items.len())?;
        let sink = Sink::new(answers, &system.rows, Route::Blocks);
        run.solver.run(
            &panel,
            sink,
            items.len(),
            |item, builder: &mut HalfBuilder, feeder| {
                let (slot, blocks) = items[item];
                match circuit(
                    &blocks.find(system, &targets[slot as usize], effort.near),
                    answers,
                    slot,
                ) {
                    Some(terms) => feeder.add(
                        builder.build(terms, &system.rows, panel.shape),
                        &[(panel.blank(), slot)],
                    ),
                    None => Ok(()),
                }
            },
        )
    }

    /// A single unknown is seeded by its whole cell, and any other target by itself.
    fn groups<'a>(&self, targets: impl Iterator<Item = (u32, &'a SparseVector)>) -> Vec<Group> {
        let (mut groups, mut numbers) = (Vec::new(), HashMap::new());
        for (slot, w) in targets {
            let cell = (w.len() == 1).then(|| self.cells[w[0].0 as usize]);
            let key: Vec<_> = cell.map_or_else(
                || w.iter().map(|entry| (entry.0, entry.1.to_bits())).collect(),
                |cell| vec![(cell[0], 0)],
            );
            let number = *numbers.entry(key).or_insert_with(|| {
                let units = |cell: [u32; CELL]| {
                    cell.iter()
                        .filter(|&&column| column != u32::MAX)
                        .map(|&column| vec![(column, 1.0)])
                        .collect()
                };
                groups.push(Group {
                    seeds: cell.map_or_else(|| vec![w.clone()], units),
                    members: Vec::new(),
                });
                groups.len() - 1
            });
            let seed = cell.and_then(|cell| cell.iter().position(|&column| column == w[0].0));
            groups[number]
                .members
                .push(seed.map_or((slot, 0, 1.0), |seed| (slot, seed, w[0].1)));
        }
        groups
    }

    /// The weights of a target that has been answered by `route`.
    pub fn weights(
        &self,
        system: &SparseSystem,
        run: &Run,
        w: &SparseVector,
        route: Route,
        effort: Effort,
    ) -> Vec<(usize, f64)> {
        let (found, factor, mut terms) = match self
            .blocks(system, w, effort)
            .filter(|_| route == Route::Blocks)
        {
            Some(blocks) => (blocks.find(system, w, effort.near), 1.0, Vec::new()),
            None => {
                let Group { seeds, members } = self.groups([(0, w)].into_iter()).remove(0);
                let (mut found, general) =
                    Search::default().find(system, &seeds, effort.near, run.options.finder);
                (found.swap_remove(members[0].1), members[0].2, general)
            }
        };
        if let Found::Circuit(particular) = found {
            terms.extend(scaled(&particular, factor));
        }
        reference::weights(shape(system, effort), &terms, &system.rows)
    }
}

fn by_search(
    system: &SparseSystem,
    run: &Run,
    mut groups: &[Group],
    effort: Effort,
    answers: &Answers,
) -> Result<()> {
    let (shape, sink) = (
        shape(system, effort),
        Sink::new(answers, &system.rows, Route::Near),
    );
    while !groups.is_empty() {
        let found = vec![OnceLock::new(); groups.len().min(SEARCHES_PER_PANEL)];
        let panel = run.solver.panel(
            shape,
            groups.iter().map(|group| group.members.len()).sum(),
            found.len(),
            |index, (search, builder): &mut (Search, HalfBuilder)| {
                let (particular, general) =
                    search.find(system, &groups[index].seeds, shape.size, run.options.finder);
                found[index].get_or_init(|| particular);
                builder.build(&general, &system.rows, shape)
            },
        )?;
        run.solver.run(
            &panel,
            sink,
            panel.blank() as usize,
            |index, builder: &mut HalfBuilder, feeder| {
                for &(slot, seed, factor) in &groups[index].members {
                    if let Some(terms) = found[index]
                        .get()
                        .and_then(|found| circuit(&found[seed], answers, slot))
                    {
                        feeder.add(
                            builder.build(&scaled(terms, factor), &system.rows, shape),
                            &[(index as u32, slot)],
                        )?;
                    }
                }
                Ok(())
            },
        )?;
        groups = &groups[panel.blank() as usize..];
    }
    Ok(())
}
