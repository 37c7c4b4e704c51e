//! Loads libraries, and gives them the services of ASL's `AmplExports`.

use std::cell::Cell;
use std::ffi::{CStr, c_char, c_int, c_long, c_ulong, c_void};
use std::path::Path;
use std::ptr::{self, NonNull};

use rustc_hash::FxHashMap;

/// The release of ASL whose services these are. Libraries compare it with the dates of those they need.
const ASL_DATE: c_long = 20231111;
/// The bits of a function's type that make its value a text or a random number.
const NOT_REAL_VALUED: c_int = 6;
/// The bit of a function's type that lets it take texts.
const TAKES_TEXTS: c_int = 1;

/// The C library's own functions, in the order of their places in [`Exports`].
const FORMATTING: [&CStr; 6] = [
    c"fprintf",
    c"printf",
    c"sprintf",
    c"vfprintf",
    c"vsprintf",
    c"strtod",
];
const STREAMS: [&CStr; 31] = [
    c"clearerr",
    c"fclose",
    c"fdopen",
    c"feof",
    c"ferror",
    c"fflush",
    c"fgetc",
    c"fgets",
    c"fileno",
    c"fopen",
    c"fputc",
    c"fputs",
    c"fread",
    c"freopen",
    c"fscanf",
    c"fseek",
    c"ftell",
    c"fwrite",
    c"pclose",
    c"perror",
    c"popen",
    c"puts",
    c"rewind",
    c"scanf",
    c"setbuf",
    c"setvbuf",
    c"sscanf",
    c"tempnam",
    c"tmpfile",
    c"tmpnam",
    c"ungetc",
];
const BOUNDED_FORMATTING: [&CStr; 2] = [c"snprintf", c"vsnprintf"];

type Pointer = *mut c_void;
/// It takes ASL's `arglist`.
pub(super) type Code = unsafe extern "C" fn(Pointer) -> f64;
type Cleanup = unsafe extern "C" fn(Pointer);
type Compare = unsafe extern "C" fn(*const c_void, *const c_void, Pointer) -> c_int;
type SetSeed = unsafe extern "C" fn(Pointer, c_ulong);

/// The memory that a function asks for, which lasts until its call has been dealt with.
pub(super) type Scratch = Vec<Vec<u128>>;

/// ASL's `AmplExports`.
#[repr(C)]
pub(super) struct Exports {
    standard_error: Pointer,
    add_function:
        unsafe extern "C" fn(*const c_char, Option<Code>, c_int, c_int, Pointer, *mut Self),
    date: c_long,
    formatting: [Pointer; FORMATTING.len()],
    decrypt: extern "C" fn() -> Pointer,
    /// Where ASL keeps a pointer to itself.
    registry: *mut Registry,
    at_exit: unsafe extern "C" fn(*mut Self, Option<Cleanup>, Pointer),
    at_reset: unsafe extern "C" fn(*mut Self, Option<Cleanup>, Pointer),
    temporary_memory: unsafe extern "C" fn(*mut Scratch, usize) -> Pointer,
    add_table_handler: extern "C" fn() -> Pointer,
    private: Pointer,
    sort: unsafe extern "C" fn(Pointer, usize, usize, Compare, Pointer),
    standard_input: Pointer,
    standard_output: Pointer,
    streams: [Pointer; STREAMS.len()],
    auxiliary: Pointer,
    get_variable: Pointer,
    on_break: [Pointer; 2],
    bounded_formatting: [Pointer; BOUNDED_FORMATTING.len()],
    add_random_function: extern "C" fn() -> Pointer,
    add_seed_setter: unsafe extern "C" fn(*mut Self, Option<SetSeed>, Pointer),
}

/// A function as its library has added it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Entry {
    pub(super) code: Code,
    pub(super) takes_texts: bool,
    /// The number of arguments, or `-1 - k` for at least `k`.
    pub(super) arity: c_int,
    pub(super) info: Pointer,
}

