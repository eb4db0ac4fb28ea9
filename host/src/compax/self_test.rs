//! The requests that a bare board sends to itself.

use std::time::Duration;

use softphy_wire::compax::board::{self, BUS_ID};
use softphy_wire::compax::field_bus::{self, REQUEST_LENGTH};
use softphy_wire::compax::uart::{Character, Format};
use softphy_wire::link::Record;

use crate::board::SelfTest;
use crate::cyclic::self_test::{self, Exercise};
use crate::{Error, Port};

const REQUESTS: [[u8; REQUEST_LENGTH]; 2] =
    [[0x00, 0xFF, 0x55, 0xAA, 0x01, 0x80, 0x00, 0x7F, 0xFE], [0xFF; REQUEST_LENGTH]];
const PAUSE: Duration = Duration::from_millis(1);

/// Runs only on gateware with `expected_hash`.
pub fn self_test(port: Port, expected_hash: u64) -> Result<SelfTest, Error> {
    let exercise = |format: Format| {
        let is_request = move |record: &Record, request: &[u8]| {
            let heard = board::heard(record, Duration::ZERO, format);
            let is_right = |(index, it): (usize, &Character)| {
                (it.byte, it.is_address, it.flaws.name()) == (request[index], index == 0, None)
            };
            heard.len() == request.len() && heard.iter().enumerate().all(is_right)
        };
        Exercise {
            rate: format.baud.to_string(),
            timing: board::timing(format, PAUSE, PAUSE),
            image: REQUESTS.map(|request| request.repeat(2)).concat(),
            frames: REQUESTS.len(),
            patience: 3 * (format.time(REQUEST_LENGTH) + 2 * PAUSE),
            count_intact: move |records: &[Record]| {
                REQUESTS.iter().filter(|request| records.iter().any(|record| is_request(record, &request[..]))).count()
            },
        }
    };
    self_test::run(port, BUS_ID, expected_hash, &field_bus::formats().map(exercise))
}
