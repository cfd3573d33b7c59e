//! Gives the value of what is hovered over, watched or tested. Looking never changes what the program does.

use parva_frontend::Type;
use parva_frontend::debugging::{Home, Named};
use parva_frontend::watch::{self, Watch};
use parva_pvm::interpreter::{Evaluated, Machine, Refusal};
use parva_pvm::runtime::Stop;
use parva_pvm::text::Span;
use parva_pvm::{Word, verifier};

use super::debuggee::{Debuggee, Names};
use super::frames::{Frame, Paused};
use super::values::Value;

impl Debuggee {
    /// Compiles an expression as if it stood at an instruction, which has this place.
    pub fn compile(&self, text: &str, at: usize, place: Span) -> Result<Watch, String> {
        match &self.names {
            Names::Parva(info) => {
                let visible = self.visible(info, at, place);
                watch::compile(text, &info.types, |name| {
                    let found = visible
                        .iter()
                        .find(|(_, definition)| self.source.slice(definition.name) == name);
                    found.map(|&(number, _)| info.meanings[number].clone())
                })
            }
            Names::Assembly(_, types) => {
                let entry = self
                    .verified
                    .as_ref()
                    .map_or(0, |verified| verified.functions[verified.function_of(at)].cfg.entry);
                let locals = if entry > 0 { self.numbered_variables(entry) } else { Vec::new() };
                let globals = self.numbered_variables(0);
                watch::compile(text, types, |name| {
                    let locals =
                        locals.iter().map(|variable| (variable, Home::Local(variable.slot)));
                    let globals =
                        globals.iter().map(|variable| (variable, Home::Global(variable.slot)));
                    let mut all = locals.chain(globals);
                    let (variable, home) = all.find(|(variable, _)| {
                        variable.name.to_uppercase() == name.to_uppercase()
                    })?;
                    Some(Named::Value(nearest_type(variable.ty), home))
                })
            }
        }
    }
}

/// The type of Parva's that is most like one of the verifier's.
fn nearest_type(ty: verifier::Type) -> Type {
    let array_of = |element: Type| Type { array: true, ..element };
    match (ty, ty.inner().filter(|_| !ty.is_address())) {
        (verifier::Type::STRING, _) => Type::STRING,
        (verifier::Type::BYTES, _) => array_of(Type::CHAR),
        (_, Some(verifier::Type::STRING)) => array_of(Type::STRING),
        (_, Some(_)) => array_of(Type::INT),
        (_, None) => Type::INT,
    }
}

/// Runs an expression in the frame at `fp`, and shows its value to `look`.
pub fn run<T>(
    machine: &mut Machine,
    watch: &Watch,
    fp: Word,
    look: impl FnOnce(Evaluated) -> T,
) -> Result<T, String> {
    machine.evaluate(&watch.code, fp, look).map_err(|refusal| match refusal {
        Refusal::Stopped(ref stop) if let Stop::Fault(fault) = &**stop => {
            format!("{}: {fault}", fault.kind())
        }
        Refusal::Stopped(_) | Refusal::HasEffect => {
            "this would change a variable, or use the input or the output, so it is not run"
                .to_owned()
        }
        Refusal::TakesTooLong => "this takes too long to work out".to_owned(),
    })
}

pub fn evaluate<'a>(
    debuggee: &'a Debuggee,
    machine: &mut Machine<'a>,
    frame: Frame,
    text: &str,
) -> Result<Value<'a>, String> {
    let text = text.trim();
    // A plain name has a location, and may be a register.
    if let Some(value) =
        (Paused { debuggee, machine, is_exact: false, shows_machine: false }).lookup(frame, text)
    {
        return Ok(value);
    }
    let watch = debuggee.compile(text, frame.at, frame.place)?;
    run(machine, &watch, frame.fp, |Evaluated { word, is_temporary, runtime }| {
        let value = Value::declared(word, watch.ty, debuggee.types());
        match is_temporary && watch.ty.is_reference() {
            true => value.frozen(runtime),
            false => Value { expression: Some(text.to_owned()), ..value },
        }
    })
}

/// As [`evaluate`], but an element such as `a[i + 1]` comes with its location.
pub fn locate<'a>(
    debuggee: &'a Debuggee,
    machine: &mut Machine<'a>,
    frame: Frame,
    text: &str,
) -> Result<Value<'a>, String> {
    let value = evaluate(debuggee, machine, frame, text)?;
    let Some((array, index)) = text.trim().strip_suffix(']').and_then(|rest| rest.split_once('['))
    else {
        return Ok(value);
    };
    let array = evaluate(debuggee, machine, frame, array);
    let index = evaluate(debuggee, machine, frame, index);
    let element = array
        .ok()
        .zip(index.ok())
        .and_then(|(array, index)| array.element(&machine.runtime, index.word));
    Ok(element.unwrap_or(value))
}
