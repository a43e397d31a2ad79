//! Ending a worker together with the process that started it.

use pyo3::prelude::*;

/// Ends this process once `pid` is no longer its parent, even while a run holds the interpreter's
/// lock. Only Unix gives an orphan another parent, so elsewhere it does nothing.
#[pyfunction]
pub fn exit_with_parent(pid: u32) -> PyResult<()> {
    #[cfg(unix)]
    std::thread::Builder::new().name("epoch-parent".into()).spawn(move || outlast(pid))?;
    #[cfg(not(unix))]
    let _ = pid;
    Ok(())
}

#[cfg(unix)]
fn outlast(parent: u32) {
    // `std::process::exit` runs the libraries' exit handlers, which may wait for busy threads.
    // SAFETY: this is the signature that POSIX gives `_exit`, and any status is valid.
    #[expect(unsafe_code)]
    unsafe extern "C" {
        safe fn _exit(status: std::ffi::c_int) -> !;
    }
    while std::os::unix::process::parent_id() == parent {
        std::thread::sleep(std::time::Duration::from_millis(100));
    }
    _exit(1)
}
