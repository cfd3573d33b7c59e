//! Shows a word of the machine as a value of the type that it has in the program.

use std::rc::Rc;

use parva_frontend::Base;
use parva_frontend::debugging::NamedValue;
use parva_pvm::Word;
use parva_pvm::runtime::layout::WORD_BYTES;
use parva_pvm::runtime::{Cell, Runtime, numbers};
use parva_pvm::text::{clip, quote, quote_char};
use parva_pvm::verifier;

const MOST_CHARACTERS: usize = 1000;

/// How many of an array's elements are shown before it is unfolded.
const PREVIEWED_ELEMENTS: Word = 8;

#[derive(Clone)]
pub struct Value<'a> {
    pub word: Word,
    pub form: Form<'a>,
    pub type_name: String,
}

#[derive(Clone)]
pub enum Form<'a> {
    Int,
    Bool,
    Char,
    String,
    /// One of these names.
    Member(&'a [String]),
    Array(Cell, Box<Form<'a>>),
    /// A string constant, which need not be in memory at all.
    Text(Rc<str>),
    /// Whatever this says, in place of the word.
    Note(String),
}

impl<'a> Form<'a> {
    pub fn declared(named: &NamedValue, members: &'a [Vec<String>]) -> Self {
        let element = match named.ty.base {
            Base::Bool => Form::Bool,
            Base::Char => Form::Char,
            Base::String => Form::String,
            Base::Enum { id, .. } => Form::Member(&members[id as usize]),
            _ => Form::Int,
        };
        let cell = if named.is_packed { Cell::Byte } else { Cell::Word };
        if named.ty.array { Form::Array(cell, element.into()) } else { element }
    }

    fn inferred(ty: verifier::Type) -> Self {
        match (ty, ty.inner()) {
            (verifier::Type::STRING, _) => Form::String,
            (verifier::Type::BYTES, _) => Form::Array(Cell::Byte, Form::Int.into()),
            (_, Some(element)) if !ty.is_address() => {
                Form::Array(Cell::Word, Form::inferred(element).into())
            }
            _ => Form::Int,
        }
    }
}

impl<'a> Value<'a> {
    pub fn int(word: Word) -> Self {
        Value { word, form: Form::Int, type_name: "int".to_owned() }
    }

    pub fn note(type_name: &str, text: String) -> Self {
        Value { word: 0, form: Form::Note(text), type_name: type_name.to_owned() }
    }

    /// A word whose type only the verifier knows.
    pub fn inferred(word: Word, ty: verifier::Type) -> Self {
        Value { word, form: Form::inferred(ty), type_name: ty.to_string() }
    }

    /// Of an array or a string, unless it is null.
    pub fn length(&self, runtime: &Runtime) -> Option<Word> {
        match &self.form {
            Form::Array(..) => runtime.array_length(self.word).ok(),
            Form::String => runtime.string_length(self.word).ok(),
            Form::Text(text) => Some(text.chars().count() as Word),
            _ => None,
        }
    }

    /// An element of an array or a character of a string, if the subscript is in range.
    pub fn element(&self, runtime: &Runtime, index: Word) -> Option<Value<'a>> {
        let at = numbers::subscript(index, self.length(runtime)?).ok()?;
        let char = |word| Value { word, form: Form::Char, type_name: "char".to_owned() };
        let (cell, form) = match &self.form {
            Form::Array(cell, form) => (*cell, (**form).clone()),
            Form::Text(text) => return text.chars().nth(at).map(|c| char(c as Word)),
            _ => return runtime.char_at(self.word, index).ok().map(char),
        };
        let elements = &runtime.memory.words()[self.word as usize + 1..];
        let word = match cell {
            Cell::Word => *elements.get(at)?,
            Cell::Byte => elements.get(at / WORD_BYTES)?.to_ne_bytes()[at % WORD_BYTES].into(),
        };
        Some(Value {
            word,
            form,
            type_name: self.type_name.strip_suffix("[]").unwrap_or("int").to_owned(),
        })
    }

    /// As the program would write it as a literal.
    pub fn show(&self, runtime: &Runtime) -> String {
        let (word, length) = (self.word, self.length(runtime));
        let elements = |most: Word| (0..most).map_while(|index| self.element(runtime, index));
        match &self.form {
            Form::Int => word.to_string(),
            Form::Bool => (word != 0).to_string(),
            Form::Char => quote_char(numbers::as_char(word)),
            Form::Member(names) => {
                names.get(word as usize).cloned().unwrap_or_else(|| word.to_string())
            }
            Form::Note(text) => text.clone(),
            Form::Text(text) => quote(&clip(text, MOST_CHARACTERS)),
            Form::String | Form::Array(..) if length.is_none() => "null".to_owned(),
            Form::String => {
                let text = String::from_iter(
                    elements(MOST_CHARACTERS as Word + 1).map(|c| numbers::as_char(c.word)),
                );
                quote(&clip(&text, MOST_CHARACTERS))
            }
            Form::Array(_, element) => {
                // Assembly may have arrays of arrays, whose preview would be huge.
                let most =
                    if matches!(**element, Form::Array(..)) { 0 } else { PREVIEWED_ELEMENTS };
                let mut shown = Vec::from_iter(
                    elements(most).map(|value| clip(&value.show(runtime), 40).into_owned()),
                );
                shown.extend(
                    length
                        .filter(|&length| length > most)
                        .map(|length| format!("... {length} in all")),
                );
                format!("[{}]", shown.join(", "))
            }
        }
    }
}
