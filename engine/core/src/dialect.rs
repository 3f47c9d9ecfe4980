//! The languages that the engine runs.

/// The language of a state, fixed when the state is made.
///
/// It picks the grammar, the number model and the wording of errors.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Dialect {
    /// Lua 5.4.
    #[default]
    Lua54,
    /// Lua 5.2.
    Lua52,
    /// Lua 5.1.
    Lua51,
    /// Luau.
    Luau,
}

impl Dialect {
    /// Its name in options and requests: `lua54`.
    pub const fn name(self) -> &'static str {
        match self {
            Dialect::Lua54 => "lua54",
            Dialect::Lua52 => "lua52",
            Dialect::Lua51 => "lua51",
            Dialect::Luau => "luau",
        }
    }

    /// Its name in prose: `Lua 5.4`.
    pub const fn title(self) -> &'static str {
        match self {
            Dialect::Lua54 => "Lua 5.4",
            Dialect::Lua52 => "Lua 5.2",
            Dialect::Lua51 => "Lua 5.1",
            Dialect::Luau => "Luau",
        }
    }

    /// Whether numbers have an integer subtype. Elsewhere every number is a double.
    pub const fn has_integers(self) -> bool {
        matches!(self, Dialect::Lua54)
    }

    /// Whether globals live in a function's environment (`setfenv`) rather than in `_ENV`.
    pub const fn has_function_environments(self) -> bool {
        matches!(self, Dialect::Lua51 | Dialect::Luau)
    }
}
