//! Keeps `docs/c-api.md` and these tests in step with the doc aliases.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

/// A C name, and the name of a Rust item that stands for it.
type Pair = (String, String);

/// The text of the Rust files under `folder`, which is relative to this crate.
fn sources(folder: impl AsRef<Path>) -> String {
    let entries = fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join(folder)).unwrap();
    let text_of = |path: &Path| match path.extension() {
        _ if path.is_dir() => sources(path),
        Some(extension) if extension == "rs" => fs::read_to_string(path).unwrap(),
        _ => String::new(),
    };
    entries.map(|entry| text_of(&entry.unwrap().path())).collect()
}

fn is_word(character: char) -> bool {
    character.is_alphanumeric() || character == '_'
}

/// The pieces of `text` that are between two `mark`s.
fn between(text: &str, mark: char) -> impl Iterator<Item = &str> {
    text.split(mark).skip(1).step_by(2)
}

/// The aliases that name a C function, macro or type, each with the item that it is on.
fn aliases(source: &str) -> BTreeSet<Pair> {
    let mut pairs = BTreeSet::new();
    for attribute in source.split("#[doc(").skip(1) {
        let (names, rest) = attribute.split_once(")]").unwrap();
        let item = rest.lines().find(|line| line.trim_start().starts_with("pub ")).unwrap_or("");
        let is_keyword = |word: &&str| {
            ["", "pub", "const", "fn", "type", "struct", "enum", "trait"].contains(word)
        };
        let item = item.split(|character| !is_word(character)).find(|word| !is_keyword(word));
        for name in between(names, '"').filter(|name| name.starts_with("lua")) {
            pairs.insert((name.into(), item.unwrap().into()));
        }
    }
    pairs
}

#[test]
fn the_manual_maps_exactly_the_aliased_names() {
    let mut listed = BTreeSet::new();
    for row in
        include_str!("../../../../docs/c-api.md").lines().filter(|row| row.starts_with("| `lua"))
    {
        let cells: Vec<_> = row.split('|').collect();
        for path in between(cells[2], '`') {
            let item = path.rsplit("::").next().unwrap();
            listed.extend(between(cells[1], '`').map(|name| (name.to_owned(), item.to_owned())));
        }
    }
    let aliased = aliases(&["src", "../stdlib/src", "../standalone/src"].map(sources).concat());
    assert!(aliased.len() > 290);
    assert_eq!(
        aliased.difference(&listed).collect::<Vec<_>>(),
        [] as [&Pair; 0],
        "not in the manual"
    );
    assert_eq!(
        listed.difference(&aliased).collect::<Vec<_>>(),
        [] as [&Pair; 0],
        "not in the code"
    );
}

#[test]
fn every_function_with_a_c_name_is_used_by_these_tests() {
    let tests = sources("tests/api");
    let words: BTreeSet<_> = tests.split(|character| !is_word(character)).collect();
    let mut unused = aliases(&sources("src"));
    unused.retain(|(_, item)| item.starts_with(char::is_lowercase) && !words.contains(&**item));
    assert_eq!(unused, BTreeSet::new());
}
