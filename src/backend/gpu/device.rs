//! An open device: its pipelines, each compiled once, and the wait for its work. Threads may share it.

use std::cell::{Cell, RefCell};
use std::collections::{HashMap, HashSet};
use std::panic::{self, AssertUnwindSafe};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex, MutexGuard, Once, OnceLock, PoisonError, Weak};
use std::thread::{self, ThreadId};
use std::time::{Duration, Instant};

use super::staging::{FOR_READING, FOR_WRITING, Mapped, Stock};
use super::throughput::Throughput;
use super::variant::Variant;
use crate::error::{Error, Result};

/// The uniform buffer, the script, the heaps of the two sides, and the work of the first.
pub const RELAY_BINDINGS: [u32; 5] = [0, 4, 9, 10, 11];

thread_local! {
    /// What wgpu first complained of in this thread's calls. It would panic without a handler.
    static COMPLAINT: RefCell<Option<String>> = const { RefCell::new(None) };
    /// This thread is in a call whose panic is caught, and so is not to be printed.
    static CATCHING: Cell<bool> = const { Cell::new(false) };
}

/// wgpu has no way but a panic to report a device that is lost during a wait.
fn catching<T>(call: impl FnOnce() -> T) -> Result<T, String> {
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let others = panic::take_hook();
        panic::set_hook(Box::new(move |info| {
            if !CATCHING.get() {
                others(info);
            }
        }));
    });
    CATCHING.set(true);
    let outcome = panic::catch_unwind(AssertUnwindSafe(call));
    CATCHING.set(false);
    outcome.map_err(|payload| payload.downcast::<String>().map_or("the driver failed".into(), |text| *text))
}

pub struct Device {
    pub device: wgpu::Device,
    pub queue: wgpu::Queue,
    /// For the collocation schemes, for the subsonic one, and for the relay between two tasks.
    bindings: [wgpu::BindGroupLayout; 3],
    pipelines: Mutex<HashMap<(Variant, &'static str), wgpu::ComputePipeline>>,
    paces: Mutex<HashMap<Variant, Throughput>>,
    /// Why the device is lost.
    lost: Arc<OnceLock<String>>,
    occupancy: Mutex<Occupancy>,
    stock: Mutex<Weak<Stock>>,
    turn: Mutex<()>,
}

/// When a device has had work: from each thread's first submission to the end of its wait.
#[derive(Default)]
struct Occupancy {
    threads: HashSet<ThreadId>,
    since: Option<Instant>,
    seconds: f64,
}

impl Device {
    pub fn new(adapter: &wgpu::Adapter, limits: wgpu::Limits) -> Result<Self, wgpu::RequestDeviceError> {
        let wanted = wgpu::Features::SHADER_F64 | wgpu::Features::MEMORY_DECORATION_COHERENT;
        let (device, queue) = pollster::block_on(adapter.request_device(&wgpu::DeviceDescriptor {
            required_features: adapter.features() & wanted,
            required_limits: limits,
            ..Default::default()
        }))?;
        device.on_uncaptured_error(Arc::new(|error| {
            COMPLAINT.with_borrow_mut(|complaint| _ = complaint.get_or_insert(error.to_string()));
        }));
        let lost = Arc::new(OnceLock::new());
        let noted = lost.clone();
        device.set_device_lost_callback(move |_, message| drop(noted.set(message)));
        let layout = |all: &[u32], read_only: &[u32]| {
            let entry = |binding: u32| wgpu::BindGroupLayoutEntry {
                binding,
                visibility: wgpu::ShaderStages::COMPUTE,
                ty: wgpu::BindingType::Buffer {
                    ty: match binding {
                        0 => wgpu::BufferBindingType::Uniform,
                        _ => wgpu::BufferBindingType::Storage { read_only: read_only.contains(&binding) },
                    },
                    has_dynamic_offset: binding == 0,
                    min_binding_size: None,
                },
                count: None,
            };
            let entries: Vec<_> = all.iter().copied().map(entry).collect();
            device.create_bind_group_layout(&wgpu::BindGroupLayoutDescriptor { label: None, entries: &entries })
        };
        let usual = Vec::from_iter(0..9);
        let bindings = [layout(&usual, &[1, 3, 4]), layout(&usual, &[1, 3, 4, 6, 7]), layout(&RELAY_BINDINGS, &[4])];
        Ok(Self {
            device,
            queue,
            bindings,
            pipelines: Mutex::default(),
            paces: Mutex::default(),
            lost,
            occupancy: Mutex::default(),
            stock: Mutex::default(),
            turn: Mutex::default(),
        })
    }

    pub fn is_lost(&self) -> bool {
        self.lost.get().is_some()
    }

    pub fn bindings(&self, variant: Variant) -> &wgpu::BindGroupLayout {
        &self.bindings[usize::from(variant.subsonic)]
    }

    pub fn relay_bindings(&self) -> &wgpu::BindGroupLayout {
        &self.bindings[2]
    }

