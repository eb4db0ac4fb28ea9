//! The handle that an application holds.

use std::time::{Duration, SystemTime};

use softphy_wire::traffic::Traffic;

use super::engine::Engine;
use super::{Event, EventKind, Inputs, Mode, NodeReport, Panel, Scheme, Status};
use crate::driver::{Driver, Machine};
use crate::link::Backlog;
use crate::{Error, Port};

/// The master of one network. Name it as [`seriplex::Master`](crate::seriplex::Master) or
/// [`compax::Master`](crate::compax::Master). Any number of threads may use it at once.
///
/// Dropping it [stops](Self::stop) the network. If the process dies instead, the board's watchdog does.
pub struct Master<S: Scheme> {
    pub(super) driver: Driver<Engine<S>>,
    pub(super) started_at: SystemTime,
}

impl<S: Scheme> Master<S> {
    /// Returns as soon as the board has answered.
    pub(crate) fn around(port: Port, scheme: S, mut panel: Panel<S::Frame>, records: bool) -> Result<Self, Error> {
        if port.info.is_slcan {
            return Err(Error::Invalid("an slcan adapter is for DeviceNet: this bus needs the board".to_owned()));
        }
        panel.recording = records.then(Backlog::default);
        let engine = Engine::new(&port.info, scheme, panel);
        let driver = Driver::new(port, engine)?;
        let now = driver.wait(|engine| Ok(engine.panel.status.link_up.then_some(engine.panel.status.time)))?;
        Ok(Self { driver, started_at: SystemTime::now() - now })
    }

    /// Whether every node is exchanging I/O. Fails, with each problem, while the bus or any node has one. The master keeps
    /// trying.
    pub fn is_online(&self) -> Result<bool, Error> {
        self.driver.with(|engine| engine.is_online())
    }

    /// Waits until [`is_online`](Self::is_online) is true or fails.
    pub fn wait_online(&self) -> Result<(), Error> {
        self.driver.wait(|engine| {
            engine.feed_watchdog();
            Ok(engine.is_online()?.then_some(()))
        })
    }

    /// Lets `duration` of bus time pass.
    pub fn wait(&self, duration: Duration) -> Result<(), Error> {
        self.driver.wait_within(duration, |_| None::<()>).map(drop)
    }

    /// Waits for a cycle to end, and returns the newest inputs. While the bus stands still, they are not fresh.
    pub fn inputs(&self) -> Result<Inputs, Error> {
        self.driver.next_inputs()
    }

    /// Sets a node's outputs, point 0 in bit 0 of the first word. Words left out are zero.
    pub fn set_output(&self, node: &str, words: &[u16]) -> Result<(), Error> {
        self.driver.set_outputs(&[(node, words)])
    }

    /// Sets several nodes' outputs, which reach the board together. If one is wrong, none changes.
    pub fn set_outputs(&self, values: &[(&str, &[u16])]) -> Result<(), Error> {
        self.driver.set_outputs(values)
    }

    /// Sets an output signal to the nearest value that it can take, in its unit. A bit is 0 or 1.
    pub fn set_signal(&self, name: &str, value: f64) -> Result<(), Error> {
        self.driver.set_signals(&[(name, value)])
    }

    /// Sets several output signals, which reach the board together. If one is wrong, none changes.
    pub fn set_signals(&self, values: &[(&str, f64)]) -> Result<(), Error> {
        self.driver.set_signals(values)
    }

    /// Tells the network file's `application_watchdog` that the application is alive. Setting outputs or the mode does so
    /// too, and so does waiting in [`wait_online`](Self::wait_online).
    pub fn feed_watchdog(&self) {
        self.driver.with(Engine::feed_watchdog);
    }

    /// Runs or idles the outputs. After a watchdog, a lost board or a fault has stopped them, only this restarts them, with
    /// the values last set. With `stop_on_error` they wait until every node is online.
    pub fn set_mode(&self, mode: Mode) -> Result<(), Error> {
        self.driver.command(|engine| engine.set_mode(mode))
    }

    /// The master's state and counters.
    pub fn status(&self) -> Status {
        self.driver.with(|engine| Status { mode: engine.panel.interlock.mode(), ..engine.panel.status.clone() })
    }

    /// The nodes, in the file's order.
    pub fn nodes(&self) -> Vec<NodeReport> {
        self.driver.with(|engine| engine.panel.nodes.clone())
    }

    /// Every event since the start. After it has given `None`, it goes on with those that have happened since.
    pub fn events(&self) -> impl Iterator<Item = Event> + '_ {
        let mut position = 0;
        std::iter::from_fn(move || self.next_event(&mut position))
    }

    pub(super) fn next_event(&self, position: &mut u64) -> Option<Event> {
        self.driver.with(|Engine { panel, .. }| match panel.events.catch_up(position) {
            0 => panel.events.read(position),
            missed => {
                let text = format!("{missed} events were not read in time");
                Some(Event { time: panel.status.time, kind: EventKind::EventsMissed, node: None, text })
            }
        })
    }

    #[doc(hidden)]
    pub fn bus_and_rate(&self) -> (softphy_wire::Bus, String) {
        self.driver.with(|engine| engine.scheme.bus_and_rate())
    }

    /// The frames on the bus since the last call, if they are kept.
    #[doc(hidden)]
    pub fn traffic(&self) -> Vec<Traffic<S::Frame>> {
        self.driver.with(|engine| engine.panel.recording.as_mut().map(Backlog::take).unwrap_or_default())
    }

    /// Puts the outputs idle, waits until the bus has shown that, and leaves it. Fails, naming them, if some nodes do
    /// not show it. Calls that are waiting in other threads fail with [`Error::Stopped`].
    pub fn stop(&self) -> Result<(), Error> {
        self.driver.with(Engine::stop);
        self.driver.wait(|engine| Ok((engine.ended() == Some(&Error::Stopped)).then_some(())))
    }
}

impl<S: Scheme> Drop for Master<S> {
    fn drop(&mut self) {
        // What cannot be stopped is left to the board's watchdog.
        let _ = self.stop();
    }
}

impl<S: Scheme> std::fmt::Debug for Master<S> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Master").finish_non_exhaustive()
    }
}
