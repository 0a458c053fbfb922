//! An open device and its health. A device that has failed once is not trusted again.

use std::collections::HashMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::Duration;

use super::ledger::Ledger;

/// Why a device cannot be used, in words for the user.
pub type Failure = String;

/// How long a device that has failed gets to say why.
const GRACE: Duration = Duration::from_secs(1);

/// A shader's source, an entry point, and the values of its `override` constants.
type Specialisation = (&'static str, &'static str, Vec<(&'static str, u32)>);

/// Set once an OpenGL device is open.
static OPENGL: OnceLock<Mutex<()>> = OnceLock::new();

/// Threads take turns at OpenGL here, since wgpu panics after a few seconds' wait for its context.
pub fn turn() -> Option<MutexGuard<'static, ()>> {
    let turns = OPENGL.get()?;
    Some(turns.lock().unwrap_or_else(PoisonError::into_inner))
}

pub struct Device {
    pub device: wgpu::Device,
    pub queue: wgpu::Queue,
    pub ledger: Ledger,
    pipelines: Mutex<HashMap<Specialisation, wgpu::ComputePipeline>>,
    /// By name, the self-tests that the device has passed.
    passed: Mutex<Vec<String>>,
    first_failure: Arc<OnceLock<Failure>>,
    loss: Arc<OnceLock<Failure>>,
}

impl Device {
    /// Asks for WebGPU's default limits, but for the adapter's own on the size of a buffer.
    pub fn open(adapter: &wgpu::Adapter, limits: &wgpu::Limits) -> Result<Self, Failure> {
        if adapter.get_info().backend == wgpu::Backend::Gl {
            OPENGL.get_or_init(Mutex::default);
        }
        let mut descriptor = wgpu::DeviceDescriptor {
            required_limits: wgpu::Limits {
                max_buffer_size: limits.max_buffer_size,
                max_storage_buffer_binding_size: limits.max_storage_buffer_binding_size,
                ..wgpu::Limits::default().or_worse_values_from(limits)
            },
            ..Default::default()
        };
        if cfg!(feature = "unstable") {
            descriptor.required_features = adapter.features() & wgpu::Features::TIMESTAMP_QUERY;
        }
        let (device, queue) = pollster::block_on(adapter.request_device(&descriptor))
            .map_err(|error| format!("the device could not be opened: {error}"))?;
        let [first_failure, loss] = [(); 2].map(|()| Arc::new(OnceLock::new()));
        let (on_error, on_loss) = (first_failure.clone(), loss.clone());
        device.on_uncaptured_error(Arc::new(move |error| {
            on_error.get_or_init(|| describe(&error));
        }));
        device.set_device_lost_callback(move |reason, _| {
            on_loss.get_or_init(|| format!("the device was lost ({reason:?})"));
        });
        Ok(Self {
            ledger: Ledger::new(&device),
            device,
            queue,
            pipelines: Mutex::default(),
            passed: Mutex::default(),
            first_failure,
            loss,
        })
    }

    /// Does `work` if the device is sound, and fails unless it still is afterwards.
    pub fn guard<T>(&self, work: impl FnOnce() -> Result<T, Failure>) -> Result<T, Failure> {
        let checked = || {
            self.check()?;
            let value = work()?;
            self.check().map(|()| value)
        };
        catching(checked).map_err(|cause| self.fail(cause))
    }

    /// Fails if wgpu has reported an error, which it does apart from the call that caused it.
    pub fn check(&self) -> Result<(), Failure> {
        let cause = self.first_failure.get().or(self.loss.get());
        cause.cloned().map_or(Ok(()), Err)
    }

    /// Records a failure, and returns the one that best explains all so far.
    fn fail(&self, cause: Failure) -> Failure {
        let first = self.first_failure.get_or_init(|| cause);
        // A loss shows first as errors that follow from it, and is named only on a poll.
        let wait = wgpu::PollType::Wait {
            submission_index: None,
            timeout: Some(GRACE),
        };
        for poll in [wait, wgpu::PollType::Poll] {
            catching(|| Ok(self.device.poll(poll))).ok();
        }
        self.loss.get().unwrap_or(first).clone()
    }

    /// Compiles an entry point, unless that has been done before.
    pub fn pipeline(&self, wanted: Specialisation) -> wgpu::ComputePipeline {
        let compile = |(source, entry_point, constants): &Specialisation| {
            let _turn = turn();
            let module = self
                .device
                .create_shader_module(wgpu::ShaderModuleDescriptor {
                    label: Some(entry_point),
                    source: wgpu::ShaderSource::Wgsl((*source).into()),
                });
            let constants = constants.iter().map(|&(name, n)| (name, f64::from(n)));
            self.device
                .create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
                    label: Some(entry_point),
                    layout: None,
                    module: &module,
                    entry_point: Some(entry_point),
                    compilation_options: wgpu::PipelineCompilationOptions {
                        constants: &Vec::from_iter(constants),
                        // The shaders clear what they use.
                        zero_initialize_workgroup_memory: false,
                    },
                    cache: None,
                })
        };
        let mut known = self
            .pipelines
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        known.entry(wanted).or_insert_with_key(compile).clone()
    }

    /// Runs `test`, unless the device has passed one of this name.
    pub fn pass_once(
        &self,
        name: &str,
        test: impl FnOnce() -> Result<(), Failure>,
    ) -> Result<(), Failure> {
        let passed = || self.passed.lock().unwrap_or_else(PoisonError::into_inner);
        // The lock is not held during the test, which may use the thread pool.
        if !passed().iter().any(|known| known == name) {
            test()?;
            passed().push(name.to_owned());
        }
        Ok(())
    }
}

/// Turns a panic into a failure: that is how wgpu's `Device::poll` reports a driver's error.
pub fn catching<T>(work: impl FnOnce() -> Result<T, Failure>) -> Result<T, Failure> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        let text = panic.downcast_ref::<String>().map(String::as_str);
        let text = text.or(panic.downcast_ref::<&str>().copied());
        Err(reported(text.unwrap_or("a panic")))
    })
}

pub fn describe(error: &wgpu::Error) -> Failure {
    match error {
        wgpu::Error::OutOfMemory { .. } => "the device ran out of memory".into(),
        other => reported(&other.to_string()),
    }
}

/// wgpu's messages run over several indented lines.
fn reported(message: &str) -> Failure {
    let words = Vec::from_iter(message.split_whitespace());
    format!("the device reported: {}", words.join(" "))
}
