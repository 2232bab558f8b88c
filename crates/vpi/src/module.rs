//! The bench's side of a run. It collects what the bench does to the stubs, and before the bench passes a time for
//! which it may lack an output, it trades those changes for the circuit's. While the circuit rests, it does nothing.

use std::cell::{Cell, RefCell};
use std::collections::VecDeque;
use std::io::{self, Read, Write};
use std::os::unix::net::UnixStream;
use std::sync::Once;
use std::time::Duration;

use crate::link::{Change, Link, Message, NEVER, RELEASED, Side};
use crate::request::{Answer, FILTER_VARIABLE, Request, Run, SOCKET_VARIABLE, TASK, role};
use crate::system;
use crate::vpi::{self, Handle, When};

/// As `involute`'s own for a run that fails.
const FAILURE: i32 = 2;

/// After `involute` has gone, the time that the bench has to notice it and to close its files.
const GRACE: Duration = Duration::from_secs(1);

thread_local! {
    /// The path of each instance of a stub, and the arguments of its task.
    static CALLS: RefCell<Vec<(String, Vec<Handle>)>> = RefCell::default();
    /// The signals to read. They are apart from the bench, because they also change while it writes.
    static CHANGED: RefCell<Vec<usize>> = RefCell::default();
    static BENCH: RefCell<Option<Bench>> = RefCell::default();
    static IS_OVER: Cell<bool> = Cell::default();
}

struct Signal {
    handle: Handle,
    role: u8,
    first_bit: u32,
    /// As last written or reported, the leftmost first.
    bits: Vec<u8>,
}

struct Bench {
    link: Link,
    window: u64,
    signals: Vec<Signal>,
    /// By bit.
    owners: Vec<u32>,
    /// What the circuit has not been told, and its latest answer.
    request: Message,
    answer: Message,
    /// The circuit's changes that are still ahead.
    outputs: VecDeque<Change>,
    next_exchange: u64,
    /// The times of the callbacks that wait in Icarus's queue.
    wake_ups: Vec<u64>,
}

/// Runs when a program loads the module. Both the compiled bench and the command line may name it.
pub(crate) extern "C" fn load() {
    static LOADED: Once = Once::new();
    LOADED.call_once(|| {
        if std::env::var_os(FILTER_VARIABLE).is_some() {
            std::process::exit(if filter().is_ok() { 0 } else { FAILURE });
        }
        vpi::define_task(TASK, |path, arguments| CALLS.with_borrow_mut(|calls| calls.push((path, arguments))));
        // The latest of these callbacks runs first, so constants are there before cocotb starts its first test.
        vpi::schedule(When::EndOfCompile, 0, || vpi::schedule(When::StartOfSimulation, 0, start));
    });
}

fn ask(request: &Request) -> io::Result<(UnixStream, Answer)> {
    let socket = UnixStream::connect(std::env::var_os(SOCKET_VARIABLE).ok_or(io::ErrorKind::NotFound)?)?;
    request.write(&socket)?;
    Answer::read(&socket).map(|answer| (socket, answer))
}

fn filter() -> io::Result<()> {
    let mut text = Vec::new();
    io::stdin().read_to_end(&mut text)?;
    let (_, Answer::Sources(text)) = ask(&Request::Sources(text))? else {
        return Err(io::ErrorKind::InvalidData.into());
    };
    io::stdout().write_all(&text).and_then(|()| io::stdout().flush())
}

fn start() {
    match connect() {
        Ok(bench) => BENCH.set(bench),
        Err(_) => {
            complain("the bench does not start, because Involute does not simulate its design");
            std::process::exit(FAILURE);
        }
    }
    with_bench(Bench::start);
}

fn connect() -> io::Result<Option<Bench>> {
    let calls = CALLS.take();
    let name = |arguments: &[Handle]| arguments.first().map(|name| name.text()).unwrap_or_default();
    let instances = calls.iter().map(|(path, arguments)| [name(arguments), path.clone()]).collect();
    let run = Run { program: std::path::absolute(vpi::program())?, precision: vpi::precision(), instances };
    let (socket, Answer::Coupled { mailbox, window, roles }) = ask(&Request::Run(run))? else { return Ok(None) };
    let watched = socket.try_clone()?;
    // A bench that changes no input would never find that the other side is gone.
    std::thread::spawn(move || {
        system::wait_for_hang_up(&watched);
        std::thread::sleep(GRACE);
        abandon();
    });
    let (mut signals, mut owners) = (Vec::new(), Vec::new());
    for (&handle, role) in calls.iter().flat_map(|(_, arguments)| &arguments[1..]).zip(roles) {
        let first_value = if role == role::INNER_NET || role == role::OUTPUT_NET { RELEASED } else { b'z' };
        let (first_bit, bits) = (owners.len() as u32, vec![first_value; handle.width()]);
        owners.resize(owners.len() + bits.len(), signals.len() as u32);
        signals.push(Signal { handle, role, first_bit, bits });
    }
    let link = Link::open(socket, &mailbox, Side::Bench)?;
    let (request, answer, outputs, wake_ups) = Default::default();
    Ok(Some(Bench { link, window, signals, owners, request, answer, outputs, next_exchange: NEVER, wake_ups }))
}

/// Whether the run has ended by itself, after which the bench may take its time.
static HAS_ENDED: Once = Once::new();

fn abandon() {
    HAS_ENDED.call_once(|| {
        complain("the bench is stopped, because Involute has ended");
        std::process::exit(FAILURE);
    });
}

fn complain(text: &str) {
    let _ = writeln!(io::stderr(), "vvp: {text}");
}

