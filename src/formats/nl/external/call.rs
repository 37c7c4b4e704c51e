//! A call of an imported function, as the model sees it.

use std::ffi::{CStr, CString, c_char, c_int, c_void};
use std::ptr;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::host::{Entry, Exports, Host, Scratch};
use crate::model::{External, Graph};

/// A message that begins with one of these is about the first or the second derivatives.
const DERIVATIVE_MARKS: [char; 2] = ['\'', '"'];

/// ASL's `arglist`.
#[repr(C)]
struct ArgumentList {
    count: c_int,
    number_count: c_int,
    /// For each argument, its index among the numbers, or `-1 - k` for text `k`.
    places: *mut c_int,
    numbers: *mut f64,
    texts: *mut *const c_char,
    gradient: *mut f64,
    hessian: *mut f64,
    /// For each number, whether the derivatives by it go unused.
    is_constant: *mut u8,
    info: *mut c_void,
    exports: *mut Exports,
    for_ampl: [*mut c_void; 2],
    message: *const c_char,
    scratch: *mut Scratch,
    private: *mut c_void,
    /// The arguments and the texts that go in and that come out.
    in_and_out: [c_int; 4],
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Argument {
    Text(CString),
    /// The bits of a number.
    Constant(u64),
    Varying,
}

/// A function of a library.
#[derive(Clone, Debug)]
pub(crate) struct Import {
    host: Arc<Mutex<Host>>,
    entry: Entry,
    name: Arc<str>,
}

// SAFETY: the entry's pointers are used only while the host is locked.
unsafe impl Send for Import {}
unsafe impl Sync for Import {}

fn lock(host: &Mutex<Host>) -> MutexGuard<'_, Host> {
    host.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Import {
    pub(super) fn find(host: &Arc<Mutex<Host>>, name: &[u8]) -> Option<Self> {
        Some(Self {
            entry: lock(host).entry(name)?,
            host: Arc::clone(host),
            name: String::from_utf8_lossy(name).into(),
        })
    }

    /// The function of the varying arguments alone. It fails if the library would be called in a
    /// way that it has not declared.
    pub(crate) fn bind(&self, arguments: &[Argument]) -> Result<Arc<dyn External>, String> {
        let (name, count) = (&self.name, arguments.len());
        let (least, is_exact) = match usize::try_from(self.entry.arity) {
            Ok(exact) => (exact, true),
            Err(_) => ((-1 - self.entry.arity) as usize, false),
        };
        if count < least || (is_exact && count > least) {
            let bound = if is_exact { "" } else { "at least " };
            let noun = if least == 1 { "argument" } else { "arguments" };
            return Err(format!("`{name}` takes {bound}{least} {noun}, not {count}"));
        }
        if count > Graph::MAX_ARGUMENTS {
            let most = Graph::MAX_ARGUMENTS;
            return Err(format!("`{name}` has more than {most} arguments"));
        }
        let is_text = |argument| matches!(argument, &Argument::Text(_));
        if !self.entry.takes_texts && arguments.iter().any(is_text) {
            return Err(format!("`{name}` takes no text"));
        }
        Ok(Arc::new(Call {
            import: self.clone(),
            arguments: arguments.to_vec(),
        }))
    }
}

#[derive(Debug)]
struct Call {
    import: Import,
    arguments: Vec<Argument>,
}

/// How many times to differentiate.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Order {
    Value,
    First,
    Second,
}

/// What a library returns. The derivatives are by all the numbers, of which some are constants.
struct Answer {
    value: f64,
    gradient: Vec<f64>,
    hessian: Vec<f64>,
    /// The index of each varying argument among the numbers.
    varying: Vec<usize>,
}

