//! What the libraries ask of the program that embeds them: output, time and policy.

use std::borrow::Cow;
use std::io::Write;
use std::sync::LazyLock;
use std::time::{Instant, SystemTime, UNIX_EPOCH};

use moonyard_engine::{LoadMode, Lua, REGISTRY, Result};

/// The host's choices, given when a state's libraries are opened. A state has one set.
///
/// The functions get the state, so one that varies from run to run reads [`Lua::host_data`] and
/// a run costs nothing to set up.
#[derive(Clone, Copy, Debug)]
pub struct Host {
    /// Takes the line of one `print`, without a newline. The default writes to standard output.
    pub print: fn(&mut Lua, &[u8]) -> Result<()>,
    /// Seconds since 1970, for `os.time` and `os.date`. The default is the system's time.
    pub now: fn(&Lua) -> i64,
    /// Seconds, for `os.clock`. The default counts from its first use in the process.
    pub clock: fn(&Lua) -> f64,
    /// The local time zone at a time in seconds since 1970. The default is UTC.
    pub zone: fn(i64) -> Zone,
    /// Which kinds of chunk `load` and `loadstring` may accept. The default is text only.
    pub load_mode: LoadMode,
    /// Whether `collectgarbage` may stop and tune the collector. If not, which is the default,
    /// those options are accepted and change nothing.
    pub collector_control: bool,
}

/// How local time relates to UTC at one instant.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Zone {
    /// Seconds east of Greenwich.
    pub offset: i32,
    /// Whether daylight saving time is in force.
    pub is_daylight_saving: bool,
    /// What `%Z` prints.
    pub abbreviation: Cow<'static, str>,
}

impl Zone {
    /// Coordinated Universal Time.
    pub const UTC: Zone =
        Zone { offset: 0, is_daylight_saving: false, abbreviation: Cow::Borrowed("UTC") };
}

impl Default for Host {
    fn default() -> Host {
        Host {
            print: print_to_standard_output,
            now: system_time,
            clock: time_since_first_use,
            zone: |_| Zone::UTC,
            load_mode: LoadMode::Text,
            collector_control: false,
        }
    }
}

const REGISTRY_KEY: &str = "_HOST";

impl Host {
    /// Makes this the state's host, in place of any earlier one.
    pub(crate) fn install(&self, lua: &mut Lua) -> Result<()> {
        lua.new_userdata(*self, 0, 0)?;
        lua.raw_set_field(REGISTRY, REGISTRY_KEY)
    }

    pub(crate) fn of(lua: &mut Lua) -> Result<Host> {
        lua.charge(6)?;
        lua.raw_get_field(REGISTRY, REGISTRY_KEY)?;
        let host = lua.to_userdata::<Host>(-1).copied();
        lua.pop(1);
        host.ok_or_else(|| lua.raise("the libraries' entry in the registry was replaced"))
    }
}

fn print_to_standard_output(_: &mut Lua, line: &[u8]) -> Result<()> {
    let mut output = std::io::stdout().lock();
    // Lua's `print` has no way to report a failed write.
    let _ = output.write_all(line).and_then(|()| output.write_all(b"\n"));
    Ok(())
}

fn system_time(_: &Lua) -> i64 {
    SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |since| since.as_secs() as i64)
}

fn time_since_first_use(_: &Lua) -> f64 {
    static START: LazyLock<Instant> = LazyLock::new(Instant::now);
    START.elapsed().as_secs_f64()
}
