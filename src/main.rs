//! The `hemowave` command.

fn main() -> std::process::ExitCode {
    hemowave::cli::main(std::env::args_os()).into()
}
