//! The language cases: each script prints exactly its `.out` file.

use std::path::Path;

use moonyard_engine::Dialect;
use moonyard_stdlib::Host;

use crate::state::{open, run_file, scripts_in};

#[test]
fn each_language_case_prints_its_expected_output() {
    let host = Host {
        print: |lua, line| {
            lua.host_data_mut::<Vec<u8>>().unwrap().extend([line, b"\n"].concat());
            Ok(())
        },
        ..Host::default()
    };
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../tests/cases/language");
    for script in scripts_in(&folder) {
        let mut lua = open(Dialect::Lua54, &host);
        lua.set_host_data(Some(Box::new(Vec::<u8>::new())));
        run_file(&mut lua, &script).unwrap();
        let printed = String::from_utf8_lossy(lua.host_data::<Vec<u8>>().unwrap());
        let expected = std::fs::read_to_string(script.with_extension("out")).unwrap();
        assert_eq!(printed, expected, "{}", script.display());
    }
}
