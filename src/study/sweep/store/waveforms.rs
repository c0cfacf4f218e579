//! `waveforms.npy`: one array of members by samples by columns, in NumPy's format, written a member at a time.

use std::fs::{File, OpenOptions};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::Path;

pub struct Waveforms {
    file: File,
    start: u64,
    /// The bytes of one member.
    size: usize,
}

impl Waveforms {
    /// Opens the array, or with `create` makes it if it is not there. Unwritten members are zero.
    pub fn open(path: &Path, [members, samples, columns]: [usize; 3], create: bool) -> io::Result<Self> {
        let mut header =
            format!("{{'descr': '<f8', 'fortran_order': False, 'shape': ({members}, {samples}, {columns}), }}");
        header = format!("{header:<117}\n");
        let file = OpenOptions::new().read(true).write(create).create(create).truncate(false).open(path)?;
        let mut array =
            Self { file, start: 10 + header.len() as u64, size: samples.saturating_mul(columns).saturating_mul(8) };
        if create {
            array.file.write_all(
                &[b"\x93NUMPY\x01\x00", &(header.len() as u16).to_le_bytes()[..], header.as_bytes()].concat(),
            )?;
            array.file.set_len(array.start + members as u64 * array.size as u64)?;
        }
        Ok(array)
    }

    fn seek(&mut self, slot: usize) -> io::Result<u64> {
        self.file.seek(SeekFrom::Start(self.start.saturating_add((slot as u64).saturating_mul(self.size as u64))))
    }

    /// Writes a member's values, or zeros for none. Returns their CRC-32.
    pub fn write(&mut self, slot: usize, values: &[f64]) -> io::Result<u32> {
        let mut bytes = Vec::from_iter(values.iter().map(|value| value.to_le_bytes())).into_flattened();
        bytes.resize(self.size, 0);
        self.seek(slot)?;
        self.file.write_all(&bytes).map(|()| crc32fast::hash(&bytes))
    }

    /// A member's values, if they are whole and have the CRC-32 `check`.
    pub fn read(&mut self, slot: usize, check: u32) -> Option<Vec<f64>> {
        // A manifest may be damaged, so its size is not trusted with the memory.
        let mut bytes = Vec::with_capacity(self.size.min(1 << 20));
        self.seek(slot).and_then(|_| (&self.file).take(self.size as u64).read_to_end(&mut bytes)).ok()?;
        (bytes.len() == self.size && crc32fast::hash(&bytes) == check)
            .then(|| bytes.as_chunks::<8>().0.iter().map(|bytes| f64::from_le_bytes(*bytes)).collect())
    }

    pub fn sync(&self) -> io::Result<()> {
        self.file.sync_all()
    }
}
