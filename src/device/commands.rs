//! What kernels ask of a device: upload, dispatch, read back.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError, mpsc};
use std::time::Duration;

use bytemuck::Pod;
use wgpu::BufferUsages as Usage;

use super::adapter::is_inherited;
use super::fault::{self, Fault};
use super::handle::{Device, Failure, describe, turn};
use super::{ledger, stand_in};

/// A submission takes milliseconds, so a device that is silent for this long has hung.
const PATIENCE: Duration = Duration::from_secs(120);
/// No binding may be empty.
const LEAST_BYTES: usize = 256;
/// A readback buffer starts with two timestamps, ...
const CLOCK_BYTES: usize = 16;
/// ... and has the ledger before its results.
const HEADER_BYTES: usize = CLOCK_BYTES + ledger::BYTES;

/// A run's access to a device. Only [`Accelerator::attempt`](super::Accelerator::attempt) hands
/// one out, so that every call is guarded.
#[derive(Clone, Copy)]
pub struct Gpu<'a> {
    pub(super) device: &'a Device,
    pub(super) bytes_uploaded: &'a AtomicU64,
    pub(super) spares: &'a Mutex<Vec<Readback>>,
}

/// A compiled entry point. It must end by signing off in the ledger.
pub struct Pipeline {
    entry_point: &'static str,
    compiled: wgpu::ComputePipeline,
}

/// A storage buffer, whose clones share its memory. The default one has none yet; see [`Gpu::reserve`].
#[derive(Clone, Default)]
pub struct Buffer(Option<wgpu::Buffer>);

impl Buffer {
    fn raw(&self) -> &wgpu::Buffer {
        self.0.as_ref().expect("a buffer is reserved before use")
    }
}

impl Drop for Buffer {
    fn drop(&mut self) {
        // Freeing calls the driver, which a forked child must not.
        if is_inherited() {
            std::mem::forget(self.0.take());
        } else if let Some(buffer) = self.0.take() {
            let _turn = turn();
            drop(buffer);
        }
    }
}

/// A buffer for shaders to write results to, and its twin that the host can read.
#[derive(Default)]
pub struct Readback {
    /// Bind this one.
    pub results: Buffer,
    words: usize,
    mirror: Buffer,
    ticks: Buffer,
}

/// One launch of an entry point. The buffers are bound in order, from 0, in group 0.
pub struct Dispatch<'a> {
    pub pipeline: &'a Pipeline,
    pub buffers: &'a [&'a Buffer],
    /// At most 65,535.
    pub workgroups: usize,
}

/// A submission whose results have yet to be read.
pub struct Pending {
    submission: wgpu::SubmissionIndex,
    /// What the ledger must show with them.
    sum: u32,
    mapped: mpsc::Receiver<Result<(), wgpu::BufferAsyncError>>,
    fault: Option<Fault>,
}

