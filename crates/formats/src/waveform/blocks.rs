//! Checks the block structure of an FST file first. `fst-reader` allocates whatever size a file states and seeks
//! wherever it points, and neither a failed allocation nor an endless loop can be caught.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};

use flate2::read::{GzDecoder, ZlibDecoder};

use super::header::MAX_WIDTH;

// The format's block types.
const HEADER: u8 = 0;
const VALUES: u8 = 1;
/// The times at which dumping was off.
const BLACKOUT: u8 = 2;
/// The width of each signal.
const GEOMETRY: u8 = 3;
const HIERARCHY_GZIP: u8 = 4;
const VALUES_WITH_ALIASES: u8 = 5;
const HIERARCHY_LZ4: u8 = 6;
const HIERARCHY_LZ4_TWICE: u8 = 7;
const VALUES_WITH_SIGNED_ALIASES: u8 = 8;
/// A whole file, compressed.
const WRAPPER: u8 = 254;
const SKIP: u8 = 255;

/// The format fixes the length of the header block.
const HEADER_LENGTH: u64 = 329;

/// More than any of the format's compressions can expand a block by.
const MAX_EXPANSION: u64 = 1100;
/// The format counts the bytes of a block in 32 bits.
const MAX_UNPACKED: u64 = u32::MAX as u64;

/// Checks every block. Returns the rewound file, or an unpacked temporary copy of a compressed one, and the number of
/// signals.
pub(super) fn checked(mut file: File) -> io::Result<(File, usize)> {
    if byte(&mut file)? == WRAPPER {
        let mut unpacked = tempfile::tempfile()?;
        file.seek(SeekFrom::Current(16))?;
        io::copy(&mut GzDecoder::new(file), &mut unpacked)?;
        file = unpacked;
    }
    let (mut start, size) = (0, file.metadata()?.len());
    let mut input = BufReader::new(file);
    let (mut signals, mut signals_with_values) = (None, 0);
    while start < size {
        input.seek(SeekFrom::Start(start))?;
        let (kind, length) = (byte(&mut input)?, fixed(&mut input)?);
        if (kind, length) == (SKIP, 0) {
            break;
        }
        ensure(length >= 8 && length < size - start)?;
        start += 1 + length;
        match kind {
            VALUES | VALUES_WITH_ALIASES | VALUES_WITH_SIGNED_ALIASES => {
                signals_with_values = signals_with_values.max(check_values(&mut input, kind, length, start)?)
            }
            GEOMETRY => signals = Some(check_widths(&mut input, length)?),
            _ => check_other(&mut input, kind, length)?,
        }
    }
    let signals = signals.ok_or_else(|| io::Error::other("it is cut off before its list of signals"))?;
    ensure(signals >= signals_with_values)?;
    let mut file = input.into_inner();
    file.rewind()?;
    Ok((file, signals as usize))
}

/// Checks a block of value changes: its first values, changes, index and times. Returns the number of signals.
///
/// Here and below, `input` stands after the block's length.
fn check_values(input: &mut BufReader<File>, kind: u8, length: u64, end: u64) -> io::Result<u64> {
    input.seek_relative(24)?;
    let [unpacked, packed, _signals] = [varint(input)?, varint(input)?, varint(input)?];
    ensure(packed <= length).and(plausible(unpacked, packed))?;
    input.seek_relative(packed as i64)?;
    let (signals, changes_start) = (varint(input)?, input.stream_position()?);

    input.seek(SeekFrom::Start(end.saturating_sub(24)))?;
    let [unpacked, packed, times] = [fixed(input)?, fixed(input)?, fixed(input)?];
    ensure(packed <= length && times <= unpacked).and(plausible(unpacked, packed))?;
    let index_end = input.seek(SeekFrom::Current(-32 - packed as i64))?;
    let index_length = fixed(input)?;
    let changes_length = index_end.checked_sub(index_length).and_then(|start| start.checked_sub(changes_start));
    let changes_length = changes_length.ok_or_else(damaged)?;

    let mut bytes = vec![0; index_length as usize];
    input.seek(SeekFrom::Start(changes_start + changes_length))?;
    input.read_exact(&mut bytes)?;
    let index = Index::read(&bytes, kind == VALUES_WITH_SIGNED_ALIASES, signals)?;
    input.seek(SeekFrom::Start(changes_start))?;
    index.check_sizes(input, changes_length).map(|()| signals)
}

/// Where the changes of each signal are in a block.
#[derive(Default)]
struct Index {
    /// The signals with changes of their own, and the offsets of those. Both ascend.
    offsets: Vec<(u64, u64)>,
    /// For each signal that repeats the changes of another, that other.
    aliases: Vec<u64>,
}

impl Index {
    /// An odd number is the step to the next offset, and an even one skips signals. An alias is a negative step in
    /// a `signed` index, where 0 repeats the last; in the others it follows a 0.
    fn read(mut bytes: &[u8], signed: bool, signals: u64) -> io::Result<Self> {
        let (mut index, mut signal, mut offset) = (Self::default(), 0u64, 0u64);
        while !bytes.is_empty() {
            let before = bytes;
            let number = varint(&mut bytes)?;
            let (bits, mut count) = (7 * (before.len() - bytes.len()), 1);
            ensure(bits < 64)?;
            match (number & 1, number >> 1) {
                (0, 0) if !signed => index.aliases.push(varint(&mut bytes)?.wrapping_sub(1)),
                (0, skipped) => count = skipped,
                (_, 0) if signed => index.aliases.push(index.aliases.last().copied().unwrap_or(0)),
                (_, step) if signed && number >> (bits - 1) == 1 => index.aliases.push((1 << (bits - 1)) - step - 1),
                (_, step) => {
                    offset = offset.saturating_add(step);
                    index.offsets.push((signal, offset));
                }
            }
            signal = signal.saturating_add(count);
        }
        ensure(signal <= signals).map(|()| index)
    }

