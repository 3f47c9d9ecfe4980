//! Defragmenting: keeping a few live objects from holding many of the global allocator's pages.
//!
//! A global allocator keeps blocks of one *size class* together in pages, and can use a page for
//! another class only once it is empty. A script could fill its limit with strings of one length,
//! keep one in each page, and start again with another length. So the collector records the peak
//! bytes of each class; the peak less the present bytes is *idle*. When too much is idle, it copies
//! the live blocks of the sparse classes, which packs them into few pages. Objects keep their
//! handles: only the blocks that they own move.

use crate::heap::{Arena, Buffer, Bytes, Id, LuaString, Object, Table, ThreadSlot};
use crate::value::Value;
use crate::{Lua, Result};

/// Defragmenting starts only when more than this is idle. A smaller heap is not even measured.
const MIN_IDLE_BYTES: usize = 2 << 20;

/// A block of this size or more has pages to itself, so it causes no fragmentation.
const MIN_DEDICATED_BLOCK_BYTES: usize = 512 << 10;

/// There are four size classes for each power of two, as in common allocators.
const SIZE_CLASSES: usize = 4 * (MIN_DEDICATED_BLOCK_BYTES.ilog2() as usize + 1);

/// The most objects that are looked at between two polls.
const MAX_OBJECTS_PER_STEP: usize = 4096;

/// Bytes by size class.
pub(crate) type BytesBySizeClass = [usize; SIZE_CLASSES];

/// An object that owns blocks whose size a script chooses.
trait Movable: Object {
    fn blocks(&self) -> [usize; 2];
    fn reallocate(&mut self);
}

type ArenaAccessor<T> = fn(&mut Lua) -> &mut Arena<T>;

fn class_of(bytes: usize) -> Option<usize> {
    let power = (16..MIN_DEDICATED_BLOCK_BYTES).contains(&bytes).then(|| bytes.ilog2() as usize)?;
    Some(power * 4 + (bytes >> (power - 2)) % 4)
}

impl Lua {
    /// Before a collection: updates the peak of each size class, and says whether too much is idle.
    pub(super) fn is_fragmented(&mut self) -> Result<bool> {
        if self.memory.total < MIN_IDLE_BYTES {
            return Ok(false);
        }
        let held = self.bytes_by_class()?;
        let peak = self.peak_by_size_class.get_or_insert_with(|| Box::new([0; SIZE_CLASSES]));
        peak.iter_mut().zip(held).for_each(|(peak, held)| *peak = held.max(*peak));
        let idle = peak.iter().sum::<usize>() - held.iter().sum::<usize>();
        Ok(idle > MIN_IDLE_BYTES.max(self.memory.total / 4))
    }

    /// After a collection: moves the blocks of the classes that hold less than half of their peak.
    pub(super) fn defragment(&mut self) -> Result<()> {
        let held = self.bytes_by_class()?;
        let Some(peak) = self.peak_by_size_class.replace(Box::new(held)) else { return Ok(()) };
        let is_sparse = |bytes| class_of(bytes).is_some_and(|class| held[class] * 2 < peak[class]);
        self.move_sparse(|lua| &mut lua.heap.strings.arena, is_sparse)?;
        self.move_sparse(|lua| &mut lua.heap.tables, is_sparse)?;
        self.move_sparse(|lua| &mut lua.heap.buffers, is_sparse)?;
        self.move_sparse(|lua| &mut lua.heap.threads, is_sparse)
    }

    fn bytes_by_class(&mut self) -> Result<BytesBySizeClass> {
        let mut bytes_by_class = [0; SIZE_CLASSES];
        self.count(|lua| &mut lua.heap.strings.arena, &mut bytes_by_class)?;
        self.count(|lua| &mut lua.heap.tables, &mut bytes_by_class)?;
        self.count(|lua| &mut lua.heap.buffers, &mut bytes_by_class)?;
        self.count(|lua| &mut lua.heap.threads, &mut bytes_by_class)?;
        Ok(bytes_by_class)
    }

    fn count<T: Movable>(
        &mut self,
        arena: ArenaAccessor<T>,
        bytes_by_class: &mut BytesBySizeClass,
    ) -> Result<()> {
        let young = arena(self).young_mut().len();
        for start in (0..young).step_by(MAX_OBJECTS_PER_STEP) {
            let end = young.min(start + MAX_OBJECTS_PER_STEP);
            self.charge((end - start) as u64 / 2)?;
            for bytes in arena(self).young_mut()[start..end].iter().flat_map(T::blocks) {
                if let Some(class) = class_of(bytes) {
                    bytes_by_class[class] += bytes;
                }
            }
        }
        Ok(())
    }

    fn move_sparse<T: Movable>(
        &mut self,
        arena: ArenaAccessor<T>,
        is_sparse: impl Fn(usize) -> bool,
    ) -> Result<()> {
        let extent = arena(self).extent();
        for id in (extent.floor..extent.len).map(|index| Id::new(index as u32)) {
            let blocks = if arena(self).contains(id) { arena(self)[id].blocks() } else { [0; 2] };
            self.charge(1)?;
            if blocks.into_iter().any(&is_sparse)
                && blocks.iter().sum::<usize>() < 2 * MIN_DEDICATED_BLOCK_BYTES
            {
                self.charge(8 + blocks.iter().sum::<usize>() as u64 / 16)?;
                arena(self)[id].reallocate();
            }
        }
        Ok(())
    }
}

impl Movable for LuaString {
    fn blocks(&self) -> [usize; 2] {
        [LuaString::size_for(self.bytes.len()) - LuaString::size_for(0), 0]
    }

    fn reallocate(&mut self) {
        self.bytes = Bytes::copy_of(&self.bytes);
    }
}

impl Movable for Table {
    fn blocks(&self) -> [usize; 2] {
        [self.array.capacity() * size_of::<Value>(), size_of_val(&*self.entries)]
    }

    fn reallocate(&mut self) {
        *self = self.duplicate(0);
    }
}

impl Movable for Buffer {
    fn blocks(&self) -> [usize; 2] {
        [self.0.len(), 0]
    }

    fn reallocate(&mut self) {
        *self = self.clone();
    }
}

impl Movable for ThreadSlot {
    fn blocks(&self) -> [usize; 2] {
        [self.0.as_ref().map_or(0, |thread| size_of_val(&*thread.stack)), 0]
    }

    fn reallocate(&mut self) {
        let thread = self.get_mut();
        thread.stack = thread.stack.clone();
    }
}
