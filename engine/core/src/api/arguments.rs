//! Checking a native function's arguments.

use crate::heap::Bytes;
use crate::value::{Tag, Value};
use crate::vm::{Name, truncate_name};
use crate::{Dialect, Error, Lua, Number, Result, Type};

impl Lua {
    /// Raises "bad argument #n to 'f' (`problem`)".
    #[doc(alias = "luaL_argerror", alias = "luaL_argerrorL")]
    #[cold]
    pub fn arg_error(&mut self, mut argument: i32, problem: impl AsRef<[u8]>) -> Error {
        let problem = problem.as_ref();
        let Some(info) = self.frame_info(0) else {
            return self
                .raise([format!("bad argument #{argument} (").as_bytes(), problem, b")"].concat());
        };
        let name = match self.running_name(info.name) {
            Ok(name) => name,
            Err(error) => return error,
        };
        if info.name_kind == "method" && self.dialect != Dialect::Luau {
            argument -= 1;
            if argument == 0 {
                let details: &[&[u8]] =
                    if self.dialect == Dialect::Lua51 { &[b" (", problem, b")"] } else { &[] };
                return self
                    .raise([b"calling '", &*name, b"' on bad self", &details.concat()].concat());
            }
        }
        let word = if self.dialect == Dialect::Luau { "invalid" } else { "bad" };
        self.raise(
            [format!("{word} argument #{argument} to '").as_bytes(), &name, b"' (", problem, b")"]
                .concat(),
        )
    }

    /// What an argument error calls the running function, given the name that it was `called` by.
    fn running_name(&mut self, called: Option<Vec<u8>>) -> Result<Vec<u8>> {
        if let Some(name) = called.as_ref().filter(|_| self.dialect != Dialect::Luau) {
            return Ok(name.clone());
        }
        let function = self.frame_at(0).map_or(Value::NIL, |frame| self.function_of(frame));
        let name = match (self.library_name(function)?, self.dialect) {
            (Some(name), Dialect::Luau) => {
                name.rsplit(|&byte| byte == b'.').next().map(<[u8]>::to_vec)
            }
            (_, Dialect::Lua51) => None,
            (name, _) => name,
        };
        Ok(name.or(called).unwrap_or_else(|| b"?".to_vec()))
    }

    /// Raises an argument error that says "`expected` expected, got" the argument's type.
    #[doc(alias = "luaL_typeerror", alias = "luaL_typeerrorL", alias = "luaL_typerror")]
    #[cold]
    pub fn type_error(&mut self, argument: i32, expected: &str) -> Error {
        let actual = match self.find(argument) {
            None if self.dialect == Dialect::Luau => {
                return match self.running_name(self.frame_info(0).and_then(|info| info.name)) {
                    Ok(name) => {
                        let (start, end) = (
                            format!("missing argument #{argument} to '"),
                            format!("' ({expected} expected)"),
                        );
                        self.raise([start.as_bytes(), &name, end.as_bytes()].concat())
                    }
                    Err(error) => error,
                };
            }
            None => Type::None.name().into(),
            Some(value) if value.tag >= Tag::LIGHT && self.dialect == Dialect::Lua54 => {
                match self.metamethod(value, Name::DisplayType) {
                    name if name.is_string() => truncate_name(self.heap.bytes(name)).to_vec(),
                    _ => b"light userdata".to_vec(),
                }
            }
            Some(value) => self.display_type(value),
        };
        self.arg_error(argument, [expected.as_bytes(), b" expected, got ", &actual].concat())
    }

    /// Raises an argument error unless `condition` holds.
    #[doc(alias = "luaL_argcheck")]
    #[inline]
    pub fn arg_check(&mut self, condition: bool, argument: i32, problem: &str) -> Result<()> {
        if condition { Ok(()) } else { Err(self.arg_error(argument, problem)) }
    }

    /// Raises a type error unless `condition` holds.
    #[doc(alias = "luaL_argexpected")]
    #[inline]
    pub fn arg_expected(&mut self, condition: bool, argument: i32, expected: &str) -> Result<()> {
        if condition { Ok(()) } else { Err(self.type_error(argument, expected)) }
    }

    /// Checks that there is an argument, even nil.
    #[doc(alias = "luaL_checkany")]
    #[inline]
    pub fn check_any(&mut self, argument: i32) -> Result<()> {
        match (self.is_none(argument), self.dialect) {
            (false, _) => Ok(()),
            (true, Dialect::Luau) => Err(self.raise(format!("missing argument #{argument}"))),
            (true, _) => Err(self.arg_error(argument, "value expected")),
        }
    }

    /// Checks an argument's type.
    #[doc(alias = "luaL_checktype")]
    #[inline]
    pub fn check_type(&mut self, argument: i32, expected: Type) -> Result<()> {
        self.arg_expected(self.type_of(argument) == expected, argument, expected.name())
    }

    /// An argument as [`to_integer`](Lua::to_integer) reads it.
    #[doc(alias = "luaL_checkinteger")]
    #[inline]
    pub fn check_integer(&mut self, argument: i32) -> Result<i64> {
        let value = self.value(argument);
        match value.tag {
            Tag::INTEGER => Ok(value.raw_int()),
            Tag::FLOAT if !self.dialect.has_integers() => Ok(value.raw_float() as i64),
            _ => self.convert_to_integer(argument),
        }
    }

    #[inline(never)]
    fn convert_to_integer(&mut self, argument: i32) -> Result<i64> {
        self.check_numeral(argument)?;
        self.to_integer(argument)
            .ok_or_else(|| self.arg_error(argument, "number has no integer representation"))
    }

