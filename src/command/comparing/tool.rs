//! Runs a student's own compiler or machine, with no shell, on files in a scratch folder, and within limits.
//!
//! It starts in the user's current folder, where `java Parva.Parva` finds its classes. Its standard streams are files
//! in the scratch folder, so neither a full pipe nor a process that it leaves behind can keep us waiting.

use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus};
use std::thread;
use std::time::{Duration, Instant};

use parva_pvm::text::{clip, decode};
use tempfile::TempDir;

use super::clock::Clock;
use crate::command::Trouble;
use crate::command::console::printable;

/// A tool is ended when it has written this much, to all of its files and streams together.
const MOST_WRITTEN: u64 = 8 << 20;

const BETWEEN_LOOKS: Duration = Duration::from_millis(2);

/// Java, C#, Python and Rust say these when a program crashes or cannot start. Their status then is
/// often the one with which a compiler refuses a source.
const SIGNS_OF_A_CRASH: [&str; 8] = [
    "Exception in thread ",
    "Could not find or load main class",
    "Unable to access jarfile",
    "LinkageError occurred",
    "Unhandled Exception",
    "Unhandled exception",
    "Traceback (most recent call last)",
    " panicked at ",
];

/// The marks that stand for files, in a command or in the answers that are typed.
pub const PROGRAM: &str = "{}";
pub const LISTING: &str = "{listing}";
pub const INPUT: &str = "{input}";
pub const OUTPUT: &str = "{output}";

#[derive(Clone)]
pub struct Tool {
    words: Vec<String>,
}

/// A folder that is removed after one run of a tool.
pub struct Scratch {
    folder: TempDir,
    /// The file that each mark stands for.
    files: Vec<(&'static str, PathBuf)>,
}

#[derive(Clone, PartialEq)]
pub enum Exit {
    Status(i32),
    Crashed(ExitStatus),
    OutOfTime(Duration),
    Flooded,
}

pub struct Ran {
    pub exit: Exit,
    pub stdout: String,
    pub stderr: String,
}

impl Tool {
    /// Splits a command into words as a shell would. On Windows a backslash is only a part of a path.
    pub fn parse(command: &str) -> Result<Tool, String> {
        // No argument can hold a NUL, so one can hide a backslash from the splitting.
        let command = if cfg!(windows) { command.replace('\\', "\0") } else { command.to_owned() };
        let words = shlex::split(&command).ok_or("a quotation mark is not closed")?;
        let words = Vec::from_iter(words.iter().map(|word| word.replace('\0', "\\")));
        let is_for_a_shell = |word: &&String| ["|", "<", ">", "&&"].contains(&word.as_str());
        if let Some(word) = words.iter().find(is_for_a_shell) {
            return Err(format!("no shell runs the command, so it cannot use `{word}`"));
        } else if words.is_empty() {
            return Err("the command is empty".to_owned());
        }
        Ok(Tool { words })
    }

    pub fn mentions(&self, mark: &str) -> bool {
        self.words.iter().any(|word| word.contains(mark))
    }

    pub fn with_last_word(mut self, word: &str) -> Tool {
        self.words.push(word.to_owned());
        self
    }

