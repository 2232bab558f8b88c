//! What the module asks of `involute` when it connects, and the answers. Both are lists of fields on the socket.

use std::io::{self, Read, Write};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::PathBuf;

/// The variable that names the socket on which `involute` listens.
pub const SOCKET_VARIABLE: &str = "INVOLUTE_BENCH_SOCKET";

/// With this variable set, the module only passes its standard input through [`Request::Sources`].
pub const FILTER_VARIABLE: &str = "INVOLUTE_BENCH_FILTER";

/// The system task that each stub calls, with its name and then its signals.
pub const TASK: &std::ffi::CStr = c"$involute";

#[derive(Debug, PartialEq)]
pub enum Request {
    /// The preprocessor's output, on its way to the compiler.
    Sources(Vec<u8>),
    Run(Run),
}

/// A simulation that is about to start.
#[derive(Debug, PartialEq)]
pub struct Run {
    /// The compiled bench.
    pub program: PathBuf,
    /// The length of a tick, as a power of ten of a second.
    pub precision: i32,
    /// For each instance of the design, the name of its stub and its own path.
    pub instances: Vec<[String; 2]>,
}

#[derive(Debug, PartialEq)]
pub enum Answer {
    /// What the compiler is to read.
    Sources(Vec<u8>),
    /// The simulation does not have the design, and runs by itself.
    Alone,
    /// The simulation runs in lock step, through a link in this file.
    Coupled {
        mailbox: PathBuf,
        /// The ticks that the bench may go on after it has changed an input.
        window: u64,
        /// The [`role`] of each signal, instance after instance.
        roles: Vec<u8>,
    },
}

/// What the module does with a signal.
pub mod role {
    /// It reports the changes.
    pub const READ: u8 = b'r';
    /// It gives this variable its values.
    pub const WRITTEN: u8 = b'w';
    /// It reports force and release of this net, which the signal before it drives with supply strength.
    pub const INNER_NET: u8 = b'n';
    /// The same for an output, which the bench may drive while the design does not.
    pub const OUTPUT_NET: u8 = b'o';
}

impl Request {
    pub fn write(&self, stream: impl Write) -> io::Result<()> {
        match self {
            Self::Sources(text) => write_fields(stream, &[b"sources", text]),
            Self::Run(Run { program, precision, instances }) => {
                let precision = precision.to_string();
                let mut fields = vec![b"run", program.as_os_str().as_bytes(), precision.as_bytes()];
                fields.extend(instances.iter().flatten().map(String::as_bytes));
                write_fields(stream, &fields)
            }
        }
    }

    pub fn read(stream: impl Read) -> io::Result<Self> {
        match &mut read_fields(stream)?[..] {
            [kind, text] if kind == b"sources" => Ok(Self::Sources(std::mem::take(text))),
            [kind, program, precision, instances @ ..] if kind == b"run" => {
                let pairs = instances.as_chunks::<2>().0.iter();
                let instances = pairs.map(|pair| pair.each_ref().map(|name| String::from_utf8_lossy(name).into()));
                Ok(Self::Run(Run {
                    program: path(program),
                    precision: number(precision)?,
                    instances: instances.collect(),
                }))
            }
            _ => Err(io::ErrorKind::InvalidData.into()),
        }
    }
}

impl Answer {
    pub fn write(&self, stream: impl Write) -> io::Result<()> {
        match self {
            Self::Sources(text) => write_fields(stream, &[text]),
            Self::Alone => write_fields(stream, &[]),
            Self::Coupled { mailbox, window, roles } => {
                write_fields(stream, &[mailbox.as_os_str().as_bytes(), window.to_string().as_bytes(), roles])
            }
        }
    }

    pub fn read(stream: impl Read) -> io::Result<Self> {
        match &mut read_fields(stream)?[..] {
            [] => Ok(Self::Alone),
            [text] => Ok(Self::Sources(std::mem::take(text))),
            [mailbox, window, roles] => {
                Ok(Self::Coupled { mailbox: path(mailbox), window: number(window)?, roles: std::mem::take(roles) })
            }
            _ => Err(io::ErrorKind::InvalidData.into()),
        }
    }
}

fn path(field: &[u8]) -> PathBuf {
    std::ffi::OsString::from_vec(field.to_vec()).into()
}

fn number<T: std::str::FromStr>(field: &[u8]) -> io::Result<T> {
    String::from_utf8_lossy(field).parse().map_err(|_| io::ErrorKind::InvalidData.into())
}

fn write_fields(mut stream: impl Write, fields: &[&[u8]]) -> io::Result<()> {
    stream.write_all(&fields.len().to_le_bytes())?;
    fields
        .iter()
        .try_for_each(|field| stream.write_all(&field.len().to_le_bytes()).and_then(|()| stream.write_all(field)))
}

fn read_fields(mut stream: impl Read) -> io::Result<Vec<Vec<u8>>> {
    fn length(stream: &mut impl Read) -> io::Result<usize> {
        let mut bytes = [0; size_of::<usize>()];
        stream.read_exact(&mut bytes).map(|()| usize::from_le_bytes(bytes))
    }
    let count = length(&mut stream)?;
    let field = |_| {
        let mut field = vec![0; length(&mut stream)?];
        stream.read_exact(&mut field).map(|()| field)
    };
    (0..count).map(field).collect()
}
