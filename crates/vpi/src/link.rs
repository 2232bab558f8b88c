//! The messages that the two simulators exchange in turn.
//!
//! A run has dozens of them in each clock cycle, and waking a process takes longer than either side computes. So they
//! pass through shared memory, and the receiver spins while that pays. The socket wakes a receiver that sleeps, and
//! tells when the other side has died.

use std::fs::File;
use std::io::{self, ErrorKind, Read, Write};
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::time::{Duration, Instant};

use crate::system::SharedWords;

/// In place of a tick.
pub const NEVER: u64 = u64::MAX;

/// In place of a value: the net is not forced.
pub const RELEASED: u8 = b'-';

/// The words of one direction. A longer message goes in parts.
const SLOT_WORDS: usize = 1 << 12;

/// The first word of a slot tells that its receiver sleeps. The part's header is on the next cache line.
const HEADER: usize = 8;
const CHANGES_PER_PART: usize = (SLOT_WORDS - HEADER - 2) / 2;

/// The header has the part's serial number in its upper half, these flags, and the number of changes.
const HAS_MORE: u64 = 1 << 31;
const IS_LAST: u64 = 1 << 30;

/// Longer than most steps of either simulator.
const LONGEST_SPIN: Duration = Duration::from_micros(400);

/// A spin that succeeds earns one credit, and one that fails costs so many. Without credit, the other side is slow or
/// has no core of its own, and so many waits sleep at once.
const FAILED_SPIN_COST: i32 = 8;
const MAX_CREDIT: i32 = 64;
const WAITS_WITHOUT_SPIN: i32 = 1000;

