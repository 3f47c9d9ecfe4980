//! A pattern as a list of steps over whole characters, which keeps `\w{100}` to a hundred of them.

use std::collections::HashMap;

use moonyard_engine::{Lua, Result};
use regex_automata::util::look::Look;
use regex_syntax::hir::{self, Class, Hir, HirKind, Repetition};

use super::syntax;

const MAX_STEPS: usize = 1 << 16;
const MAX_GROUPS: usize = 100;
const FUEL_PER_STEP: u64 = 6;

/// Unless it says otherwise, a step that succeeds is followed by the next in the list.
#[derive(Clone, Copy)]
pub(super) enum Step {
    Character(char),
    /// A character of the set with this index.
    Set(u32),
    Look(Look),
    /// Notes the position in this slot. Group `n` starts in slot `2n` and ends in the next.
    Save(u32),
    /// Goes both ways, and prefers a match by the first.
    Fork(u32, u32),
    Jump(u32),
    Match,
}

pub(super) struct CharacterSet {
    ascii: u128,
    ranges: Vec<(char, char)>,
}

impl CharacterSet {
    fn new(class: &Class) -> Self {
        let ranges: Vec<(char, char)> = match class {
            Class::Unicode(class) => class.iter().map(|r| (r.start(), r.end())).collect(),
            // The parser refuses bytes beyond ASCII, which could match half a character.
            Class::Bytes(class) => {
                class.iter().map(|r| (r.start().into(), r.end().into())).collect()
            }
        };
        let members = ranges.iter().take_while(|(start, _)| start.is_ascii());
        let members = members.flat_map(|&(start, end)| start as u32..=(end as u32).min(127));
        Self { ascii: members.fold(0, |bits, member| bits | 1 << member), ranges }
    }

    pub(super) fn contains(&self, character: char) -> bool {
        if character.is_ascii() {
            return self.ascii >> character as u32 & 1 == 1;
        }
        let index = self.ranges.partition_point(|&(_, end)| end < character);
        self.ranges.get(index).is_some_and(|&(start, _)| start <= character)
    }
}

pub(super) struct Program {
    pub(super) steps: Vec<Step>,
    pub(super) sets: Vec<CharacterSet>,
    /// Each group's name. Group 0 is the whole match.
    pub(super) names: Vec<Option<Box<str>>>,
    /// Whether a match can begin only at the start of the text.
    pub(super) is_anchored: bool,
    /// The ASCII characters that a match may begin with; `None` if it may be empty.
    pub(super) first_ascii: Option<u128>,
}

impl Program {
    /// Compiles the pattern in an argument. The program's memory is the calling function's scratch.
    pub(super) fn compile(lua: &mut Lua, argument: i32) -> Result<Self> {
        let pattern = syntax::parse(lua, argument)?;
        let program = Self {
            steps: Vec::new(),
            sets: Vec::new(),
            names: vec![None],
            is_anchored: pattern.properties().look_set_prefix().contains(hir::Look::Start),
            first_ascii: None,
        };
        let mut compiler = Compiler { lua, argument, program, known_sets: HashMap::new() };
        compiler.group(0, &pattern)?;
        compiler.emit(Step::Match)?;
        let mut program = compiler.program;
        program.steps.shrink_to_fit();
        program.first_ascii = program.find_first_ascii();
        lua.reserve_scratch(program.bytes())?;
        Ok(program)
    }

    pub(super) fn bytes(&self) -> usize {
        let sets = self.sets.iter().map(|set| size_of_val(set) + size_of_val(&*set.ranges));
        let names =
            self.names.iter().map(|name| size_of_val(name) + name.as_deref().map_or(0, str::len));
        size_of::<Self>() + size_of_val(&*self.steps) + sets.chain(names).sum::<usize>()
    }

    /// The group with that name or number.
    pub(super) fn group_number(&self, name: &str) -> Option<usize> {
        let numbered = name.parse().ok().filter(|&number| number < self.names.len());
        numbered.or_else(|| self.names.iter().position(|known| known.as_deref() == Some(name)))
    }

    fn find_first_ascii(&self) -> Option<u128> {
        let (mut first, mut seen, mut pending) = (0, vec![false; self.steps.len()], vec![0]);
        while let Some(at) = pending.pop() {
            if std::mem::replace(&mut seen[at as usize], true) {
                continue;
            }
            match self.steps[at as usize] {
                Step::Character(one) => first |= 1u128.checked_shl(one.into()).unwrap_or(0),
                Step::Set(set) => first |= self.sets[set as usize].ascii,
                Step::Look(_) | Step::Save(_) => pending.push(at + 1),
                Step::Fork(one, other) => pending.extend([one, other]),
                Step::Jump(target) => pending.push(target),
                Step::Match => return None,
            }
        }
        Some(first)
    }
}

