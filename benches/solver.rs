//! `cargo bench` runs `hemowave bench`; what follows `--` goes to it.

fn main() -> std::process::ExitCode {
    let mut arguments: Vec<String> = std::env::args().collect();
    // Cargo adds `--bench`. Without it this is the harness calling itself, or `cargo test`.
    if let Some(flag) = arguments.iter().position(|argument| argument == "--bench") {
        arguments.remove(flag);
        arguments.insert(1, "bench".into());
    } else if !arguments.get(1).is_some_and(|command| command == "bench" || command == "run") {
        return std::process::ExitCode::SUCCESS;
    }
    hemowave::cli::main(arguments).into()
}
