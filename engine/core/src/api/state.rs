//! What belongs to the state as a whole: host data, warnings, the random generator, and its end.

use std::any::Any;
use std::sync::OnceLock;
use std::time::Instant;

use crate::state::MAIN_THREAD;
use crate::{Lua, WarningHandler};

/// Seconds since this was first called, by a clock that never goes back.
#[doc(alias = "lua_clock")]
pub fn clock() -> f64 {
    static START: OnceLock<Instant> = OnceLock::new();
    START.get_or_init(Instant::now).elapsed().as_secs_f64()
}

impl Lua {
    /// Ends the state as C does: closes the main thread's pending variables and runs every
    /// finalizer. Simply dropping a state frees it without running any Lua code.
    #[doc(alias = "lua_close")]
    pub fn close(mut self) {
        self.finish_up();
    }

    /// What [`close`](Lua::close) does before it frees the state, for a native function that is
    /// about to end the process. No running function can go on afterward.
    pub fn finish_up(&mut self) {
        self.switch_to(MAIN_THREAD);
        // There is nobody left to report an error to.
        if self.close_everything(Ok(())).is_ok() {
            self.thread.top = self.thread.base;
            self.finalize_everything();
        }
    }

    /// Gives the state a Rust value to carry. Rollback leaves it alone.
    pub fn set_host_data(&mut self, data: Option<Box<dyn Any + Send>>) {
        self.host_data = data;
    }

    /// The state's data, if it is a `T`.
    #[inline]
    pub fn host_data<T: Any>(&self) -> Option<&T> {
        self.host_data.as_ref()?.downcast_ref()
    }

    /// The state's data, if it is a `T`.
    #[inline]
    pub fn host_data_mut<T: Any>(&mut self) -> Option<&mut T> {
        self.host_data.as_mut()?.downcast_mut()
    }

    /// Sets what receives warnings. Without a handler they are dropped.
    #[doc(alias = "lua_setwarnf")]
    pub fn set_warning_handler(&mut self, handler: Option<WarningHandler>) {
        self.warning_handler = handler;
    }

    /// Emits a warning, or a piece of one that is `continued` by the next call.
    #[doc(alias = "lua_warning")]
    pub fn warning(&mut self, message: &[u8], continued: bool) {
        if let Some(handler) = &mut self.warning_handler {
            handler(message, continued);
        }
    }

    /// Sets the key `[a, b, c, d]` of [`encode_pointer`](Lua::encode_pointer).
    #[doc(alias = "lua_setpointerencodekey")]
    pub fn set_pointer_key(&mut self, key: [u64; 4]) {
        self.embedding_mut().pointer_key = Some(key);
    }

    /// Scrambles a pointer as `tostring` does before showing it: to `(a * p + c) ^ (b * p + d)`,
    /// with `a` made even and `b` odd so that distinct pointers stay distinct. Without a key, it
    /// stays as it is.
    #[doc(alias = "lua_encodepointer")]
    pub fn encode_pointer(&self, pointer: u64) -> u64 {
        let Some([a, b, c, d]) = self.embedding().and_then(|embedding| embedding.pointer_key)
        else {
            return pointer;
        };
        (a & !1).wrapping_mul(pointer).wrapping_add(c)
            ^ (b | 1).wrapping_mul(pointer).wrapping_add(d)
    }

    /// The words of the random generator. They live here so that rollback restores them.
    #[inline]
    pub fn random_state(&mut self) -> &mut [u64; 4] {
        &mut self.settings.random
    }
}
