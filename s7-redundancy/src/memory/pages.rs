//! A set of pages, for tracking what has changed.

use alloc::{vec, vec::Vec};
use core::ops::Range;

pub(crate) const PAGE: usize = 256;

#[derive(Debug, Clone)]
pub(crate) struct PageSet {
    words: Vec<u64>,
    pages: usize,
    /// Where the next search starts, so that pages which keep changing do not starve the rest.
    cursor: usize,
}

impl PageSet {
    /// An empty set over `bytes` of memory, a multiple of [`PAGE`].
    pub(crate) fn new(bytes: usize) -> Self {
        let pages = bytes / PAGE;
        Self { words: vec![0; pages.div_ceil(64)], pages, cursor: 0 }
    }

    #[inline]
    pub(crate) fn mark(&mut self, bytes: Range<usize>) {
        if bytes.is_empty() {
            return;
        }
        let pages = bytes.start / PAGE..bytes.end.div_ceil(PAGE);
        if pages.len() == 1 {
            self.words[pages.start / 64] |= 1 << (pages.start % 64);
        } else {
            self.update(pages, |word, mask| word | mask);
        }
    }

    pub(crate) fn mark_all(&mut self) {
        self.mark(0..self.pages * PAGE);
        self.cursor = 0;
    }

    pub(crate) fn clear(&mut self) {
        self.words.fill(0);
        self.cursor = 0;
    }

    pub(crate) fn bytes(&self) -> usize {
        self.words.iter().map(|word| word.count_ones() as usize).sum::<usize>() * PAGE
    }

    /// Removes the next run of pages, of at most `max_bytes` but at least a page, and returns its bytes.
    ///
    /// `None` marks the end of a pass; the next call starts from the beginning again.
    pub(crate) fn take_run(&mut self, max_bytes: usize) -> Option<Range<usize>> {
        let Some(first) = self.find(self.cursor, self.pages, 0) else {
            self.cursor = 0;
            return None;
        };
        let limit = self.pages.min(first.saturating_add((max_bytes / PAGE).max(1)));
        let end = self.find(first, limit, u64::MAX).unwrap_or(limit);
        self.update(first..end, |word, mask| word & !mask);
        self.cursor = end;
        Some(first * PAGE..end * PAGE)
    }

    pub(crate) fn rewind(&mut self) {
        self.cursor = 0;
    }

    /// The first page of `from..to` whose bit differs from those of `skip`.
    fn find(&self, from: usize, to: usize, skip: u64) -> Option<usize> {
        let mut page = from;
        while page < to {
            let rest = (self.words[page / 64] ^ skip) >> (page % 64);
            if rest != 0 {
                return Some(page + rest.trailing_zeros() as usize).filter(|found| *found < to);
            }
            page = (page / 64 + 1) * 64;
        }
        None
    }

    #[inline]
    fn update(&mut self, pages: Range<usize>, change: impl Fn(u64, u64) -> u64) {
        let mut page = pages.start;
        while page < pages.end {
            let count = (64 - page % 64).min(pages.end - page);
            let word = &mut self.words[page / 64];
            *word = change(*word, u64::MAX >> (64 - count) << (page % 64));
            page += count;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn runs_cover_exactly_the_marked_pages() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..200 {
            let pages = rng.usize(1..300);
            let (mut set, mut model) = (PageSet::new(pages * PAGE), vec![false; pages]);
            for _ in 0..rng.usize(0..8) {
                let start = rng.usize(0..pages * PAGE);
                let end = rng.usize(start..=pages * PAGE);
                set.mark(start..end);
                (start..end).for_each(|byte| model[byte / PAGE] = true);
            }
            assert_eq!(set.bytes(), model.iter().filter(|marked| **marked).count() * PAGE);
            let (max, mut taken) = (rng.usize(PAGE..100 * PAGE), vec![false; pages]);
            while let Some(run) = set.take_run(max) {
                assert!(run.len() <= max);
                taken[run.start / PAGE..run.end / PAGE].fill(true);
            }
            assert_eq!((taken, set.bytes()), (model, 0));
        }
    }
}
