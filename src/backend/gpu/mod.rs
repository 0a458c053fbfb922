//! The WGSL back end. This is the only module that uses wgpu. Failures are plain descriptions,
//! since the caller decides whether they end the run.

mod buffers;
mod device;
mod fault;
mod layout;
mod self_test;

use std::sync::{Mutex, OnceLock, PoisonError, mpsc};
use std::time::{Duration, Instant};

use wgpu::BufferUsages as Usage;

use crate::batch::{Batch, Half, Shape, Solved};
use buffers::{HalfBuffers, Slot};
use device::Device;
pub use device::{Adapter, adapters};
use fault::Fault;
use layout::{JobHeader, Packed, SETTLED, UNSETTLED, padded_size, team};

const SHADER: &str = include_str!("../../../shaders/kernels.wgsl");

/// A batch takes milliseconds, so a device that is silent for this long has hung.
const PATIENCE: Duration = Duration::from_secs(120);

/// The adapter that `auto` takes: the best one, if it is hardware.
pub fn automatic_adapter() -> Option<&'static Adapter> {
    let usable = |adapter: &&Adapter| adapter.is_hardware() || fault::planted().is_some();
    adapters().first().filter(usable)
}

/// The process's device, and the buffers that are free for another batch.
pub struct Gpu {
    device: Device,
    idle: Mutex<Vec<Slot>>,
    self_tests: [OnceLock<Result<(), String>>; 4],
}

/// Shared halves on the device, with their Gram matrices.
pub struct Panel {
    shape: Shape,
    buffers: [wgpu::Buffer; 3],
    pub bytes_uploaded: usize,
}

/// A batch that the device is working on.
pub struct Pending<'a> {
    gpu: &'a Gpu,
    slot: Slot,
    readback: wgpu::Buffer,
    submission: wgpu::SubmissionIndex,
    mapped: mpsc::Receiver<Result<(), wgpu::BufferAsyncError>>,
    targets: usize,
    signals: usize,
    pub bytes_uploaded: usize,
    /// How long the driver took to accept the batch. A software one waits for the previous batch.
    pub queueing: Duration,
}

/// What came back for a batch.
pub struct Finished {
    pub solved: Solved,
    /// By the device's own clock, in builds for benchmarks and where the adapter has one.
    #[cfg_attr(not(all(feature = "unstable", feature = "cli")), expect(dead_code))]
    pub device_time: Option<Duration>,
}

