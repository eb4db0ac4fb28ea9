//! Decides when a board that says nothing has gone, and when to stop waiting for it.

use std::time::Duration;

use crate::Error;
use crate::port::PortInfo;

const GREETING_INTERVAL: Duration = Duration::from_millis(300);

#[derive(Debug)]
pub enum Verdict {
    Wait,
    GreetAgain,
    Lost { cause: String, after: Duration },
}

#[derive(Debug)]
enum State {
    Connecting,
    Up,
    Reconnecting { cause: String },
}

#[derive(Debug)]
pub struct Contact {
    port: String,
    patience: Duration,
    reconnect: Duration,
    state: State,
    silent_for: Duration,
    since_greeting: Duration,
    garbage_bytes: usize,
}

impl Contact {
    pub fn new(port: &PortInfo, reconnect: Duration) -> Self {
        Self {
            port: port.name.clone(),
            // A board reports every 2.2 ms, but one simulated behind a pseudo-terminal is far slower than real time.
            patience: Duration::from_millis(if port.simulated { 400 } else { 3000 }),
            reconnect,
            state: State::Connecting,
            silent_for: Duration::ZERO,
            since_greeting: Duration::ZERO,
            garbage_bytes: 0,
        }
    }

    pub fn heard(&mut self) {
        (self.state, self.silent_for) = (State::Up, Duration::ZERO);
    }

    pub fn lose(&mut self, cause: String) {
        (self.state, self.silent_for, self.since_greeting) =
            (State::Reconnecting { cause }, Duration::ZERO, Duration::ZERO);
    }

    /// Takes a read that brought `bytes` bytes but no record of use.
    pub fn nothing_heard(&mut self, waited: Duration, bytes: usize, failure: Option<String>) -> Result<Verdict, Error> {
        self.silent_for += waited;
        self.since_greeting += waited;
        self.garbage_bytes = self.garbage_bytes.saturating_add(bytes);
        let (port, out_of_patience) = (self.port.clone(), self.silent_for >= self.patience);
        match &self.state {
            State::Up if out_of_patience || failure.is_some() => {
                let cause = failure.unwrap_or_else(|| format!("silent for {:?}", self.patience));
                let after = self.silent_for;
                self.lose(cause.clone());
                Ok(Verdict::Lost { cause, after })
            }
            State::Up => Ok(Verdict::Wait),
            State::Connecting if out_of_patience || failure.is_some() => {
                let cause = failure.unwrap_or_else(|| match self.garbage_bytes {
                    0 => "it is silent".to_owned(),
                    count => format!("{count} bytes came, but no hello"),
                });
                Err(Error::BoardSilent { port, cause })
            }
            State::Reconnecting { cause } if self.silent_for >= self.reconnect => {
                Err(Error::LinkLost { port, cause: cause.clone() })
            }
            _ if self.since_greeting >= GREETING_INTERVAL => {
                self.since_greeting = Duration::ZERO;
                Ok(Verdict::GreetAgain)
            }
            _ => Ok(Verdict::Wait),
        }
    }
}