/// What the libraries have handed over.
#[derive(Default)]
struct Registry {
    functions: FxHashMap<Vec<u8>, Entry>,
    at_reset: Vec<(Cleanup, Pointer)>,
    at_exit: Vec<(Cleanup, Pointer)>,
}

/// Libraries keep its pointers, so they are raw, and like the libraries they stay for good.
#[derive(Debug)]
pub(super) struct Host {
    pub(super) exports: *mut Exports,
}

// SAFETY: the pointers belong to no thread, and a mutex guards the host and every call.
unsafe impl Send for Host {}

impl Host {
    pub(super) fn new() -> Self {
        // Each stream is a variable of the C library, with another name on macOS and the BSDs.
        let stream = |names: [&CStr; 2]| {
            let variable = names
                .into_iter()
                .find_map(|name| NonNull::new(system::symbol(name)));
            // SAFETY: these variables are pointers.
            variable.map_or(ptr::null_mut(), |variable| unsafe {
                variable.cast().read()
            })
        };
        let exports = Exports {
            standard_error: stream([c"stderr", c"__stderrp"]),
            add_function,
            date: ASL_DATE,
            formatting: FORMATTING.map(system::symbol),
            decrypt: decline,
            registry: Box::into_raw(Box::default()),
            at_exit,
            at_reset,
            temporary_memory,
            add_table_handler: decline,
            private: ptr::null_mut(),
            sort,
            standard_input: stream([c"stdin", c"__stdinp"]),
            standard_output: stream([c"stdout", c"__stdoutp"]),
            streams: STREAMS.map(system::symbol),
            auxiliary: ptr::null_mut(),
            get_variable: system::symbol(c"getenv"),
            on_break: [ptr::null_mut(); 2],
            bounded_formatting: BOUNDED_FORMATTING.map(system::symbol),
            add_random_function: decline,
            add_seed_setter,
        };
        Self {
            exports: Box::into_raw(Box::new(exports)),
        }
    }

    /// Runs a library's `funcadd`, which adds its functions.
    pub(super) fn load(&mut self, path: &Path) -> Result<(), String> {
        let address = system::open(path, [c"funcadd_ASL", c"funcadd"])?;
        let address = address.ok_or("it has no function `funcadd_ASL`")?;
        // SAFETY: whoever names a library vouches that it follows `funcadd.h`.
        unsafe {
            let add: unsafe extern "C" fn(*mut Exports) = std::mem::transmute(address);
            add(self.exports);
        }
        Ok(())
    }

    pub(super) fn entry(&self, name: &[u8]) -> Option<Entry> {
        // SAFETY: both pointers stay valid, and no library is running.
        let registry = unsafe { &*(*self.exports).registry };
        registry.functions.get(name).copied()
    }
}

impl Drop for Host {
    fn drop(&mut self) {
        // SAFETY: the registry stays valid, and is not borrowed while a library runs.
        unsafe {
            let registry = (*self.exports).registry;
            let next = || {
                (*registry)
                    .at_reset
                    .pop()
                    .or_else(|| (*registry).at_exit.pop())
            };
            while let Some((cleanup, data)) = next() {
                cleanup(data);
            }
        }
    }
}

// SAFETY, of each service: a library passes back the pointers that it was given, or null where
// that is tested for, and its names end in a zero.

/// Of two functions with one name, the first counts.
unsafe extern "C" fn add_function(
    name: *const c_char,
    code: Option<Code>,
    kind: c_int,
    arity: c_int,
    info: Pointer,
    exports: *mut Exports,
) {
    let Some(code) = code.filter(|_| kind & NOT_REAL_VALUED == 0 && !name.is_null()) else {
        return;
    };
    let (name, registry) = unsafe { (CStr::from_ptr(name), &mut *(*exports).registry) };
    let entry = registry.functions.entry(name.to_bytes().into());
    entry.or_insert(Entry {
        code,
        takes_texts: kind & TAKES_TEXTS != 0,
        arity,
        info,
    });
}

