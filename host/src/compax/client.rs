//! The standard protocol on a plain serial adapter: one request, and then its reply.

use std::io::{Read, Write};
use std::time::Duration;

use serialport::Parity;
use softphy_wire::compax::standard::{self, P196, XOFF, XON};
use softphy_wire::compax::uart::{Format, Ninth};

use super::reply::{self, Reading};
use super::{Request, Settings};
use crate::{Error, Port};

/// How often a request that only reads is tried.
const QUERY_TRIES: usize = 3;
/// A USB adapter may hold bytes back for 16 ms.
const LATENCY: Duration = Duration::from_millis(25);
/// The longest wait for XON, or for a line to fall silent.
const LONGEST_HOLD_UP: Duration = Duration::from_secs(5);
const LONGEST_REPLY: usize = 1024;
const GARBLED: &str = "the adapter heard the request differently from how it was sent";

/// Why a request has no reply.
enum Miss {
    Silence,
    Damage(&'static str),
    Port(Error),
}

impl From<Error> for Miss {
    fn from(error: Error) -> Self {
        Self::Port(error)
    }
}

/// The master of an RS-232 or RS-485 line in the standard protocol. It finds out by itself whether the adapter echoes.
pub struct Client {
    port: Port,
    format: Format,
    mode: Option<P196>,
    timeout: Duration,
    now: Duration,
    received: Vec<u8>,
    /// Whether the adapter hears what it sends, once that has shown.
    adapter_echoes: Option<bool>,
    /// The drive's last word on the flow was XOFF.
    is_held_up: bool,
    /// A reply that was given up on may still come.
    owes_reply: bool,
}

impl Client {
    /// Opens a serial port.
    pub fn open(path: &str, settings: &Settings) -> Result<Self, Error> {
        let (format, _) = settings.check()?;
        let parity = match format.ninth {
            Ninth::Odd => Parity::Odd,
            Ninth::Even => Parity::Even,
            _ => Parity::None,
        };
        let port = Port::open_adapter(path, format.baud, parity).map_err(|error| match error {
            // Its own advice is for the board.
            Error::PortMissing { port } => Error::PortFailed { port, cause: "it does not exist".to_owned() },
            error => error,
        });
        Self::new(port?, settings)
    }

    /// Wraps a simulated adapter, such as `softphy_sim::Simulator::compax` gives for the standard protocol.
    pub fn simulated(stream: impl Read + Write + Clone + Send + 'static, settings: &Settings) -> Result<Self, Error> {
        Self::new(Port::simulated_adapter(stream), settings)
    }

    fn new(port: Port, settings: &Settings) -> Result<Self, Error> {
        let ((format, mode), timeout) = (settings.check()?, settings.timeout);
        let (now, received, adapter_echoes, is_held_up, owes_reply) = Default::default();
        Ok(Self { port, format, mode, timeout, now, received, adapter_echoes, is_held_up, owes_reply })
    }

    /// Sends a request to the drive at `address`, and returns the text of its reply, which is empty for most commands.
    /// Address 32 is all drives, and none answers. On RS-232 there may be no address.
    ///
    /// Only a request that reads a status value or a parameter is tried again. **After an error, any other may or may not
    /// have been carried out**, unless that is [`Error::Invalid`], or the drive has answered E70 to E73.
    pub fn send(&mut self, address: Option<u8>, request: &Request) -> Result<String, Error> {
        request.telegram(address, self.mode.unwrap_or(P196::ASSUMED)).map_err(Error::Invalid)?;
        if request.wants_echo() && self.adapter_echoes.is_none() {
            // The drive's echo could look just like the adapter's, and the question that tells them apart replaces the buffer.
            if request.text() == Request::execute().text() {
                return Err(Error::Invalid("`!` cannot have the echo option in a first request".to_owned()));
            }
            self.ask(address, &Request::new("S1"), QUERY_TRIES).map_err(|error| match error {
                Error::NoResponse { node, cause } => {
                    Error::NoResponse { node, cause: format!("{cause}; `{request}` was not sent") }
                }
                error => error,
            })?;
        }
        self.ask(address, request, if request.query().is_some() { QUERY_TRIES } else { 1 })
    }

