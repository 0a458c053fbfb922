//! The rules about names: which column holds what, how IDs are numbered, and what counts as a gap.
//!
//! The command line and the Python package both call these, so that one table gives one answer.
//! They work on names and plain slices, and know nothing of files or of the solver.

mod cells;
mod census;
mod columns;
mod gaps;
mod ids;
mod interned;
mod levels;
mod limits;
mod matching;
mod near;
mod numerals;
mod roles;
mod selection;
mod stamp;
mod suspects;
mod times;
mod words;

pub use cells::{CellList, Cells, fill_rows, is_mirrored};
pub use census::{Census, Finding, as_category, is_code, is_list};
pub use columns::{Columns, Heading, NoiseColumn, Pairing, Request, TargetColumns};
pub use gaps::{Marks, Missing, is_marked, marked_note};
pub use ids::{Ids, id_order, inverse};
pub use interned::{Labels, Lookup, Texts};
pub use levels::{Habit, Reading};
pub use limits::{LIMITED, is_limited, limit_warning, split_limit};
pub use matching::{match_levels, match_names};
pub use near::{id_warnings, is_total, near_match, total_warning, twins_warning};
pub use roles::{Content, Roles, RowIds, ids_look_measured, is_category, is_id_name, names_rows};
pub use selection::{Rule, as_selection, find_columns, find_named, rules, select};
pub use suspects::mark_warning;
pub use times::{DayOrder, Times, first_non_time, is_date, read_times};
pub use words::{
    as_argument, column_name, column_named, find_column, find_headed, is_usual_name, list_columns,
    list_counts, quote,
};
