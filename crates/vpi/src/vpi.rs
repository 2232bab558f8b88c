//! Safe forms of the calls of IEEE 1364's procedural interface that the module uses.
//!
//! Only Icarus calls into the module, on one thread, and the objects behind its handles last until the process ends.
//! That is what each `unsafe` block here relies on.

use std::ffi::{CStr, CString, OsStr, c_char, c_int, c_void};
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;
use std::ptr::{null, null_mut};

const SYS_TASK: c_int = 1;
const SIM_TIME: c_int = 2;
const BIN_STR_VAL: c_int = 1;
const STRING_VAL: c_int = 8;
const STRENGTH_VAL: c_int = 10;
const SUPPRESS_VAL: c_int = 13;
const SUPPLY_DRIVE: c_int = 0x80;
const NO_DELAY: c_int = 1;
const FULL_NAME: c_int = 3;
const SIZE: c_int = 4;
const TIME_PRECISION: c_int = 12;
const FINISH: c_int = 67;
const SCOPE: c_int = 84;
const SYS_TF_CALL: c_int = 85;
const ARGUMENT: c_int = 89;
const CB_VALUE_CHANGE: c_int = 1;

/// When a callback runs.
#[derive(Clone, Copy)]
pub(crate) enum When {
    /// After all other events of its time.
    ReadWriteSynch = 6,
    /// After the active events that are in the queue already.
    AfterDelay = 9,
    EndOfCompile = 10,
    StartOfSimulation = 11,
    EndOfSimulation = 12,
}

#[repr(C)]
#[derive(Default)]
struct Time {
    kind: c_int,
    high: u32,
    low: u32,
    real: f64,
}

#[repr(C)]
struct Value {
    format: c_int,
    content: Content,
}

#[repr(C)]
union Content {
    text: *const c_char,
    /// For each bit from the right: its value, and the strengths towards 0 and 1.
    strengths: *const [c_int; 3],
    real: f64,
}

#[repr(C)]
struct Callback {
    reason: c_int,
    routine: extern "C" fn(&Callback) -> c_int,
    object: *mut c_void,
    time: *const Time,
    value: *const Value,
    index: c_int,
    user_data: usize,
}

#[repr(C)]
struct Task {
    kind: c_int,
    function_kind: c_int,
    name: *const c_char,
    call: Option<extern "C" fn(usize) -> c_int>,
    compile: Option<extern "C" fn(usize) -> c_int>,
    size: Option<extern "C" fn(usize) -> c_int>,
    user_data: usize,
}

#[repr(C)]
struct Invocation {
    count: c_int,
    arguments: *const *const c_char,
    product: *const c_char,
    version: *const c_char,
}

unsafe extern "C" {
    fn vpi_register_systf(task: &Task) -> *mut c_void;
    fn vpi_register_cb(callback: &Callback) -> *mut c_void;
    fn vpi_handle(relation: c_int, of: *mut c_void) -> *mut c_void;
    fn vpi_iterate(relation: c_int, of: *mut c_void) -> *mut c_void;
    fn vpi_scan(iterator: *mut c_void) -> *mut c_void;
    fn vpi_get(property: c_int, of: *mut c_void) -> c_int;
    fn vpi_get_str(property: c_int, of: *mut c_void) -> *const c_char;
    fn vpi_get_value(of: *mut c_void, value: &mut Value);
    fn vpi_put_value(to: *mut c_void, value: &Value, when: *const Time, flags: c_int) -> *mut c_void;
    fn vpi_get_time(of: *mut c_void, time: &mut Time);
    fn vpi_get_vlog_info(invocation: &mut Invocation) -> c_int;
    fn vpi_control(operation: c_int, ...);
    /// Icarus's own.
    fn vpip_set_return_value(status: c_int);
}

#[cfg(vpi_module)]
#[unsafe(no_mangle)]
#[allow(non_upper_case_globals)]
static vlog_startup_routines: [Option<extern "C" fn()>; 2] = [Some(crate::module::load), None];

/// A net, a variable or a constant.
#[derive(Clone, Copy)]
pub(crate) struct Handle(*mut c_void);

impl Handle {
    pub(crate) fn width(self) -> usize {
        unsafe { vpi_get(SIZE, self.0) as usize }
    }

    fn get(self, format: c_int) -> Content {
        let mut value = Value { format, content: Content { real: 0.0 } };
        unsafe { vpi_get_value(self.0, &mut value) };
        value.content
    }

    pub(crate) fn text(self) -> String {
        unsafe { CStr::from_ptr(self.get(STRING_VAL).text) }.to_string_lossy().into()
    }

