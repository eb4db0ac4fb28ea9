//! Standard output, standard error and Ctrl-C.

use std::fmt::Display;
use std::io::{self, Write};
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::{Context, Result};
use indicatif::{ProgressBar, ProgressStyle};

static INTERRUPTED: AtomicBool = AtomicBool::new(false);

/// Prints a result. A reader that has seen enough, such as `head`, is no failure.
pub fn print(result: impl Display) -> Result<()> {
    match writeln!(io::stdout(), "{result}") {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(error).context("cannot write the result"),
        _ => Ok(()),
    }
}

/// Prints a diagnostic. A closed terminal must not keep the master from stopping.
pub fn warn(diagnostic: impl Display) {
    let _ = writeln!(io::stderr(), "{diagnostic}");
}

/// From now on, Ctrl-C and SIGTERM ask for a clean stop. A second one ends the program at once, and leaves the outputs to
/// the board's watchdog.
pub fn catch_interrupts() -> Result<()> {
    let handler = || {
        if INTERRUPTED.swap(true, Ordering::Relaxed) {
            std::process::exit(130);
        }
    };
    ctrlc::set_handler(handler).context("cannot catch Ctrl-C")
}

pub fn is_interrupted() -> bool {
    INTERRUPTED.load(Ordering::Relaxed)
}

/// The lines typed on standard input, without waiting for them.
pub fn typed_lines() -> std::sync::mpsc::Receiver<String> {
    let (sender, receiver) = std::sync::mpsc::channel();
    std::thread::spawn(move || io::stdin().lines().map_while(Result::ok).try_for_each(|line| sender.send(line)));
    receiver
}

/// A line on a terminal that says what is going on, below the diagnostics.
pub struct StatusLine(ProgressBar);

impl StatusLine {
    pub fn new() -> Self {
        Self(ProgressBar::new_spinner().with_style(ProgressStyle::default_spinner()))
    }

    pub fn show(&self, status: impl Display) {
        if !self.0.is_hidden() {
            self.0.set_message(status.to_string());
            self.0.tick();
        }
    }

    /// Runs something that prints, with the line out of its way.
    pub fn above<T>(&self, print: impl FnOnce() -> T) -> T {
        self.0.suspend(print)
    }
}

impl Drop for StatusLine {
    fn drop(&mut self) {
        self.0.finish_and_clear();
    }
}
