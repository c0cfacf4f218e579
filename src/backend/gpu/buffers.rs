//! A batch's buffers on the device, and the traffic to and from them.

use std::ops::Range;

use bytemuck::Pod;
use wgpu::BufferUsages as Usage;

use crate::backend;
use crate::backend::gpu::device::Device;
use crate::error::Result;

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
    pub fn new(device: &'static Device, contents: [&[u8]; 6], work_bytes: usize, counts: [usize; 3]) -> Self {
        let empty = |bytes: usize| device.buffer(bytes, Usage::STORAGE | Usage::COPY_SRC);
        let filled = |bytes: &[u8]| {
            let buffer = empty(bytes.len());
            device.queue.write_buffer(&buffer, 0, bytes);
            buffer
        };
        let mut stores = Vec::from(contents.map(filled));
        stores.insert(Store::Work as usize, empty(work_bytes));
        stores.push(empty(0));
        let mut buffers = Self {
            device,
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
        let [cells, joints, members] = self.counts;
        for (stage, uniform) in self.uniforms.iter().enumerate() {
            let words = [stage, steps, cells, joints, members, 3].map(|word| word as u32);
            self.device.queue.write_buffer(uniform, 0, bytemuck::cast_slice(&words));
        }
    }

    pub fn reserve_rows(&mut self, bytes: usize) {
        if self.stores[Store::Rows as usize].size() < bytes as u64 {
            self.stores[Store::Rows as usize] = self.device.buffer(bytes, Usage::STORAGE | Usage::COPY_SRC);
            self.bind();
        }
    }

    /// Writes `values` from the element `first` on.
    pub fn write<T: Pod>(&self, store: Store, first: usize, values: &[T]) {
        self.device.queue.write_buffer(
            &self.stores[store as usize],
            (first * size_of::<T>()) as u64,
            bytemuck::cast_slice(values),
        );
    }

    /// Records dispatches, each of a pipeline, a stage and a number of workgroups.
    pub fn encode<'a>(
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
    pub fn read<const N: usize>(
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
}
