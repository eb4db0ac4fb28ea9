//! Offers the simulated board on a pseudo-terminal.

use std::fs::File;
use std::io::{self, ErrorKind, Read, Write};
use std::path::{Path, PathBuf};
use std::time::Instant;

use rustix::fs::{Mode, OFlags};
use rustix::pty;
use rustix::termios::{self, OptionalActions};

use crate::Simulator;
use crate::usb::DRIVER_BUFFER_BYTES;

/// A pseudo-terminal that any program can open as the board's serial port.
pub struct Pty {
    simulator: Simulator,
    controller: File,
    /// Held open, so that the controller does not hang up between hosts.
    terminal: File,
    path: PathBuf,
    backlog: Vec<u8>,
}

impl Pty {
    /// Creates the terminal.
    pub fn open(simulator: Simulator) -> io::Result<Self> {
        let flags = OFlags::RDWR | OFlags::NOCTTY | OFlags::CLOEXEC;
        let controller = rustix::fs::open("/dev/ptmx", flags | OFlags::NONBLOCK, Mode::empty())?;
        pty::grantpt(&controller)?;
        pty::unlockpt(&controller)?;
        let path = PathBuf::from(pty::ptsname(&controller, Vec::new())?.to_string_lossy().into_owned());
        let terminal = rustix::fs::open(&path, flags, Mode::empty())?;
        let mut modes = termios::tcgetattr(&terminal)?;
        modes.make_raw();
        termios::tcsetattr(&terminal, OptionalActions::Now, &modes)?;
        let (controller, terminal) = (controller.into(), terminal.into());
        Ok(Self { simulator, controller, terminal, path, backlog: Vec::new() })
    }

    /// The device to pass to `--port`.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Runs the simulation for one period of the adapter's latency timer, and moves bytes both ways. Call it in a loop.
    pub fn step(&mut self) -> io::Result<()> {
        let mut written = [0; 4096];
        let count = unless_blocked(self.controller.read(&mut written))?;
        if count > 0 {
            self.simulator.set_baud(termios::tcgetattr(&self.terminal)?.output_speed());
            self.simulator.write_all(&written[..count])?;
        }
        // A host's exclusive mode would outlive it, as the terminal never closes. Its file lock still keeps others out.
        termios::ioctl_tiocnxcl(&self.terminal)?;

        // A board that ran faster than a real one would leave the host too little time.
        let (started, simulated) = (Instant::now(), self.simulator.now());
        self.backlog.extend(self.simulator.next_delivery());
        std::thread::sleep((self.simulator.now() - simulated).saturating_sub(started.elapsed()));
        self.backlog.truncate(DRIVER_BUFFER_BYTES);
        let count = unless_blocked(self.controller.write(&self.backlog))?;
        self.backlog.drain(..count);
        Ok(())
    }
}

fn unless_blocked(result: io::Result<usize>) -> io::Result<usize> {
    match result {
        Err(error) if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) => Ok(0),
        result => result,
    }
}
