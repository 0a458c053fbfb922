//! Lists the adapters, chooses one, and opens its device at most once in a process.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicU32, Ordering::SeqCst};

use super::handle::{self, Device, Failure};
use super::{fault, stand_in};

/// The process that has loaded the drivers, or 0.
static OWNER: AtomicU32 = AtomicU32::new(0);

/// Whether the drivers were loaded before a `fork`. The child has their locks but not their
/// threads, so any call into them could wait for ever.
pub fn is_inherited() -> bool {
    ![0, std::process::id()].contains(&OWNER.load(SeqCst))
}

/// Whether anything has asked for the adapters, which loads their drivers.
#[cfg(feature = "cli")]
pub fn are_drivers_loaded() -> bool {
    OWNER.load(SeqCst) != 0
}

/// A GPU, or a driver that imitates one.
pub struct Adapter {
    pub info: wgpu::AdapterInfo,
    pub limits: wgpu::Limits,
    handle: wgpu::Adapter,
    device: OnceLock<Result<Device, Failure>>,
}

impl Adapter {
    pub fn is_hardware(&self) -> bool {
        self.info.device_type != wgpu::DeviceType::Cpu
    }

    pub(super) fn is_integrated(&self) -> bool {
        self.info.device_type == wgpu::DeviceType::IntegratedGpu
    }

    pub fn name(&self) -> String {
        match stand_in::is_on() {
            true => "a stand-in that computes nothing".to_owned(),
            false => format!("{} ({})", self.info.name, self.info.backend),
        }
    }

    /// The device that all runs of this process share, opened on first use.
    pub(super) fn device(&self) -> Result<&Device, Failure> {
        if is_inherited() {
            let cause = "this process was forked from one that had loaded the GPU's driver, \
                         and cannot use it (a spawned process can)";
            return Err(cause.into());
        }
        let open = || handle::catching(|| Device::open(&self.handle, &self.limits));
        self.device.get_or_init(open).as_ref().map_err(Clone::clone)
    }

    /// Lower is better.
    fn rank(&self) -> (u8, bool) {
        let kind = match self.info.device_type {
            wgpu::DeviceType::DiscreteGpu => 0,
            wgpu::DeviceType::IntegratedGpu => 1,
            wgpu::DeviceType::Cpu => 3,
            _ => 2,
        };
        (kind, self.info.backend == wgpu::Backend::Gl)
    }
}

/// The adapters that can run compute shaders, best first. `WGPU_BACKEND` picks the graphics APIs;
/// OpenGL is slow to start, and is tried only on request.
pub fn adapters() -> &'static [Adapter] {
    static ADAPTERS: OnceLock<Vec<Adapter>> = OnceLock::new();
    if is_inherited() {
        return ADAPTERS.get().map_or(&[], Vec::as_slice);
    }
    OWNER.store(std::process::id(), SeqCst);
    ADAPTERS.get_or_init(|| handle::catching(|| Ok(enumerate())).unwrap_or_default())
}

fn enumerate() -> Vec<Adapter> {
    let mut descriptor = wgpu::InstanceDescriptor::new_without_display_handle_from_env();
    let backends = wgpu::Backends::PRIMARY.with_env();
    descriptor.backends = backends;
    let instance = wgpu::Instance::new(descriptor);
    let computes = |adapter: &wgpu::Adapter| {
        let flags = adapter.get_downlevel_capabilities().flags;
        flags.contains(wgpu::DownlevelFlags::COMPUTE_SHADERS)
    };
    let describe = |handle: wgpu::Adapter| Adapter {
        info: handle.get_info(),
        limits: handle.limits(),
        handle,
        device: OnceLock::new(),
    };
    let found = pollster::block_on(instance.enumerate_adapters(backends));
    let mut adapters: Vec<_> = found.into_iter().filter(computes).map(describe).collect();
    adapters.sort_by_key(Adapter::rank);
    adapters
}

/// The adapter that `auto` takes unless told otherwise: the best one, if it is hardware.
pub fn automatic_adapter() -> Option<&'static Adapter> {
    let usable = |adapter: &&Adapter| {
        adapter.is_hardware() || stand_in::is_on() || fault::planted().is_some()
    };
    adapters().first().filter(usable)
}

/// The adapter with this number, counted from 1, or else the best one with this in its name.
pub fn named_adapter(wanted: &str) -> Result<&'static Adapter, String> {
    let names: Vec<String> = adapters().iter().map(Adapter::name).collect();
    position(&names, wanted).map(|at| &adapters()[at])
}

fn position(names: &[String], wanted: &str) -> Result<usize, String> {
    let part = wanted.trim().to_lowercase();
    // One digit is always a position, since most names contain it. More may be a model's number.
    let found = match part.parse::<usize>() {
        Ok(number) if (1..=names.len()).contains(&number) => Some(number - 1),
        Ok(0..=9) => None,
        _ => names
            .iter()
            .position(|name| name.to_lowercase().contains(&part)),
    };
    found.ok_or_else(|| {
        let numbered = (1..).zip(names).map(|(n, name)| format!("{n}: {name}"));
        let known = match names {
            [] => "none was found".to_owned(),
            _ => format!("the adapters are {}", Vec::from_iter(numbered).join("; ")),
        };
        format!("no adapter has the name or number `{wanted}`; {known}")
    })
}

#[cfg(test)]
mod tests {
    use super::position;

    #[test]
    fn an_adapter_is_found_by_its_number_or_by_a_part_of_its_name() {
        let names = ["GeForce RTX 4090 (vulkan)", "Intel UHD 630 (vulkan)"].map(String::from);
        for (wanted, at) in [("1", 0), ("2", 1), ("intel", 1), ("630", 1), ("VULKAN", 0)] {
            assert_eq!(position(&names, wanted), Ok(at), "{wanted}");
        }
        for wanted in ["0", "3", "4", "radeon"] {
            let refusal = position(&names, wanted).unwrap_err();
            assert!(refusal.contains("2: Intel UHD 630"), "{refusal}");
        }
    }
}
