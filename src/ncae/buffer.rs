//! Working memory in single precision.

use std::ops::{Deref, DerefMut};

use memmap2::MmapMut;
use pulp::bytemuck::{cast_slice, cast_slice_mut};

use crate::error::{Error, Result};

/// Zeros, straight from the system: aligned for SIMD, and an error if there is no room.
pub struct Buffer(MmapMut);

impl Buffer {
    pub fn zeros(length: usize) -> Result<Self> {
        let bytes = length.saturating_mul(size_of::<f32>());
        let memory = MmapMut::map_anon(bytes).map_err(|error| {
            let gigabytes = bytes as f64 / 1e9;
            Error::Invalid(format!("no room for {gigabytes:.1} GB ({error}); train on fewer spectra"))
        })?;
        // With small pages every spectrum of a shuffled batch misses the TLB. It is only advice.
        #[cfg(target_os = "linux")]
        if bytes >= 4 << 20 {
            let _ = memory.advise(memmap2::Advice::HugePage);
        }
        Ok(Self(memory))
    }
}

impl Deref for Buffer {
    type Target = [f32];

    fn deref(&self) -> &[f32] {
        cast_slice(&self.0)
    }
}

impl DerefMut for Buffer {
    fn deref_mut(&mut self) -> &mut [f32] {
        cast_slice_mut(&mut self.0)
    }
}
