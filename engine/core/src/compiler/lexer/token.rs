//! The tokens of all dialects.

use crate::compiler::tree::Literal;

/// One token, with its place in the source.
#[derive(Clone, Copy)]
pub(in crate::compiler) struct Token {
    pub kind: Kind,
    /// The value of a number, or the text of a name or of any kind of string.
    pub value: Literal,
    pub start: u32,
    pub end: u32,
    /// The line on which it ends.
    pub line: u32,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::compiler) enum Kind {
    Name,
    Number,
    String,
    /// The text of an interpolated string up to a `{`.
    InterpolationPart,
    /// The text of an interpolated string up to its closing backtick.
    InterpolationEnd,
    /// A byte that starts no token of the dialect.
    Stray,
    EndOfSource,

    And,
    Break,
    Do,
    Else,
    Elseif,
    End,
    False,
    For,
    Function,
    Goto,
    If,
    In,
    Local,
    Nil,
    Not,
    Or,
    Repeat,
    Return,
    Then,
    True,
    Until,
    While,

    Plus,
    Minus,
    Star,
    Slash,
    DoubleSlash,
    Percent,
    Caret,
    Hash,
    Ampersand,
    Tilde,
    Pipe,
    ShiftLeft,
    ShiftRight,
    Equal,
    NotEqual,
    Less,
    LessEqual,
    Greater,
    GreaterEqual,
    Assign,
    OpenParenthesis,
    CloseParenthesis,
    OpenBrace,
    CloseBrace,
    OpenBracket,
    CloseBracket,
    DoubleColon,
    Semicolon,
    Colon,
    Comma,
    Dot,
    Concat,
    Ellipsis,
    Arrow,
    Question,
    At,
    PlusAssign,
    MinusAssign,
    StarAssign,
    SlashAssign,
    DoubleSlashAssign,
    PercentAssign,
    CaretAssign,
    ConcatAssign,
}

impl Kind {
    /// The keyword that `word` is in some dialect.
    pub(super) fn keyword(word: &[u8]) -> Option<Kind> {
        Some(match word {
            b"and" => Kind::And,
            b"break" => Kind::Break,
            b"do" => Kind::Do,
            b"else" => Kind::Else,
            b"elseif" => Kind::Elseif,
            b"end" => Kind::End,
            b"false" => Kind::False,
            b"for" => Kind::For,
            b"function" => Kind::Function,
            b"goto" => Kind::Goto,
            b"if" => Kind::If,
            b"in" => Kind::In,
            b"local" => Kind::Local,
            b"nil" => Kind::Nil,
            b"not" => Kind::Not,
            b"or" => Kind::Or,
            b"repeat" => Kind::Repeat,
            b"return" => Kind::Return,
            b"then" => Kind::Then,
            b"true" => Kind::True,
            b"until" => Kind::Until,
            b"while" => Kind::While,
            _ => return None,
        })
    }

    /// How a message names a token that was expected, or that opened a construct.
    pub(in crate::compiler) fn spelling(self) -> &'static str {
        match self {
            Kind::Name => "<name>",
            Kind::EndOfSource => "<eof>",
            Kind::Do => "do",
            Kind::Else => "else",
            Kind::End => "end",
            Kind::For => "for",
            Kind::Function => "function",
            Kind::If => "if",
            Kind::In => "in",
            Kind::Repeat => "repeat",
            Kind::Then => "then",
            Kind::Until => "until",
            Kind::While => "while",
            Kind::Less => "<",
            Kind::Greater => ">",
            Kind::Assign => "=",
            Kind::OpenParenthesis => "(",
            Kind::CloseParenthesis => ")",
            Kind::OpenBrace => "{",
            Kind::CloseBrace => "}",
            Kind::OpenBracket => "[",
            Kind::CloseBracket => "]",
            Kind::DoubleColon => "::",
            Kind::Colon => ":",
            Kind::Comma => ",",
            Kind::Arrow => "->",
            _ => "<token>",
        }
    }
}
