//! `matreg potentials`: differences in a network, or a value for each of its nodes.

use std::path::{Path, PathBuf};

use clap::{ArgGroup, Args};

use crate::api::{FillOptions, Fixed, fixed_nodes};
use crate::cli::args::{Common, TableArguments};
use crate::cli::input::Input;
use crate::cli::results::{Header, Results};
use crate::cli::session::Session;
use crate::cli::summary::Summary;
use crate::error::{Error, Result};
use crate::files::read::{self, Source};
use crate::files::write::{Column, ColumnKind};
use crate::options::Model;
use crate::{Estimates, Report};

#[derive(Args)]
#[command(group = ArgGroup::new("wanted").required(true))]
pub struct Potentials {
    /// The observations; `-` is standard input
    file: PathBuf,
    /// A table of the pairs to estimate
    #[arg(long, value_name = "FILE", group = "wanted")]
    targets: Option<PathBuf>,
    /// Estimate every other node against this one
    #[arg(
        long,
        value_name = "ID",
        allow_negative_numbers = true,
        group = "wanted"
    )]
    reference: Option<String>,
    /// Estimate every other node from these known ones: `node,value`, with an optional `sd`
    #[arg(long, value_name = "FILE", group = "wanted")]
    fixed: Option<PathBuf>,
    /// Estimate every node against the mean of its connected part
    #[arg(long, group = "wanted", conflicts_with_all = ["efficiency", "max_std_error"])]
    zero_mean: bool,
    #[command(flatten)]
    table: TableArguments,
    #[command(flatten)]
    pub common: Common,
}

impl Potentials {
    pub fn run(&self) -> Result<()> {
        let inputs = [
            Some(&*self.file),
            self.targets.as_deref(),
            self.fixed.as_deref(),
        ];
        let mut summary = Summary::start(&self.common, &inputs, &[])?;
        let input = Input::read(
            &self.file,
            Some(Model::Potentials),
            &self.table,
            &self.common,
            &mut summary,
        )?;
        if self.fixed.is_some() || self.zero_mean {
            return self.nodes(&input, summary);
        }
        let mut session = Session::new(&input, &self.common, &FillOptions::default(), summary)?;
        match &self.targets {
            Some(path) => session.listed(path, &self.table.second_dialect())?,
            None => session.against(self.reference.as_deref().unwrap_or_default())?,
        }
        session.finish()
    }

    /// Writes a line for each node that is not fixed.
    fn nodes(&self, input: &Input, mut summary: Summary) -> Result<()> {
        let names = input.ids(0).names();
        let header = Header::of(input, &[("node", ColumnKind::Text)]);
        let mut results =
            Results::create(self.common.outputs.output.as_deref(), header, &self.common)?;
        let mut is_wanted = vec![true; names.len()];
        let (mut estimates, report) = match &self.fixed {
            Some(path) => self.tie_to_known_nodes(path, input, &mut is_wanted)?,
            None => {
                let mut network = input.network(Model::Potentials)?;
                (
                    network.zero_mean().map_err(|error| input.locate(error))?,
                    network.report(),
                )
            }
        };
        keep(&mut estimates, &is_wanted);
        let index =
            &Vec::from_iter((0..names.len() as u32).filter(|&node| is_wanted[node as usize]));
        results.write(
            &[Column::Text {
                labels: &names,
                index,
            }],
            &estimates,
            &mut summary,
        )?;
        results.finish(&mut summary)?;
        summary.finish(report, &self.common)
    }

    fn tie_to_known_nodes(
        &self,
        path: &Path,
        input: &Input,
        is_wanted: &mut [bool],
    ) -> Result<(Estimates, Report)> {
        let known = read::known_nodes(Source::open(path)?, &self.table.second_dialect())?;
        if known.values.is_empty() {
            return Err(Error::input("there are no nodes in it").in_file(&known.name));
        }
        let at_known =
            |error: Error, index: usize| error.at_line(&known.name, known.lines.of(index));
        let mut fixed = Vec::new();
        for (index, id) in known.ids.iter().enumerate() {
            let unknown = || at_known(Error::input(input.describe_unknown(0, id)), index);
            let node = input.ids(0).number(id).ok_or_else(unknown)?;
            is_wanted[node as usize] = false;
            fixed.push(Fixed::new(node, known.values[index], known.sds[index]));
        }
        fixed_nodes(&input.observations, &fixed, &input.options).map_err(|error| {
            match error
                .observation()
                .and_then(|index| index.checked_sub(input.observations.pairs.len()))
            {
                Some(index) => at_known(error, index),
                None => input.locate(error),
            }
        })
    }
}

/// Drops the results of the nodes that are not wanted, from every signal.
fn keep(estimates: &mut Estimates, is_wanted: &[bool]) {
    fn retain<T>(column: &mut Vec<T>, is_wanted: &[bool]) {
        let mut is_wanted = is_wanted.iter().cycle();
        column.retain(|_| is_wanted.next() == Some(&true));
    }
    let Estimates {
        estimate,
        std_error,
        lower,
        upper,
        status,
        efficiency,
        goal,
        ..
    } = estimates;
    [estimate, std_error, lower, upper]
        .into_iter()
        .chain(efficiency)
        .for_each(|column| retain(column, is_wanted));
    goal.iter_mut().for_each(|column| retain(column, is_wanted));
    retain(status, is_wanted);
}
