//! `matreg._native`: numbered arrays in, columns of results out. It only converts: every rule is the
//! library's, and frames and pickles are the business of the Python package around it.

mod draws;
mod fill;
mod inputs;
mod labels;
mod network;
mod outputs;
mod prepared;
mod settings;
mod system;
mod times;
mod waiting;

use pyo3::prelude::*;

#[pymodule]
mod _native {
    use super::*;

    #[pymodule_export]
    use draws::{draw_table, pool};
    #[pymodule_export]
    use fill::{Imputer, fill_table, lacking_rows, rank_one_advice};
    #[pymodule_export]
    use labels::{
        Missing, as_category, census, choose_columns, choose_roles, choose_target_columns,
        find_named, has_own_names, id_names, id_order, id_warnings, is_category, is_id_name,
        is_mirrored, is_noise_name, kind_named, level_warning, limit_warning, mark_warning,
        marked_note, match_names, names_rows, near_match, read_levels, rules, split_limit,
    };
    #[pymodule_export]
    use network::{Network, fixed_nodes, validate};
    #[pymodule_export]
    use system::{System, dual};
    #[pymodule_export]
    use times::{Times, is_date, read_times};

    #[pymodule_init]
    fn add_constants(module: &Bound<'_, PyModule>) -> PyResult<()> {
        module.add("Failure", module.py().get_type::<outputs::Failure>())?;
        module.add("STATUSES", outputs::STATUSES.map(matreg::Status::as_str))?;
        module.add("GOALS", outputs::GOALS.map(matreg::Goal::as_str))?;
        module.add("LIMITED", matreg::labels::LIMITED)?;
        module.add("VERSION", env!("CARGO_PKG_VERSION"))
    }
}