    /// Asks for the position of the drive at `address`, and gives `None` after one silence. Trying 1 to 31 finds all drives.
    pub fn probe(&mut self, address: Option<u8>) -> Result<Option<String>, Error> {
        let request = Request::new("S1");
        self.owes_reply = false;
        match self.exchange(address, &request) {
            Err(Miss::Silence) => Ok(None),
            Err(Miss::Port(error)) => Err(error),
            // What came may have been the late reply of the address before.
            _ => self.ask(address, &request, QUERY_TRIES).map(Some),
        }
    }

    fn ask(&mut self, address: Option<u8>, request: &Request, tries: usize) -> Result<String, Error> {
        let node = address.map_or("the drive".to_owned(), |address| format!("drive {address}"));
        let doubt =
            if request.query().is_some() { "" } else { "; it was not sent again, and may have been carried out" };
        let error = match self.exchange(address, request) {
            Ok(text) => match standard::error_number(&text)
                .filter(|_| !request.wants_echo() || !text.starts_with(request.text()))
            {
                None => return Ok(text),
                Some(number) if (70..=73).contains(&number) => Error::DriveError { node, number },
                Some(number) => return Err(Error::DriveError { node, number }),
            },
            Err(Miss::Silence) => {
                Error::NoResponse { node, cause: format!("no reply to `{request}` within {:?}{doubt}", self.timeout) }
            }
            Err(Miss::Damage(damage)) => {
                Error::NoResponse { node, cause: format!("no good reply to `{request}`: {damage}{doubt}") }
            }
            Err(Miss::Port(error)) => return Err(error),
        };
        if tries > 1 { self.ask(address, request, tries - 1) } else { Err(error) }
    }

    fn exchange(&mut self, address: Option<u8>, request: &Request) -> Result<String, Miss> {
        let telegram = request.telegram(address, self.mode.unwrap_or(P196::ASSUMED)).map_err(Error::Invalid)?;
        self.await_free_line()?;
        self.port.writer.write_all(&telegram).map_err(|error| self.failure(error.to_string()))?;
        self.owes_reply = true;
        let (sent_at, expects_reply) = (self.now + self.format.time(telegram.len()), request.expects_reply(address));
        let deadline = sent_at + if expects_reply { self.timeout } else { LATENCY };
        let is_echoed = self.skip_echo(&telegram, request.wants_echo(), deadline)?;
        let mut text = if expects_reply { self.await_reply(address, &telegram, deadline)? } else { String::new() };
        if standard::error_number(&text).is_none() {
            reply::check_subject(request, &text).map_err(Miss::Damage)?;
            // An echo comes at once, so an error may follow it.
            if request.wants_echo()
                && let Ok(more) = self.await_reply(address, &telegram, self.now + 2 * LATENCY)
                && standard::error_number(&more).is_some()
            {
                text = more;
            }
        }
        self.adapter_echoes = if expects_reply || is_echoed { Some(is_echoed) } else { self.adapter_echoes };
        self.owes_reply = false;
        Ok(text)
    }

    /// Throws away what has come unasked, and obeys XOFF.
    fn await_free_line(&mut self) -> Result<(), Error> {
        // This read also takes the time for which the client has lain idle.
        self.read()?;
        let (start, mut heard_at) = (self.now, self.now);
        let silence = if std::mem::take(&mut self.owes_reply) { self.timeout } else { Duration::ZERO };
        loop {
            if !self.received.is_empty() {
                self.discard(self.received.len());
                heard_at = self.now + self.format.time(2);
            } else if self.now >= heard_at + silence && !self.is_held_up {
                return Ok(());
            }
            if self.now > start + silence + LONGEST_HOLD_UP {
                let cause = if std::mem::take(&mut self.is_held_up) {
                    "a drive has said XOFF and no XON"
                } else {
                    "it never falls silent"
                };
                return Err(Error::NoResponse {
                    node: "the line".to_owned(),
                    cause: format!("{cause}, so nothing was sent"),
                });
            }
            self.read()?;
        }
    }