impl Gpu {
    /// The device on the best adapter, opened on first use.
    pub fn shared() -> Result<&'static Self, String> {
        static GPU: OnceLock<Result<Gpu, String>> = OnceLock::new();
        let open = || {
            Ok(Self {
                device: Device::open(adapters().first().ok_or("no adapter was found")?)?,
                idle: Mutex::default(),
                self_tests: Default::default(),
            })
        };
        GPU.get_or_init(open).as_ref().map_err(Clone::clone)
    }

    /// Runs the self-test on the pipelines for `shape`, the first time that they are needed.
    pub fn verify(&self, shape: Shape) -> Result<(), String> {
        let size = padded_size(shape);
        let result = &self.self_tests[size.ilog2() as usize - 3];
        result.get_or_init(|| self_test::run(self, size)).clone()
    }

    /// Uploads a panel, and starts on its Gram matrices.
    pub fn load(&self, shape: Shape, halves: &[Half]) -> Result<Panel, String> {
        self.device.check()?;
        let mut packed = Packed::default();
        packed.fill(shape, halves);
        let (buffers, bytes_uploaded) = HalfBuffers::default().upload(&self.device, &packed);
        let mut encoder = self
            .device
            .device
            .create_command_encoder(&Default::default());
        let gram = &self.device.pipelines(padded_size(shape)).gram;
        let mut pass = encoder.begin_compute_pass(&Default::default());
        self.dispatch(&mut pass, gram, &buffers, halves.len());
        drop(pass);
        self.device.queue.submit([encoder.finish()]);
        self.device.check()?;
        Ok(Panel {
            shape,
            buffers,
            bytes_uploaded,
        })
    }

    /// Starts on `batch`, and returns at once.
    pub fn submit(&self, panel: &Panel, batch: &Batch) -> Result<Pending<'_>, String> {
        let (device, shape, targets) = (&self.device, panel.shape, batch.targets.len());
        let fault = fault::next();
        self.inject(fault);
        device.check()?;
        let mut slot = self.idle_slots().pop().unwrap_or_default();
        slot.packed.fill(shape, &batch.halves);
        let (own, half_bytes) = slot.halves.upload(device, &slot.packed);
        let header = JobHeader {
            count: targets as u32,
            particular: shape.particular as u32,
            signals: shape.signals as u32,
        };
        let words = [
            bytemuck::bytes_of(&header),
            bytemuck::cast_slice(&batch.targets),
        ]
        .concat();
        let job = slot.job.upload(device, &words, 0);
        let bytes = 4 * targets * (2 + shape.signals);
        let results = slot
            .results
            .reserve(device, bytes, Usage::STORAGE | Usage::COPY_SRC);
        let readback = slot
            .readback
            .reserve(device, CLOCK_BYTES + bytes, Usage::MAP_READ);

        let mut encoder = device.device.create_command_encoder(&Default::default());
        // A reused buffer must not pass an earlier batch's records off as this one's.
        encoder.clear_buffer(&results, 0, Some(bytes as u64));
        let clock = self.clock();
        let mut pass = encoder.begin_compute_pass(&wgpu::ComputePassDescriptor {
            label: None,
            timestamp_writes: clock
                .as_ref()
                .map(|query_set| wgpu::ComputePassTimestampWrites {
                    query_set,
                    beginning_of_pass_write_index: Some(0),
                    end_of_pass_write_index: Some(1),
                }),
        });
        let pipelines = device.pipelines(padded_size(shape));
        self.dispatch(&mut pass, &pipelines.gram, &own, batch.halves.len());
        let bindings = [&own[..], &panel.buffers, &[job, results.clone()]].concat();
        let groups =
            targets.div_ceil(64 / team(shape)) - usize::from(fault == Some(Fault::Uncomputed));
        self.dispatch(&mut pass, &pipelines.estimate, &bindings, groups);
        drop(pass);
        encoder.copy_buffer_to_buffer(&results, 0, &readback, CLOCK_BYTES as u64, bytes as u64);
        if let Some(clock) = &clock {
            let ticks =
                slot.ticks
                    .reserve(device, CLOCK_BYTES, Usage::QUERY_RESOLVE | Usage::COPY_SRC);
            encoder.resolve_query_set(clock, 0..2, &ticks, 0);
            encoder.copy_buffer_to_buffer(&ticks, 0, &readback, 0, CLOCK_BYTES as u64);
        }
        let (commands, started) = (encoder.finish(), Instant::now());
        let submission = device.queue.submit([commands]);
        let queueing = started.elapsed();
        let submission = submission.ok_or_else(|| {
            device.fail("the device refused a batch, and is taken as lost".into())
        })?;

        let (sender, mapped) = mpsc::channel();
        let hangs = fault == Some(Fault::Hang);
        readback.map_async(
            wgpu::MapMode::Read,
            ..(CLOCK_BYTES + bytes) as u64,
            move |result| {
                if !hangs {
                    // The receiver is gone only if the run has already ended.
                    sender.send(result).ok();
                }
            },
        );
        device.check()?;
        Ok(Pending {
            gpu: self,
            slot,
            readback,
            submission,
            mapped,
            targets,
            signals: shape.signals,
            bytes_uploaded: half_bytes + words.len(),
            queueing,
        })
    }

    fn dispatch(
        &self,
        pass: &mut wgpu::ComputePass,
        pipeline: &wgpu::ComputePipeline,
        buffers: &[wgpu::Buffer],
        workgroups: usize,
    ) {
        let entry = |(binding, buffer)| wgpu::BindGroupEntry {
            binding,
            resource: wgpu::Buffer::as_entire_binding(buffer),
        };
        let group = self
            .device
            .device
            .create_bind_group(&wgpu::BindGroupDescriptor {
                label: None,
                layout: &pipeline.get_bind_group_layout(0),
                entries: &(0..).zip(buffers).map(entry).collect::<Vec<_>>(),
            });
        pass.set_pipeline(pipeline);
        pass.set_bind_group(0, &group, &[]);
        pass.dispatch_workgroups(workgroups as u32, 1, 1);
    }

    /// Only builds for benchmarks ask the adapter for its clock.
    pub fn has_clock(&self) -> bool {
        self.device
            .device
            .features()
            .contains(wgpu::Features::TIMESTAMP_QUERY)
    }

    fn clock(&self) -> Option<wgpu::QuerySet> {
        self.has_clock().then(|| {
            self.device
                .device
                .create_query_set(&wgpu::QuerySetDescriptor {
                    label: None,
                    ty: wgpu::QueryType::Timestamp,
                    count: 2,
                })
        })
    }

    fn idle_slots(&self) -> std::sync::MutexGuard<'_, Vec<Slot>> {
        self.idle.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn inject(&self, fault: Option<Fault>) {
        match fault {
            Some(Fault::Lost) => self.device.device.destroy(),
            Some(Fault::Memory) => {
                let source = Box::new(std::io::Error::from(std::io::ErrorKind::OutOfMemory));
                self.device
                    .fail(device::describe(&wgpu::Error::OutOfMemory { source }));
            }
            _ => {}
        }
    }
}

