//! A batch's buffers on the device, and the traffic to and from them.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use wgpu::BufferUsages as Usage;

use super::adapter::Adapter;
use super::device::{Device, RELAY_BINDINGS};
use super::layout::Dispatch;
use super::limits::GRID;
use super::shared::{Shared, encode, size};
pub use super::snapshot::Store;
use super::snapshot::{Sizes, Snapshot};
use super::staging::Stock;
use super::variant::Variant;
use crate::backend;
use crate::error::Result;
use crate::math::pair::Pair;
use crate::system::map_in_parallel;

/// The bytes from one `Dispatch` to the next in the uniform buffer, which suit every adapter; and how many it holds.
const DISPATCH_BYTES: usize = 256;
const MOST_STAGES: usize = 64;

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
    stock: Arc<Stock>,
    /// What the device may still be copying from.
    sent: Vec<wgpu::Buffer>,
    /// The numbers of cells, joints and members.
    pub counts: [usize; 3],
    /// What the tasks that have been taken before their turn have left.
    pub logged: VecDeque<Snapshot>,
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
            stock: device.stock(),
            sent: Vec::new(),
            counts,
            logged: VecDeque::new(),
            device,
        };
        buffers.set_dispatches(MOST_STAGES, 1);
        Ok(buffers)
    }

    /// Binds the uniform buffer and then these `buffers`, at those `bindings`.
    fn bind<'a>(
        &'a self,
        layout: &wgpu::BindGroupLayout,
        bindings: impl IntoIterator<Item = u32>,
        buffers: impl IntoIterator<Item = &'a wgpu::Buffer>,
    ) -> wgpu::BindGroup {
        let size = wgpu::BufferSize::new(DISPATCH_BYTES as u64);
        let uniform = wgpu::BindingResource::Buffer(wgpu::BufferBinding { buffer: &self.uniform, offset: 0, size });
        let resources = std::iter::once(uniform).chain(buffers.into_iter().map(wgpu::Buffer::as_entire_binding));
        let entries: Vec<_> =
            resources.zip(bindings).map(|(resource, binding)| wgpu::BindGroupEntry { binding, resource }).collect();
        self.device.device.create_bind_group(&wgpu::BindGroupDescriptor { label: None, layout, entries: &entries })
    }

    /// For the relay, with its `script` and the heap of the `second` side.
    pub fn bind_relay(&self, script: &wgpu::Buffer, second: &wgpu::Buffer) -> wgpu::BindGroup {
        let buffers = [script, self.store(Store::Rows), second, self.store(Store::Work)];
        self.bind(self.device.relay_bindings(), RELAY_BINDINGS, buffers)
    }

    pub fn precision(&self) -> backend::Precision {
        self.variant.precision
    }

    pub fn store(&self, store: Store) -> &wgpu::Buffer {
        &self.stores[store as usize]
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

    /// Makes room for the rows that these `sizes` read, and a spare pair. A buffer that grows loses what it held.
    pub fn make_room(&mut self, sizes: &Sizes) {
        let bytes = sizes.of(Store::Rows) + size::<Pair>(self.variant.precision);
        if self.store(Store::Rows).size() < bytes as u64 {
            self.stores[Store::Rows as usize] = self.device.buffer(bytes, Usage::STORAGE | Usage::COPY_SRC);
            self.group = None;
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
        let precision = self.variant.precision;
        let bytes = encode(precision, values);
        if !bytes.is_empty() {
            self.device.queue.write_buffer(self.store(store), (first * size::<T>(precision)) as u64, &bytes);
        }
    }

    /// Writes for each of the `items` the bytes that `work` makes of it to its ranges of these `stores`, on so many `threads`. Returns
    /// what else that makes. Ranges that follow each other take one copy.
    pub fn write_each<T: Send, U: Send, const N: usize>(
        &mut self,
        stores: [Store; N],
        items: Vec<(T, [Range<usize>; N])>,
        threads: usize,
        work: impl Fn(T) -> (U, [Vec<u8>; N]) + Sync,
    ) -> Result<Vec<U>> {
        let total: usize = items.iter().flat_map(|it| &it.1).map(Range::len).sum();
        let (staging, mut view) = self.device.for_writing(total.max(8))?;
        let mut encoder = self.device.encoder();
        let mut rest = view.slice(..);
        let mut parts = Vec::from_iter(items.iter().map(|_| Vec::with_capacity(N)));
        let mut source = 0;
        for (index, &store) in stores.iter().enumerate() {
            for (own, (_, ranges)) in parts.iter_mut().zip(&items) {
                own.extend(rest.split_off(..ranges[index].len()));
            }
            for run in items.chunk_by(|a, b| a.1[index].end == b.1[index].start) {
                let [start, end] = [run[0].1[index].start, run[run.len() - 1].1[index].end].map(|byte| byte as u64);
                encoder.copy_buffer_to_buffer(&staging, source, self.store(store), start, end - start);
                source += end - start;
            }
        }
        let made = map_in_parallel(items.into_iter().zip(parts).collect(), threads, |((item, _), parts)| {
            let (made, bytes) = work(item);
            parts.into_iter().zip(bytes).for_each(|(mut part, bytes)| part.copy_from_slice(&bytes));
            made
        });
        drop(view);
        staging.unmap();
        self.device.queue.submit([encoder.finish()]);
        self.sent.push(staging);
        Ok(made)
    }

    /// Adds `launches` with this `group` to an `encoder`, and returns their number.
    pub fn dispatch<'a>(
        encoder: &mut wgpu::CommandEncoder,
        group: &wgpu::BindGroup,
        launches: impl IntoIterator<Item = &'a Launch>,
    ) -> u64 {
        let mut pass = encoder.begin_compute_pass(&Default::default());
        let mut count = 0;
        for &Launch { ref kernel, stage, groups, members } in launches {
            pass.set_pipeline(kernel);
            pass.set_bind_group(0, group, &[(stage * DISPATCH_BYTES) as u32]);
            pass.dispatch_workgroups(groups.min(GRID) as u32, members as u32, groups.div_ceil(GRID) as u32);
            count += 1;
        }
        count
    }

    pub fn record_into<'a>(
        &mut self,
        encoder: &mut wgpu::CommandEncoder,
        launches: impl IntoIterator<Item = &'a Launch>,
    ) {
        let group =
            self.group.take().unwrap_or_else(|| self.bind(self.device.bindings(self.variant), 0.., &self.stores));
        self.usage.dispatches += Self::dispatch(encoder, &group, launches);
        self.group = Some(group);
    }

    pub fn record<'a>(&mut self, launches: impl IntoIterator<Item = &'a Launch>) -> wgpu::CommandEncoder {
        let mut encoder = self.device.encoder();
        self.record_into(&mut encoder, launches);
        encoder
    }

    /// Has an `encoder` copy a snapshot of these `sizes` to a `target`, from its byte `first` on.
    pub fn copy_out(&self, encoder: &mut wgpu::CommandEncoder, sizes: &Sizes, target: &wgpu::Buffer, first: usize) {
        for (store, [start, bytes]) in self.stores.iter().zip(sizes.parts()).filter(|it| it.1[1] > 0) {
            encoder.copy_buffer_to_buffer(store, 0, target, (first + start) as u64, bytes as u64);
        }
    }

    /// Runs `encoder`, and reads the first bytes of several buffers back in one wait.
    pub fn read(&mut self, mut encoder: wgpu::CommandEncoder, sizes: Sizes) -> Result<Snapshot> {
        let staging = self.device.for_reading(sizes.total());
        self.copy_out(&mut encoder, &sizes, &staging, 0);
        self.usage.readbacks += 1;
        let bytes = Arc::new(self.device.finish(encoder, staging, sizes.total())?);
        self.note_idle();
        Ok(Snapshot { bytes, first: 0, sizes, precision: self.variant.precision })
    }

    /// The device has done all that was submitted for these buffers.
    pub fn note_idle(&mut self) {
        self.sent.drain(..).for_each(|staging| self.stock.put_back(staging));
    }

    /// Runs `encoder`, and returns the clocks and the first `count` values of another `store`.
    pub fn read_clocks<C: Shared, T: Shared>(
        &mut self,
        encoder: wgpu::CommandEncoder,
        store: Store,
        count: usize,
    ) -> Result<(Vec<C>, Vec<T>)> {
        let precision = self.variant.precision;
        let sizes = Sizes::default().with(Store::Clocks, self.counts[2] * size::<C>(precision));
        let snapshot = self.read(encoder, sizes.with(store, count * size::<T>(precision)))?;
        Ok((snapshot.values(Store::Clocks), snapshot.values(store)))
    }
}
