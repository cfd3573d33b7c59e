//! Runs the `parva` executable in a folder of its own.

#![allow(dead_code, reason = "each test executable uses its own part of this")]

pub mod connection;

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use tempfile::TempDir;

/// The flags for the interpreter, for tiering that starts almost at once, and for eager compiling.
pub const ENGINES: [&str; 3] = ["", "--jit-threshold 2", "--jit=eager"];

#[derive(Debug, PartialEq)]
pub struct Ran {
    /// Absent if a signal ended the process.
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Ran {
    /// The number on a line of `--stats`.
    pub fn stat(&self, key: &str) -> u64 {
        let value = self.stderr.lines().find_map(|line| line.strip_prefix(key)?.strip_prefix(": "));
        let number = value.and_then(|value| value.split(' ').next()?.parse().ok());
        number.unwrap_or_else(|| panic!("no `{key}` in {}", self.stderr))
    }

    #[track_caller]
    pub fn prints(&self, stdout: &str) {
        assert_eq!((self.status, self.stdout.as_str()), (Some(0), stdout), "{}", self.stderr);
    }

    #[track_caller]
    pub fn fails(&self, status: i32, message: &str) {
        assert!(
            self.status == Some(status) && self.stderr.contains(message),
            "wanted {status} and {message:?}: {self:#?}"
        );
    }
}

pub struct Folder(TempDir);

impl Folder {
    /// A new folder with one file in it.
    pub fn with(name: &str, contents: impl AsRef<[u8]>) -> Folder {
        let folder = Folder(TempDir::new().unwrap());
        folder.write(name, contents);
        folder
    }

    /// A new folder with a copy of a file in it, and the file's name.
    pub fn copying(path: &Path) -> (Folder, &str) {
        let name = path.file_name().unwrap().to_str().unwrap();
        (Folder::with(name, fs::read(path).unwrap()), name)
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), contents).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    /// The command, with arguments that spaces separate and with all three streams piped.
    pub fn command(&self, arguments: &str) -> Command {
        // An executable for another processor needs the emulator that this test is running in.
        let emulator = std::env::var_os("PARVA_EMULATOR");
        let parva = env!("CARGO_BIN_EXE_parva");
        let mut command = Command::new(emulator.as_deref().unwrap_or(parva.as_ref()));
        command.args(emulator.map(|_| parva));
        command.args(arguments.split_whitespace()).current_dir(self.0.path());
        command.env_remove("CLICOLOR_FORCE").env_remove("NO_COLOR");
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    /// A line for the shell, with all three streams piped.
    pub fn shell(&self, line: &str) -> Command {
        let mut command = Command::new("sh");
        command.args(["-c", line]).current_dir(self.0.path());
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    pub fn run(&self, arguments: &str) -> Ran {
        self.run_on(arguments, "")
    }

    pub fn run_on(&self, arguments: &str, input: impl AsRef<[u8]>) -> Ran {
        finish(&mut self.command(arguments), input.as_ref())
    }

    /// Runs on every engine, and gives the one result that they must share.
    #[track_caller]
    pub fn run_everywhere(&self, arguments: &str, input: impl AsRef<[u8]>) -> Ran {
        let [reference, others @ ..] =
            ENGINES.map(|engine| self.run_on(&format!("{engine} {arguments}"), &input));
        for other in &others {
            assert_eq!(*other, reference);
        }
        reference
    }
}

pub fn finish(command: &mut Command, input: &[u8]) -> Ran {
    // Wine now and then fails to start a process.
    let mut child = command.spawn().or_else(|_| command.spawn()).unwrap();
    let mut stdin = child.stdin.take().unwrap();
    let output = std::thread::scope(|scope| {
        // A program need not read all of its input.
        scope.spawn(move || stdin.write_all(input));
        child.wait_with_output().unwrap()
    });
    let text = |bytes| String::from_utf8(bytes).unwrap();
    Ran { status: output.status.code(), stdout: text(output.stdout), stderr: text(output.stderr) }
}
