//! A batch's buffers on the device, and the traffic to and from them.

use std::ops::Range;
use std::sync::Arc;

use wgpu::BufferUsages as Usage;

use super::adapter::Adapter;
use super::device::Device;
use super::layout::Dispatch;
use super::limits::GRID;
use super::shared::{Shared, decode, encode, size};
use super::variant::Variant;
use crate::backend::{self, Task};
use crate::error::Result;
use crate::math::pair::Pair;

/// The bytes from one `Dispatch` to the next in the uniform buffer, which suit every adapter; and how many it holds.
const DISPATCH_BYTES: usize = 256;
const MOST_STAGES: usize = 64;

/// The storage buffers, in the order of their bindings.
#[derive(Clone, Copy)]
pub enum Store {
    Work = 1,
    /// The subsonic scheme's members, or collocation's cells.
    Places = 2,
    Clocks = 4,
    Joints = 5,
    Ends = 6,
    Rows = 7,
}

/// What a storage buffer starts with.
pub enum Content<'a> {
    Bytes(&'a [u8]),
    Zeros(usize),
}

/// One dispatch: so many workgroups for each of so many members.
#[derive(Clone)]
pub struct Launch {
    pub kernel: wgpu::ComputePipeline,
    /// The Runge-Kutta stage, or the tick.
    pub stage: usize,
    pub groups: usize,
    pub members: usize,
}

pub struct Buffers {
    pub device: Arc<Device>,
    pub usage: backend::Usage,
    variant: Variant,
    stores: Vec<wgpu::Buffer>,
    uniform: wgpu::Buffer,
    /// Made when it is first needed, and again after a buffer has grown.
    group: Option<wgpu::BindGroup>,
    staging: wgpu::Buffer,
    /// The numbers of cells, joints and members.
    pub counts: [usize; 3],
}

impl Buffers {
    /// `contents` are those of all storage buffers but the samples', in the order of their bindings.
    pub fn new(adapter: &Adapter, variant: Variant, contents: [Content; 7], counts: [usize; 3]) -> Result<Self> {
        let device = adapter.open()?;
        let empty = |bytes: usize| device.buffer(bytes, Usage::STORAGE | Usage::COPY_SRC);
        let filled = |content: Content| match content {
            Content::Zeros(bytes) => empty(bytes),
            Content::Bytes(bytes) => {
                let buffer = empty(bytes.len());
                device.queue.write_buffer(&buffer, 0, bytes);
                buffer
            }
        };
        let buffers = Self {
            usage: backend::Usage { hardware: adapter.description.clone(), threads: 1, ..Default::default() },
            variant,
            stores: contents.into_iter().chain([Content::Zeros(0)]).map(filled).collect(),
            uniform: device.buffer(MOST_STAGES * DISPATCH_BYTES, Usage::UNIFORM),
            group: None,
            staging: device.buffer(0, Usage::MAP_READ),
            counts,
            device,
        };
        buffers.set_dispatches(MOST_STAGES, 1);
        Ok(buffers)
    }

    fn bind(&self) -> wgpu::BindGroup {
        let size = wgpu::BufferSize::new(DISPATCH_BYTES as u64);
        let uniform = wgpu::BindingResource::Buffer(wgpu::BufferBinding { buffer: &self.uniform, offset: 0, size });
        let resources = std::iter::once(uniform).chain(self.stores.iter().map(wgpu::Buffer::as_entire_binding));
        let entries: Vec<_> =
            resources.zip(0..).map(|(resource, binding)| wgpu::BindGroupEntry { binding, resource }).collect();
        self.device.device.create_bind_group(&wgpu::BindGroupDescriptor {
            label: None,
            layout: self.device.bindings(self.variant),
            entries: &entries,
        })
    }

    /// Sets, for the first `stages`, how many steps a resident workgroup takes in one dispatch.
    pub fn set_dispatches(&self, stages: usize, steps: usize) {
        let ([cells, joints, members], mut bytes) = (self.counts.map(|count| count as u32), Vec::new());
        for stage in 0..stages {
            let dispatch = Dispatch { stage: stage as u32, steps: steps as u32, cells, joints, members, three: 3 };
            bytes.resize(stage * DISPATCH_BYTES, 0);
            bytes.extend(encode(self.variant.precision, &[dispatch]));
        }
        self.device.queue.write_buffer(&self.uniform, 0, &bytes);
    }

    /// Writes the pairs of the `heap`, and makes room for so many in all with the samples.
    pub fn start_rows(&mut self, heap: &[Pair], pairs: usize) {
        let bytes = pairs * size::<Pair>(self.variant.precision);
        if self.stores[Store::Rows as usize].size() < bytes as u64 {
            self.stores[Store::Rows as usize] = self.device.buffer(bytes, Usage::STORAGE | Usage::COPY_SRC);
            self.group = None;
        }
        if !heap.is_empty() {
            self.write(Store::Rows, 0, heap);
        }
    }

