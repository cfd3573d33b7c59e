//! The machine that code is compiled for, which is the one that is running.

use cranelift_codegen::isa::{self, OwnedTargetIsa, TargetIsa};
use cranelift_codegen::settings::{self, Configurable};
use target_lexicon::Architecture;

use crate::error::{Error, Result};

/// Such as `x86_64-unknown-linux-gnu`.
pub fn target() -> String {
    target_lexicon::HOST.to_string()
}

/// The processor's optional features that Cranelift has found and may use.
pub fn features() -> Vec<&'static str> {
    let flags = isa(false).map(|isa| isa.isa_flags());
    let present = flags.into_iter().flatten().filter(|flag| flag.as_bool() == Some(true));
    present.filter_map(|flag| flag.name.strip_prefix("has_")).collect()
}

pub(crate) fn has_avx2(isa: &dyn TargetIsa) -> bool {
    isa.isa_flags().iter().any(|flag| flag.name == "has_avx2" && flag.as_bool() == Some(true))
}

/// With `verify`, a test build has Cranelift check its own form.
pub(crate) fn isa(verify: bool) -> Result<OwnedTargetIsa> {
    configure(cranelift_native::builder().map_err(Error::UnsupportedHost)?, verify)
}

pub(crate) fn configure(mut isa: isa::Builder, verify: bool) -> Result<OwnedTargetIsa> {
    let mut flags = settings::builder();
    for (name, value) in [
        // Our own passes leave Cranelift's nothing to find. The calls of vector loops also rely on its moving no vector.
        ("opt_level", "none"),
        ("enable_verifier", if verify && cfg!(debug_assertions) { "true" } else { "false" }),
        ("enable_probestack", "true"),
        ("probestack_strategy", "inline"),
        ("preserve_frame_pointers", "true"),
        ("unwind_info", "false"),
        ("machine_code_cfg_info", "true"),
    ] {
        flags.set(name, value)?;
    }
    // A signed return address could not be looked up when the call stack is read.
    if matches!(isa.triple().architecture, Architecture::Aarch64(_)) {
        isa.set("sign_return_address", "false")?;
    }
    Ok(isa.finish(settings::Flags::new(flags))?)
}