fn with_bench(action: fn(&mut Bench) -> io::Result<()>) {
    if !IS_OVER.get() && BENCH.with_borrow_mut(|bench| bench.as_mut().map_or(Ok(()), action)).is_err() {
        complain("the bench is stopped, because Involute has ended");
        vpi::set_exit_status(FAILURE);
        vpi::finish();
        leave();
    }
}

fn leave() {
    IS_OVER.set(true);
    HAS_ENDED.call_once(|| {});
}

impl vpi::Reader for Bench {
    /// The signal is read where a process that waits for this change would run. What the bench's own processes do in
    /// answer to it then comes in a later delta cycle.
    fn changed(signal: usize) {
        CHANGED.with_borrow_mut(|changed| {
            if changed.is_empty() {
                vpi::schedule(When::AfterDelay, 0, || with_bench(Self::read_changes));
            }
            changed.push(signal);
        });
    }
}

impl Bench {
    fn start(&mut self) -> io::Result<()> {
        self.receive()?;
        self.write_outputs(0);
        for (index, signal) in self.signals.iter().enumerate() {
            if signal.role == role::WRITTEN {
                signal.handle.write(&signal.bits);
            } else {
                signal.handle.on_change::<Self>(index);
            }
        }
        self.read(0..self.signals.len(), false);
        vpi::schedule(When::AfterDelay, 0, system::obey_kill);
        vpi::schedule(When::EndOfSimulation, 0, || with_bench(Self::end));
        self.schedule_wake_up(0);
        Ok(())
    }

    fn end(&mut self) -> io::Result<()> {
        (self.request.tick, self.request.is_last) = (vpi::now(), true);
        self.link.send(&self.request).map(|()| leave())
    }

    fn read_changes(&mut self) -> io::Result<()> {
        let (now, mut changed) = (vpi::now(), CHANGED.take());
        changed.sort_unstable();
        changed.dedup();
        if self.read(changed.into_iter(), true) {
            // Time 0 is told whole, since the circuit starts settled.
            self.next_exchange = self.next_exchange.min((now + self.window).max(1));
            self.schedule_wake_up(now);
        }
        Ok(())
    }

    /// Adds what is new in these signals to the request, and tells whether there is any.
    fn read(&mut self, signals: impl Iterator<Item = usize>, starts_delta: bool) -> bool {
        let (tick, changes, mut bits) = (vpi::now(), &mut self.request.changes, Vec::new());
        let earlier = changes.len();
        for index in signals {
            let Signal { handle, role, first_bit, .. } = self.signals[index];
            match role {
                role::READ => handle.read(&mut bits),
                // Before time 0, the drivers have not reached their nets.
                role::INNER_NET | role::OUTPUT_NET if starts_delta => {
                    read_forces(handle, &self.signals[index - 1].bits, role, &mut bits);
                }
                _ => continue,
            }
            for ((old, &value), bit) in self.signals[index].bits.iter_mut().zip(&bits).zip(first_bit..) {
                if std::mem::replace(old, value) != value {
                    changes.push(Change { tick, bit, value, starts_delta: starts_delta && changes.len() == earlier });
                }
            }
        }
        changes.len() > earlier
    }

    fn receive(&mut self) -> io::Result<()> {
        self.link.receive(&mut self.answer, || false)?;
        self.outputs.extend(&self.answer.changes);
        self.next_exchange = self.answer.tick;
        if self.answer.is_last {
            vpi::finish();
            leave();
        }
        Ok(())
    }

    fn wake_up(&mut self) -> io::Result<()> {
        let now = vpi::now();
        self.wake_ups.retain(|&tick| tick > now);
        if self.next_exchange <= now {
            self.request.tick = now;
            self.link.send(&self.request)?;
            self.request.changes.clear();
            self.receive()?;
        }
        self.write_outputs(now);
        self.schedule_wake_up(now);
        Ok(())
    }

    /// Writes one delta cycle of those that are due, each vector at once.
    fn write_outputs(&mut self, now: u64) {
        let mut written = Vec::new();
        while let Some(change) =
            self.outputs.pop_front_if(|it| it.tick <= now && (written.is_empty() || !it.starts_delta))
        {
            let owner = self.owners[change.bit as usize] as usize;
            let signal = &mut self.signals[owner];
            signal.bits[(change.bit - signal.first_bit) as usize] = change.value;
            written.push(owner);
        }
        written.sort_unstable();
        written.dedup();
        written.into_iter().map(|owner| &self.signals[owner]).for_each(|signal| signal.handle.write(&signal.bits));
    }

    fn schedule_wake_up(&mut self, now: u64) {
        let due = self.outputs.front().map_or(NEVER, |change| change.tick).min(self.next_exchange).max(now);
        if due != NEVER && self.wake_ups.iter().all(|&tick| tick > due) {
            self.wake_ups.push(due);
            vpi::schedule(When::ReadWriteSynch, due - now, || with_bench(Self::wake_up));
        }
    }
}

/// Fills `bits` with the value that each is forced to, or with [`RELEASED`]. Icarus has no callback for a force, but a
/// forced bit is only strong, even where it has its driver's value.
fn read_forces(net: Handle, driver: &[u8], role: u8, bits: &mut Vec<u8>) {
    net.read(bits);
    for ((bit, &driven), is_own) in bits.iter_mut().zip(driver).zip(net.has_supply_strength()) {
        if is_own || (driven == b'z' && (*bit == b'z' || role == role::OUTPUT_NET)) {
            *bit = RELEASED;
        }
    }
}