    /// Returns whether the adapter has echoed the telegram.
    fn skip_echo(&mut self, telegram: &[u8], drive_echoes: bool, deadline: Duration) -> Result<bool, Miss> {
        while self.now < deadline && self.received.len() < telegram.len() && telegram.starts_with(&self.received) {
            self.read()?;
            if self.mode.is_none_or(P196::has_handshake) {
                self.discard(self.received.iter().take_while(|byte| [XON, XOFF].contains(byte)).count());
            }
        }
        match (self.adapter_echoes, self.received.starts_with(telegram)) {
            (Some(false), true) if drive_echoes => Ok(false),
            (Some(false) | None, false) => Ok(false),
            (Some(true), false) => Err(Miss::Damage(GARBLED)),
            (_, true) => {
                self.received.drain(..telegram.len());
                self.adapter_echoes = Some(true);
                Ok(true)
            }
        }
    }

    fn await_reply(&mut self, address: Option<u8>, telegram: &[u8], mut deadline: Duration) -> Result<String, Miss> {
        let (pause, mut counted) = (self.format.time(5) + LATENCY, 0);
        let mut heard_at = self.now;
        loop {
            if std::mem::replace(&mut counted, self.received.len()) != counted {
                (heard_at, deadline) = (self.now, deadline.max(self.now + pause));
            }
            let (text, length) = match reply::read(&self.received, address, self.mode) {
                Reading::Whole(text, length) => (text, length),
                Reading::Perhaps(text, length) if self.now >= heard_at + pause => (text, length),
                Reading::Damaged(damage) => return Err(Miss::Damage(damage)),
                Reading::Incomplete if self.now >= deadline && counted == 0 => return Err(Miss::Silence),
                Reading::Incomplete if self.now >= deadline => {
                    return Err(Miss::Damage("it has no end: check the baud rate and P196"));
                }
                _ if counted > LONGEST_REPLY => return Err(Miss::Damage("it goes on and on")),
                _ => {
                    self.read()?;
                    continue;
                }
            };
            if self.adapter_echoes.is_none()
                && standard::error_number(&text).is_none()
                && (reply::resembles(telegram, &self.received) || reply::is_remnant(telegram, &text))
            {
                return Err(Miss::Damage(GARBLED));
            }
            let check = usize::from(self.mode.is_some_and(P196::has_bcc));
            self.discard(length - check);
            self.received.drain(..check);
            return Ok(text);
        }
    }

    fn discard(&mut self, count: usize) {
        let last_word = self.received.drain(..count).rfind(|byte| [XON, XOFF].contains(byte));
        if let Some(byte) = last_word.filter(|_| self.mode.is_none_or(P196::has_handshake)) {
            self.is_held_up = byte == XOFF;
        }
    }

    fn read(&mut self) -> Result<(), Error> {
        let reception = self.port.receiver.receive();
        self.now += reception.waited;
        self.received.extend(reception.bytes);
        if let Some(writer) = reception.writer {
            self.port.writer = writer;
        }
        let failure = reception.failure.or((!reception.is_open).then(|| "it has gone".to_owned()));
        failure.map_or(Ok(()), |cause| Err(self.failure(cause)))
    }

    fn failure(&self, cause: String) -> Error {
        Error::PortFailed {
            port: self.port.info.name.clone(),
            cause: format!("{cause}; a command under way may have been carried out"),
        }
    }
}

impl Drop for Client {
    /// The next program on this line cannot know of an XOFF, and would take a late reply for its own.
    fn drop(&mut self) {
        if self.is_held_up || self.owes_reply {
            let _ = self.await_free_line();
        }
    }
}

impl std::fmt::Debug for Client {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Client").field("port", &self.port).finish_non_exhaustive()
    }
}
