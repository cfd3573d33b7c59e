//! Has a student's own compiler make the listing of a source.

use super::clock::Clock;
use super::loading::ProgramFile;
use super::tool::{Exit, PROGRAM, Scratch, Tool};
use crate::command::names::Kind;
use crate::command::{Trouble, cases, files};

/// The course's compilers end by asking `Interpret [y/N]?`.
const TYPED: &str = "n\n";

pub enum Compiled {
    Listing(ProgramFile),
    /// Each of these has lines that say what the compiler did.
    Refused(Vec<String>),
    Failed(Vec<String>),
}

pub fn compile(compiler: &Tool, source: &ProgramFile, clock: &Clock) -> Result<Compiled, Trouble> {
    let mut scratch = Scratch::new()?;
    scratch.write(PROGRAM, &source.plain_name(), &source.bytes)?;
    let ran = compiler.run(&scratch, TYPED, clock)?;
    let said = scratch.quoted(&[&ran.stdout, &ran.stderr]);
    let saying = |what: &str| {
        let and_says = if said.is_empty() { "" } else { "; it says" };
        [&[format!("your compiler {what}{and_says}")], &said[..]].concat()
    };
    match ran.exit {
        Exit::Status(0) => {}
        // The course's compilers write a listing even for a wrong source, so only the status tells.
        Exit::Status(code) => {
            return Ok(Compiled::Refused(saying(&format!("refuses it, with status {code}"))));
        }
        exit => return Ok(Compiled::Failed(saying(&exit.phrase()))),
    }
    let is_listing = |kind| matches!(kind, Kind::Listing | Kind::Assembly);
    let Some(listing) = cases::files_in(&scratch.path(""), is_listing).into_iter().min() else {
        let mut lines = saying("writes no .cod or .pvm file beside the source");
        lines.push("help: the course's compilers write one when they are given -c".to_owned());
        return Ok(Compiled::Failed(lines));
    };
    let name = listing.file_name().unwrap_or_default();
    Ok(Compiled::Listing(ProgramFile {
        name: name.to_string_lossy().into_owned(),
        path: source.path.with_file_name(name),
        bytes: files::read_source(&listing)?,
    }))
}
