//! Arguments in, exit status out.

#[global_allocator]
static ALLOCATOR: matreg::Allocator = matreg::Allocator;

fn main() -> std::process::ExitCode {
    // Without a desktop session, Mesa's device-select layer only prints errors about its absence.
    if cfg!(target_os = "linux") && std::env::var_os("XDG_RUNTIME_DIR").is_none() {
        #[allow(unsafe_code)]
        // SAFETY: no other thread exists yet that could be reading the environment.
        unsafe {
            std::env::set_var("NODEVICE_SELECT", "1");
        }
    }
    matreg::command_line()
}
