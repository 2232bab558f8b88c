use std::io::Write;

use super::*;

const DUMP: &str = r"$date today $end $timescale 10 ps $end
$attrbegin misc 02 STD_LOGIC 1030 $end
$scope module bench $end
$var wire 1 ! clk $end $var reg 4 $ count [0:3] $end $var real 64 r level $end $var string 0 s state $end
$scope module \core $end
$var wire 1 ! \a[3] $end $var wire 1 ! a[2] $end $var wire 1 ! a [1] $end $var wire 4 $ word[7] $end
$upscope $end $upscope $end $enddefinitions $end
$dumpvars U! b1 $ r1.5 r sidle s $end
#1 H! bz0 $ $comment 0! $end
#2.5 $dumpoff x! bx $ $end
#3 $dumpon 0 ! bL-1W $ $end
#7
";

fn file(bytes: &[u8]) -> tempfile::NamedTempFile {
    let mut file = tempfile::NamedTempFile::new().unwrap();
    file.write_all(bytes).unwrap();
    file
}

/// Each change as `time:signal=bits`, then the last time stamp.
fn read(bytes: &[u8], wanted: impl Fn(&SignalId) -> bool) -> Result<String> {
    let waveform = Waveform::open(file(bytes).path())?;
    let signals = (0..waveform.header.signal_count).filter(wanted);
    let (mut changes, mut text) = (waveform.changes(signals), String::new());
    while let Some(Change { time, signal, bits, .. }) = changes.next_change()? {
        text += &format!("{time}:{signal}={} ", bits.iter().map(Logic::to_string).collect::<String>());
    }
    assert!(changes.fraction_read() > 0.0 || changes.time() == 0);
    Ok(format!("{text}{}", changes.time()))
}

#[test]
fn variables_are_named_bit_by_bit() {
    let header = Waveform::open(file(DUMP.as_bytes()).path()).unwrap().header;
    assert_eq!((header.timescale, header.signal_count), (10.0, 4));
    assert_eq!(header.scopes, ["", "bench", "bench.core"]);
    let first_bits: Vec<_> = header.variables.iter().filter_map(|variable| variable.bit_names().next()).collect();
    assert_eq!(first_bits, ["clk", "count[0]", "level[63]", "a[3]", "a[2]", "a[1]", "word[7][3]"]);
    assert_eq!([4, 5, 6].map(|index| header.variables[index].range), [None, Some((2, 2)), Some((1, 1))]);
}

#[test]
fn changes_are_extended_and_scaled() {
    let all = "0:0=x 0:1=0001 10000:0=1 10000:1=zzz0 25000:0=x 25000:1=xxxx 30000:0=0 30000:1=0x1x 70000";
    assert_eq!(read(DUMP.as_bytes(), |_| true).unwrap(), all);
    assert_eq!(read(DUMP.as_bytes(), |&signal| signal == 0).unwrap(), "0:0=x 10000:0=1 25000:0=x 30000:0=0 70000");
    let wide: Vec<u8> =
        format!("\u{feff}{}", DUMP.replace('\n', "\r\n")).encode_utf16().flat_map(u16::to_be_bytes).collect();
    let mut zipped = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    zipped.write_all(&wide).unwrap();
    assert_eq!(read(&zipped.finish().unwrap(), |_| true).unwrap(), all);
}

#[test]
fn words_survive_the_ends_of_the_buffer_and_late_times_stay_exact() {
    let times = || (0..20_000u64).map(|step| (1 << 60) + 7 * step);
    let body: String = times().map(|time| format!("#{time}\n{}!\n", time % 2)).collect();
    let expected: String = times().map(|time| format!("{time}:0={} ", time % 2)).collect();
    let text = format!("$timescale 1fs $end $var wire 1 ! a $end $enddefinitions $end {body}#{}", 1u64 << 61);
    assert_eq!(read(text.as_bytes(), |_| true).unwrap(), format!("{expected}{}", 1u64 << 61));
}

#[test]
fn only_values_at_the_start_of_the_dump_are_initial() {
    for (body, expected) in [
        ("#500 $dumpvars 0a 0b $end #505 1a", [true, false]),
        ("#0 #500 $dumpvars 0a $end #505 $dumpvars 1a $end", [true, false]),
        ("$dumpvars 0a rNaN r $end #505 1a", [true, false]),
        ("#500 0a #505 1a", [true, false]),
        ("#0 #100 0a #200 1a", [false, false]),
        ("0b #100 0a #200 1a", [false, false]),
    ] {
        let text =
            format!("$var wire 1 a a $end $var wire 1 b b $end $var real 1 r r $end $enddefinitions $end {body}");
        let mut changes = Waveform::open(file(text.as_bytes()).path()).unwrap().changes([0]);
        assert_eq!([(); 2].map(|()| changes.next_change().unwrap().unwrap().is_initial), expected, "{body}");
    }
}

#[test]
fn a_missing_timescale_is_warned_of() {
    let waveform = Waveform::open(file(b"$var wire 1 ! a $end $enddefinitions $end").path()).unwrap();
    assert_eq!((waveform.header.timescale, waveform.warnings.len()), (1e3, 1));
}

#[test]
fn faults_are_named_at_their_line() {
    for (good, bad, line, cause) in [
        ("#3", "#2", 11, "backwards"),
        ("#3", "#-3", 11, "a time stamp"),
        ("#7", "#99999999999999999999999", 12, "limit"),
        ("H!", "1?", 9, "the code `?`"),
        ("bz0", "b10101", 9, "has 5 bits"),
        ("bz0", "b12", 9, "`2` is not a logic value"),
        ("#7", "b1", 12, "the file ends"),
        ("10 ps", "0 ps", 1, "above zero"),
        ("10 ps", "-1 ps", 1, "above zero"),
        ("10 ps", "1e-300 s", 1, "from 1e-21 s"),
        ("10 ps", "5000 s", 1, "to 100 s"),
        ("10 ps", "NaN ps", 1, "not a time"),
        ("#3", "#NaN", 11, "a time stamp"),
        ("#7", "#inf", 12, "limit"),
        ("r1.5", "r1,5", 8, "a real number"),
        ("reg 4", "reg -4", 4, "width"),
        ("reg 4", "reg 99999999999", 4, "limit"),
        ("wire 4", "wire 5", 6, "another width"),
        ("clk $end", "clk", 4, "expected `$end`"),
        ("$upscope $end", "$upscope $end $upscope $end", 7, "no open scope"),
    ] {
        for line_end in ["\n", "\r\n", "\r"] {
            let error = read(DUMP.replacen(good, bad, 1).replace('\n', line_end).as_bytes(), |_| false).unwrap_err();
            assert!(error.cause().contains(cause) && error.line() == Some(line), "{bad}: {error}");
        }
    }
}

#[test]
fn damaged_dumps_never_panic() {
    let refused = crate::mutation::mutants(DUMP).filter(|text| read(text.as_bytes(), |_| true).is_err());
    assert!(refused.count() > 100);
}
