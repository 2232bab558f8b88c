//! Fuzzes the reader of the file in `tests/samples` that the variable `SAMPLE` names.

#![no_main]

use std::sync::LazyLock;

static SAMPLE: LazyLock<String> = LazyLock::new(|| std::env::var("SAMPLE").expect("SAMPLE must name a sample"));

libfuzzer_sys::fuzz_target!(init: keep_panics_catchable(), |content: &[u8]| {
    let _ = involute::fuzzing::exercise(&SAMPLE, content);
});

/// libFuzzer's hook aborts at any panic, also one in a dependency that Involute turns into an error.
fn keep_panics_catchable() {
    drop(std::panic::take_hook());
}

libfuzzer_sys::fuzz_mutator!(|data: &mut [u8], size: usize, max_size: usize, seed: u32| {
    let text = str::from_utf8(&data[..size]).ok().filter(|_| seed.is_multiple_of(2));
    match text.map(|text| involute_formats::mutation::with_another_word(text, seed.into())) {
        Some(changed) if changed.len() <= max_size => {
            data[..changed.len()].copy_from_slice(changed.as_bytes());
            changed.len()
        }
        _ => libfuzzer_sys::fuzzer_mutate(data, size, max_size),
    }
});
