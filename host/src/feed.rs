//! A bounded history that any number of readers follow at their own pace.

use std::collections::VecDeque;

#[derive(Debug)]
pub struct Feed<T> {
    items: VecDeque<T>,
    capacity: usize,
    /// The position of the oldest item kept.
    first: u64,
}

impl<T: Clone> Feed<T> {
    pub fn new(capacity: usize) -> Self {
        Self { items: VecDeque::new(), capacity, first: 0 }
    }

    pub fn push(&mut self, item: T) {
        if self.items.len() == self.capacity {
            self.items.pop_front();
            self.first += 1;
        }
        self.items.push_back(item);
    }

    /// The position that the next item will have.
    pub fn end(&self) -> u64 {
        self.first + self.items.len() as u64
    }

    pub fn newest(&self) -> Option<&T> {
        self.items.back()
    }

    /// Moves a reader that has fallen behind to the oldest item kept, and says how many it missed.
    pub fn catch_up(&self, position: &mut u64) -> u64 {
        let missed = self.first.saturating_sub(*position);
        *position += missed;
        missed
    }

    /// The reader's next item.
    pub fn read(&self, position: &mut u64) -> Option<T> {
        self.catch_up(position);
        let item = self.items.get((*position - self.first) as usize)?.clone();
        *position += 1;
        Some(item)
    }

    pub fn iter(&self) -> impl Iterator<Item = &T> {
        self.items.iter()
    }
}

#[cfg(test)]
mod tests {
    use super::Feed;

    #[test]
    fn a_reader_that_falls_behind_learns_how_much_it_missed() {
        let mut feed = Feed::new(3);
        (0..5).for_each(|item| feed.push(item));
        let mut position = 0;
        assert_eq!(feed.catch_up(&mut position), 2);
        assert_eq!(std::iter::from_fn(|| feed.read(&mut position)).collect::<Vec<_>>(), [2, 3, 4]);
    }
}
