//! The proof that a device has done all that it was given.
//!
//! A driver may drop work and report it as done, as Metal does after its watchdog has struck. The
//! buffers then hold earlier results, which look sound. So each submission has a *ticket* of its
//! own, which goes up together with its uploads, and every workgroup ends by adding that ticket to
//! one sum: the *ledger*. Results come back with the ledger. It has the sum that the host expects
//! only if every upload and workgroup so far has run, on whichever thread it was sent.

use std::sync::{Mutex, PoisonError};

use super::fault;

/// `Ledger` in WGSL: the ticket, and the sum.
pub const BYTES: usize = 8;
/// The last of the eight storage bindings that every device has.
const BINDING: u32 = 7;

/// Signs off for a submission that only uploads.
pub const SHADER: &str = "
@group(0) @binding(7) var<storage, read_write> ledger: array<u32, 2>;

@compute @workgroup_size(1)
fn sign_off() {
    ledger[1] += ledger[0];
}";

pub struct Ledger {
    pub buffer: wgpu::Buffer,
    /// The ticket and the sum, as they must be after the latest submission.
    expected: Mutex<[u32; 2]>,
}

impl Ledger {
    pub fn new(device: &wgpu::Device) -> Self {
        use wgpu::BufferUsages as Usage;
        let buffer = device.create_buffer(&wgpu::BufferDescriptor {
            label: None,
            size: BYTES as u64,
            usage: Usage::STORAGE | Usage::COPY_SRC | Usage::COPY_DST,
            mapped_at_creation: false,
        });
        let expected = Mutex::new([1, 0]);
        Self { buffer, expected }
    }

    pub fn entry(&self) -> wgpu::BindGroupEntry<'_> {
        wgpu::BindGroupEntry {
            binding: BINDING,
            resource: self.buffer.as_entire_binding(),
        }
    }

    /// Submits `commands`, which run so many workgroups. Also returns the sum after them.
    pub fn submit(
        &self,
        queue: &wgpu::Queue,
        commands: wgpu::CommandBuffer,
        workgroups: usize,
    ) -> Option<(wgpu::SubmissionIndex, u32)> {
        // The lock is held to the end, so that the queue has the order of the tickets.
        let mut expected = self.expected.lock().unwrap_or_else(PoisonError::into_inner);
        let [ticket, sum] = &mut *expected;
        // Tickets are odd, so that no number of lost workgroups wraps round to nothing.
        *ticket = ticket.wrapping_add(2);
        *sum = sum.wrapping_add(ticket.wrapping_mul(workgroups as u32));
        if !fault::loses("ticket") {
            queue.write_buffer(&self.buffer, 0, &ticket.to_ne_bytes());
        }
        Some((queue.submit([commands])?, *sum))
    }
}

/// The sum in a copy of the ledger.
pub fn sum_in(copy: &[u8]) -> u32 {
    bytemuck::pod_read_unaligned::<[u32; 2]>(copy)[1]
}