    /// Fills `bits` with `01xz`, the leftmost first.
    pub(crate) fn read(self, bits: &mut Vec<u8>) {
        bits.clear();
        bits.extend(unsafe { CStr::from_ptr(self.get(BIN_STR_VAL).text) }.to_bytes());
    }

    /// For each bit from the left, whether it has supply strength.
    pub(crate) fn has_supply_strength(self) -> Vec<bool> {
        let width = self.width();
        let strengths = unsafe { std::slice::from_raw_parts(self.get(STRENGTH_VAL).strengths, width) };
        strengths.iter().rev().map(|[_, low, high]| (low | high) & SUPPLY_DRIVE != 0).collect()
    }

    /// The callbacks of its changes run before this returns.
    pub(crate) fn write(self, bits: &[u8]) {
        let text = CString::new(bits).unwrap_or_default();
        let value = Value { format: BIN_STR_VAL, content: Content { text: text.as_ptr() } };
        unsafe { vpi_put_value(self.0, &value, null(), NO_DELAY) };
    }

    /// Calls `R::changed` with `index` at each change, force and release.
    pub(crate) fn on_change<R: Reader>(self, index: usize) {
        extern "C" fn routine<R: Reader>(callback: &Callback) -> c_int {
            R::changed(callback.user_data);
            0
        }
        let (time, value) = (time(0), Value { format: SUPPRESS_VAL, content: Content { real: 0.0 } });
        let callback = Callback {
            reason: CB_VALUE_CHANGE,
            routine: routine::<R>,
            object: self.0,
            time: &raw const time,
            value: &raw const value,
            index: 0,
            user_data: index,
        };
        unsafe { vpi_register_cb(&callback) };
    }
}

pub(crate) trait Reader {
    fn changed(index: usize);
}

fn time(ticks: u64) -> Time {
    Time { kind: SIM_TIME, high: (ticks >> 32) as u32, low: ticks as u32, real: 0.0 }
}

/// Runs `action` once. `delay` is in ticks.
pub(crate) fn schedule(when: When, delay: u64, action: fn()) {
    extern "C" fn routine(callback: &Callback) -> c_int {
        // SAFETY: `schedule` has put an `fn()` there.
        let action = unsafe { std::mem::transmute::<usize, fn()>(callback.user_data) };
        action();
        0
    }
    let delay = time(delay);
    // Icarus copies the time of a timed callback. Of the others it keeps the pointer, and writes through it.
    let time = if matches!(when, When::ReadWriteSynch | When::AfterDelay) { &raw const delay } else { null() };
    let (reason, user_data) = (when as c_int, action as usize);
    let callback = Callback { reason, routine, object: null_mut(), time, value: null(), index: 0, user_data };
    unsafe { vpi_register_cb(&callback) };
}

/// Defines a task that does nothing. `found` gets the scope and the arguments of each call in the program.
pub(crate) fn define_task(name: &'static CStr, found: fn(String, Vec<Handle>)) {
    extern "C" fn compile(user_data: usize) -> c_int {
        unsafe {
            let call = vpi_handle(SYS_TF_CALL, null_mut());
            let scope = CStr::from_ptr(vpi_get_str(FULL_NAME, vpi_handle(SCOPE, call))).to_string_lossy().into();
            let iterator = vpi_iterate(ARGUMENT, call);
            let next = || (!iterator.is_null()).then(|| Handle(vpi_scan(iterator))).filter(|it| !it.0.is_null());
            std::mem::transmute::<usize, fn(String, Vec<Handle>)>(user_data)(scope, std::iter::from_fn(next).collect());
        }
        0
    }
    let task = Task {
        kind: SYS_TASK,
        function_kind: 0,
        name: name.as_ptr(),
        call: None,
        compile: Some(compile),
        size: None,
        user_data: found as usize,
    };
    unsafe { vpi_register_systf(&task) };
}

pub(crate) fn now() -> u64 {
    let mut now = time(0);
    unsafe { vpi_get_time(null_mut(), &mut now) };
    u64::from(now.high) << 32 | u64::from(now.low)
}

/// The length of a tick, as a power of ten of a second.
pub(crate) fn precision() -> i32 {
    unsafe { vpi_get(TIME_PRECISION, null_mut()) }
}

/// The file that `vvp` runs.
pub(crate) fn program() -> PathBuf {
    let mut invocation = Invocation { count: 0, arguments: null(), product: null(), version: null() };
    unsafe {
        vpi_get_vlog_info(&mut invocation);
        OsStr::from_bytes(CStr::from_ptr(*invocation.arguments).to_bytes()).into()
    }
}

/// As `$finish`.
pub(crate) fn finish() {
    unsafe { vpi_control(FINISH, 0 as std::ffi::c_long) };
}

pub(crate) fn set_exit_status(status: i32) {
    unsafe { vpip_set_return_value(status) };
}
