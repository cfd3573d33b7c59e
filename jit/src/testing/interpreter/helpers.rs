//! The operations that the runtime does.

use parva_pvm::Word;
use parva_pvm::runtime::{Form, Fragment};

use super::{FormRoots, Result, Stay, require};
use crate::ir::{Function, Helper, Part, PartShapes, Value};

impl Stay<'_, '_> {
    /// A helper with no result gives 0.
    pub(super) fn helper(&mut self, f: &Function, call: Value, helper: Helper) -> Result<Word> {
        use Helper::*;
        let operand = |n: usize| f[call].args.get(n).map_or(0, |&arg| self.top().get(arg).word());
        let [a, b, c] = [0, 1, 2].map(operand);
        let parts = helper.part_shapes().and_then(|_| f.parts(call)).unwrap_or_default();
        let mut fragments: Vec<_> =
            parts.into_iter().map(|part| self.fragment(part)).collect::<Result<_>>()?;
        let (activations, facts) = (&self.activations[..], self.host.facts());
        let roots = &FormRoots { activations, facts, interpreted: &self.interpreted };
        let runtime = &mut self.machine.runtime;
        let nothing = |()| 0;
        Ok(match helper {
            NewArray(_) => {
                runtime.new_array(f[call].ty.reference().expect("it is an array"), a, roots)
            }
            CopyArray(ty) => runtime.copy_array(a, ty, roots),
            ArraysEqual(cell) => runtime.arrays_equal(cell, a, b).map(Word::from),
            StringArraysEqual => runtime.string_arrays_equal(a, b).map(Word::from),
            Concatenate(_) => runtime.join::<{ PartShapes::MOST }>(&mut fragments, roots),
            StringsEqual(_) => runtime
                .compare_fragments([fragments[0], fragments[1]])
                .map(|order| order.is_eq().into()),
            CompareStrings(_) => {
                runtime.compare_fragments([fragments[0], fragments[1]]).map(|order| order as Word)
            }
            Substring => runtime.substring(a, b, c, roots),
            CheckSubstring => runtime.check_substring(a, b, c).map(|_| 0),
            Upper => runtime.convert(a, Form::Upper, roots),
            Lower => runtime.convert(a, Form::Lower, roots),
            IntString => runtime.convert(a, Form::Digits, roots),
            ReadInt => runtime.input.int(&mut runtime.output),
            ReadBool => runtime.input.bool(&mut runtime.output),
            ReadChar => runtime.input.char(&mut runtime.output),
            ReadString => runtime.read_string(roots),
            SkipLine => runtime.input.skip_line(&mut runtime.output).map(nothing),
            AtEnd => runtime.input.at_end(&mut runtime.output).map(Word::from),
            PrintInt => runtime.output.int(a).map(nothing),
            PrintBool => runtime.output.bool(a).map(nothing),
            PrintChar => runtime.output.char(a).map(nothing),
            PrintString(_) => {
                fragments.iter().try_for_each(|&part| runtime.print_fragment(part)).map(nothing)
            }
            PrintField => runtime.print_field(a, b).map(nothing),
        }?)
    }

    /// The runtime takes it that a part's string is defined, and that its range has been checked.
    fn fragment(&self, Part { word, range, form }: Part) -> Result<Fragment> {
        let word = self.top().get(word).word();
        require(word != 0 || form == Form::Digits, || "an undefined string is used".to_owned())?;
        let Some(range) = range else { return Ok(Fragment { form, ..Fragment::whole(word) }) };
        let [from, end] = self.top().words(&range);
        let is_within = self.machine.runtime.check_substring(word, from, end).is_ok();
        require(is_within, || format!("the characters from {from} to {end} are used unchecked"))?;
        Ok(Fragment { word, from, end, form })
    }
}
