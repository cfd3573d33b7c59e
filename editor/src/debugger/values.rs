//! Shows a word of the machine as a value of the type that it has in the program.

use std::rc::Rc;

use parva_frontend::debugging::Types;
use parva_frontend::{Base, Type};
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
    /// Where it is kept, if it is a variable or an element.
    pub location: Option<Location>,
    /// An expression that gives it.
    pub expression: Option<String>,
}

#[derive(Clone, Copy)]
pub struct Location {
    /// Counting from the start of memory.
    pub byte: usize,
    pub cell: Cell,
    pub holder: Holder,
}

/// What a variable or an element is a part of, and ends with.
#[derive(Clone, Copy)]
pub enum Holder {
    /// The call at this depth. The globals are at depth 0.
    Frame(u32),
    Array,
}

impl Location {
    pub fn in_frame(address: Word, depth: u32) -> Self {
        Location {
            byte: address as u32 as usize * WORD_BYTES,
            cell: Cell::Word,
            holder: Holder::Frame(depth),
        }
    }

    /// Hand-written code may have spoilt a frame's header, so an address may be anything.
    pub fn read(self, runtime: &Runtime) -> Word {
        let word = runtime.memory.words().get(self.byte / WORD_BYTES).copied().unwrap_or_default();
        match self.cell {
            Cell::Word => word,
            Cell::Byte => word.to_ne_bytes()[self.byte % WORD_BYTES].into(),
        }
    }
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
    fn declared(ty: Type, types: &'a Types) -> Self {
        let element = match ty.base {
            Base::Bool => Form::Bool,
            Base::Char => Form::Char,
            Base::String => Form::String,
            Base::Enum { id, .. } => Form::Member(&types.enumerations[id as usize].members),
            Base::Null => Form::Note("null".to_owned()),
            _ => Form::Int,
        };
        let cell = if types.packed.contains(&ty.base) { Cell::Byte } else { Cell::Word };
        if ty.array { Form::Array(cell, element.into()) } else { element }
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
    pub fn new(word: Word, form: Form<'a>, type_name: &str) -> Self {
        Value { word, form, type_name: type_name.to_owned(), location: None, expression: None }
    }

    pub fn int(word: Word) -> Self {
        Value::new(word, Form::Int, "int")
    }

    pub fn note(type_name: &str, text: String) -> Self {
        Value::new(0, Form::Note(text), type_name)
    }

    pub fn declared(word: Word, ty: Type, types: &'a Types) -> Self {
        Value::new(word, Form::declared(ty, types), &types.spell(ty))
    }

    /// A word whose type only the verifier knows.
    pub fn inferred(word: Word, ty: verifier::Type) -> Self {
        Value::new(word, Form::inferred(ty), &ty.to_string())
    }

    /// This value as it is shown now, for when its memory may be freed.
    pub fn frozen(&self, runtime: &Runtime) -> Self {
        Value::note(&self.type_name, self.show(runtime))
    }

    /// A value of the same type that is the variable of some name, at a location.
    pub fn of_variable(self, name: &str, location: Location, runtime: &Runtime) -> Self {
        Value {
            word: location.read(runtime),
            location: Some(location),
            expression: Some(name.to_owned()),
            ..self
        }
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
        let length = self.length(runtime)?;
        let at = numbers::subscript(index, length).ok()?;
        let char = |word| Value::new(word, Form::Char, "char");
        let (cell, form) = match &self.form {
            Form::Array(cell, form) => (*cell, (**form).clone()),
            Form::Text(text) => return text.chars().nth(at).map(|c| char(c as Word)),
            _ => return runtime.char_at(self.word, index).ok().map(char),
        };
        let byte = (self.word as usize + 1) * WORD_BYTES + at * cell.bytes();
        let location = Location { byte, cell, holder: Holder::Array };
        Some(Value {
            location: Some(location),
            expression: self.expression.as_ref().map(|array| format!("{array}[{index}]")),
            ..Value::new(
                location.read(runtime),
                form,
                self.type_name.strip_suffix("[]").unwrap_or("int"),
            )
        })
    }

    /// As the program would write it as a literal.
    pub fn show(&self, runtime: &Runtime) -> String {
        let word = self.word;
        let length = self.length(runtime);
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
