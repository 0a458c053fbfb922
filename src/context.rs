//! What every stage of a run shares: its threads, its log, and the flag that stops it.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::Instant;

use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::error::{Error, ErrorKind, Result};

/// A flag that another thread can set to end a running call with [`ErrorKind::Interrupted`].
#[derive(Clone, Debug, Default)]
pub struct Interrupt(Arc<AtomicBool>);

impl Interrupt {
    /// Sets or clears the flag, for this handle and all its clones.
    pub fn set(&self, stop: bool) {
        self.0.store(stop, Ordering::Relaxed);
    }

    pub(crate) fn is_set(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }

    pub(crate) fn check(&self) -> Result<()> {
        match self.is_set() {
            true => Err(Error::new(ErrorKind::Interrupted, "interrupted")),
            false => Ok(()),
        }
    }
}

/// The threads of a run: a pool of its own, or else rayon's current one.
///
/// A forked child inherits a pool without its threads, and work sent there would wait for ever.
/// So each pool remembers its process, and any other process starts a fresh one for each call.
#[derive(Clone)]
pub struct Threads {
    pool: Option<Arc<ThreadPool>>,
    process: u32,
}

impl Threads {
    pub fn new(count: Option<usize>) -> Result<Self> {
        Ok(Self {
            pool: count.map(start_pool).transpose()?.map(Arc::new),
            process: std::process::id(),
        })
    }

    /// Runs `work` inside the pool, where its many small parallel steps start fastest.
    pub fn install<T: Send>(&self, work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
        static GLOBAL_POOL_OWNER: OnceLock<u32> = OnceLock::new();
        let process = std::process::id();
        match &self.pool {
            Some(pool) if self.process == process => pool.install(work),
            Some(pool) => start_pool(pool.current_num_threads())?.install(work),
            None if rayon::current_thread_index().is_some() => work(),
            None if *GLOBAL_POOL_OWNER.get_or_init(|| process) == process => {
                rayon::scope(|_| work())
            }
            None => start_pool(0)?.install(work),
        }
    }
}

impl Drop for Threads {
    fn drop(&mut self) {
        // Closing a pool takes locks that one of the parent's threads may have held at the fork.
        if self.process != std::process::id() {
            std::mem::forget(self.pool.take());
        }
    }
}

/// With 0, as many threads as there are cores.
fn start_pool(count: usize) -> Result<ThreadPool> {
    let pool = ThreadPoolBuilder::new().num_threads(count).build();
    pool.map_err(|error| Error::new(ErrorKind::Io, format!("cannot start threads: {error}")))
}

/// What the stages have to tell the user. It ends up in the [`Report`](crate::Report).
#[derive(Default)]
pub struct Log {
    pub solved_exactly: u64,
    pub seconds: Vec<(&'static str, f64)>,
    pub warnings: Vec<String>,
    pub notes: Vec<String>,
}

impl Log {
    /// Adds a warning, unless it has been given before.
    pub fn warn(&mut self, warning: &str) {
        add_once(&mut self.warnings, warning);
    }

    /// Adds a note, unless it has been given before.
    pub fn note(&mut self, note: &str) {
        add_once(&mut self.notes, note);
    }

    pub fn add_time(&mut self, stage: &'static str, seconds: f64) {
        match self.seconds.iter_mut().find(|known| known.0 == stage) {
            Some(known) => known.1 += seconds,
            None => self.seconds.push((stage, seconds)),
        }
    }
}

fn add_once(messages: &mut Vec<String>, message: &str) {
    if !messages.iter().any(|known| known == message) {
        messages.push(message.to_owned());
    }
}

/// The threads and the log of one run.
pub struct Context {
    pub threads: Threads,
    log: Mutex<Log>,
}

impl Context {
    pub fn new(threads: Option<usize>) -> Result<Self> {
        Ok(Self {
            threads: Threads::new(threads)?,
            log: Mutex::default(),
        })
    }

    pub fn log(&self) -> MutexGuard<'_, Log> {
        self.log.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Does `work`, and adds its time to a stage of the report.
    pub fn time<T>(&self, stage: &'static str, work: impl FnOnce() -> T) -> T {
        let started = Instant::now();
        let outcome = work();
        self.log().add_time(stage, started.elapsed().as_secs_f64());
        outcome
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pool_of_another_process_is_replaced_by_one_of_the_same_size() {
        let worker = || Ok((std::thread::current().id(), rayon::current_num_threads()));
        let mut threads = Threads::new(Some(1)).unwrap();
        let parent = threads.install(worker).unwrap();
        assert_eq!(threads.install(worker).unwrap(), parent);
        threads.process += 1;
        let child = threads.install(worker).unwrap();
        assert!(child.0 != parent.0 && child.1 == 1);
    }
}
