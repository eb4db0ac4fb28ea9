//! How near CN requests may have brought a group's nodes to Communication Fault.

use softphy_wire::componet::MacId;

use crate::componet::plan::CN_GROUP;

/// Far below the 16 of 5.4.2, since doubts that were dropped may have been true.
const MOST_EXPOSURE: u8 = 6;
/// So many looks in a row that find nothing at all dispel the doubts.
const CLEAR_LOOKS: u8 = 12;
/// Bit errors spoil a frame now and then. Only a second sender spoils one slot this often in a row.
pub const COLLISIONS_FOR_DUPLICATE: u8 = 6;

#[derive(Clone, Copy, Debug, Default)]
pub struct Exposure {
    /// The CN frames heard from each node since its last STW.
    answers: [u8; CN_GROUP as usize],
    collisions: [u8; CN_GROUP as usize],
    /// Requests whose answers, if there were any, could not be read.
    doubts: u8,
    clear_looks: u8,
}

fn slot(mac: MacId) -> usize {
    usize::from(mac.get() % CN_GROUP)
}

impl Exposure {
    /// Nodes that share an address are meant to overflow their counters (table 68), so they may always be asked again,
    /// as long as the others have not answered too often.
    pub fn allows_request(&self) -> bool {
        let shared = self.collisions.iter().any(|&count| count >= COLLISIONS_FOR_DUPLICATE);
        self.answers.iter().all(|&answers| answers + if shared { 0 } else { self.doubts } < MOST_EXPOSURE)
    }

    /// Takes a CN request: the Offline nodes that answered, the slots with a collision, and whether any frame was unread.
    pub fn requested(&mut self, answered: impl Iterator<Item = MacId>, collided: &[MacId], doubtful: bool) {
        answered.for_each(|mac| self.answers[slot(mac)] += 1);
        for (index, count) in self.collisions.iter_mut().enumerate() {
            *count = if collided.iter().any(|&mac| slot(mac) == index) { count.saturating_add(1) } else { 0 };
        }
        self.doubts = (self.doubts + u8::from(doubtful)).min(MOST_EXPOSURE);
        self.looked(!doubtful);
    }

    /// Takes a look at the whole group, which was `clear` if nothing in it was unreadable.
    pub fn looked(&mut self, clear: bool) {
        self.clear_looks = if clear { self.clear_looks + 1 } else { 0 };
        if self.clear_looks == CLEAR_LOOKS {
            (self.doubts, self.clear_looks) = (0, 0);
        }
    }

    /// An STW has reset or stopped the node's counter.
    pub fn written(&mut self, mac: MacId) {
        self.answers[slot(mac)] = 0;
    }

    /// The last answer came from two nodes at once, as their STR responses have shown.
    pub fn shared(&mut self, mac: MacId) {
        self.answers[slot(mac)] = self.answers[slot(mac)].saturating_sub(1);
    }
}
