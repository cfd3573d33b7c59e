//! The `parva` command.

fn main() -> std::process::ExitCode {
    parva::command::main()
}
