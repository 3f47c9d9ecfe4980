//! Runs untrusted Lua within limits: pooled states, time slices and the JSON bridge.