    /// An argument that is a number or converts to one, as a float.
    #[doc(alias = "luaL_checknumber")]
    #[inline]
    pub fn check_number(&mut self, argument: i32) -> Result<f64> {
        Ok(match self.check_numeral(argument)? {
            Number::Integer(value) => value as f64,
            Number::Float(value) => value,
        })
    }

    /// An argument that is a number or converts to one, as an integer or a float, whichever it is.
    #[inline]
    pub fn check_numeral(&mut self, argument: i32) -> Result<Number> {
        match self.value(argument).as_number() {
            Some(number) => Ok(number),
            None => self.convert_to_numeral(argument),
        }
    }

    #[inline(never)]
    fn convert_to_numeral(&mut self, argument: i32) -> Result<Number> {
        self.charge_for_parsing(self.value(argument))?;
        self.to_numeral(argument).ok_or_else(|| self.type_error(argument, "number"))
    }

    /// An argument as [`to_bytes`](Lua::to_bytes) reads it.
    #[doc(alias = "luaL_checkstring", alias = "luaL_checklstring")]
    #[inline]
    pub fn check_string(&mut self, argument: i32) -> Result<Bytes> {
        self.to_bytes(argument)?.ok_or_else(|| self.type_error(argument, "string"))
    }

    /// An argument as [`to_unsigned`](Lua::to_unsigned) reads it.
    #[doc(alias = "luaL_checkunsigned")]
    #[inline]
    pub fn check_unsigned(&mut self, argument: i32) -> Result<u32> {
        self.check_integer(argument).map(|value| value as u32)
    }

    /// An argument that is true or false, and not merely something that counts as either.
    #[doc(alias = "luaL_checkboolean")]
    #[inline]
    pub fn check_boolean(&mut self, argument: i32) -> Result<bool> {
        self.check_type(argument, Type::Boolean).map(|()| self.to_boolean(argument))
    }

    /// The components of a vector argument.
    #[doc(alias = "luaL_checkvector")]
    #[inline]
    pub fn check_vector(&mut self, argument: i32) -> Result<[f32; 3]> {
        self.to_vector(argument).ok_or_else(|| self.type_error(argument, Type::Vector.name()))
    }

    /// The contents of a buffer argument.
    #[doc(alias = "luaL_checkbuffer")]
    #[inline]
    pub fn check_buffer(&mut self, argument: i32) -> Result<&[u8]> {
        self.check_type(argument, Type::Buffer)?;
        Ok(&self.heap.buffers[self.value(argument).id()].0)
    }

    /// The contents of a buffer argument, to be changed.
    #[inline]
    pub fn check_buffer_mut(&mut self, argument: i32) -> Result<&mut [u8]> {
        self.check_type(argument, Type::Buffer)?;
        self.buffer_mut(self.value(argument).id())
    }

    /// What `check` gives for an argument, or `None` if that is nil or absent.
    #[doc(alias = "luaL_opt")]
    #[inline]
    pub fn opt<T>(
        &mut self,
        argument: i32,
        check: impl FnOnce(&mut Lua, i32) -> Result<T>,
    ) -> Result<Option<T>> {
        if self.is_none_or_nil(argument) { Ok(None) } else { check(self, argument).map(Some) }
    }

    /// An integer argument, or `default` if it is nil or absent.
    #[doc(alias = "luaL_optinteger")]
    #[inline]
    pub fn opt_integer(&mut self, argument: i32, default: i64) -> Result<i64> {
        Ok(self.opt(argument, Lua::check_integer)?.unwrap_or(default))
    }

    /// A number argument, or `default` if it is nil or absent.
    #[doc(alias = "luaL_optnumber")]
    #[inline]
    pub fn opt_number(&mut self, argument: i32, default: f64) -> Result<f64> {
        Ok(self.opt(argument, Lua::check_number)?.unwrap_or(default))
    }

    /// An unsigned argument, or `default` if it is nil or absent.
    #[doc(alias = "luaL_optunsigned")]
    #[inline]
    pub fn opt_unsigned(&mut self, argument: i32, default: u32) -> Result<u32> {
        Ok(self.opt(argument, Lua::check_unsigned)?.unwrap_or(default))
    }

    /// A boolean argument, or `default` if it is nil or absent.
    #[doc(alias = "luaL_optboolean")]
    #[inline]
    pub fn opt_boolean(&mut self, argument: i32, default: bool) -> Result<bool> {
        Ok(self.opt(argument, Lua::check_boolean)?.unwrap_or(default))
    }

    /// A vector argument, or `default` if it is nil or absent.
    #[doc(alias = "luaL_optvector")]
    #[inline]
    pub fn opt_vector(&mut self, argument: i32, default: [f32; 3]) -> Result<[f32; 3]> {
        Ok(self.opt(argument, Lua::check_vector)?.unwrap_or(default))
    }

    /// A string argument, unless it is nil or absent.
    #[doc(alias = "luaL_optstring", alias = "luaL_optlstring")]
    #[inline]
    pub fn opt_string(&mut self, argument: i32) -> Result<Option<Bytes>> {
        self.opt(argument, Lua::check_string)
    }

    /// Which of `options` a string argument is. `default` stands in when it is nil or absent.
    #[doc(alias = "luaL_checkoption")]
    pub fn check_option(
        &mut self,
        argument: i32,
        default: Option<&str>,
        options: &[&str],
    ) -> Result<usize> {
        let name = match default.filter(|_| self.is_none_or_nil(argument)) {
            Some(default) => Bytes::copy_of(default.as_bytes()),
            None => self.check_string(argument)?,
        };
        let found = options.iter().position(|option| *option.as_bytes() == *name);
        found.ok_or_else(|| {
            self.arg_error(argument, [b"invalid option '", truncate_name(&name), b"'"].concat())
        })
    }
}
