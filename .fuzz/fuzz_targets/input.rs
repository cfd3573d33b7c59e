//! Reading gives the same results whether the input comes all at once or a byte at a time.
//! The first eight bytes choose what is read, over and over.

#![no_main]

use parva_fuzz::{Trickle, run};
use parva_pvm::text::Source;

const READS: [&str; 6] = [
    "LDA 0\nINPI\nLDL 0\nPRNI\n",
    "LDA 0\nINPB\nLDL 0\nPRNB\n",
    "LDA 0\nINPC\nLDL 0\nPRNC\n",
    "INPL\n",
    "STR.READ\nSTR.UPPER\nSTR.PRINT\n",
    "INP.EOF\nPRNB\n",
];

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Some((choices, mut input)) = bytes.split_at_checked(8) else { return };
    let reads: String =
        choices.iter().map(|&choice| READS[usize::from(choice) % READS.len()]).collect();
    let source = Source::new("", format!("DSP 1\n{reads}BRN 2"));
    let program = parva_pvm::assemble(&source, false, &mut Default::default()).into();
    assert_eq!(run(&program, &mut Trickle(input)), run(&program, &mut input));
});
