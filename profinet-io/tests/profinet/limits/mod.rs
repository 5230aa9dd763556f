//! Each limit of the README, flooded: the refusal is clear, and the heap stays bounded.

mod controller;
mod device;
mod gsdml;
mod ring;

/// The most that `work` has had on the heap at once.
fn peak(work: impl FnOnce()) -> u64 {
    allocation_counter::measure(work).bytes_max
}

#[track_caller]
fn within(limit: u64, work: impl FnOnce()) {
    let peak = peak(work);
    assert!(peak <= limit, "{peak} bytes");
}

/// Makes a request 100,000 times. Returns how often it was taken, and why it was last refused.
fn flood<T, E: ToString>(mut request: impl FnMut(u32) -> Result<T, E>) -> (usize, String) {
    let (mut taken, mut refusal) = (0, None);
    for n in 0..100_000 {
        match request(n) {
            Ok(_) => taken += 1,
            Err(error) => refusal = Some(error),
        }
    }
    (taken, refusal.unwrap().to_string())
}
