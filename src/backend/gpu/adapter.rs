//! Finding an adapter, and opening it. A process opens each once, and again only if its device is lost.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use super::device::Device;
use super::limits::{Abilities, WIDTHS};
use crate::error::{Error, Result, quoted};

/// A GPU, or a driver that stands in for one.
pub struct Adapter {
    inner: wgpu::Adapter,
    pub description: String,
    pub f64: bool,
    pub abilities: Abilities,
    limits: wgpu::Limits,
    opened: Mutex<Option<Arc<Device>>>,
}

/// `HEMOWAVE_GPU_WIDTH`, the width of every workgroup; and whether `HEMOWAVE_GPU_LIMITS` asks for WebGPU's defaults.
fn restrictions() -> Result<(Option<usize>, bool)> {
    let variable = |name: &str| std::env::var(name).ok().filter(|text| !text.is_empty());
    let width = variable("HEMOWAVE_GPU_WIDTH").map(|text| {
        let refusal = format!("found {}; expected 16, 32, 64, 128 or 256", quoted(&text));
        text.parse().ok().filter(|width| WIDTHS.contains(width)).ok_or(Error::input("HEMOWAVE_GPU_WIDTH", refusal))
    });
    match variable("HEMOWAVE_GPU_LIMITS") {
        Some(text) if !text.eq_ignore_ascii_case("webgpu") => {
            Err(Error::input("HEMOWAVE_GPU_LIMITS", format!("found {}; expected \"webgpu\"", quoted(&text))))
        }
        limits => Ok((width.transpose()?, limits.is_some())),
    }
}

/// All adapters, the most capable first. `WGPU_ADAPTER_NAME` keeps those whose name holds its text.
pub fn adapters() -> Result<&'static [Adapter]> {
    static ALL: OnceLock<Vec<Adapter>> = OnceLock::new();
    let (width, least_limits) = restrictions()?;
    Ok(ALL.get_or_init(|| {
        let descriptor = wgpu::InstanceDescriptor {
            flags: wgpu::InstanceFlags::empty(),
            ..wgpu::InstanceDescriptor::new_without_display_handle()
        };
        let instance = wgpu::Instance::new(descriptor.with_env());
        let wanted = std::env::var("WGPU_ADAPTER_NAME").unwrap_or_default().to_lowercase();
        let mut found = pollster::block_on(instance.enumerate_adapters(wgpu::Backends::all()));
        found.retain(|adapter| adapter.get_info().name.to_lowercase().contains(&wanted));
        found.sort_by_key(|adapter| match adapter.get_info().device_type {
            wgpu::DeviceType::DiscreteGpu => 0,
            wgpu::DeviceType::IntegratedGpu => 1,
            wgpu::DeviceType::Cpu => 3,
            wgpu::DeviceType::VirtualGpu | wgpu::DeviceType::Other => 2,
        });
        found.into_iter().map(|inner| Adapter::new(inner, width, least_limits)).collect()
    }))
}

impl Adapter {
    fn new(inner: wgpu::Adapter, width: Option<usize>, least_limits: bool) -> Self {
        let (info, features) = (inner.get_info(), inner.features());
        let software = info.device_type == wgpu::DeviceType::Cpu;
        let limits =
            if least_limits { inner.limits().or_worse_values_from(&wgpu::Limits::defaults()) } else { inner.limits() };
        let most_width = limits.max_compute_invocations_per_workgroup.min(limits.max_compute_workgroup_size_x);
        Self {
            description: format!("{} ({:?}{})", info.name, info.backend, if software { ", software" } else { "" }),
            f64: features.contains(wgpu::Features::SHADER_F64),
            abilities: Abilities {
                software,
                coherent: features.contains(wgpu::Features::MEMORY_DECORATION_COHERENT),
                workgroup_bytes: limits.max_compute_workgroup_storage_size as usize,
                most_width: most_width as usize,
                width,
            },
            inner,
            limits,
            opened: Mutex::default(),
        }
    }

    /// Whether one API reaches both, and both are cards of their own or both are not. A card may be listed once for each API.
    pub fn is_like(&self, other: &Self) -> bool {
        let kind = |adapter: &Self| (adapter.inner.get_info().backend, adapter.inner.get_info().device_type);
        kind(self) == kind(other)
    }

    /// The same GPU with a device of its own, for a test to lose.
    #[cfg(test)]
    pub fn apart(&self) -> &'static Self {
        Box::leak(Box::new(Self::new(self.inner.clone(), None, false)))
    }

    #[cfg(test)]
    pub fn lose(&self) {
        self.open().unwrap().device.destroy();
    }

    pub fn open(&self) -> Result<Arc<Device>> {
        let mut opened = self.opened.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(device) = opened.as_ref().filter(|device| !device.is_lost()) {
            return Ok(device.clone());
        }
        let device = Device::new(&self.inner, self.limits.clone())
            .map_err(|error| Error::Device(format!("cannot open {}: {error}. Use --backend cpu", self.description)))?;
        Ok(opened.insert(Arc::new(device)).clone())
    }

    /// The driver and the limits, for a bug report.
    pub fn details(&self) -> String {
        let (info, Abilities { workgroup_bytes, width, most_width, .. }) = (self.inner.get_info(), self.abilities);
        let width = width.map_or(format!("up to {most_width}"), |width| width.min(most_width).to_string());
        let (memory, buffer) = (workgroup_bytes >> 10, self.buffer_limit() >> 20);
        let driver = format!("{} {}", info.driver, info.driver_info);
        format!("driver {}\nworkgroups of {width} with {memory} KiB, buffers of {buffer} MiB", driver.trim())
    }

    /// The most bytes that one buffer may hold.
    pub fn buffer_limit(&self) -> u64 {
        self.limits.max_storage_buffer_binding_size.min(self.limits.max_buffer_size)
    }
}
