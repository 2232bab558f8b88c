//! The calls of the C library that `std` lacks.

use std::ffi::{c_int, c_short, c_ulong, c_void};
use std::fs::File;
use std::io;
use std::ops::Deref;
use std::os::fd::AsRawFd;
use std::os::unix::net::UnixStream;
use std::sync::atomic::AtomicU64;

const PROT_READ_WRITE: c_int = 3;
const MAP_SHARED: c_int = 1;
const SIGHUP: c_int = 1;
const SIGTERM: c_int = 15;
const SIG_DFL: usize = 0;

#[repr(C)]
struct PollEntry {
    descriptor: c_int,
    wanted: c_short,
    found: c_short,
}

unsafe extern "C" {
    fn mmap(at: *mut c_void, length: usize, access: c_int, flags: c_int, file: c_int, offset: isize) -> *mut c_void;
    fn munmap(at: *mut c_void, length: usize) -> c_int;
    fn poll(entries: *mut PollEntry, count: c_ulong, timeout: c_int) -> c_int;
    fn signal(number: c_int, handler: usize) -> usize;
}

/// A file that two processes have in memory.
pub(crate) struct SharedWords {
    start: *mut c_void,
    count: usize,
}

impl SharedWords {
    /// Gives the file the length of `count` words, and maps it.
    pub(crate) fn map(file: &File, count: usize) -> io::Result<Self> {
        let length = count * size_of::<AtomicU64>();
        file.set_len(length as u64)?;
        // SAFETY: the system chooses the address, so no memory that is in use changes.
        let start = unsafe { mmap(std::ptr::null_mut(), length, PROT_READ_WRITE, MAP_SHARED, file.as_raw_fd(), 0) };
        if start.addr() == usize::MAX { Err(io::Error::last_os_error()) } else { Ok(Self { start, count }) }
    }
}

impl Deref for SharedWords {
    type Target = [AtomicU64];

    fn deref(&self) -> &[AtomicU64] {
        // SAFETY: the mapping is aligned to a page and lasts as long as `self`. Both processes use only atomics on it.
        unsafe { std::slice::from_raw_parts(self.start.cast(), self.count) }
    }
}

impl Drop for SharedWords {
    fn drop(&mut self) {
        // SAFETY: this is the whole mapping, and no borrow of it is left.
        unsafe { munmap(self.start, self.count * size_of::<AtomicU64>()) };
    }
}

/// Returns once the other end is closed, and reads nothing.
pub(crate) fn wait_for_hang_up(socket: &UnixStream) {
    let mut entry = PollEntry { descriptor: socket.as_raw_fd(), wanted: 0, found: 0 };
    // SAFETY: there is one entry, and it outlives the call.
    while unsafe { poll(&raw mut entry, 1, -1) } <= 0 {}
}

/// Lets `kill` end the process. Icarus would take it for a `$stop`, and the bench would seem to have ended well.
pub(crate) fn obey_kill() {
    for number in [SIGHUP, SIGTERM] {
        // SAFETY: the default action runs no code of this process.
        unsafe { signal(number, SIG_DFL) };
    }
}