    /// `source` is that of `variant`, perhaps with changes.
    pub fn compile(&self, variant: Variant, source: String, entry: &str) -> wgpu::ComputePipeline {
        let source = wgpu::ShaderSource::Wgsl(source.into());
        let checks = wgpu::ShaderRuntimeChecks { force_loop_bounding: false, ..wgpu::ShaderRuntimeChecks::checked() };
        let descriptor = wgpu::ShaderModuleDescriptor { label: Some(entry), source };
        // SAFETY: every loop of the shaders ends by a count. wgpu's own counter in each costs an H200 8% of a batch's time.
        let module = unsafe { self.device.create_shader_module_trusted(descriptor, checks) };
        let layout = self.device.create_pipeline_layout(&wgpu::PipelineLayoutDescriptor {
            bind_group_layouts: &[Some(if entry == "relay" { self.relay_bindings() } else { self.bindings(variant) })],
            ..Default::default()
        });
        self.device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
            label: Some(entry),
            layout: Some(&layout),
            module: &module,
            entry_point: Some(entry),
            // The kernels write their workgroup memory before they read it.
            compilation_options: wgpu::PipelineCompilationOptions {
                zero_initialize_workgroup_memory: false,
                ..Default::default()
            },
            cache: None,
        })
    }

    pub fn pipeline(&self, variant: Variant, entry: &'static str) -> wgpu::ComputePipeline {
        self.pipelines
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .entry((variant, entry))
            .or_insert_with(|| self.compile(variant, variant.source(), entry))
            .clone()
    }

    /// Works on what is known of the speed of `variant`.
    pub fn with_throughput<T>(&self, variant: Variant, work: impl FnOnce(&mut Throughput) -> T) -> T {
        work(self.paces.lock().unwrap_or_else(PoisonError::into_inner).entry(variant).or_default())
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

    pub fn encoder(&self) -> wgpu::CommandEncoder {
        self.device.create_command_encoder(&Default::default())
    }

    pub fn submit(&self, encoder: wgpu::CommandEncoder) -> Option<wgpu::SubmissionIndex> {
        let commands = encoder.finish();
        let mut occupancy = self.occupancy.lock().unwrap_or_else(PoisonError::into_inner);
        occupancy.threads.insert(thread::current().id());
        occupancy.since.get_or_insert_with(Instant::now);
        drop(occupancy);
        self.queue.submit([commands])
    }

    fn end_wait(&self) {
        let mut occupancy = self.occupancy.lock().unwrap_or_else(PoisonError::into_inner);
        occupancy.threads.remove(&thread::current().id());
        if occupancy.threads.is_empty() {
            occupancy.seconds += occupancy.since.take().map_or(0.0, |since| since.elapsed().as_secs_f64());
        }
    }

    /// Those in which it has had work so far. The driver's own delays count among them.
    pub fn busy_seconds(&self) -> f64 {
        self.occupancy.lock().unwrap_or_else(PoisonError::into_inner).seconds
    }

    /// A batch holds this from its first dispatch to its last read-back. That would else wait behind another's dispatches, and
    /// the host would get both batches at once while the card has none.
    pub fn turn(&self) -> MutexGuard<'_, ()> {
        self.turn.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// It lasts while anyone holds it.
    pub fn stock(&self) -> Arc<Stock> {
        let mut known = self.stock.lock().unwrap_or_else(PoisonError::into_inner);
        let stock = known.upgrade().unwrap_or_default();
        *known = Arc::downgrade(&stock);
        stock
    }

    /// A buffer for [`Self::finish`].
    pub fn for_reading(&self, bytes: usize) -> wgpu::Buffer {
        self.stock().take(&self.device, bytes, FOR_READING)
    }

    /// One to copy from, and its first `bytes` to write.
    pub fn for_writing(&self, bytes: usize) -> Result<(wgpu::Buffer, wgpu::BufferViewMut)> {
        let buffer = self.stock().take(&self.device, bytes, FOR_WRITING);
        let mapped = self.map(&buffer, wgpu::MapMode::Write, bytes, wgpu::PollType::Poll);
        let view = mapped.and_then(|()| buffer.get_mapped_range_mut(..bytes as u64).map_err(|error| error.to_string()));
        Ok((buffer, self.verdict(view)?))
    }

    /// Submits `encoder`, waits for it, and returns the first `bytes` of `staging`.
    pub fn finish(&self, encoder: wgpu::CommandEncoder, staging: wgpu::Buffer, bytes: usize) -> Result<Mapped> {
        let wait = wgpu::PollType::Wait { submission_index: self.submit(encoder), timeout: None };
        let mapped = self.map(&staging, wgpu::MapMode::Read, bytes, wait);
        self.end_wait();
        let view = mapped.and_then(|()| staging.get_mapped_range(..bytes as u64).map_err(|error| error.to_string()));
        Ok(Mapped::new(self.verdict(view)?, staging, self.stock()))
    }

    /// It is a failure too if any call of this thread has failed since the last.
    fn verdict<T>(&self, outcome: Result<T, String>) -> Result<T> {
        match (self.lost.get(), COMPLAINT.take(), outcome) {
            (None, None, Ok(data)) => Ok(data),
            (None, Some(error), _) | (None, None, Err(error)) => {
                Err(Error::Device(format!("the GPU failed: {error}. Try --backend cpu")))
            }
            (Some(_), ..) => Err(Error::Device(
                "the GPU's device was lost, as when its driver is reset. Try again, or use --backend cpu".into(),
            )),
        }
    }

    fn map(
        &self,
        buffer: &wgpu::Buffer,
        mode: wgpu::MapMode,
        bytes: usize,
        wait: wgpu::PollType,
    ) -> Result<(), String> {
        let (sender, receiver) = mpsc::channel();
        buffer.map_async(mode, ..bytes as u64, move |outcome| drop(sender.send(outcome)));
        let mapped = loop {
            let polled =
                catching(|| self.device.poll(wait.clone())).inspect_err(|error| drop(self.lost.set(error.clone())));
            polled?.map_err(|error| error.to_string())?;
            // Another thread's wait may be the one that maps this buffer.
            match receiver.recv_timeout(Duration::from_millis(10)) {
                Err(RecvTimeoutError::Timeout) if !self.is_lost() => {}
                received => break received.map_err(|error| error.to_string())?,
            }
        };
        mapped.map_err(|error| error.to_string())
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_panic_in_a_wait_becomes_its_message() {
        assert_eq!(super::catching(|| panic!("lost {}", String::from("device"))), Err::<(), _>("lost device".into()));
    }
}
