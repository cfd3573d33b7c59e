//! The machine that code is compiled for, which is the one that is running.

use cranelift_codegen::isa::OwnedTargetIsa;
use cranelift_codegen::settings::{self, Configurable};

use crate::Options;
use crate::compiler::Fallible;

/// Such as `x86_64-unknown-linux-gnu`.
pub fn target() -> String {
    target_lexicon::HOST.to_string()
}

/// The processor's optional features that Cranelift has found and may use.
pub fn features() -> Vec<&'static str> {
    let flags = isa(&Options::new(Default::default(), Vec::new())).map(|isa| isa.isa_flags());
    let present = flags.into_iter().flatten().filter(|flag| flag.as_bool() == Some(true));
    present.filter_map(|flag| flag.name.strip_prefix("has_")).collect()
}

pub(crate) fn isa(options: &Options) -> Fallible<OwnedTargetIsa> {
    let mut flags = settings::builder();
    for (name, value) in [
        // Our own passes leave Cranelift's nothing to find: with "speed", the benchmarks take 1.02
        // times as long. A poll also relies on its load not being moved out of the loop.
        ("opt_level", "none"),
        (
            "enable_verifier",
            if options.verify && cfg!(debug_assertions) { "true" } else { "false" },
        ),
        ("enable_probestack", "true"),
        ("probestack_strategy", "inline"),
        ("preserve_frame_pointers", "true"),
        ("unwind_info", "false"),
        ("machine_code_cfg_info", "true"),
    ] {
        flags.set(name, value)?;
    }
    let mut isa = cranelift_native::builder()?;
    // A signed return address could not be looked up when the call stack is read.
    if cfg!(target_arch = "aarch64") {
        isa.set("sign_return_address", "false")?;
    }
    Ok(isa.finish(settings::Flags::new(flags))?)
}
