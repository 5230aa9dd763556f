//! Redundancy for modules that cannot be paired.

/// Reads one of two modules, and the other if that fails. It is for modules that cannot be paired.
///
/// `read` gets the side, 0 or 1, and returns `None` on an access error. `first` is the side to try first. It stays
/// with the side that last worked, even after the other is repaired; keep it in replicated memory.
///
/// Returns `None` if both fail, for the caller to use a substitute value.
///
/// ```
/// use redundant_io::read_with_fallback;
///
/// let (mut first, modules) = (0, [None, Some(42)]);
/// assert_eq!(read_with_fallback(&mut first, |side| modules[side]), Some(42));
/// assert_eq!(first, 1);
/// ```
pub fn read_with_fallback<T>(first: &mut u8, mut read: impl FnMut(usize) -> Option<T>) -> Option<T> {
    let preferred = *first & 1;
    [preferred, 1 - preferred].into_iter().find_map(|side| read(side.into()).inspect(|_| *first = side))
}