unsafe extern "C" fn at_exit(exports: *mut Exports, cleanup: Option<Cleanup>, data: Pointer) {
    let list = unsafe { &mut (*(*exports).registry).at_exit };
    list.extend(cleanup.map(|cleanup| (cleanup, data)));
}

unsafe extern "C" fn at_reset(exports: *mut Exports, cleanup: Option<Cleanup>, data: Pointer) {
    let list = unsafe { &mut (*(*exports).registry).at_reset };
    list.extend(cleanup.map(|cleanup| (cleanup, data)));
}

unsafe extern "C" fn temporary_memory(scratch: *mut Scratch, bytes: usize) -> Pointer {
    let Some(scratch) = (unsafe { scratch.as_mut() }) else {
        return ptr::null_mut();
    };
    let mut block = Vec::new();
    if block.try_reserve(1 + bytes / size_of::<u128>()).is_err() {
        return ptr::null_mut();
    }
    let address = block.as_mut_ptr();
    scratch.push(block);
    address.cast()
}

/// `qsort` with one more argument for the comparison.
unsafe extern "C" fn sort(items: Pointer, count: usize, size: usize, by: Compare, data: Pointer) {
    thread_local!(static ORDER: Cell<Option<(Compare, Pointer)>> = const { Cell::new(None) });
    unsafe extern "C" fn compare(first: *const c_void, second: *const c_void) -> c_int {
        let order = ORDER.get();
        order.map_or(0, |(by, data)| unsafe { by(first, second, data) })
    }
    let outer = ORDER.replace(Some((by, data)));
    unsafe { libc::qsort(items, count, size, Some(compare)) };
    ORDER.set(outer);
}

unsafe extern "C" fn add_seed_setter(_: *mut Exports, set: Option<SetSeed>, data: Pointer) {
    if let Some(set) = set {
        unsafe { set(data, 1) };
    }
}

/// Stands for what only AMPL itself has a use for: tables, encrypted models and random functions.
/// In C, a function may leave the arguments that it is called with unread.
extern "C" fn decline() -> Pointer {
    ptr::null_mut()
}

#[cfg(unix)]
mod system {
    use std::ffi::{CStr, CString, c_void};
    use std::os::unix::ffi::OsStrExt;
    use std::path::Path;
    use std::ptr::NonNull;

    /// The address of something in the C library, or null.
    pub(super) fn symbol(name: &CStr) -> *mut c_void {
        // SAFETY: the name ends in a zero.
        unsafe { libc::dlsym(libc::RTLD_DEFAULT, name.as_ptr()) }
    }

    /// Loads a library, and finds the first of `names` that it has.
    pub(super) fn open(path: &Path, names: [&CStr; 2]) -> Result<Option<NonNull<c_void>>, String> {
        let path = CString::new(path.as_os_str().as_bytes()).map_err(|error| error.to_string())?;
        // SAFETY: the user has named this library to be run. A failed `dlopen` leaves a message.
        unsafe {
            let library = libc::dlopen(path.as_ptr(), libc::RTLD_NOW);
            if library.is_null() {
                let message = CStr::from_ptr(libc::dlerror()).to_string_lossy();
                let prefix = format!("{}: ", path.to_string_lossy());
                return Err(message.strip_prefix(&prefix).unwrap_or(&message).into());
            }
            let find = |name: &CStr| NonNull::new(libc::dlsym(library, name.as_ptr()));
            Ok(names.into_iter().find_map(find))
        }
    }
}

#[cfg(not(unix))]
mod system {
    use std::ffi::{CStr, c_void};
    use std::path::Path;
    use std::ptr::{self, NonNull};

    pub(super) fn symbol(_: &CStr) -> *mut c_void {
        ptr::null_mut()
    }

    pub(super) fn open(_: &Path, _: [&CStr; 2]) -> Result<Option<NonNull<c_void>>, String> {
        Err("libraries are loaded only on Linux, macOS and other kinds of Unix".into())
    }
}
