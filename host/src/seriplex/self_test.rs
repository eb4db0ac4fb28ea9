//! The frames that a bare board sends to itself.

use std::time::Duration;

use softphy_wire::link::Record;
use softphy_wire::seriplex::board::{self, BUS_ID};
use softphy_wire::seriplex::{Clock, Operation, Rate};

use crate::board::SelfTest;
use crate::cyclic::self_test::{self, Exercise};
use crate::{Error, Port};

/// Pulse 0 carries nothing.
const FRAMES: [[u8; 2]; 3] = [[0xFE, 0xFF], [0xAA, 0x55], [0x54, 0x81]];
/// Two halts come before the first frame.
const START_UP: Duration = Duration::from_millis(10);

/// Runs only on gateware with `expected_hash`.
pub fn self_test(port: Port, expected_hash: u64) -> Result<SelfTest, Error> {
    let count_intact = |records: &[Record]| {
        let heard = records.iter().filter_map(|record| board::heard(record, Duration::ZERO));
        let good: Vec<_> =
            heard.filter(|(it, is_own)| *is_own && it.damage.is_none()).map(|(it, _)| it.frame.to_octets()).collect();
        FRAMES.iter().filter(|frame| good.contains(&frame.to_vec())).count()
    };
    let exercise = |rate: Rate| {
        let clock = Clock { operation: Operation::PeerToPeer, rate, frame_length: 16 };
        let (timing, patience) = (board::timing(clock, true), START_UP + 9 * clock.frame_period());
        Exercise {
            rate: rate.to_string(),
            timing,
            image: FRAMES.concat(),
            frames: FRAMES.len(),
            patience,
            count_intact,
        }
    };
    let rates = [10_000, 100_000, 200_000].into_iter().filter_map(Rate::from_hertz);
    self_test::run(port, BUS_ID, expected_hash, &rates.map(exercise).collect::<Vec<_>>())
}
