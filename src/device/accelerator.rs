//! Which device a run uses, and what its failure means: the end of a `gpu` run, and a move to the
//! CPU for an `auto` run.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use super::adapter::{Adapter, adapters, automatic_adapter, named_adapter};
use super::commands::Gpu;
use super::handle::Failure;
use crate::error::{Error, ErrorKind, Result};
use crate::options::{Backend, Options};

/// A run's device, which is opened only when work is first attempted on it.
pub struct Accelerator {
    requested: Backend,
    /// The adapter that the options name or insist on. Otherwise `auto` looks for one later.
    chosen: Option<&'static Adapter>,
    is_opened: AtomicBool,
    abandoned: OnceLock<Failure>,
    bytes_uploaded: AtomicU64,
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
            let bytes_uploaded = &self.bytes_uploaded;
            device.guard(|| {
                work(Gpu {
                    device,
                    bytes_uploaded,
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