    pub fn run(&self, scratch: &Scratch, typed: &str, clock: &Clock) -> Result<Ran, Trouble> {
        let [stdin, stdout, stderr] = ["stdin", "stdout", "stderr"].map(|name| scratch.path(name));
        fs::write(&stdin, typed).map_err(unusable)?;
        let mut command = Command::new(scratch.filled_in(&self.words[0]));
        command.args(self.words[1..].iter().map(|word| scratch.filled_in(word)));
        command.stdin(File::open(&stdin).map_err(unusable)?);
        command.stdout(File::create(&stdout).map_err(unusable)?);
        command.stderr(File::create(&stderr).map_err(unusable)?);
        #[cfg(unix)]
        std::os::unix::process::CommandExt::process_group(&mut command, 0);

        let most_bytes = scratch.bytes() + MOST_WRITTEN;
        let name = printable(&self.words[0]);
        let child = command.spawn().map_err(|error| format!("cannot start `{name}`: {error}"))?;
        let exit = wait(child, || scratch.bytes() > most_bytes, clock)
            .map_err(|error| format!("cannot wait for `{name}`: {error}"))?;
        let stdout = read(&stdout).unwrap_or_default();
        let stderr = read(&stderr).unwrap_or_default();
        let shows_a_crash = SIGNS_OF_A_CRASH.iter().any(|sign| stderr.contains(sign));
        let exit = match exit {
            // Windows reports a crash by a status that has its top bit set.
            Ok(status) => match status.code() {
                Some(code @ 0) => Exit::Status(code),
                Some(code @ 1..) if !shows_a_crash => Exit::Status(code),
                _ => Exit::Crashed(status),
            },
            Err(limit) => limit,
        };
        Ok(Ran { exit, stdout, stderr })
    }
}

/// Gives the child's status, or else the limit at which it was ended.
fn wait(
    mut child: Child,
    has_flooded: impl Fn() -> bool,
    clock: &Clock,
) -> io::Result<Result<ExitStatus, Exit>> {
    let started = Instant::now();
    loop {
        let status = child.try_wait()?;
        let limit = match status {
            _ if has_flooded() => Exit::Flooded,
            Some(status) => return Ok(Ok(status)),
            None if clock.has_run_out() => Exit::OutOfTime(started.elapsed()),
            None => {
                thread::sleep(BETWEEN_LOOKS);
                continue;
            }
        };
        if status.is_none() {
            // The command may be a script, which has started the compiler as a process of its own.
            end_descendants(&child);
            _ = child.kill();
            child.wait()?;
        }
        return Ok(Err(limit));
    }
}

#[cfg(unix)]
#[allow(unsafe_code, reason = "the standard library cannot signal a process group")]
fn end_descendants(child: &Child) {
    // SAFETY: the call takes no pointer. The child leads its group and has not been waited for, so the number is still its own.
    unsafe { libc::killpg(child.id() as libc::pid_t, libc::SIGKILL) };
}

#[cfg(windows)]
fn end_descendants(child: &Child) {
    _ = Command::new("taskkill").args(["/T", "/F", "/PID", &child.id().to_string()]).output();
}

/// The text of a file that a tool has written, if it has.
pub fn read(path: &Path) -> Option<String> {
    let mut bytes = Vec::new();
    File::open(path).ok()?.take(MOST_WRITTEN).read_to_end(&mut bytes).ok()?;
    Some(decode(&bytes))
}

fn unusable(error: io::Error) -> Trouble {
    format!("cannot use a scratch folder in {}: {error}", std::env::temp_dir().display())
}

impl Scratch {
    pub fn new() -> Result<Scratch, Trouble> {
        let folder = TempDir::with_prefix("parva").map_err(unusable)?;
        Ok(Scratch { folder, files: Vec::new() })
    }

    pub fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.folder.path().join(name)
    }

    /// Lets a mark stand for a file, which is left for the tool to write.
    pub fn name(&mut self, mark: &'static str, name: impl AsRef<Path>) -> PathBuf {
        let path = self.path(name);
        self.files.push((mark, path.clone()));
        path
    }

    pub fn write(&mut self, mark: &'static str, name: &Path, bytes: &[u8]) -> Result<(), Trouble> {
        fs::write(self.name(mark, name), bytes).map_err(unusable)
    }

    /// A text with the file in place of each mark. A file's own name is not searched for marks.
    pub fn filled_in(&self, mut text: &str) -> OsString {
        let mut filled = OsString::new();
        loop {
            let found =
                self.files.iter().filter_map(|(mark, file)| Some((text.find(mark)?, mark, file)));
            let Some((at, mark, file)) = found.min() else { break };
            filled.push(&text[..at]);
            filled.push(file);
            text = &text[at + mark.len()..];
        }
        filled.push(text);
        filled
    }

    fn bytes(&self) -> u64 {
        let entries = self.folder.path().read_dir().into_iter().flatten().flatten();
        // On Windows, a folder's own record of a file's size lags while the file is open.
        entries.filter_map(|entry| entry.path().metadata().ok()).map(|file| file.len()).sum()
    }

    /// The first lines of some streams, indented, and without the name of this folder.
    pub fn quoted(&self, streams: &[&str]) -> Vec<String> {
        const MOST_LINES: usize = 8;
        const WIDEST: usize = 200;
        let folder = self.path("").to_string_lossy().into_owned();
        let mut quoted = Vec::new();
        for stream in streams {
            let mut lines = stream.lines().filter(|line| !line.trim().is_empty());
            for line in lines.by_ref().take(MOST_LINES) {
                let line = line.trim_end().replace(&folder, "").replace('\t', "  ");
                quoted.push(format!("  {}", clip(&line, WIDEST)));
            }
            quoted.extend(lines.next().map(|_| "  ...".to_owned()));
        }
        quoted
    }
}

impl Exit {
    /// What the tool did, to follow its name in a sentence.
    pub fn phrase(&self) -> String {
        match self {
            Exit::Status(code) => format!("ends with status {code}"),
            Exit::Crashed(status) => format!("crashes ({status})"),
            Exit::OutOfTime(time) => format!("is still running after {:.1} s", time.as_secs_f64()),
            Exit::Flooded => format!("is stopped after writing {} MiB", MOST_WRITTEN >> 20),
        }
    }
}
