//! A prepared problem that Python's threads take turns at.

use std::sync::{Mutex, MutexGuard, TryLockError};
use std::time::Duration;

use matreg::{Interrupt, Options};
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;

use crate::waiting::{Pool, check_signals, wait_for};

/// A thread that waits for its turn polls, so that it can see Ctrl-C meanwhile.
const LOCK_RETRY: Duration = Duration::from_millis(1);

pub struct Prepared<T> {
    /// Empty only while being dropped.
    problem: Option<Mutex<T>>,
    interrupt: Interrupt,
    process: u32,
}

impl<T: Send> Prepared<T> {
    pub fn new(
        py: Python<'_>,
        options: Options,
        build: impl FnOnce(&Options) -> matreg::Result<T> + Send,
    ) -> PyResult<Self> {
        let problem = wait_for(py, &options.interrupt, || build(&options))?;
        Ok(Self {
            problem: Some(Mutex::new(problem)),
            interrupt: options.interrupt,
            process: std::process::id(),
        })
    }

    /// Does `work` without the GIL, until it is done or a signal handler raises.
    pub fn run<R: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&mut T) -> matreg::Result<R> + Send,
    ) -> PyResult<R> {
        let pool = Pool::borrow(py)?;
        py.detach(|| {
            let problem = &mut *self.lock()?;
            pool.run(&self.interrupt, || work(problem))
        })
    }

    /// For a quick look that needs no threads.
    pub fn read<R: Send>(&self, py: Python<'_>, look: fn(&T) -> R) -> PyResult<R> {
        py.detach(|| Ok(look(&*self.lock()?)))
    }

    /// Call it without the GIL, which the lock's holder needs in order to look for signals.
    fn lock(&self) -> PyResult<MutexGuard<'_, T>> {
        loop {
            match self.problem.as_ref().map(Mutex::try_lock) {
                Some(Ok(problem)) => return Ok(problem),
                Some(Err(TryLockError::WouldBlock)) => check_signals()?,
                _ => {
                    let cause = "an earlier call crashed; prepare the problem again";
                    return Err(PyRuntimeError::new_err(cause));
                }
            }
            std::thread::sleep(LOCK_RETRY);
        }
    }
}

impl<T> Drop for Prepared<T> {
    fn drop(&mut self) {
        // In a forked child, destructors would wait for threads that only the parent has.
        if self.process != std::process::id() {
            std::mem::forget(self.problem.take());
        }
    }
}
