//! What a `launch` request asks for.

use std::path::PathBuf;
use std::rc::Rc;

use dap_types::requests::LaunchRequestArguments;
use parva_frontend::files;
use serde_json::Value;

use super::client;
use super::debuggee::{Debuggee, Loader};

/// All of the input is kept in memory, so that it can be read again.
const MOST_INPUT_BYTES: usize = 256 << 20;

pub struct Launch {
    pub debuggee: Rc<Debuggee>,
    pub input: Option<Vec<u8>>,
    pub options: Options,
}

#[derive(Clone, Copy)]
pub struct Options {
    pub stops_on_entry: bool,
    pub stops_at_end: bool,
    /// False if the program is only to be run.
    pub is_debugged: bool,
}

impl Launch {
    pub fn new(arguments: &LaunchRequestArguments, loader: &mut Loader) -> Result<Launch, String> {
        let fields = arguments.additional_data.as_ref().unwrap_or(&Value::Null);
        let path = |name: &str| match &fields[name] {
            Value::Null => Ok(None),
            Value::String(path) => Ok((!path.is_empty()).then(|| client::path(path))),
            _ => Err(format!("`{name}` must be a path")),
        };
        let flag = |name: &str, default: bool| match fields[name] {
            Value::Null => Ok(default),
            Value::Bool(value) => Ok(value),
            _ => Err(format!("`{name}` must be true or false")),
        };
        let folder = path("cwd")?.unwrap_or_default();
        let file = |name| -> Result<Option<PathBuf>, String> {
            Ok(path(name)?.map(|path| folder.join(path)))
        };

        let program = file("program")?.ok_or("`launch` needs a `program`")?;
        let debuggee = loader.load(&program, file("opcodes")?.as_deref())?;
        let input = file("input")?.map(|path| files::read(&path, MOST_INPUT_BYTES)).transpose()?;
        if input.as_ref().is_some_and(|input| input.len() > MOST_INPUT_BYTES) {
            return Err(format!(
                "the debugger takes at most {} MiB of input",
                MOST_INPUT_BYTES >> 20
            ));
        }
        let options = Options {
            stops_on_entry: flag("stopOnEntry", false)?,
            stops_at_end: flag("stopAtEnd", true)?,
            is_debugged: arguments.no_debug != Some(true),
        };
        Ok(Launch { debuggee, input, options })
    }
}
