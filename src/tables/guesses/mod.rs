//! The guesses at the gaps of a table. `contract` names them, and says what each must do.

mod across;
mod adjacent;
mod boosting;
mod contract;
mod donors;
mod order;
mod similar;
mod sources;
mod trees;

pub use contract::Processes;
pub use contract::{Batch, FLOOR, GUESSES, Guesses, Name, Plan, Question};
pub use donors::Votes;
pub use order::fit_processes;
pub use sources::{Memo, guess, votes};
