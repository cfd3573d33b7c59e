//! The kinds of token, and how each is spelt.

use parva_pvm::text::Span;

macro_rules! tokens {
    (keywords { $($keyword:ident $word:literal)* } symbols { $($symbol:ident $text:literal)* }) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Kind {
            Name,
            Number,
            CharLiteral,
            StringLiteral,
            /// Text about which the lexer has already complained.
            Invalid,
            /// A symbol or a number of another language, which [`crate::habits`] will explain.
            Foreign,
            End,
            $($keyword,)*
            $($symbol,)*
        }

        impl Kind {
            pub const KEYWORDS: &[&str] = &[$($word),*];

            /// The keyword or symbol that is spelt so.
            pub fn spelt(text: &str) -> Option<Kind> {
                match text {
                    $($word => Some(Kind::$keyword),)*
                    $($text => Some(Kind::$symbol),)*
                    _ => None,
                }
            }

            /// Empty for the kinds that have many spellings.
            pub fn spelling(self) -> &'static str {
                match self {
                    $(Kind::$keyword => $word,)*
                    $(Kind::$symbol => $text,)*
                    _ => "",
                }
            }

            pub fn is_keyword(self) -> bool {
                matches!(self, $(Kind::$keyword)|*)
            }
        }
    };
}

tokens! {
    keywords {
        Bool "bool" Break "break" Case "case" Char "char" Const "const" Continue "continue"
        Default "default" Do "do" Else "else" Elsif "elsif" Elseif "elseif" Enum "enum"
        False "false" Final "final" For "for" Halt "halt" If "if" Int "int" New "new" Null "null"
        Read "read" ReadLine "readLine" Ref "ref" Repeat "repeat" Return "return" Switch "switch"
        True "true" Until "until" Void "void" While "while" Write "write" WriteLine "writeLine"
    }
    symbols {
        OpenParen "(" CloseParen ")" OpenBrace "{" CloseBrace "}" OpenBracket "[" CloseBracket "]"
        Comma "," Semicolon ";" Colon ":" Assign "=" Increment "++" Decrement "--"
        PlusAssign "+=" MinusAssign "-=" StarAssign "*=" SlashAssign "/=" PercentAssign "%="
        AndAssign "&=" OrAssign "|="
        Plus "+" Minus "-" Star "*" Slash "/" Percent "%" Not "!" And "&&" Or "||"
        Equal "==" NotEqual "!=" Less "<" LessEqual "<=" Greater ">" GreaterEqual ">="
    }
}

impl Kind {
    pub fn is_type_keyword(self) -> bool {
        matches!(self, Kind::Int | Kind::Bool | Kind::Char)
    }

    /// Whether this is a keyword that can only be the start of a statement or a declaration.
    pub fn starts_statement(self) -> bool {
        use Kind::*;
        self.is_keyword()
            && !matches!(self, Case | Default | Else | Elsif | Elseif | Until)
            && !matches!(self, False | New | Null | Ref | True)
    }

    /// The operator that a compound assignment applies.
    pub fn compound_operator(self) -> Option<Kind> {
        match self {
            Kind::PlusAssign => Some(Kind::Plus),
            Kind::MinusAssign => Some(Kind::Minus),
            Kind::StarAssign => Some(Kind::Star),
            Kind::SlashAssign => Some(Kind::Slash),
            Kind::PercentAssign => Some(Kind::Percent),
            Kind::AndAssign => Some(Kind::And),
            Kind::OrAssign => Some(Kind::Or),
            _ => None,
        }
    }

    /// How tightly a binary operator binds.
    pub fn precedence(self) -> Option<u8> {
        match self {
            Kind::Or => Some(1),
            Kind::And => Some(2),
            Kind::Equal | Kind::NotEqual => Some(3),
            Kind::Less | Kind::LessEqual | Kind::Greater | Kind::GreaterEqual => Some(4),
            Kind::Plus | Kind::Minus => Some(5),
            Kind::Star | Kind::Slash | Kind::Percent => Some(6),
            _ => None,
        }
    }

    pub fn is_equality(self) -> bool {
        matches!(self, Kind::Equal | Kind::NotEqual)
    }

    pub fn is_comparison(self) -> bool {
        self.is_equality() || self.precedence() == Kind::Less.precedence()
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Token {
    pub kind: Kind,
    pub span: Span,
    /// The columns before the token, if it is the first on its line.
    pub indent: Option<u8>,
}
