//! Fuel: the count of work done, and the interrupt that the host gets every so often.
//!
//! One unit is one instruction, or about as much time spent on anything else. Work whose size is
//! known is charged before it is done, so the interrupt can refuse it. No charge depends on a hash
//! seed, a slot hint or a clock: the same run always uses the same fuel.

use std::any::Any;

use crate::{Error, Lua, Result};

/// Bytes that are copied, compared or hashed for one unit.
pub(crate) const BYTES_PER_UNIT: usize = 16;

/// The most fuel that is granted between two polls. It is more than any run uses, and far enough
/// from overflow that subtracting from it needs no check.
const MAX_FUEL_GRANT: u64 = 1 << 60;

/// The host's callback that decides whether a state goes on running.
///
/// It is polled wherever fuel is spent: in scripts, native functions, the compiler and the
/// collector. It may block, or switch to another native stack, for as long as it likes.
pub trait Interrupt: Any + Send {
    /// Called when the fuel granted by the last verdict is spent.
    fn poll(&mut self, lua: &Lua) -> Verdict;
}

impl<F: FnMut(&Lua) -> Verdict + Send + 'static> Interrupt for F {
    fn poll(&mut self, lua: &Lua) -> Verdict {
        self(lua)
    }
}

/// An [`Interrupt`]'s answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    /// Go on, and poll again once more than this many further units are spent.
    Continue(u64),
    /// Stop with [`Error::Abort`].
    Abort,
}

#[derive(Default)]
pub(crate) struct Interrupts {
    handler: Option<Box<dyn Interrupt>>,
    /// What the running total will be when [`Lua::fuel`] reaches zero.
    granted: i64,
    aborted: bool,
    pub precise: bool,
}

impl Lua {
    /// Spends fuel, polling the interrupt if that uses up what it granted.
    #[inline(always)]
    pub fn charge(&mut self, units: u64) -> Result<()> {
        self.fuel -= units.min(MAX_FUEL_GRANT >> 12) as i64;
        if self.fuel < 0 { self.poll() } else { Ok(()) }
    }

    /// Spends the fuel that copying, comparing or scanning `bytes` costs.
    #[inline(always)]
    pub fn charge_bytes(&mut self, bytes: usize) -> Result<()> {
        self.charge((bytes / BYTES_PER_UNIT) as u64)
    }

    /// The fuel spent since the state was made or [`reset_fuel`](Lua::reset_fuel) was called.
    #[inline]
    pub fn fuel_used(&self) -> u64 {
        self.interrupts.granted.wrapping_sub(self.fuel) as u64
    }

    /// Sets the running total to zero. The next poll stays as far away as it was.
    pub fn reset_fuel(&mut self) {
        self.interrupts.granted = self.fuel;
    }

    /// Has the interrupt polled once more than `units` further units are spent.
    pub fn poll_after(&mut self, units: u64) {
        self.grant(if self.interrupts.aborted { -1 } else { units.min(MAX_FUEL_GRANT) as i64 });
    }

    /// Installs the interrupt, which is first polled at the next charge, and returns the old one.
    ///
    /// ```
    /// use moonyard_engine::{Dialect, Error, LoadMode, Lua, Verdict};
    ///
    /// let mut lua = Lua::new(Dialect::Lua54);
    /// lua.set_interrupt(Some(Box::new(|lua: &Lua| {
    ///     if lua.fuel_used() < 100_000 { Verdict::Continue(1000) } else { Verdict::Abort }
    /// })));
    /// lua.load(b"while true do end", b"=spin", LoadMode::Text)??;
    /// assert_eq!(lua.pcall(0, 0, 0), Err(Error::Abort));
    /// # Ok::<(), Error>(())
    /// ```
    #[doc(alias = "interrupt")]
    pub fn set_interrupt(
        &mut self,
        interrupt: Option<Box<dyn Interrupt>>,
    ) -> Option<Box<dyn Interrupt>> {
        self.poll_after(0);
        std::mem::replace(&mut self.interrupts.handler, interrupt)
    }

    /// Has the interrupt polled at the very instruction where its fuel runs out, as a profiler needs,
    /// rather than at the next jump, call or return. Code runs slower, and uses the same fuel.
    pub fn set_precise_polling(&mut self, on: bool) {
        if std::mem::replace(&mut self.interrupts.precise, on) != on {
            self.relink();
        }
    }

    /// The installed interrupt, if it is a `T`.
    pub fn interrupt_mut<T: Interrupt>(&mut self) -> Option<&mut T> {
        let handler: &mut dyn Any = self.interrupts.handler.as_deref_mut()?;
        handler.downcast_mut()
    }

    /// Stops the state, as [`Verdict::Abort`] does: `return Err(lua.abort())`.
    #[cold]
    pub fn abort(&mut self) -> Error {
        self.interrupts.aborted = true;
        self.grant(-1);
        Error::Abort
    }

    /// Whether the state has been stopped.
    #[inline]
    pub fn is_aborted(&self) -> bool {
        self.interrupts.aborted
    }

    /// Lets a stopped state run again. The threads that were running stay dead.
    pub fn clear_abort(&mut self) {
        self.interrupts.aborted = false;
    }

    fn grant(&mut self, units: i64) {
        self.interrupts.granted = (self.fuel_used() as i64).wrapping_add(units);
        self.fuel = units;
    }

    #[cold]
    #[inline(never)]
    pub(crate) fn poll(&mut self) -> Result<()> {
        if self.interrupts.aborted {
            return Err(Error::Abort);
        }
        let Some(mut handler) = self.interrupts.handler.take() else {
            self.poll_after(MAX_FUEL_GRANT);
            return Ok(());
        };
        let verdict = handler.poll(self);
        self.interrupts.handler = Some(handler);
        match verdict {
            Verdict::Continue(units) => {
                self.poll_after(units);
                Ok(())
            }
            Verdict::Abort => Err(self.abort()),
        }
    }
}
