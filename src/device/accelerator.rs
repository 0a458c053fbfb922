//! Which device a run uses, and what its failure means: the end of a `gpu` run, and a move to the
//! CPU for an `auto` run.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{LazyLock, Mutex, OnceLock};

use super::adapter::{Adapter, adapters, automatic_adapter, named_adapter};
use super::commands::{Gpu, Readback};
use super::fault::variable;
use super::handle::Failure;
use crate::error::{Error, ErrorKind, Result};
use crate::options::{Backend, Options};

/// Opening a device and compiling for it take some tenths of a second. So `auto` does that only for
/// a run that would take the CPU so many seconds: with a GPU of its own, and with an integrated one.
const WORTH_OPENING: [f64; 2] = [1.0, 3.0];

/// A run's device, which is opened only when work is first attempted on it.
pub struct Accelerator {
    requested: Backend,
    /// The adapter that the options name or insist on. Otherwise `auto` looks for one later.
    chosen: Option<&'static Adapter>,
    is_opened: AtomicBool,
    abandoned: OnceLock<Failure>,
    bytes_uploaded: AtomicU64,
    spares: Mutex<Vec<Readback>>,
    /// The least that the run's work would take one core, in microseconds.
    expected: AtomicU64,
}

impl Accelerator {
    /// Fails if the options ask for an adapter that is not there.
    pub fn new(options: &Options) -> Result<Self> {
        let from_environment = || std::env::var("MATREG_ADAPTER").ok();
        let wanted = options.adapter.clone().or_else(from_environment);
        let chosen = match (options.backend, wanted.filter(|name| !name.is_empty())) {
            (Backend::Cpu | Backend::Reference, _) | (Backend::Auto, None) => None,
            (_, Some(name)) => {
                Some(named_adapter(&name).map_err(|cause| Error::new(ErrorKind::Device, cause))?)
            }
            (_, None) => Some((adapters().first()).ok_or_else(|| fatal("no adapter was found"))?),
        };
        Ok(Self {
            requested: options.backend,
            chosen,
            is_opened: AtomicBool::new(false),
            abandoned: OnceLock::new(),
            bytes_uploaded: AtomicU64::new(0),
            spares: Mutex::default(),
            expected: AtomicU64::new(0),
        })
    }

    /// Does `work` on the device. `None` means that the caller is to do it on the CPU: the run
    /// has no device, or is an `auto` run whose device has failed, now or earlier.
    pub fn attempt<T>(
        &self,
        work: impl FnOnce(Gpu) -> std::result::Result<T, Failure>,
    ) -> Result<Option<T>> {
        let Some(adapter) = self.adapter().filter(|_| self.abandoned().is_none()) else {
            return Ok(None);
        };
        let outcome = adapter.device().and_then(|device| {
            self.is_opened.store(true, Relaxed);
            device.guard(|| {
                work(Gpu {
                    device,
                    bytes_uploaded: &self.bytes_uploaded,
                    spares: &self.spares,
                })
            })
        });
        match outcome {
            Ok(value) => Ok(Some(value)),
            Err(cause) if self.requested == Backend::Auto => {
                self.abandoned.get_or_init(|| cause);
                Ok(None)
            }
            Err(cause) => Err(fatal(&cause)),
        }
    }

    /// Whether the options ask for a device, however little work there is.
    pub fn is_asked_for(&self) -> bool {
        self.chosen.is_some()
    }

    /// Takes note of more work, which would take one core at least so many `seconds`. No other
    /// thread may be at work meanwhile, or their order would decide what runs where.
    pub fn expect(&self, seconds: f64) {
        self.expected.fetch_add((1e6 * seconds) as u64, Relaxed);
    }

    /// Whether there is a device that the options ask for, or that the expected work would repay.
    pub fn is_worth_opening(&self) -> bool {
        // The machine's cores count, not the run's threads, on which no result may depend.
        static CORES: LazyLock<f64> = LazyLock::new(|| {
            let cores = std::thread::available_parallelism().map_or(1.0, |own| own.get() as f64);
            variable("MATREG_CORES").map_or(cores, |given| given.parse().unwrap_or(cores))
        });
        let seconds = 1e-6 * self.expected.load(Relaxed) as f64 / *CORES;
        let repays = |own: &Adapter| seconds >= WORTH_OPENING[usize::from(own.is_integrated())];
        self.is_asked_for() || seconds >= WORTH_OPENING[0] && self.adapter().is_some_and(repays)
    }

    /// Whether work would go to a device, if there were enough of it.
    pub fn is_at_hand(&self) -> bool {
        self.adapter().is_some() && self.abandoned().is_none()
    }

    fn adapter(&self) -> Option<&'static Adapter> {
        let automatic = || (self.requested == Backend::Auto).then(automatic_adapter)?;
        self.chosen.or_else(automatic)
    }

    /// The back end that is doing the work now.
    pub fn backend(&self) -> Backend {
        let is_working = self.is_opened.load(Relaxed) && self.abandoned().is_none();
        match self.requested {
            Backend::Auto if is_working => Backend::Gpu,
            Backend::Auto => Backend::Cpu,
            other => other,
        }
    }

    /// The name of the adapter, if the run has opened it or is bound to it.
    pub fn adapter_name(&self) -> Option<String> {
        let is_used = self.is_opened.load(Relaxed) || self.requested == Backend::Gpu;
        is_used.then(|| self.adapter().map(Adapter::name))?
    }

    /// Why `auto` has given up on its device.
    pub fn abandoned(&self) -> Option<&Failure> {
        self.abandoned.get()
    }

    pub fn bytes_uploaded(&self) -> u64 {
        self.bytes_uploaded.load(Relaxed)
    }
}

fn fatal(cause: &str) -> Error {
    let message =
        format!("the gpu back end failed: {cause}; option `backend = cpu` needs no adapter");
    Error::new(ErrorKind::Device, message)
}
