//! A batch's buffers on the device, and the traffic to and from them.

use std::ops::Range;

use wgpu::BufferUsages as Usage;

use super::device::Device;
use super::layout::Dispatch;
use super::shared::{Shared, decode, encode, size};
use crate::backend::options::Precision;
use crate::backend::{self, Task};
use crate::error::Result;
use crate::math::pair::Pair;

/// The storage buffers, in the order of their bindings.
#[derive(Clone, Copy)]
pub enum Store {
    Work = 1,
    Clocks = 4,
    Joints = 5,
    Ends = 6,
    Rows = 7,
}

pub struct Buffers {
    pub device: &'static Device,
    pub precision: Precision,
    stores: Vec<wgpu::Buffer>,
    /// For each Runge-Kutta stage, its `Dispatch` and the bind group that holds it.
    uniforms: Vec<wgpu::Buffer>,
    pub groups: Vec<wgpu::BindGroup>,
    staging: wgpu::Buffer,
    /// The numbers of cells, joints and members.
    pub counts: [usize; 3],
}

impl Buffers {
    /// `contents` are the geometry, the cells' places, the signals' pieces, the clocks, the joints and the ends.
    pub fn new(
        device: &'static Device,
        precision: Precision,
        contents: [&[u8]; 6],
        work_rows: usize,
        counts: [usize; 3],
    ) -> Self {
        let empty = |bytes: usize| device.buffer(bytes, Usage::STORAGE | Usage::COPY_SRC);
        let filled = |bytes: &[u8]| {
            let buffer = empty(bytes.len());
            device.queue.write_buffer(&buffer, 0, bytes);
            buffer
        };
        let mut stores = Vec::from(contents.map(filled));
        stores.insert(Store::Work as usize, empty(work_rows * counts[0] * 4 * size::<f64>(precision)));
        stores.push(empty(0));
        let mut buffers = Self {
            device,
            precision,
            stores,
            uniforms: (0..3).map(|_| device.buffer(32, Usage::UNIFORM)).collect(),
            groups: Vec::new(),
            staging: device.buffer(0, Usage::MAP_READ),
            counts,
        };
        buffers.bind();
        buffers
    }

    fn bind(&mut self) {
        let group = |uniform: &wgpu::Buffer| {
            let buffers = std::iter::once(uniform).chain(&self.stores).zip(0..);
            let entries: Vec<_> = buffers
                .map(|(buffer, binding)| wgpu::BindGroupEntry { binding, resource: buffer.as_entire_binding() })
                .collect();
            self.device.device.create_bind_group(&wgpu::BindGroupDescriptor {
                label: None,
                layout: &self.device.bindings,
                entries: &entries,
            })
        };
        self.groups = self.uniforms.iter().map(group).collect();
    }

    /// Sets how many steps a resident workgroup takes in one dispatch.
    pub fn set_steps(&self, steps: usize) {
        let [cells, joints, members] = self.counts.map(|count| count as u32);
        for (uniform, stage) in self.uniforms.iter().zip(0..) {
            let dispatch = Dispatch { stage, steps: steps as u32, cells, joints, members, three: 3 };
            self.device.queue.write_buffer(uniform, 0, &encode(self.precision, &[dispatch]));
        }
    }

    /// Makes room for so many sampled pairs.
    pub fn reserve_rows(&mut self, pairs: usize) {
        let bytes = pairs * size::<Pair>(self.precision);
        if self.stores[Store::Rows as usize].size() < bytes as u64 {
            self.stores[Store::Rows as usize] = self.device.buffer(bytes, Usage::STORAGE | Usage::COPY_SRC);
            self.bind();
        }
    }

    /// Writes `values` from the element `first` on.
    pub fn write<T: Shared>(&self, store: Store, first: usize, values: &[T]) {
        self.device.queue.write_buffer(
            &self.stores[store as usize],
            (first * size::<T>(self.precision)) as u64,
            &encode(self.precision, values),
        );
    }

    /// Records dispatches, each of a pipeline, a stage and a number of workgroups.
    pub fn record<'a>(
        &self,
        usage: &mut backend::Usage,
        dispatches: impl Iterator<Item = (&'a wgpu::ComputePipeline, usize, usize)>,
    ) -> wgpu::CommandEncoder {
        let mut encoder = self.device.device.create_command_encoder(&Default::default());
        let mut pass = encoder.begin_compute_pass(&Default::default());
        for (pipeline, stage, groups) in dispatches {
            pass.set_pipeline(pipeline);
            pass.set_bind_group(0, &self.groups[stage], &[]);
            pass.dispatch_workgroups(groups as u32, 1, 1);
            usage.dispatches += 1;
        }
        drop(pass);
        usage.readbacks += 1;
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
        Ok((self.device.finish(encoder, &self.staging, total as u64)?, ranges))
    }

    /// Runs `encoder`, and returns the clocks and the first `ends`.
    pub fn clocks_and_ends<C: Shared, E: Shared>(
        &mut self,
        encoder: wgpu::CommandEncoder,
        ends: usize,
    ) -> Result<(Vec<C>, Vec<E>)> {
        let precision = self.precision;
        let wanted =
            [(Store::Clocks, self.counts[2] * size::<C>(precision)), (Store::Ends, ends * size::<E>(precision))];
        let (bytes, [clocks, ends]) = self.read(encoder, wanted)?;
        Ok((decode(precision, &bytes[clocks]), decode(precision, &bytes[ends])))
    }

    /// Fills the rows of `tasks`, and returns the cells' states and the joints.
    pub fn download<S: Shared, J: Shared>(
        &mut self,
        usage: &mut backend::Usage,
        tasks: &mut [Option<Task>],
    ) -> Result<(Vec<S>, Vec<J>)> {
        let (precision, [cells, joints, _]) = (self.precision, self.counts);
        let pairs: usize = tasks.iter().flatten().map(|task| task.rows.len()).sum();
        let wanted = [
            (Store::Work, cells * size::<S>(precision)),
            (Store::Joints, joints * size::<J>(precision)),
            (Store::Rows, pairs * size::<Pair>(precision)),
        ];
        let (bytes, [states, joints, rows]) = self.read(self.record(usage, std::iter::empty()), wanted)?;
        let places = tasks.iter_mut().flatten().flat_map(|task| task.rows.iter_mut());
        places.zip(decode(precision, &bytes[rows])).for_each(|(place, value)| *place = value);
        Ok((decode(precision, &bytes[states]), decode(precision, &bytes[joints])))
    }
}