struct Compiler<'a> {
    lua: &'a mut Lua,
    argument: i32,
    program: Program,
    /// By the address of the class, so that the copies in a repetition share one set.
    known_sets: HashMap<usize, u32>,
}

impl Compiler<'_> {
    fn pattern(&mut self, pattern: &Hir) -> Result<()> {
        self.lua.charge(FUEL_PER_STEP)?;
        match pattern.kind() {
            HirKind::Empty => Ok(()),
            HirKind::Literal(literal) => String::from_utf8_lossy(&literal.0)
                .chars()
                .try_for_each(|character| self.emit(Step::Character(character)).map(drop)),
            HirKind::Class(class) => {
                let sets = &mut self.program.sets;
                let set =
                    *self.known_sets.entry(std::ptr::from_ref(class).addr()).or_insert_with(|| {
                        sets.push(CharacterSet::new(class));
                        sets.len() as u32 - 1
                    });
                self.emit(Step::Set(set)).map(drop)
            }
            HirKind::Look(look) => {
                let look = Look::from_repr(look.as_repr()).expect("both crates number these alike");
                self.emit(Step::Look(look)).map(drop)
            }
            HirKind::Capture(group) => {
                let (number, names) = (group.index as usize, &mut self.program.names);
                if number > MAX_GROUPS {
                    return Err(self.too_large(format_args!("{MAX_GROUPS} groups")));
                }
                names.resize(names.len().max(number + 1), None);
                if names[number].is_none() {
                    names[number].clone_from(&group.name);
                }
                self.group(group.index, &group.sub)
            }
            HirKind::Concat(parts) => parts.iter().try_for_each(|part| self.pattern(part)),
            HirKind::Alternation(choices) => self.alternation(choices),
            HirKind::Repetition(repetition) => self.repetition(repetition),
        }
    }

    fn group(&mut self, number: u32, pattern: &Hir) -> Result<()> {
        self.emit(Step::Save(2 * number))?;
        self.pattern(pattern)?;
        self.emit(Step::Save(2 * number + 1)).map(drop)
    }

    fn alternation(&mut self, choices: &[Hir]) -> Result<()> {
        let Some((last, others)) = choices.split_last() else { return Ok(()) };
        let mut exits = Vec::new();
        for choice in others {
            let fork = self.placeholder()?;
            self.pattern(choice)?;
            exits.push(self.placeholder()?);
            self.program.steps[fork as usize] = Step::Fork(fork + 1, self.here());
        }
        self.pattern(last)?;
        for exit in exits {
            self.program.steps[exit as usize] = Step::Jump(self.here());
        }
        Ok(())
    }

    /// Emits the required copies, and then either a loop or the optional copies.
    fn repetition(&mut self, repetition: &Repetition) -> Result<()> {
        let Repetition { min, max, greedy, ref sub } = *repetition;
        let fork =
            |more, done| if greedy { Step::Fork(more, done) } else { Step::Fork(done, more) };
        let (mut skips, mut last_copy) = (Vec::new(), self.here());
        for copy in 0..max.unwrap_or(min.max(1)) {
            if copy >= min {
                skips.push(self.placeholder()?);
            }
            last_copy = self.here();
            self.pattern(sub)?;
        }
        if max.is_none() {
            self.emit(fork(last_copy, self.here() + 1))?;
        }
        for skip in skips {
            self.program.steps[skip as usize] = fork(skip + 1, self.here());
        }
        Ok(())
    }

    fn here(&self) -> u32 {
        self.program.steps.len() as u32
    }

    /// A step to be filled in once its target is known.
    fn placeholder(&mut self) -> Result<u32> {
        self.emit(Step::Match)
    }

    fn emit(&mut self, step: Step) -> Result<u32> {
        if self.program.steps.len() == MAX_STEPS {
            return Err(
                self.too_large(format_args!("{MAX_STEPS} steps with its repeats written out"))
            );
        }
        self.lua.charge(FUEL_PER_STEP)?;
        self.program.steps.push(step);
        Ok(self.here() - 1)
    }

    fn too_large(&mut self, limit: impl std::fmt::Display) -> moonyard_engine::Error {
        self.lua.arg_error(self.argument, format!("the pattern has more than {limit}"))
    }
}
