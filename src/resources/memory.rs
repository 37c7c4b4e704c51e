//! Whether memory is to be had, found out before the lack of it would end the process.

use std::fs::read_to_string;

use super::Halt;

/// Less than this is not worth a question to the system.
const SLIGHT_BYTES: f64 = 64e6;

/// Fails unless this many more bytes can be allocated and written to.
pub(crate) fn require(bytes: f64) -> Result<(), Halt> {
    let can_allocate = || {
        let mut trial = Vec::<u8>::new();
        let outcome = trial.try_reserve_exact(bytes as usize);
        std::hint::black_box(&trial);
        outcome.is_ok()
    };
    match bytes < SLIGHT_BYTES || (free_bytes().is_none_or(|free| bytes < free) && can_allocate()) {
        true => Ok(()),
        false => Err(Halt::Memory(bytes)),
    }
}

/// Makes room for `length` entries in all.
#[inline]
pub(crate) fn reserve<T>(vector: &mut Vec<T>, length: usize) -> Result<(), Halt> {
    match length <= vector.capacity() {
        true => Ok(()),
        false => enlarge(vector, length),
    }
}

#[cold]
fn enlarge<T>(vector: &mut Vec<T>, length: usize) -> Result<(), Halt> {
    let bytes = |entries: usize| entries as f64 * size_of::<T>() as f64;
    let capacity = vector.capacity();
    let fits = |spare: usize| {
        let length = length.max(capacity + spare);
        require(bytes(length - capacity)).is_ok()
            && vector.try_reserve_exact(length - vector.len()).is_ok()
    };
    match [capacity / 2, capacity / 32].into_iter().any(fits) {
        true => Ok(()),
        false => Err(Halt::Memory(bytes(length))),
    }
}

/// What Linux can give without killing a process. It grants allocations far beyond that.
fn free_bytes() -> Option<f64> {
    let machine = read_to_string("/proc/meminfo").ok()?;
    let free = 1024.0 * (field(&machine, "MemAvailable:")? + field(&machine, "SwapFree:")?);
    let groups = read_to_string("/proc/self/cgroup").unwrap_or_default();
    let own = groups.lines().find_map(|line| line.strip_prefix("0::/"));
    let folders = std::path::Path::new(own.unwrap_or_default()).ancestors();
    let left = folders.filter_map(|folder| {
        let read = |name| read_to_string(format!("/sys/fs/cgroup/{}/{name}", folder.display()));
        let limit: f64 = read("memory.max").ok()?.trim().parse().ok()?;
        Some(limit - field(&read("memory.stat").ok()?, "anon ")?)
    });
    Some(left.fold(free, f64::min))
}

/// The number on the line that begins with `name`.
fn field(text: &str, name: &str) -> Option<f64> {
    let rest = text.lines().find_map(|line| line.strip_prefix(name))?;
    rest.split_whitespace().next()?.parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_no_machine_has_is_refused() {
        assert_eq!(require(1e8), Ok(()));
        assert_eq!(require(1e17), Err(Halt::Memory(1e17)));
        assert!(reserve(&mut vec![0.0], usize::MAX / 16).is_err());
    }
}
