//! Parses a pattern, after working out what that will cost and refusing what would take too long.
//!
//! The parser cannot be interrupted. Most of its work is in proportion to the pattern, but a class
//! is sorted again for each item added to it, and ignoring case visits each character of a class.

use moonyard_engine::{Error, Lua, Result};
use regex_syntax::ast::parse::ParserBuilder;
use regex_syntax::ast::{
    Ast, ClassBracketed, ClassSet, ClassSetItem, ClassUnicodeKind, Flag, Span,
};
use regex_syntax::hir::translate::Translator;
use regex_syntax::hir::{Class, ClassUnicodeRange, Hir, HirKind};

use crate::library::arguments::check_text;

const MAX_PATTERN_BYTES: usize = 16 << 10;
const MAX_NESTING: u32 = 100;
const FUEL_PER_PATTERN: u64 = 300;
const FUEL_PER_BYTE: u64 = 100;
const MEMORY_PER_BYTE: usize = 300;
/// The most fuel that a pattern's classes may take. It is enough for `(?i)\p{Any}`, twice.
const MAX_CLASS_FUEL: u64 = 2_500_000;
const ALL_CHARACTERS: u64 = 0x11_0000;

/// Parses the pattern in an argument. The tree's memory is the calling function's scratch.
pub(super) fn parse(lua: &mut Lua, argument: i32) -> Result<Hir> {
    let pattern = check_text(lua, argument, MAX_PATTERN_BYTES)?;
    lua.charge(FUEL_PER_PATTERN + FUEL_PER_BYTE * pattern.len() as u64)?;
    lua.reserve_scratch(MEMORY_PER_BYTE * pattern.len())?;
    let read = |pattern: &str| {
        ParserBuilder::new().nest_limit(MAX_NESTING).build().parse(pattern).map_err(Box::new)
    };
    let (mut tree, pattern) = match read(&pattern) {
        Ok(tree) => (tree, pattern),
        Err(error) => {
            let translated = super::pcre::translate(&pattern);
            lua.charge(FUEL_PER_BYTE * translated.len() as u64)?;
            lua.reserve_scratch(MEMORY_PER_BYTE * translated.len())?;
            let tree = (translated.len() <= 2 * MAX_PATTERN_BYTES).then(|| read(&translated).ok());
            let refusal = || invalid(lua, argument, error.kind(), error.span());
            (tree.flatten().ok_or_else(refusal)?, translated)
        }
    };
    let mut estimate =
        CostEstimator { lua, argument, pattern: &pattern, ignores_case: false, fuel: 0 };
    estimate.tree(&mut tree)?;
    let meaning = Translator::new().translate(&pattern, &tree);
    meaning.map_err(|error| invalid(lua, argument, error.kind(), error.span()))
}

fn invalid(lua: &mut Lua, argument: i32, why: impl std::fmt::Display, place: &Span) -> Error {
    lua.arg_error(argument, format!("{why}, at byte {} of the pattern", place.start.offset + 1))
}

/// An upper bound on the size of a class.
#[derive(Clone, Copy, Default)]
struct ClassSize {
    ranges: u64,
    /// The characters in those of its ranges that may hold a letter with case.
    foldable: u64,
}

impl ClassSize {
    fn of(ranges: &[ClassUnicodeRange]) -> Self {
        const CASELESS: [(u32, u32); 3] = [(0x2E00, 0xA63F), (0xAC00, 0xFAFF), (0x1F000, 0x10FFFF)];
        let width = |range: &ClassUnicodeRange| {
            let (start, end) = (u32::from(range.start()), u32::from(range.end()));
            let is_caseless = CASELESS.iter().any(|&(low, high)| low <= start && end <= high);
            if is_caseless { 0 } else { u64::from(end - start) + 1 }
        };
        Self { ranges: ranges.len() as u64, foldable: ranges.iter().map(width).sum() }
    }

    fn joined(self, other: Self) -> Self {
        let foldable = (self.foldable + other.foldable).min(ALL_CHARACTERS);
        Self { ranges: self.ranges + other.ranges, foldable }
    }

    fn negated_if(self, is_negated: bool) -> Self {
        if is_negated { Self { ranges: self.ranges + 1, foldable: ALL_CHARACTERS } } else { self }
    }
}

struct CostEstimator<'a> {
    lua: &'a mut Lua,
    argument: i32,
    pattern: &'a str,
    /// Whether case has been ignored anywhere so far.
    ignores_case: bool,
    fuel: u64,
}