    /// The changes of a signal start with their unpacked size, or with 0 if they are not packed.
    fn check_sizes(&self, input: &mut BufReader<File>, length: u64) -> io::Result<()> {
        let ends = self.offsets.iter().skip(1).map(|next| next.1).chain([length]);
        let (mut position, mut sizes) = (0, Vec::new());
        for (&(_, offset), end) in self.offsets.iter().zip(ends) {
            ensure(offset < end && end <= length)?;
            input.seek_relative((offset - position) as i64)?;
            let mut changes = input.by_ref().take(end - offset);
            let unpacked = varint(&mut changes)?;
            position = end - changes.limit();
            plausible(unpacked, end - offset)?;
            sizes.push(unpacked.max(changes.limit()));
        }
        let size_of = |signal: &u64| self.offsets.binary_search_by_key(signal, |it| it.0).map_or(0, |at| sizes[at]);
        let all = self.aliases.iter().map(size_of).chain(sizes.iter().copied());
        ensure(all.fold(0, u64::saturating_add) <= MAX_UNPACKED)
    }
}

/// Checks the geometry block, and returns the number of signals.
fn check_widths(input: &mut BufReader<File>, length: u64) -> io::Result<u64> {
    let (unpacked, signals) = (fixed(input)?, fixed(input)?);
    let packed = length.checked_sub(24).ok_or_else(damaged)?;
    plausible(unpacked, packed)?;
    let bytes = input.by_ref().take(packed);
    let mut widths: Box<dyn Read> =
        if unpacked == packed { Box::new(bytes) } else { Box::new(BufReader::new(ZlibDecoder::new(bytes))) };
    for _ in 0..signals {
        // All ones stand for a string. A width a little over the limit is left for the header, which knows its name.
        let width = varint(&mut widths)?;
        ensure(width <= 16 * MAX_WIDTH as u64 || width == u64::from(u32::MAX))?;
    }
    Ok(signals)
}

fn check_other(input: &mut BufReader<File>, kind: u8, length: u64) -> io::Result<()> {
    match kind {
        HEADER => ensure(length == HEADER_LENGTH),
        BLACKOUT => ensure(varint(input)? <= length),
        HIERARCHY_GZIP | HIERARCHY_LZ4 => ensure(length >= 16).and(plausible(fixed(input)?, length)),
        HIERARCHY_LZ4_TWICE => {
            let (unpacked, half_packed) = (fixed(input)?, varint(input)?);
            ensure(length >= 26).and(plausible(half_packed, length)).and(plausible(unpacked, half_packed))
        }
        _ => ensure(kind == SKIP),
    }
}

fn plausible(unpacked: u64, packed: u64) -> io::Result<()> {
    ensure(unpacked <= MAX_UNPACKED && unpacked / MAX_EXPANSION <= packed)
}

fn damaged() -> io::Error {
    io::Error::other("a block is cut off or damaged")
}

fn ensure(holds: bool) -> io::Result<()> {
    if holds { Ok(()) } else { Err(damaged()) }
}

fn byte(input: &mut impl Read) -> io::Result<u8> {
    let mut byte = [0];
    input.read_exact(&mut byte).map(|()| byte[0])
}

fn fixed(input: &mut impl Read) -> io::Result<u64> {
    let mut bytes = [0; 8];
    input.read_exact(&mut bytes).map(|()| u64::from_be_bytes(bytes))
}

/// A variable-length integer: seven bits in each byte, the lowest first.
fn varint(input: &mut impl Read) -> io::Result<u64> {
    let mut value = 0;
    for shift in (0..64).step_by(7) {
        let byte = byte(input)?;
        value |= u64::from(byte & 0x7f) << shift;
        if byte < 0x80 {
            break;
        }
    }
    Ok(value)
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;

    #[test]
    fn both_kinds_of_index_are_read() {
        let signed = Index::read(&[3, 4, 11, 0x79, 1], true, 6).unwrap();
        let unsigned = Index::read(&[3, 4, 11, 0, 4, 0, 4], false, 6).unwrap();
        for index in [signed, unsigned] {
            assert_eq!((index.offsets, index.aliases), (vec![(0, 1), (3, 6)], vec![3, 3]));
        }
    }

    #[test]
    fn sizes_that_would_take_gigabytes_are_refused() {
        assert!(Index::read(&[0xfe, 0xff, 0xff, 0xff, 0x0f], false, 6).is_err());
        let check = |changes: &[u8], length, aliases| {
            let mut file = tempfile::tempfile().unwrap();
            file.write_all(changes).and_then(|()| file.rewind()).unwrap();
            Index { offsets: vec![(0, 1)], aliases: vec![0; aliases] }.check_sizes(&mut BufReader::new(file), length)
        };
        assert!(check(b"4\xff\xff\xff\xff\x0f", 100, 0).is_err());
        assert!(check(b"4\xff\xff\x7f", 10_000, 10).is_ok());
        assert!(check(b"4\xff\xff\x7f", 10_000, 10_000).is_err());
    }
}
