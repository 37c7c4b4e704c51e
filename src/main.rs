//! The `etrsqp` command.

fn main() -> std::process::ExitCode {
    etrsqp::cli::main()
}