    /// The dispatches of the viscous walls between two steps, for members of up to so many `cells` and `stages`.
    pub fn wall_launches(&self, variant: Variant, cells: usize, stages: usize) -> Vec<Launch> {
        let (groups, members) = (cells.div_ceil(variant.width), self.counts[2]);
        let of_stages = std::iter::repeat_n("step_walls", stages.saturating_sub(1));
        ["begin_walls"]
            .into_iter()
            .chain(of_stages)
            .chain(["end_walls"])
            .filter(|_| stages > 0)
            .map(|entry| Launch { kernel: self.device.pipeline(variant, entry), stage: 0, groups, members })
            .collect()
    }

    /// Writes `values` from the element `first` on.
    pub fn write<T: Shared>(&self, store: Store, first: usize, values: &[T]) {
        self.device.queue.write_buffer(
            &self.stores[store as usize],
            (first * size::<T>(self.variant.precision)) as u64,
            &encode(self.variant.precision, values),
        );
    }

    pub fn record<'a>(&mut self, launches: impl IntoIterator<Item = &'a Launch>) -> wgpu::CommandEncoder {
        let group = self.group.take().unwrap_or_else(|| self.bind());
        let mut encoder = self.device.device.create_command_encoder(&Default::default());
        let mut pass = encoder.begin_compute_pass(&Default::default());
        for &Launch { ref kernel, stage, groups, members } in launches {
            pass.set_pipeline(kernel);
            pass.set_bind_group(0, &group, &[(stage * DISPATCH_BYTES) as u32]);
            pass.dispatch_workgroups(groups.min(GRID) as u32, members as u32, groups.div_ceil(GRID) as u32);
            self.usage.dispatches += 1;
        }
        drop(pass);
        self.group = Some(group);
        encoder
    }

    /// Runs `encoder`, and reads the first bytes of several buffers back in one wait.
    fn read<const N: usize>(
        &mut self,
        mut encoder: wgpu::CommandEncoder,
        wanted: [(Store, usize); N],
    ) -> Result<(Vec<u8>, [Range<usize>; N])> {
        let mut total = 0;
        let ranges = wanted.map(|(_, bytes)| {
            let start = total;
            total += bytes.next_multiple_of(8);
            start..start + bytes
        });
        if self.staging.size() < total as u64 {
            self.staging = self.device.buffer(total, Usage::MAP_READ);
        }
        for ((store, bytes), range) in wanted.into_iter().zip(&ranges).filter(|(_, range)| !range.is_empty()) {
            encoder.copy_buffer_to_buffer(
                &self.stores[store as usize],
                0,
                &self.staging,
                range.start as u64,
                bytes as u64,
            );
        }
        self.usage.readbacks += 1;
        Ok((self.device.finish(encoder, &self.staging, total as u64)?, ranges))
    }

    /// Runs `encoder`, and returns the clocks and the first `count` values of another `store`.
    pub fn read_clocks<C: Shared, T: Shared>(
        &mut self,
        encoder: wgpu::CommandEncoder,
        store: Store,
        count: usize,
    ) -> Result<(Vec<C>, Vec<T>)> {
        let precision = self.variant.precision;
        let wanted = [(Store::Clocks, self.counts[2] * size::<C>(precision)), (store, count * size::<T>(precision))];
        let (bytes, [clocks, values]) = self.read(encoder, wanted)?;
        Ok((decode(precision, &bytes[clocks]), decode(precision, &bytes[values])))
    }

    /// Fills the rows of `tasks`, and returns the first `states` and `joints`, and the pairs of the `heap`.
    pub fn download<'a, 'b: 'a, S: Shared, J: Shared>(
        &mut self,
        tasks: impl Iterator<Item = &'a mut Task<'b>>,
        [states, joints, heap]: [usize; 3],
    ) -> Result<(Vec<S>, Vec<J>, Vec<Pair>)> {
        let (precision, tasks): (_, Vec<_>) = (self.variant.precision, tasks.collect());
        let pairs = heap + tasks.iter().map(|task| task.rows.len()).sum::<usize>();
        let wanted = [
            (Store::Work, states * size::<S>(precision)),
            (Store::Joints, joints * size::<J>(precision)),
            (Store::Rows, pairs * size::<Pair>(precision)),
        ];
        let encoder = self.record([]);
        let (bytes, [states, joints, rows]) = self.read(encoder, wanted)?;
        let places = tasks.into_iter().flat_map(|task| task.rows.iter_mut());
        let mut pairs = decode(precision, &bytes[rows]);
        places.zip(pairs.drain(heap..)).for_each(|(place, value)| *place = value);
        Ok((decode(precision, &bytes[states]), decode(precision, &bytes[joints]), pairs))
    }
}