impl Gpu<'_> {
    /// The most bytes in one buffer; at least 128 MiB.
    pub fn largest_buffer(&self) -> usize {
        let limits = self.device.device.limits();
        // Hardware binds gigabytes, and so does the stand-in, unlike the software beneath it.
        let binding = match stand_in::is_on() {
            true => u64::MAX,
            false => limits.max_storage_buffer_binding_size,
        };
        let most = binding.min(limits.max_buffer_size).min(1 << 31) as usize;
        fault::variable("MATREG_BINDING").map_or(most, |bytes| bytes.parse().unwrap_or(most))
    }

    /// An entry point with its `override` constants set. It is compiled once in a process.
    pub fn pipeline(
        &self,
        source: &'static str,
        entry_point: &'static str,
        constants: &[(&'static str, u32)],
    ) -> Pipeline {
        let wanted = (source, entry_point, constants.to_vec());
        Pipeline {
            entry_point,
            compiled: self.device.pipeline(wanted),
        }
    }

    /// Runs a known-answer test, unless this device has passed the one called `name` before.
    pub fn self_test(
        &self,
        name: &str,
        test: impl FnOnce(Gpu) -> Result<(), Failure>,
    ) -> Result<(), Failure> {
        let bytes_uploaded = &AtomicU64::new(0);
        let uncounted = Gpu {
            bytes_uploaded,
            ..*self
        };
        match stand_in::is_on() {
            true => Ok(()),
            false => self.device.pass_once(name, || test(uncounted)),
        }
    }

    /// Gives `buffer` room for `bytes` bytes. If it has to grow, it is all zeros afterwards.
    pub fn reserve(&self, buffer: &mut Buffer, bytes: usize) {
        self.reserve_for(buffer, bytes, Usage::STORAGE | Usage::COPY_SRC);
    }

    fn reserve_for(&self, buffer: &mut Buffer, bytes: usize, usage: Usage) {
        // A buffer that grows once is likely to grow again, so it gets a quarter to spare.
        let spare = match &buffer.0 {
            Some(old) if old.size() >= bytes as u64 => return,
            Some(_) => (bytes / 4).min(self.largest_buffer().saturating_sub(bytes)),
            None => 0,
        };
        let _turn = turn();
        buffer.0 = Some(self.device.device.create_buffer(&wgpu::BufferDescriptor {
            label: None,
            size: (bytes + spare).max(LEAST_BYTES).next_multiple_of(4) as u64,
            usage: usage | Usage::COPY_DST,
            mapped_at_creation: false,
        }));
    }

    /// Copies `data` to `buffer`, from its item `first` on, ahead of the next submission.
    pub fn write<T: Pod>(&self, buffer: &Buffer, first: usize, data: &[T]) {
        let (offset, bytes) = ((first * size_of::<T>()) as u64, bytemuck::cast_slice(data));
        let _turn = turn();
        self.device.queue.write_buffer(buffer.raw(), offset, bytes);
        self.bytes_uploaded.fetch_add(bytes.len() as u64, Relaxed);
    }

    /// The same for parts that `fill` puts straight into the driver's memory, each padded to whole
    /// words. They must fill `words`. `None` if that is empty, or if the device has failed.
    pub fn write_parts<T>(
        &self,
        buffer: &Buffer,
        words: Range<usize>,
        fill: impl FnOnce(&mut dyn FnMut(&[u8])) -> T,
    ) -> Option<T> {
        let (offset, bytes) = (4 * words.start as u64, 4 * words.len() as u64);
        let (_turn, size, mut at) = (turn(), wgpu::BufferSize::new(bytes)?, 0);
        let mut view = (self.device.queue).write_buffer_with(buffer.raw(), offset, size)?;
        self.bytes_uploaded.fetch_add(bytes, Relaxed);
        Some(fill(&mut |part| {
            let room = view.slice(at..at + part.len().next_multiple_of(4));
            at += room.len();
            let (mut room, mut padding) = room.split_at(part.len());
            room.copy_from_slice(part);
            padding.fill(0);
        }))
    }

    /// Makes `buffer` start with `data`.
    pub fn upload<T: Pod>(&self, buffer: &mut Buffer, data: &[T]) {
        self.reserve(buffer, size_of_val(data));
        self.write(buffer, 0, data);
    }

    /// Lends `work` a readback that the run has finished with, which spares making and clearing one.
    pub fn with_readback<T>(
        &self,
        work: impl FnOnce(&mut Readback) -> Result<T, Failure>,
    ) -> Result<T, Failure> {
        let spares = || self.spares.lock().unwrap_or_else(PoisonError::into_inner);
        let mut readback = spares().pop().unwrap_or_default();
        work(&mut readback).inspect(|_| spares().push(readback))
    }

    /// Makes room for `words` results of four bytes each.
    pub fn expect_results(&self, readback: &mut Readback, words: usize) {
        readback.words = words;
        self.reserve(&mut readback.results, 4 * words);
        let bytes = HEADER_BYTES + 4 * words;
        self.reserve_for(&mut readback.mirror, bytes, Usage::MAP_READ);
        if self.has_clock() {
            let usage = Usage::QUERY_RESOLVE | Usage::COPY_SRC;
            self.reserve_for(&mut readback.ticks, CLOCK_BYTES, usage);
        }
    }

    /// Starts `dispatches`, each of which sees what earlier ones wrote, and reads nothing back.
    /// Without any, it hands over the uploads so far.
    pub fn run(&self, dispatches: &[Dispatch]) -> Result<(), Failure> {
        if dispatches.is_empty() {
            return self.run(&[Dispatch {
                pipeline: &self.pipeline(ledger::SHADER, "sign_off", &[]),
                buffers: &[],
                workgroups: 1,
            }]);
        }
        let _turn = turn();
        let mut encoder = self.encoder();
        self.record(&mut encoder, dispatches, None, None);
        self.send(encoder, dispatches).map(drop)
    }

    /// Starts `dispatches`, which must write all the results, and returns at once.
    pub fn submit(&self, dispatches: &[Dispatch], readback: &Readback) -> Result<Pending, Failure> {
        let (_turn, fault) = (turn(), fault::next());
        self.inject(fault)?;
        let (results, mirror) = (readback.results.raw(), readback.mirror.raw());
        let [clock_end, start, bytes] =
            [CLOCK_BYTES, HEADER_BYTES, 4 * readback.words].map(|bytes| bytes as u64);
        let (mut encoder, clock) = (self.encoder(), self.clock());
        self.record(&mut encoder, dispatches, clock.as_ref(), fault);
        encoder.copy_buffer_to_buffer(results, 0, mirror, start, bytes);
        if let Some(clock) = &clock {
            encoder.resolve_query_set(clock, 0..2, readback.ticks.raw(), 0);
            encoder.copy_buffer_to_buffer(readback.ticks.raw(), 0, mirror, 0, clock_end);
        }
        // Last, so that it vouches for the copy of the results too.
        encoder.copy_buffer_to_buffer(&self.device.ledger.buffer, 0, mirror, clock_end, None);
        let (submission, sum) = self.send(encoder, dispatches)?;
        let (sender, mapped) = mpsc::channel();
        mirror.map_async(wgpu::MapMode::Read, ..start + bytes, move |result| {
            if fault != Some(Fault::Hang) {
                // The receiver is gone only if the run has already ended.
                sender.send(result).ok();
            }
        });
        Ok(Pending {
            submission,
            sum,
            mapped,
            fault,
        })
    }

    /// Waits for a submission, and lets `read` see its results if the ledger vouches for them.
    /// Also returns the time that it took by the device's own clock, if there is one.
    pub fn wait<T>(
        &self,
        pending: Pending,
        readback: &Readback,
        read: impl FnOnce(&[f32]) -> Result<T, Failure>,
    ) -> Result<(T, Option<Duration>), Failure> {
        let silent = || "the device stopped answering".to_owned();
        let unreadable =
            |error: &dyn std::fmt::Display| format!("the results could not be read: {error}");
        if pending.fault == Some(Fault::Panic) {
            panic!(
                "Error in Device::poll: Validation Error\n\nCaused by:\n  Parent device is lost"
            );
        }
        let wait = wgpu::PollType::Wait {
            submission_index: Some(pending.submission),
            timeout: Some(PATIENCE),
        };
        let polling = turn();
        self.device.device.poll(wait).map_err(|_| silent())?;
        drop(polling);
        self.device.check()?;
        // Another thread's poll may be the one that runs our callback.
        let mapped = pending.mapped.recv_timeout(PATIENCE);
        mapped.map_err(|_| silent())?.map_err(|e| unreadable(&e))?;
        let mirror = readback.mirror.raw();
        let view = mirror.get_mapped_range(..(HEADER_BYTES + 4 * readback.words) as u64);
        let view = view.map_err(|error| unreadable(&error))?;
        let (header, results) = view.split_at(HEADER_BYTES);
        let (clock, ledger) = header.split_at(CLOCK_BYTES);
        let (time, results) = (self.elapsed(clock), bytemuck::cast_slice::<_, f32>(results));
        let value = match pending.fault {
            Some(Fault::SelfTest) => read(&Vec::from_iter(results.iter().map(|x| 2.0 * x))),
            _ if stand_in::is_on() => read(&vec![1.0; results.len()]),
            _ if ledger::sum_in(ledger) != pending.sum => {
                Err("the device reported work as done that it had not computed".into())
            }
            _ => read(results),
        };
        drop(view);
        let _turn = turn();
        mirror.unmap();
        Ok((value?, time))
    }

    fn encoder(&self) -> wgpu::CommandEncoder {
        let device = &self.device.device;
        device.create_command_encoder(&Default::default())
    }

    fn record(
        &self,
        encoder: &mut wgpu::CommandEncoder,
        dispatches: &[Dispatch],
        clock: Option<&wgpu::QuerySet>,
        fault: Option<Fault>,
    ) {
        let mut pass = encoder.begin_compute_pass(&wgpu::ComputePassDescriptor {
            label: None,
            timestamp_writes: clock.map(|query_set| wgpu::ComputePassTimestampWrites {
                query_set,
                beginning_of_pass_write_index: Some(0),
                end_of_pass_write_index: Some(1),
            }),
        });
        for dispatch in dispatches {
            let numbered = (0..).zip(dispatch.buffers);
            let entries = numbered.map(|(binding, buffer)| wgpu::BindGroupEntry {
                binding,
                resource: wgpu::BindingResource::Buffer(wgpu::BufferBinding {
                    size: wgpu::BufferSize::new(LEAST_BYTES as u64).filter(|_| stand_in::is_on()),
                    ..buffer.raw().as_entire_buffer_binding()
                }),
            });
            let Pipeline {
                entry_point,
                compiled,
            } = dispatch.pipeline;
            let descriptor = wgpu::BindGroupDescriptor {
                label: None,
                layout: &compiled.get_bind_group_layout(0),
                entries: &Vec::from_iter(entries.chain([self.device.ledger.entry()])),
            };
            pass.set_pipeline(compiled);
            pass.set_bind_group(0, &self.device.device.create_bind_group(&descriptor), &[]);
            let dropped = usize::from(fault == Some(Fault::Uncomputed));
            if !stand_in::is_on() && !fault::loses(entry_point) {
                pass.dispatch_workgroups(dispatch.workgroups.saturating_sub(dropped) as u32, 1, 1);
            }
        }
    }

    /// Submits the commands for `dispatches`. Also returns the ledger's sum after them.
    fn send(
        &self,
        encoder: wgpu::CommandEncoder,
        dispatches: &[Dispatch],
    ) -> Result<(wgpu::SubmissionIndex, u32), Failure> {
        let commands = match fault::loses("submission") {
            true => self.encoder().finish(),
            false => encoder.finish(),
        };
        let workgroups = dispatches.iter().map(|dispatch| dispatch.workgroups).sum();
        let Device { ledger, queue, .. } = self.device;
        let sent = ledger.submit(queue, commands, workgroups);
        sent.ok_or_else(|| "the device refused its work, and is taken as lost".into())
    }

    /// Only builds for benchmarks ask the adapter for its clock.
    pub fn has_clock(&self) -> bool {
        let features = self.device.device.features();
        features.contains(wgpu::Features::TIMESTAMP_QUERY)
    }

    fn clock(&self) -> Option<wgpu::QuerySet> {
        let descriptor = wgpu::QuerySetDescriptor {
            label: None,
            ty: wgpu::QueryType::Timestamp,
            count: 2,
        };
        let create = || self.device.device.create_query_set(&descriptor);
        self.has_clock().then(create)
    }

    fn elapsed(&self, timestamps: &[u8]) -> Option<Duration> {
        let [start, end]: [u64; 2] = bytemuck::pod_read_unaligned(timestamps);
        let tick = f64::from(self.device.queue.get_timestamp_period());
        (end > start).then(|| Duration::from_nanos(((end - start) as f64 * tick) as u64))
    }

    fn inject(&self, fault: Option<Fault>) -> Result<(), Failure> {
        match fault {
            Some(Fault::Lost) => self.device.device.destroy(),
            Some(Fault::Memory) => {
                let source = Box::new(std::io::Error::from(std::io::ErrorKind::OutOfMemory));
                return Err(describe(&wgpu::Error::OutOfMemory { source }));
            }
            _ => {}
        }
        Ok(())
    }
}
