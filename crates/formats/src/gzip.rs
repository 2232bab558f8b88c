//! Gzip decompression with a limit on expansion, against files made to fill memory or a disk.

use std::io::{self, BufRead, Read, Take};

use flate2::bufread::MultiGzDecoder;

/// The largest compression ratio. Real netlists and waveforms stay far below it; one repeated byte reaches 1,000.
const MAX_RATIO: u64 = 500;

/// Up to this many bytes of output, any ratio is harmless.
const ALWAYS_ALLOWED: u64 = 1 << 26;

pub(super) struct Unzipped<R> {
    /// The `Take` only counts the compressed bytes that were read.
    decoder: MultiGzDecoder<Take<R>>,
    produced: u64,
}

impl<R: BufRead> Unzipped<R> {
    pub(super) fn new(zipped: R) -> Self {
        Self { decoder: MultiGzDecoder::new(zipped.take(u64::MAX)), produced: 0 }
    }
}

impl<R: BufRead> Read for Unzipped<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.decoder.read(buffer)?;
        self.produced += length as u64;
        let consumed = u64::MAX - self.decoder.get_ref().limit();
        if self.produced > ALWAYS_ALLOWED.max(consumed.saturating_mul(MAX_RATIO)) {
            let cause = format!("it expands to more than {MAX_RATIO} times its size; if that is right, unzip it first");
            return Err(io::Error::other(cause));
        }
        Ok(length)
    }
}
