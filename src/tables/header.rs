//! What a model knows its columns by, so that it can find them in another table.

use serde::{Deserialize, Serialize};

use super::keys::Holds;
use super::settings::FillOptions;

/// A model that was fitted without names has none.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Header {
    pub names: Vec<String>,
    /// The texts of the levels of some columns.
    pub levels: Vec<(usize, Vec<String>)>,
    pub keys: Vec<(String, Holds)>,
}

impl Header {
    pub fn of(options: &FillOptions) -> Self {
        let keys = options.keys.iter();
        Self {
            names: options.names.clone(),
            levels: options.levels.clone(),
            keys: keys.map(|key| (key.name.clone(), key.holds)).collect(),
        }
    }
}