impl CostEstimator<'_> {
    fn tree(&mut self, tree: &mut Ast) -> Result<()> {
        let flags = match &*tree {
            Ast::Flags(set) => Some(&set.flags),
            Ast::Group(group) => group.flags(),
            _ => None,
        };
        self.ignores_case |=
            flags.and_then(|set| set.flag_state(Flag::CaseInsensitive)) == Some(true);
        match tree {
            Ast::Group(group) => self.tree(&mut group.ast),
            Ast::Repetition(repetition) => self.tree(&mut repetition.ast),
            Ast::Concat(concat) => concat.asts.iter_mut().try_for_each(|part| self.tree(part)),
            Ast::Alternation(choices) => {
                // Choices that are all classes are merged into one, each in turn.
                let before = self.fuel;
                choices.asts.iter_mut().try_for_each(|choice| self.tree(choice))?;
                let classes = choices.asts.iter().filter(|choice| is_class(choice)).count() as u64;
                self.pay((self.fuel - before) * (classes / 16))
            }
            Ast::ClassBracketed(class) if self.ignores_case && has_no_case(&class.kind) => {
                self.ignores_case = false;
                self.bracketed(class)?;
                self.ignores_case = true;
                heed_case(tree);
                Ok(())
            }
            Ast::ClassBracketed(class) => self.bracketed(class).map(drop),
            Ast::ClassPerl(_) => self.named(tree).map(drop),
            Ast::ClassUnicode(class) => {
                self.item(&ClassSetItem::Unicode((**class).clone())).map(drop)
            }
            _ => Ok(()),
        }
    }

    fn bracketed(&mut self, class: &ClassBracketed) -> Result<ClassSize> {
        let size = self.set(&class.kind)?;
        Ok(self.folded(size)?.negated_if(class.negated))
    }

    fn set(&mut self, set: &ClassSet) -> Result<ClassSize> {
        match set {
            ClassSet::Item(item) => self.item(item),
            ClassSet::BinaryOp(operation) => {
                let (left, right) = (self.set(&operation.lhs)?, self.set(&operation.rhs)?);
                self.pay(8 * (left.ranges + right.ranges))?;
                Ok(self.folded(left)?.joined(self.folded(right)?))
            }
        }
    }

    fn item(&mut self, item: &ClassSetItem) -> Result<ClassSize> {
        Ok(match item {
            ClassSetItem::Empty(_) | ClassSetItem::Literal(_) => {
                ClassSize { ranges: 1, foldable: 1 }
            }
            ClassSetItem::Range(range) => {
                ClassSize::of(&[ClassUnicodeRange::new(range.start.c, range.end.c)])
            }
            ClassSetItem::Ascii(class) => {
                ClassSize { ranges: 4, foldable: 128 }.negated_if(class.negated)
            }
            ClassSetItem::Perl(class) => self.named(&Ast::class_perl(class.clone()))?,
            ClassSetItem::Unicode(class) => {
                // Case is folded before the class is negated.
                let mut positive = class.clone();
                positive.negated ^= class.is_negated();
                self.pay(if is_age(&class.kind) { 300_000 } else { 20_000 })?;
                let size = self.named(&Ast::class_unicode(positive))?;
                self.folded(size)?.negated_if(class.is_negated())
            }
            ClassSetItem::Bracketed(class) => self.bracketed(class)?,
            ClassSetItem::Union(union) => {
                let mut size = ClassSize::default();
                for item in &union.items {
                    size = size.joined(self.item(item)?);
                    self.pay(4 * size.ranges)?;
                }
                size
            }
        })
    }

    /// A class from Unicode's tables. One that does not exist is left for the translation to report.
    fn named(&mut self, class: &Ast) -> Result<ClassSize> {
        let size = match Translator::new().translate(self.pattern, class).map(Hir::into_kind) {
            Ok(HirKind::Class(Class::Unicode(class))) => ClassSize::of(class.ranges()),
            _ => ClassSize::default(),
        };
        self.lua.reserve_scratch(size.ranges as usize * size_of::<ClassUnicodeRange>())?;
        self.pay(200 + 3 * size.ranges).map(|()| size)
    }

    fn folded(&mut self, size: ClassSize) -> Result<ClassSize> {
        /// Unicode has about this many characters with another case, and each is added and sorted.
        const CASED: u64 = 3000;
        if self.ignores_case {
            self.pay(size.foldable + 20 * (size.ranges + size.foldable.min(CASED)))?;
        }
        Ok(size)
    }

    fn pay(&mut self, fuel: u64) -> Result<()> {
        self.fuel += fuel;
        if self.fuel > MAX_CLASS_FUEL {
            let why = "the pattern's classes are too large; use fewer, or narrower ones under (?i)";
            return Err(self.lua.arg_error(self.argument, why));
        }
        self.lua.charge(fuel)
    }
}

/// Whether ignoring case would add nothing to a class, as with `[\s\S]` or `[^\w.]`.
fn has_no_case(set: &ClassSet) -> bool {
    let is_closed = |item: &ClassSetItem| match item {
        ClassSetItem::Literal(literal) => literal.c.is_ascii() && !literal.c.is_ascii_alphabetic(),
        _ => matches!(item, ClassSetItem::Perl(_)),
    };
    match set {
        ClassSet::Item(ClassSetItem::Union(union)) => union.items.iter().all(is_closed),
        ClassSet::Item(item) => is_closed(item),
        ClassSet::BinaryOp(_) => false,
    }
}

/// Puts `tree` in a `(?-i:…)` group, so that its characters are not visited one by one.
fn heed_case(tree: &mut Ast) {
    let mut wrapper = ParserBuilder::new().build().parse("(?-i:a)").expect("it is a valid pattern");
    if let Ast::Group(group) = &mut wrapper {
        std::mem::swap(&mut *group.ast, tree);
    }
    *tree = wrapper;
}

/// `Age` is a union of many tables, made anew each time. Names are matched loosely, as `is_Age` is.
fn is_age(class: &ClassUnicodeKind) -> bool {
    let ClassUnicodeKind::NamedValue { name, .. } = class else { return false };
    let letters: String = name.chars().filter(char::is_ascii_alphabetic).collect();
    letters.to_ascii_lowercase().ends_with("age")
}

fn is_class(tree: &Ast) -> bool {
    match tree {
        Ast::Group(group) => is_class(&group.ast),
        _ => matches!(tree, Ast::ClassBracketed(_) | Ast::ClassPerl(_) | Ast::ClassUnicode(_)),
    }
}
