//! How the drives on a line are set.

use std::time::Duration;

use softphy_wire::compax::standard::{BAUDS, P196};
use softphy_wire::compax::uart::{self, Format};

use super::Network;
use crate::Error;

/// The interface parameters of 8.4, which all drives on a line must share.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Settings {
    baud: u32,
    p196: Option<u8>,
    pub(super) timeout: Duration,
}

/// 9600 baud, no parity and no BCC. A reply may end in either way, with or without the address, within 200 ms.
impl Default for Settings {
    fn default() -> Self {
        Self { baud: 9600, p196: None, timeout: Duration::from_millis(200) }
    }
}

impl From<&Network> for Settings {
    fn from(network: &Network) -> Self {
        Self { baud: network.baud(), p196: network.p196(), timeout: network.reply_timeout() }
    }
}

impl Settings {
    /// P195, from 150 to 115,200.
    #[must_use]
    pub fn baud(self, baud: u32) -> Self {
        Self { baud, ..self }
    }

    /// The operating mode, from 0 to 127.
    #[must_use]
    pub fn p196(self, p196: u8) -> Self {
        Self { p196: Some(p196), ..self }
    }

    /// How long after a request the reply may begin, up to a minute.
    #[must_use]
    pub fn timeout(self, timeout: Duration) -> Self {
        Self { timeout, ..self }
    }

    /// The format of characters, and the operating mode if it is known.
    #[doc(hidden)]
    pub fn check(&self) -> Result<(Format, Option<P196>), Error> {
        let mode = self.p196.map(P196::new).transpose().map_err(Error::Invalid)?;
        let baud = uart::baud(&self.baud.to_string(), BAUDS).map_err(Error::Invalid)?;
        if !(Duration::from_millis(1)..=Duration::from_secs(60)).contains(&self.timeout) {
            return Err(Error::Invalid("the timeout is from 1 ms to 60 s".to_owned()));
        }
        Ok((Format { baud, ninth: mode.unwrap_or_default().parity() }, mode))
    }
}
