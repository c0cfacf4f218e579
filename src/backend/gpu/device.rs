//! Finding and opening an adapter. A process opens each once, and compiles each pipeline once.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use crate::backend::Precision;
use crate::backend::gpu::variant::Variant;
use crate::error::{Error, Result};

/// A GPU, or a driver that stands in for one.
pub struct Adapter {
    inner: wgpu::Adapter,
    pub description: String,
    pub software: bool,
    pub f64: bool,
    opened: OnceLock<Result<Device, String>>,
}

/// All adapters, the most capable first. `WGPU_ADAPTER_NAME` keeps those whose name holds its text.
pub fn adapters() -> &'static [Adapter] {
    static ALL: OnceLock<Vec<Adapter>> = OnceLock::new();
    ALL.get_or_init(|| {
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
        let describe = |inner: wgpu::Adapter| {
            let info = inner.get_info();
            let software = info.device_type == wgpu::DeviceType::Cpu;
            let description = format!("{} ({:?}{})", info.name, info.backend, if software { ", software" } else { "" });
            Adapter {
                f64: inner.features().contains(wgpu::Features::SHADER_F64),
                inner,
                description,
                software,
                opened: OnceLock::new(),
            }
        };
        found.into_iter().map(describe).collect()
    })
}

/// The best hardware adapter. Loading the drivers takes some 60 MB, so on Linux a machine without the device
/// files of a card is spared that.
pub fn card() -> Option<&'static Adapter> {
    let files = ["/dev/dri", "/dev/nvidiactl", "/dev/dxg", "/dev/mali0"];
    let possible = !cfg!(target_os = "linux") || files.iter().any(|file| std::path::Path::new(file).exists());
    possible.then(adapters)?.first().filter(|adapter| !adapter.software)
}

/// The best adapter that has `precision`.
pub fn adapter(precision: Precision) -> Result<&'static Adapter> {
    let Some(best) = adapters().first() else {
        return Err(Error::Device(
            "no GPU adapter was found. Use --backend cpu, or install a Vulkan, Metal or DirectX 12 driver \
             (on Debian, mesa-vulkan-drivers and libvulkan1 bring a software one)"
                .into(),
        ));
    };
    // A software driver never stands in for a card that lacks f64.
    let fitting = adapters()
        .iter()
        .find(|adapter| (adapter.f64 || precision == Precision::F32) && adapter.software == best.software);
    fitting
        .ok_or_else(|| Error::Device(format!("{} has no f64. Use --precision f32, or --backend cpu", best.description)))
}

impl Adapter {
    pub fn open(&'static self) -> Result<&'static Device> {
        let opened = self.opened.get_or_init(|| {
            Device::new(self).map_err(|error| format!("cannot open {}: {error}. Use --backend cpu", self.description))
        });
        opened.as_ref().map_err(|message| Error::Device(message.clone()))
    }

    /// The most bytes that one buffer may hold.
    pub fn buffer_limit(&self) -> u64 {
        let limits = self.inner.limits();
        limits.max_storage_buffer_binding_size.min(limits.max_buffer_size)
    }
}

pub struct Device {
    pub device: wgpu::Device,
    pub queue: wgpu::Queue,
    pub bindings: wgpu::BindGroupLayout,
    pipelines: Mutex<HashMap<(Variant, &'static str), wgpu::ComputePipeline>>,
    /// What the driver last complained of. wgpu would panic without a handler.
    failure: Arc<Mutex<Option<String>>>,
}

impl Device {
    fn new(adapter: &Adapter) -> Result<Self, wgpu::RequestDeviceError> {
        let (device, queue) = pollster::block_on(adapter.inner.request_device(&wgpu::DeviceDescriptor {
            required_features: adapter.inner.features() & wgpu::Features::SHADER_F64,
            required_limits: adapter.inner.limits(),
            ..Default::default()
        }))?;
        let failure = Arc::new(Mutex::new(None));
        let noted = failure.clone();
        device.on_uncaptured_error(Arc::new(move |error| {
            noted.lock().unwrap_or_else(PoisonError::into_inner).get_or_insert(error.to_string());
        }));
        let entry = |binding: u32| wgpu::BindGroupLayoutEntry {
            binding,
            visibility: wgpu::ShaderStages::COMPUTE,
            ty: wgpu::BindingType::Buffer {
                ty: match binding {
                    0 => wgpu::BufferBindingType::Uniform,
                    _ => wgpu::BufferBindingType::Storage { read_only: matches!(binding, 1 | 3 | 4) },
                },
                has_dynamic_offset: false,
                min_binding_size: None,
            },
            count: None,
        };
        let entries: Vec<_> = (0..9).map(entry).collect();
        let bindings =
            device.create_bind_group_layout(&wgpu::BindGroupLayoutDescriptor { label: None, entries: &entries });
        Ok(Self { device, queue, bindings, pipelines: Mutex::default(), failure })
    }

    pub fn compile(&self, source: String, entry: &str) -> wgpu::ComputePipeline {
        let source = wgpu::ShaderSource::Wgsl(source.into());
        let module = self.device.create_shader_module(wgpu::ShaderModuleDescriptor { label: Some(entry), source });
        let layout = self.device.create_pipeline_layout(&wgpu::PipelineLayoutDescriptor {
            bind_group_layouts: &[Some(&self.bindings)],
            ..Default::default()
        });
        self.device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
            label: Some(entry),
            layout: Some(&layout),
            module: &module,
            entry_point: Some(entry),
            compilation_options: Default::default(),
            cache: None,
        })
    }

    pub fn pipeline(&self, variant: Variant, entry: &'static str) -> wgpu::ComputePipeline {
        self.pipelines
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .entry((variant, entry))
            .or_insert_with(|| self.compile(variant.source(), entry))
            .clone()
    }

    pub fn buffer(&self, bytes: usize, usage: wgpu::BufferUsages) -> wgpu::Buffer {
        let usage = usage | wgpu::BufferUsages::COPY_DST;
        self.device.create_buffer(&wgpu::BufferDescriptor {
            label: None,
            size: bytes.max(16) as u64,
            usage,
            mapped_at_creation: false,
        })
    }

    /// Submits `encoder`, waits for it, and returns the first `bytes` of `staging`.
    pub fn finish(&self, encoder: wgpu::CommandEncoder, staging: &wgpu::Buffer, bytes: u64) -> Result<Vec<u8>> {
        let failed = |error: String| {
            let first = self.failure.lock().unwrap_or_else(PoisonError::into_inner).take();
            Error::Device(format!("the GPU failed: {}. Try --backend cpu", first.unwrap_or(error)))
        };
        self.queue.submit([encoder.finish()]);
        let (sender, receiver) = std::sync::mpsc::channel();
        staging.map_async(wgpu::MapMode::Read, ..bytes, move |outcome| drop(sender.send(outcome)));
        self.device
            .poll(wgpu::PollType::Wait { submission_index: None, timeout: None })
            .map_err(|error| failed(error.to_string()))?;
        receiver.recv().map_err(|error| failed(error.to_string()))?.map_err(|error| failed(error.to_string()))?;
        let data = staging.get_mapped_range(..bytes).map_err(|error| failed(error.to_string()))?.to_vec();
        staging.unmap();
        if self.failure.lock().unwrap_or_else(PoisonError::into_inner).is_some() {
            Err(failed(String::new()))
        } else {
            Ok(data)
        }
    }
}