/// How often a receiver that sleeps asks whether to go on.
const PATIENCE: Duration = Duration::from_millis(50);

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Change {
    pub tick: u64,
    /// Counted through all signals, each from its left.
    pub bit: u32,
    /// One of `01xz`, or [`RELEASED`].
    pub value: u8,
    /// Whether the bench's processes run between the change before and this one.
    pub starts_delta: bool,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Message {
    /// From the bench, its present time. To it, the first time at which it may lack a change.
    pub tick: u64,
    /// From the bench, that it has ended. To it, that it is to end.
    pub is_last: bool,
    pub changes: Vec<Change>,
}

#[derive(Clone, Copy)]
pub enum Side {
    Circuit,
    Bench,
}

pub struct Link {
    socket: UnixStream,
    words: SharedWords,
    /// The slot that this side writes.
    own: usize,
    sent: u32,
    received: u32,
    credit: i32,
}

impl Link {
    /// The circuit's side opens it first, with a `mailbox` that does not exist yet.
    pub fn open(socket: UnixStream, mailbox: &Path, side: Side) -> io::Result<Self> {
        let file = File::options().read(true).write(true).create_new(matches!(side, Side::Circuit)).open(mailbox)?;
        socket.set_read_timeout(Some(PATIENCE))?;
        let words = SharedWords::map(&file, 2 * SLOT_WORDS)?;
        Ok(Self { socket, words, own: side as usize, sent: 0, received: 0, credit: MAX_CREDIT })
    }

    /// It must be this side's turn.
    pub fn send(&mut self, message: &Message) -> io::Result<()> {
        let mut rest = &message.changes[..];
        while let Some((part, later)) = rest.split_at_checked(CHANGES_PER_PART) {
            self.post(message.tick, HAS_MORE, part)?;
            self.wait(&mut || false)?;
            rest = later;
        }
        self.post(message.tick, if message.is_last { IS_LAST } else { 0 }, rest)
    }

    /// Fails with `Interrupted` once `gives_up` is true, and with another error if the other side is gone.
    pub fn receive(&mut self, message: &mut Message, mut gives_up: impl FnMut() -> bool) -> io::Result<()> {
        message.changes.clear();
        loop {
            let header = self.wait(&mut gives_up)?;
            let body = &self.slot(1 - self.own)[HEADER + 1..];
            (message.tick, message.is_last) = (body[0].load(Relaxed), header & IS_LAST != 0);
            let changes = body[1..].as_chunks::<2>().0.iter().take(usize::from(header as u16));
            message.changes.extend(changes.map(|[tick, rest]| {
                let rest = rest.load(Relaxed);
                let starts_delta = rest >> 8 & 1 == 1;
                Change { tick: tick.load(Relaxed), bit: (rest >> 32) as u32, value: rest as u8, starts_delta }
            }));
            if header & HAS_MORE == 0 {
                return Ok(());
            }
            self.post(0, 0, &[])?;
        }
    }

    fn slot(&self, index: usize) -> &[AtomicU64] {
        &self.words[index * SLOT_WORDS..][..SLOT_WORDS]
    }

    fn post(&mut self, tick: u64, flags: u64, changes: &[Change]) -> io::Result<()> {
        self.sent = self.sent.wrapping_add(1);
        let slot = self.slot(self.own);
        let words = changes
            .iter()
            .flat_map(|it| [it.tick, u64::from(it.bit) << 32 | u64::from(it.starts_delta) << 8 | u64::from(it.value)]);
        std::iter::once(tick)
            .chain(words)
            .zip(&slot[HEADER + 1..])
            .for_each(|(word, place)| place.store(word, Relaxed));
        slot[HEADER].store(u64::from(self.sent) << 32 | flags | changes.len() as u64, SeqCst);
        if slot[0].load(SeqCst) == 1 { (&self.socket).write_all(&[0]) } else { Ok(()) }
    }

    /// Returns the header of the next part.
    fn wait(&mut self, gives_up: &mut dyn FnMut() -> bool) -> io::Result<u64> {
        self.received = self.received.wrapping_add(1);
        let spun = (self.credit > 0).then(|| self.spin());
        self.credit = match spun {
            Some(Some(_)) => MAX_CREDIT.min(self.credit + 1),
            Some(None) if self.credit > FAILED_SPIN_COST => self.credit - FAILED_SPIN_COST,
            Some(None) => -WAITS_WITHOUT_SPIN,
            None if self.credit < 0 => self.credit + 1,
            None => 2 * FAILED_SPIN_COST,
        };
        spun.flatten().map_or_else(|| self.sleep(gives_up), Ok)
    }

    fn arrived(&self) -> Option<u64> {
        Some(self.slot(1 - self.own)[HEADER].load(SeqCst)).filter(|header| (header >> 32) as u32 == self.received)
    }

    fn spin(&self) -> Option<u64> {
        let start = Instant::now();
        while self.arrived().is_none() && start.elapsed() < LONGEST_SPIN {
            std::hint::spin_loop();
        }
        self.arrived()
    }

    /// A byte may be left on the socket from an earlier part, which only makes this look once more.
    fn sleep(&self, gives_up: &mut dyn FnMut() -> bool) -> io::Result<u64> {
        let is_asleep = &self.slot(1 - self.own)[0];
        is_asleep.store(1, SeqCst);
        let header = loop {
            if let Some(header) = self.arrived() {
                break header;
            }
            match (&self.socket).read(&mut [0; 256]) {
                Ok(1..) => {}
                Err(error) if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) => {
                    if gives_up() {
                        return Err(ErrorKind::Interrupted.into());
                    }
                }
                _ => break self.arrived().ok_or(ErrorKind::UnexpectedEof)?,
            }
        };
        is_asleep.store(0, SeqCst);
        Ok(header)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn messages_of_any_length_come_back_whole_and_the_end_of_the_other_side_is_seen() {
        let mailbox = std::env::temp_dir().join(format!("involute-link-{}", std::process::id()));
        let (near, far) = UnixStream::pair().unwrap();
        let mut link = Link::open(near, &mailbox, Side::Circuit).unwrap();
        let echo = std::thread::spawn(move || {
            let (mut link, mut message) = (Link::open(far, &mailbox, Side::Bench).unwrap(), Message::default());
            std::fs::remove_file(mailbox).unwrap();
            while !message.is_last {
                link.receive(&mut message, || false).and_then(|()| link.send(&message)).unwrap();
            }
        });
        let mut answer = Message::default();
        for count in
            (0..3000).map(|round| round % 5).chain([1, 2, 7].map(|parts| parts * CHANGES_PER_PART)).chain([9999])
        {
            let change =
                |at| Change { tick: NEVER - at, bit: !(at as u32), value: at as u8, starts_delta: at % 3 == 0 };
            let changes = (0..count as u64).map(change).collect();
            let message = Message { tick: count as u64, is_last: count == 9999, changes };
            link.send(&message).and_then(|()| link.receive(&mut answer, || false)).unwrap();
            assert!(answer == message, "{count}");
        }
        echo.join().unwrap();
        assert_eq!(link.receive(&mut answer, || false).unwrap_err().kind(), ErrorKind::UnexpectedEof);
    }
}
