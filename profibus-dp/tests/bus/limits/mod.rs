//! Floods every stated limit, and checks the refusal and the heap.

mod gsd;
mod stations;

const KB: u64 = 1 << 10;
const MB: u64 = 1 << 20;

/// The result of `work`, and the most bytes that it had on the heap at once.
fn peak<T>(work: impl FnOnce() -> T) -> (T, u64) {
    let mut result = None;
    let bytes = allocation_counter::measure(|| result = Some(work())).bytes_max;
    (result.unwrap(), bytes)
}

#[track_caller]
fn within<T>(most: u64, work: impl FnOnce() -> T) -> T {
    let (result, bytes) = peak(work);
    assert!(bytes <= most, "{bytes} bytes on the heap exceed {most}");
    result
}
