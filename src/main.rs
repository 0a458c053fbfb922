//! Arguments in, exit status out.

fn main() -> std::process::ExitCode {
    matreg::command_line()
}
