//! Ends the process on a signal, without leaving a temporary file behind.

use std::ffi::c_int;
use std::io::{self, Write};

use signal_hook::consts::{SIGINT, SIGTERM};

use super::replacement;

/// The shell's exit status for a run ended by Ctrl-C.
const INTERRUPTED: i32 = 130;

/// Makes SIGINT, SIGTERM and SIGHUP remove the temporary files, say so, and end the process.
///
/// A signal that the parent has chosen to ignore, as `nohup` does with SIGHUP, stays ignored.
pub fn clean_up_on_signal() {
    // If the system has no thread or handler to spare, signals keep their usual effect.
    let (ready, is_ready) = std::sync::mpsc::channel();
    let _ = std::thread::Builder::new().spawn(move || {
        let Ok(wait) = watch() else { return };
        let _ = ready.send(());
        wait();
        let _ = writeln!(
            io::stderr(),
            "matreg: interrupted; unfinished files were discarded"
        );
        discard_and_exit(INTERRUPTED);
    });
    let _ = is_ready.recv();
}

/// Removes the temporary files and ends the process.
pub fn discard_and_exit(status: i32) -> ! {
    let _no_further_files = replacement::discard_all();
    std::process::exit(status);
}

/// Installs the handlers, and gives the function that waits for one of them.
#[cfg(unix)]
fn watch() -> io::Result<impl FnOnce()> {
    let wanted = [SIGINT, SIGTERM, signal_hook::consts::SIGHUP];
    let mut signals = signal_hook::iterator::Signals::new(
        wanted.into_iter().filter(|&signal| !is_ignored(signal)),
    )?;
    Ok(move || _ = signals.forever().next())
}

/// Installs the handlers, and gives the function that waits for one of them.
#[cfg(not(unix))]
fn watch() -> io::Result<impl FnOnce()> {
    use std::sync::atomic::{AtomicBool, Ordering};
    let has_come = std::sync::Arc::new(AtomicBool::new(false));
    let wanted: [c_int; 2] = [SIGINT, SIGTERM];
    for signal in wanted {
        signal_hook::flag::register(signal, has_come.clone())?;
    }
    Ok(move || {
        while !has_come.load(Ordering::Relaxed) {
            std::thread::sleep(std::time::Duration::from_millis(50));
        }
    })
}

#[cfg(unix)]
#[allow(unsafe_code)]
fn is_ignored(signal: c_int) -> bool {
    // SAFETY: all zeros are a valid `sigaction`, and without a new action the call only fills it in.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut action) == 0
            && action.sa_sigaction == libc::SIG_IGN
    }
}