impl Call {
    /// Fails with the library's message.
    fn run(&self, values: &[f64], order: Order) -> Result<Answer, String> {
        let (mut places, mut numbers, mut texts) = (Vec::new(), Vec::new(), Vec::new());
        let (mut varying, mut is_constant) = (Vec::new(), Vec::new());
        for argument in &self.arguments {
            let number = match argument {
                Argument::Text(text) => {
                    texts.push(text.as_ptr());
                    places.push(-(texts.len() as c_int));
                    continue;
                }
                Argument::Constant(bits) => f64::from_bits(*bits),
                Argument::Varying => {
                    varying.push(numbers.len());
                    values[varying.len() - 1]
                }
            };
            places.push(numbers.len() as c_int);
            is_constant.push(u8::from(*argument != Argument::Varying));
            numbers.push(number);
        }
        // ASL stops at the operation that is undefined, so no library expects this.
        if numbers.iter().any(|number| number.is_nan()) {
            return Err(String::new());
        }

        let count = numbers.len();
        let zeros = |from: Order, length: usize| vec![0.0; if order >= from { length } else { 0 }];
        let mut gradient = zeros(Order::First, count);
        let mut hessian = zeros(Order::Second, count * (count + 1) / 2);
        let or_null = |array: &mut [f64]| match array {
            [] => ptr::null_mut(),
            _ => array.as_mut_ptr(),
        };
        let mut scratch = Scratch::new();
        let host = lock(&self.import.host);
        let mut list = ArgumentList {
            count: places.len() as c_int,
            number_count: count as c_int,
            places: places.as_mut_ptr(),
            numbers: numbers.as_mut_ptr(),
            texts: texts.as_mut_ptr(),
            gradient: or_null(&mut gradient),
            hessian: or_null(&mut hessian),
            is_constant: match varying.len() == count {
                true => ptr::null_mut(),
                false => is_constant.as_mut_ptr(),
            },
            info: self.import.entry.info,
            exports: host.exports,
            for_ampl: [ptr::null_mut(); 2],
            message: ptr::null(),
            scratch: &raw mut scratch,
            private: ptr::null_mut(),
            in_and_out: [places.len() as c_int, 0, texts.len() as c_int, 0],
        };
        // SAFETY: the arrays have the sizes that `funcadd.h` promises, and `bind` has checked the
        // arguments against what the library declared.
        let value = unsafe { (self.import.entry.code)((&raw mut list).cast()) };
        if !list.message.is_null() {
            // SAFETY: the message ends in a zero, and the scratch that may hold it is still there.
            let message = unsafe { CStr::from_ptr(list.message) }.to_string_lossy();
            let text = message.strip_prefix(DERIVATIVE_MARKS).unwrap_or(&message);
            return Err(text.trim().replace(char::is_control, " "));
        }
        Ok(Answer {
            value,
            gradient,
            hessian,
            varying,
        })
    }
}

impl External for Call {
    fn value(&self, arguments: &[f64]) -> f64 {
        let answer = self.run(arguments, Order::Value);
        answer.map_or(f64::NAN, |answer| answer.value)
    }

    fn derivatives(&self, arguments: &[f64], gradient: &mut [f64], hessian: &mut [f64]) {
        gradient.fill(f64::NAN);
        hessian.fill(f64::NAN);
        // A library that has no second derivatives may still have first ones.
        let answer = self.run(arguments, Order::Second);
        let Ok(answer) = answer.or_else(|_| self.run(arguments, Order::First)) else {
            return;
        };
        for (entry, &index) in gradient.iter_mut().zip(&answer.varying) {
            *entry = answer.gradient[index];
        }
        let positions = answer.varying.iter().enumerate().flat_map(|(last, row)| {
            let columns = answer.varying[..=last].iter();
            columns.map(move |column| row * (row + 1) / 2 + column)
        });
        for (entry, position) in hessian.iter_mut().zip(positions) {
            *entry = answer.hessian.get(position).copied().unwrap_or(f64::NAN);
        }
    }

    fn describe(&self, arguments: &[f64]) -> String {
        let mut values = arguments.iter();
        let shown = self.arguments.iter().map(|argument| match argument {
            Argument::Text(text) => format!("{:?}", text.to_string_lossy()),
            Argument::Constant(bits) => format!("{:?}", f64::from_bits(*bits)),
            Argument::Varying => format!("{:?}", values.next().unwrap_or(&f64::NAN)),
        });
        let call = format!(
            "{}({})",
            self.import.name,
            shown.collect::<Vec<_>>().join(", ")
        );
        let mut orders = [Order::Value, Order::First, Order::Second].into_iter();
        match orders.find_map(|order| self.run(arguments, order).err()) {
            Some(message) if !message.is_empty() => format!("{call}, which says \"{message}\","),
            _ => call,
        }
    }
}
