//! The buffers that both the host and the device can reach. A driver is slow to make large ones, so they are used again.

use std::ops::Deref;
use std::sync::{Arc, Mutex, PoisonError};

use wgpu::BufferUsages as Usage;

pub const FOR_READING: Usage = Usage::MAP_READ.union(Usage::COPY_DST);
pub const FOR_WRITING: Usage = Usage::MAP_WRITE.union(Usage::COPY_SRC);

/// Those that neither has a use for at present.
#[derive(Default)]
pub struct Stock(Mutex<Vec<wgpu::Buffer>>);

impl Stock {
    /// The smallest that holds so many `bytes`. If none does, a new one takes the place of the largest.
    pub fn take(&self, device: &wgpu::Device, bytes: usize, usage: Usage) -> wgpu::Buffer {
        let mut spare = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        spare.sort_by_key(wgpu::Buffer::size);
        let alike = || (0..spare.len()).filter(|&index| spare[index].usage() == usage);
        let found = alike().find(|&index| spare[index].size() >= bytes as u64).or(alike().next_back());
        let found = found.map(|index| spare.remove(index)).filter(|buffer| buffer.size() >= bytes as u64);
        drop(spare);
        found.unwrap_or_else(|| {
            // The next batch may be a little larger.
            let roomy = ((bytes + bytes / 8) as u64).next_multiple_of(4096).min(device.limits().max_buffer_size);
            let size = roomy.max(bytes as u64).max(16);
            device.create_buffer(&wgpu::BufferDescriptor { label: None, size, usage, mapped_at_creation: false })
        })
    }

    /// It must not be mapped, and the device must have done with it.
    pub fn put_back(&self, buffer: wgpu::Buffer) {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).push(buffer);
    }
}

/// Bytes that have been read back, where the device has put them.
pub struct Mapped {
    /// Until it is dropped.
    view: Option<wgpu::BufferView>,
    buffer: wgpu::Buffer,
    stock: Arc<Stock>,
}

impl Mapped {
    pub fn new(view: wgpu::BufferView, buffer: wgpu::Buffer, stock: Arc<Stock>) -> Self {
        Self { view: Some(view), buffer, stock }
    }
}

impl Deref for Mapped {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        self.view.as_deref().unwrap_or_default()
    }
}

impl Drop for Mapped {
    fn drop(&mut self) {
        self.view = None;
        self.buffer.unmap();
        self.stock.put_back(self.buffer.clone());
    }
}
