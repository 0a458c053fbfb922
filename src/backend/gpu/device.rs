//! Finds an adapter, and opens the one device that the process shares.

use std::sync::{Arc, OnceLock};

use super::SHADER;

/// How long a device that has failed gets to say why.
const GRACE: std::time::Duration = std::time::Duration::from_secs(1);

/// What `matreg devices` shows of an adapter.
pub struct Adapter {
    pub info: wgpu::AdapterInfo,
    pub limits: wgpu::Limits,
    handle: wgpu::Adapter,
}

impl Adapter {
    pub fn is_hardware(&self) -> bool {
        self.info.device_type != wgpu::DeviceType::Cpu
    }

    pub fn name(&self) -> String {
        format!("{} ({})", self.info.name, self.info.backend)
    }
}

/// The adapters that can run compute shaders, best first. `WGPU_BACKEND` picks the graphics APIs;
/// OpenGL is slow to start, and is tried only on request.
pub fn adapters() -> &'static [Adapter] {
    static ADAPTERS: OnceLock<Vec<Adapter>> = OnceLock::new();
    ADAPTERS.get_or_init(|| {
        let mut descriptor = wgpu::InstanceDescriptor::new_without_display_handle_from_env();
        let backends = wgpu::Backends::PRIMARY.with_env();
        descriptor.backends = backends;
        let instance = wgpu::Instance::new(descriptor);
        let mut found = pollster::block_on(instance.enumerate_adapters(backends));
        found.retain(|adapter| {
            let flags = adapter.get_downlevel_capabilities().flags;
            flags.contains(wgpu::DownlevelFlags::COMPUTE_SHADERS)
        });
        let describe = |handle: wgpu::Adapter| Adapter {
            info: handle.get_info(),
            limits: handle.limits(),
            handle,
        };
        let mut adapters: Vec<Adapter> = found.into_iter().map(describe).collect();
        adapters.sort_by_key(|adapter| {
            let kind = match adapter.info.device_type {
                wgpu::DeviceType::DiscreteGpu => 0,
                wgpu::DeviceType::IntegratedGpu => 1,
                wgpu::DeviceType::Cpu => 3,
                _ => 2,
            };
            (kind, adapter.info.backend == wgpu::Backend::Gl)
        });
        adapters
    })
}

/// The compiled entry points for one kernel size.
pub struct Pipelines {
    pub gram: wgpu::ComputePipeline,
    pub estimate: wgpu::ComputePipeline,
}

/// An open device.
pub struct Device {
    pub device: wgpu::Device,
    pub queue: wgpu::Queue,
    module: wgpu::ShaderModule,
    pipelines: [OnceLock<Pipelines>; 4],
    /// The first failure. A device that has failed once is not trusted again.
    failure: Arc<OnceLock<String>>,
    loss: Arc<OnceLock<String>>,
}

impl Device {
    /// Opens `adapter` with no more than WebGPU's default limits.
    pub fn open(adapter: &Adapter) -> Result<Self, String> {
        let mut descriptor = wgpu::DeviceDescriptor {
            required_limits: wgpu::Limits::default().or_worse_values_from(&adapter.limits),
            ..Default::default()
        };
        if cfg!(feature = "unstable") {
            descriptor.required_features =
                adapter.handle.features() & wgpu::Features::TIMESTAMP_QUERY;
        }
        let (device, queue) = pollster::block_on(adapter.handle.request_device(&descriptor))
            .map_err(|error| format!("the device could not be opened: {error}"))?;
        let failure = Arc::new(OnceLock::new());
        let loss = Arc::new(OnceLock::new());
        let (on_error, on_loss) = (failure.clone(), loss.clone());
        device.on_uncaptured_error(Arc::new(move |error| {
            on_error.get_or_init(|| describe(&error));
        }));
        device.set_device_lost_callback(move |reason, _| {
            on_loss.get_or_init(|| format!("the device was lost ({reason:?})"));
        });
        let module = device.create_shader_module(wgpu::ShaderModuleDescriptor {
            label: Some("kernels"),
            source: wgpu::ShaderSource::Wgsl(SHADER.into()),
        });
        Ok(Self {
            device,
            queue,
            module,
            pipelines: Default::default(),
            failure,
            loss,
        })
    }

    /// The pipelines for `size`, which is 8, 16, 32 or 64.
    pub fn pipelines(&self, size: usize) -> &Pipelines {
        let compile = |entry_point| {
            self.device
                .create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
                    label: Some(entry_point),
                    layout: None,
                    module: &self.module,
                    entry_point: Some(entry_point),
                    compilation_options: wgpu::PipelineCompilationOptions {
                        constants: &[("SIZE", size as f64)],
                        // The shaders clear what they use.
                        zero_initialize_workgroup_memory: false,
                    },
                    cache: None,
                })
        };
        self.pipelines[size.ilog2() as usize - 3].get_or_init(|| Pipelines {
            gram: compile("gram"),
            estimate: compile("estimate"),
        })
    }

    /// Records a failure, and returns the first one.
    pub fn fail(&self, cause: String) -> String {
        let first = self.failure.get_or_init(|| cause);
        // A loss shows first as errors that follow from it, and is named only on a poll.
        self.device
            .poll(wgpu::PollType::Wait {
                submission_index: None,
                timeout: Some(GRACE),
            })
            .ok();
        self.device.poll(wgpu::PollType::Poll).ok();
        self.loss.get().unwrap_or(first).clone()
    }

    pub fn check(&self) -> Result<(), String> {
        let cause = self.failure.get().or(self.loss.get());
        cause.map_or(Ok(()), |cause| Err(self.fail(cause.clone())))
    }
}

pub fn describe(error: &wgpu::Error) -> String {
    match error {
        wgpu::Error::OutOfMemory { .. } => "the device ran out of memory".into(),
        other => {
            let words: Vec<_> = other
                .to_string()
                .split_whitespace()
                .map(String::from)
                .collect();
            format!("the device reported: {}", words.join(" "))
        }
    }
}
