//! The guesses at the gaps of a table. `contract` names them, and says what each must do.

mod boosting;
mod contract;
mod donors;
mod order;
mod search;
mod series;
mod similar;
mod sources;
mod trees;

pub use contract::{Batch, GUESSES, Guesses, Name, Plan, Question};
pub use donors::{Votes, votes};
pub use series::is_evident;
pub use sources::guess;
pub use trees::Forest;
