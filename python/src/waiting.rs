//! Runs work on other threads while the calling one watches for Ctrl-C.
//!
//! rayon's global pool is never used, because a forked child would inherit it without its threads.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use matreg::Interrupt;
use pyo3::exceptions::{PyOSError, PyRuntimeError};
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::outputs::failure;

/// Short enough that Ctrl-C feels immediate.
const SIGNAL_INTERVAL: Duration = Duration::from_millis(50);

/// Every pool so far, with the process that has its threads.
type Pools = Vec<(u32, Arc<ThreadPool>)>;

/// Asks for the GIL so that no fork can happen while the list is locked.
fn pools(_: Python<'_>) -> MutexGuard<'static, Pools> {
    static POOLS: Mutex<Pools> = Mutex::new(Vec::new());
    POOLS.lock().unwrap_or_else(PoisonError::into_inner)
}

pub fn check_signals() -> PyResult<()> {
    Python::try_attach(|py| py.check_signals()).unwrap_or(Ok(()))
}

/// Does `work` without the GIL, until it is done or a signal handler raises and sets `interrupt`.
pub fn wait_for<R: Send>(
    py: Python<'_>,
    interrupt: &Interrupt,
    work: impl FnOnce() -> matreg::Result<R> + Send,
) -> PyResult<R> {
    let pool = Pool::borrow(py)?;
    py.detach(|| pool.run(interrupt, work))
}

/// Threads that serve one call alone: in a shared pool, a short call could steal all of a long one.
pub struct Pool(Arc<ThreadPool>);

impl Pool {
    pub fn borrow(py: Python<'_>) -> PyResult<Self> {
        let (mut pools, process) = (pools(py), std::process::id());
        let idle = pools
            .iter()
            .find(|(owner, pool)| *owner == process && Arc::strong_count(pool) == 1);
        if let Some((_, pool)) = idle {
            return Ok(Self(pool.clone()));
        }
        let pool = ThreadPoolBuilder::new()
            .build()
            .map(Arc::new)
            .map_err(|error| PyOSError::new_err(format!("cannot start threads: {error}")))?;
        pools.push((process, pool.clone()));
        Ok(Self(pool))
    }

    /// Call it without the GIL. If a signal handler raises, `interrupt` ends the work.
    pub fn run<R: Send>(
        &self,
        interrupt: &Interrupt,
        work: impl FnOnce() -> matreg::Result<R> + Send,
    ) -> PyResult<R> {
        interrupt.set(false);
        let (sender, receiver) = mpsc::channel();
        self.0.in_place_scope(|scope| {
            scope.spawn(move |_| drop(sender.send(work())));
            loop {
                match receiver.recv_timeout(SIGNAL_INTERVAL) {
                    Ok(outcome) => return outcome.map_err(failure),
                    Err(RecvTimeoutError::Timeout) => {
                        check_signals().inspect_err(|_| interrupt.set(true))?;
                    }
                    // The scope passes the panic on in place of this.
                    Err(RecvTimeoutError::Disconnected) => {
                        return Err(PyRuntimeError::new_err("the solver crashed"));
                    }
                }
            }
        })
    }
}