/// Two timestamps precede the records in a readback buffer.
const CLOCK_BYTES: usize = 16;

impl Pending<'_> {
    /// Waits for the answers. Any record that the device did not compute fails the whole batch.
    pub fn wait(self) -> Result<Finished, String> {
        let device = &self.gpu.device;
        let finished = self.read().map_err(|cause| device.fail(cause))?;
        device.check()?;
        self.readback.unmap();
        self.gpu.idle_slots().push(self.slot);
        Ok(finished)
    }

    fn read(&self) -> Result<Finished, String> {
        let device = &self.gpu.device;
        let silent = || "the device stopped answering".to_owned();
        device.check()?;
        let wait = wgpu::PollType::Wait {
            submission_index: Some(self.submission.clone()),
            timeout: Some(PATIENCE),
        };
        device.device.poll(wait).map_err(|_| silent())?;
        // Another thread's poll may be the one that runs our callback.
        let mapped = self.mapped.recv_timeout(PATIENCE).map_err(|_| silent())?;
        let unreadable =
            |error: &dyn std::fmt::Display| format!("the results could not be read: {error}");
        mapped.map_err(|error| unreadable(&error))?;
        let width = 2 + self.signals;
        let view = self
            .readback
            .get_mapped_range(..(CLOCK_BYTES + 4 * self.targets * width) as u64);
        let view = view.map_err(|error| unreadable(&error))?;
        let (clock, records) = view.split_at(CLOCK_BYTES);

        let mut solved = Solved::unsettled(self.targets, self.signals);
        let number = |word: &u32| f64::from(f32::from_bits(*word));
        for (index, record) in bytemuck::cast_slice::<u8, u32>(records)
            .chunks(width)
            .enumerate()
        {
            match record[0] {
                SETTLED if record[1..].iter().all(|word| number(word).is_finite()) => {
                    solved.variance[index] = number(&record[1]);
                    let estimates = solved.estimate[index * self.signals..].iter_mut();
                    estimates
                        .zip(&record[2..])
                        .for_each(|(e, word)| *e = number(word));
                }
                SETTLED | UNSETTLED => {}
                _ => return Err("the device returned records that it had not computed".into()),
            }
        }
        let [start, end]: [u64; 2] = bytemuck::pod_read_unaligned(clock);
        let nanoseconds =
            end.saturating_sub(start) as f64 * f64::from(device.queue.get_timestamp_period());
        let device_time = (end > start).then(|| Duration::from_nanos(nanoseconds as u64));
        Ok(Finished {
            solved,
            device_time,
        })
    }
}
