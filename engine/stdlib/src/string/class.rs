//! Sets of bytes, and the classes (`%a`) and bracketed sets (`[^a-z]`) of patterns that name them.

/// A set of bytes, one bit each. Building one costs no more than reading its description, and
/// then every test takes the same time however long that description was.
#[derive(Clone, Copy)]
pub(super) struct ByteSet([u64; 4]);

const LOWER: ByteSet = ByteSet::range(b'a', b'z');
const UPPER: ByteSet = ByteSet::range(b'A', b'Z');
const DIGIT: ByteSet = ByteSet::range(b'0', b'9');
const LETTER: ByteSet = LOWER.union(UPPER);
const WORD: ByteSet = LETTER.union(DIGIT);
const GRAPHIC: ByteSet = ByteSet::range(b'!', b'~');
const SPACE: ByteSet = ByteSet::range(b'\t', b'\r').union(ByteSet::single(b' '));

/// What `%` and each byte after it stands for, in the C locale.
static ESCAPES: [ByteSet; 256] = {
    let mut sets = [ByteSet::EMPTY; 256];
    let mut index = 0;
    while index < 256 {
        let byte = index as u8;
        sets[index] = match named_class(byte.to_ascii_lowercase()) {
            Some(class) if byte.is_ascii_uppercase() => class.complement(),
            Some(class) => class,
            None => ByteSet::single(byte),
        };
        index += 1;
    }
    sets
};

const fn named_class(letter: u8) -> Option<ByteSet> {
    Some(match letter {
        b'a' => LETTER,
        b'c' => ByteSet::range(0, 31).union(ByteSet::single(127)),
        b'd' => DIGIT,
        b'g' => GRAPHIC,
        b'l' => LOWER,
        b'p' => GRAPHIC.complement().union(WORD).complement(),
        b's' => SPACE,
        b'u' => UPPER,
        b'w' => WORD,
        b'x' => DIGIT.union(ByteSet::range(b'a', b'f')).union(ByteSet::range(b'A', b'F')),
        b'z' => ByteSet::single(0),
        _ => return None,
    })
}

/// C's `isspace`, which unlike Rust's counts the vertical tab.
pub(crate) fn is_space(byte: u8) -> bool {
    SPACE.contains(byte)
}

impl ByteSet {
    pub(super) const EMPTY: ByteSet = ByteSet([0; 4]);
    pub(super) const FULL: ByteSet = ByteSet([u64::MAX; 4]);

    #[inline]
    pub(super) const fn single(byte: u8) -> ByteSet {
        let mut words = [0; 4];
        words[byte as usize / 64] = 1 << (byte % 64);
        ByteSet(words)
    }

    /// The bytes below `end`, which is at most 256.
    const fn below(end: u32) -> ByteSet {
        const fn word(bits: u32) -> u64 {
            if bits >= 64 { u64::MAX } else { (1 << bits) - 1 }
        }
        ByteSet([
            word(end),
            word(end.saturating_sub(64)),
            word(end.saturating_sub(128)),
            word(end.saturating_sub(192)),
        ])
    }

    const fn range(first: u8, last: u8) -> ByteSet {
        ByteSet::below(last as u32 + 1)
            .complement()
            .union(ByteSet::below(first as u32))
            .complement()
    }

    #[inline]
    const fn union(self, other: ByteSet) -> ByteSet {
        let (ByteSet(a), ByteSet(b)) = (self, other);
        ByteSet([a[0] | b[0], a[1] | b[1], a[2] | b[2], a[3] | b[3]])
    }

    #[inline]
    const fn complement(self) -> ByteSet {
        let ByteSet(a) = self;
        ByteSet([!a[0], !a[1], !a[2], !a[3]])
    }

    #[inline]
    pub(super) fn contains(&self, byte: u8) -> bool {
        self.0[usize::from(byte / 64)] >> (byte % 64) & 1 != 0
    }

    /// The set that `%` and `byte` stand for. Lua 5.1 has no `%g`.
    #[inline]
    pub(super) fn escaped(byte: u8, has_graphic_class: bool) -> ByteSet {
        if !has_graphic_class && byte | 0x20 == b'g' {
            return ByteSet::single(byte);
        }
        ESCAPES[usize::from(byte)]
    }

    /// Reads a set from just after its `[`. Gives it and the number of bytes up to and including
    /// its `]`, or nothing if it has none.
    pub(super) fn bracketed(text: &[u8], has_graphic_class: bool) -> Option<(ByteSet, usize)> {
        let is_negated = text.first() == Some(&b'^');
        let first = usize::from(is_negated);
        // A `]` in first place is a member, not the end.
        let mut end = first;
        loop {
            end += if *text.get(end)? == b'%' { 2 } else { 1 };
            if *text.get(end)? == b']' {
                break;
            }
        }
        let mut set = ByteSet::EMPTY;
        let mut members = &text[first..end];
        loop {
            let member;
            (member, members) = match members {
                [] => break,
                [b'%', byte, rest @ ..] => (ByteSet::escaped(*byte, has_graphic_class), rest),
                [low, b'-', high, rest @ ..] => (ByteSet::range(*low, *high), rest),
                [byte, rest @ ..] => (ByteSet::single(*byte), rest),
            };
            set = set.union(member);
        }
        Some((if is_negated { set.complement() } else { set }, end + 1))
    }
}
