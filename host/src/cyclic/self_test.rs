//! Has a board play images to itself, with its line driver off.

use std::time::Duration;

use softphy_wire::cyclic::board::{Settings, image_commands};
use softphy_wire::link::{Command, Record, Role, command_code};

use crate::board::{SelfTest, Trial};
use crate::driver::{Driver, Machine};
use crate::link::{Incoming, Link};
use crate::port::Reception;
use crate::{Error, Port};

/// An image to play at one rate.
pub struct Exercise<Count> {
    pub rate: String,
    pub timing: u64,
    pub image: Vec<u8>,
    /// The frames in it.
    pub frames: usize,
    /// How long they may take.
    pub patience: Duration,
    /// How many of them are among these records.
    pub count_intact: Count,
}

struct Loop {
    link: Link,
    design_hash: Option<u64>,
    records: Vec<Record>,
    ended: Option<Error>,
}

/// Runs only on gateware with `expected_hash`.
pub fn run<Count: Fn(&[Record]) -> usize>(
    port: Port,
    bus: u8,
    expected_hash: u64,
    exercises: &[Exercise<Count>],
) -> Result<SelfTest, Error> {
    let link = Link::new(port.info.clone(), bus, Duration::ZERO);
    let driver = Driver::new(port, Loop { link, design_hash: None, records: Vec::new(), ended: None })?;
    let test = driver.wait(|machine| Ok(machine.design_hash)).and_then(|design_hash| {
        let roles = [Role::InnerLoop, Role::OuterLoop].into_iter().filter(|_| design_hash == expected_hash);
        let ways = roles.flat_map(|role| exercises.iter().map(move |exercise| (role, exercise)));
        Ok(SelfTest {
            design_hash,
            trials: ways.map(|(role, exercise)| try_out(&driver, role, exercise)).collect::<Result<_, _>>()?,
        })
    });
    driver.with(|machine| _ = machine.ended.get_or_insert(Error::Stopped));
    test
}

fn try_out(
    driver: &Driver<Loop>,
    role: Role,
    exercise: &Exercise<impl Fn(&[Record]) -> usize>,
) -> Result<Trial, Error> {
    let deliver = |command| {
        let receipt = driver.command(|machine| Ok(machine.link.send(command)))?;
        driver.wait(|machine| Ok(machine.link.is_delivered(receipt).then(|| machine.link.now())))
    };
    let settings = Settings { role, watchdog_ms: u16::MAX, timing: exercise.timing, ..Settings::default() };
    // A way round that has no wire ends in a fault.
    deliver(Command::bare(command_code::RESUME))?;
    driver.command(|machine| Ok(machine.link.offer(&image_commands(&exercise.image, 0))))?;
    driver.with(|machine| machine.records.clear());
    let deadline = deliver(settings.command())? + exercise.patience;
    let intact = driver.wait(|machine| {
        let intact = (exercise.count_intact)(&machine.records);
        Ok((intact == exercise.frames || machine.link.now() > deadline).then_some(intact))
    })?;
    deliver(Settings { role: Role::Listener, ..settings }.command())?;
    Ok(Trial { through_jumper: role == Role::OuterLoop, rate: exercise.rate.clone(), sent: exercise.frames, intact })
}

impl Machine for Loop {
    fn receive(&mut self, reception: &Reception) {
        for incoming in self.link.receive(reception).map_err(|error| self.ended = Some(error)).unwrap_or_default() {
            match incoming {
                Incoming::Greeted(hello) => self.design_hash = Some(hello.design_hash),
                Incoming::Record(_, record) => self.records.push(record),
                _ => {}
            }
        }
    }

    fn transmit(&mut self) -> Vec<u8> {
        self.link.take_outgoing()
    }

    fn ended(&self) -> Option<&Error> {
        self.ended.as_ref()
    }
}
