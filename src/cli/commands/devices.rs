//! `matreg devices`.

use crate::api::instruction_set;
use crate::api::{adapters, automatic_adapter};
use crate::cli::terminal::why_not_gpu;
use crate::error::Result;
use crate::files::write::Destination;

pub fn run() -> Result<()> {
    let mut text = String::new();
    for (number, adapter) in (1..).zip(adapters()) {
        let (info, limits) = (&adapter.info, &adapter.limits);
        let kind = if adapter.is_hardware() {
            "hardware"
        } else {
            "software"
        };
        text += &format!(
            "{number}: {}\n  {kind} adapter, driver {}\n",
            adapter.name(),
            format!("{} {}", info.driver, info.driver_info).trim()
        );
        text += &format!(
            "  limits: {} MiB per binding, {} storage buffers, {} KiB of workgroup memory, {} workgroups per dimension\n",
            limits.max_storage_buffer_binding_size >> 20,
            limits.max_storage_buffers_per_shader_stage,
            limits.max_compute_workgroup_storage_size >> 10,
            limits.max_compute_workgroups_per_dimension,
        );
    }
    text += &format!(
        "CPU\n  {} threads, {}\n",
        rayon::current_num_threads(),
        instruction_set()
    );
    text += &match automatic_adapter() {
        Some(adapter) => format!("--backend auto takes gpu, on {}\n", adapter.name()),
        None => format!("--backend auto takes cpu, since {}\n", why_not_gpu()),
    };
    Destination::save(None, text.as_bytes())
}
