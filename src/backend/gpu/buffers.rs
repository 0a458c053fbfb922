//! Device buffers that grow to the largest batch and are then reused.

use wgpu::BufferUsages as Usage;

use super::device::Device;
use super::layout::Packed;

/// The least size of a buffer: no binding may be empty.
const LEAST_BYTES: u64 = 256;

#[derive(Default)]
pub struct Reusable(Option<wgpu::Buffer>);

impl Reusable {
    /// A buffer of at least `bytes` bytes. Its contents are lost if it has to grow.
    pub fn reserve(&mut self, device: &Device, bytes: usize, usage: Usage) -> wgpu::Buffer {
        self.0.take_if(|buffer| buffer.size() < bytes as u64);
        let create = || {
            device.device.create_buffer(&wgpu::BufferDescriptor {
                label: None,
                size: (bytes as u64).next_power_of_two().max(LEAST_BYTES),
                usage: usage | Usage::COPY_DST,
                mapped_at_creation: false,
            })
        };
        self.0.get_or_insert_with(create).clone()
    }

    /// A storage buffer of at least `bytes` bytes that starts with `data`.
    pub fn upload(&mut self, device: &Device, data: &[u8], bytes: usize) -> wgpu::Buffer {
        let buffer = self.reserve(device, bytes.max(data.len()), Usage::STORAGE);
        device.queue.write_buffer(&buffer, 0, data);
        buffer
    }
}

/// The three buffers of a set of halves.
#[derive(Default)]
pub struct HalfBuffers([Reusable; 3]);

impl HalfBuffers {
    /// Uploads `packed`. Returns the buffers in binding order, and the bytes sent.
    pub fn upload(&mut self, device: &Device, packed: &Packed) -> ([wgpu::Buffer; 3], usize) {
        let data: [&[u8]; 3] = [
            bytemuck::cast_slice(&packed.halves),
            bytemuck::cast_slice(&packed.entries),
            bytemuck::cast_slice(&packed.figures),
        ];
        let room = [0, 0, 4 * packed.numbers];
        let buffers = std::array::from_fn(|n| self.0[n].upload(device, data[n], room[n]));
        (buffers, data.iter().map(|bytes| bytes.len()).sum())
    }
}

/// Everything that one batch in flight needs.
#[derive(Default)]
pub struct Slot {
    pub packed: Packed,
    pub halves: HalfBuffers,
    pub job: Reusable,
    pub results: Reusable,
    pub readback: Reusable,
    pub ticks: Reusable,
}
