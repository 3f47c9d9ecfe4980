//! Charging the compiler's work and memory to whoever asked for it.

/// Pays for compiling, and may stop it.
pub(crate) trait Meter {
    /// Charges for work; a unit is about 2 ns.
    fn fuel(&mut self, units: u64) -> Result<(), Stopped>;
    /// Announces that the compiler is about to hold this many more bytes.
    fn memory(&mut self, bytes: usize) -> Result<(), Stopped>;
}

/// The meter refused to go on. The meter itself keeps the reason.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Stopped;

const FUEL_BATCH: u64 = 4096;
const MEMORY_BATCH: usize = 2048;

/// The global allocator's bookkeeping for each block, in bytes.
const BLOCK_OVERHEAD: usize = 16;

/// Batches calls to a [`Meter`]: fuel is paid a little late, and memory a little early.
pub(crate) struct Budget<'m> {
    meter: &'m mut dyn Meter,
    unpaid_fuel: u64,
    announced: usize,
    used: usize,
}

impl<'m> Budget<'m> {
    pub(crate) fn new(meter: &'m mut dyn Meter) -> Self {
        Budget { meter, unpaid_fuel: 0, announced: 0, used: 0 }
    }

    #[inline]
    pub(crate) fn work(&mut self, units: usize) -> Result<(), Stopped> {
        self.unpaid_fuel += units as u64;
        if self.unpaid_fuel >= FUEL_BATCH { self.flush_fuel() } else { Ok(()) }
    }

    /// Pays the fuel that is still owed.
    #[cold]
    pub(crate) fn flush_fuel(&mut self) -> Result<(), Stopped> {
        self.meter.fuel(std::mem::take(&mut self.unpaid_fuel))
    }

    /// Accounts for a block that is about to be allocated and filled.
    pub(crate) fn allocate(&mut self, bytes: usize) -> Result<(), Stopped> {
        if bytes == 0 {
            return Ok(());
        }
        self.used += bytes + BLOCK_OVERHEAD;
        if self.used > self.announced {
            let more = (self.used - self.announced).max(MEMORY_BATCH);
            self.meter.memory(more)?;
            self.announced += more;
        }
        self.work(12 + bytes / 16)
    }

    /// Notes that a block has been freed, so that its bytes can be used again.
    pub(crate) fn release(&mut self, bytes: usize) {
        self.used -= bytes;
    }

    /// Notes that everything allocated so far has been freed.
    pub(crate) fn reuse_all(&mut self) {
        self.used = 0;
    }

    #[inline]
    pub(crate) fn push<T>(&mut self, vector: &mut Vec<T>, item: T) -> Result<(), Stopped> {
        self.reserve(vector, 1)?;
        vector.push(item);
        Ok(())
    }

    #[inline]
    pub(crate) fn extend(&mut self, vector: &mut Vec<u8>, bytes: &[u8]) -> Result<(), Stopped> {
        self.reserve(vector, bytes.len())?;
        vector.extend_from_slice(bytes);
        Ok(())
    }

    #[inline]
    pub(crate) fn reserve<T>(&mut self, vector: &mut Vec<T>, more: usize) -> Result<(), Stopped> {
        if vector.capacity() - vector.len() < more { self.grow(vector, more) } else { Ok(()) }
    }

    #[cold]
    fn grow<T>(&mut self, vector: &mut Vec<T>, more: usize) -> Result<(), Stopped> {
        let old = vector.capacity();
        let step = if old * size_of::<T>() < 1 << 16 { old } else { old / 2 };
        let new = (vector.len() + more).max(old + step).max(256 / size_of::<T>());
        self.allocate((new - old) * size_of::<T>())?;
        vector.reserve_exact(new - vector.len());
        Ok(())
    }

    /// Moves the items of a working vector into a block of their exact size.
    pub(crate) fn finish<T>(&mut self, vector: &mut Vec<T>) -> Result<Box<[T]>, Stopped> {
        let bytes = size_of_val(vector.as_slice());
        if bytes >= 1 << 14 {
            // Copying a large vector would hold it in memory twice, so its own block is handed over
            // and the working vector is left with none.
            self.release((vector.capacity() - vector.len()) * size_of::<T>());
            return Ok(std::mem::take(vector).into_boxed_slice());
        }
        self.allocate(bytes)?;
        let mut exact = Vec::with_capacity(vector.len());
        exact.append(vector);
        Ok(exact.into_boxed_slice())
    }
}
