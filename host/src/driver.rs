//! Moves bytes between the port and an engine, and lets any number of threads wait for the engine's state.
//!
//! A real port has a thread of its own, so the bus runs whatever the application does. A simulated one is read by
//! whichever thread is waiting, so that a program with one thread runs the same every time.

use std::io::Write;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread::JoinHandle;

use crate::port::{Receiver, Reception};
use crate::{Error, Port};

/// A state machine that does no I/O: bytes from the board go in, and bytes for the board come out.
pub trait Machine: Send + 'static {
    /// Takes what a read from the port brought.
    fn receive(&mut self, reception: &Reception);

    /// Decides what to do next, and returns the bytes to write to the port.
    fn transmit(&mut self) -> Vec<u8>;

    /// Why it has ended, once it has.
    fn ended(&self) -> Option<&Error>;
}

struct State<M> {
    engine: M,
    writer: Box<dyn Write + Send>,
    /// An adjustment has been sent since the last read.
    has_adjusted: bool,
}

struct Shared<M> {
    state: Mutex<State<M>>,
    changed: Condvar,
    receiver: Mutex<Receiver>,
}

pub struct Driver<M> {
    shared: Arc<Shared<M>>,
    thread: Option<JoinHandle<()>>,
}

impl<M: Machine> Driver<M> {
    pub fn new(port: Port, engine: M) -> Result<Self, Error> {
        let state = Mutex::new(State { engine, writer: port.writer, has_adjusted: false });
        let shared = Arc::new(Shared { state, changed: Condvar::new(), receiver: Mutex::new(port.receiver) });
        lock(&shared.state).flush();
        if port.info.simulated {
            return Ok(Self { shared, thread: None });
        }
        let for_thread = shared.clone();
        let thread = std::thread::Builder::new().name("softphy".to_owned()).spawn(move || while for_thread.pump() {});
        let thread = thread.map_err(|error| Error::PortFailed { port: port.info.name, cause: error.to_string() })?;
        Ok(Self { shared, thread: Some(thread) })
    }

    /// Looks at the engine, or changes it. A change reaches the board when a thread next waits, or after the next read.
    pub fn with<T>(&self, action: impl FnOnce(&mut M) -> T) -> T {
        action(&mut lock(&self.shared.state).engine)
    }

    /// Changes an engine that has not ended, and sends the board what follows from that at once.
    pub fn command<T>(&self, action: impl FnOnce(&mut M) -> Result<T, Error>) -> Result<T, Error> {
        let mut state = lock(&self.shared.state);
        let result = state.change(action)?;
        state.flush();
        Ok(result)
    }

    /// The same for a change that the next may outdate. Only the first after each read is sent at once, since the last of
    /// a burst would otherwise queue behind all the others. The rest go as with [`with`](Self::with).
    pub fn adjust(&self, action: impl FnOnce(&mut M) -> Result<(), Error>) -> Result<(), Error> {
        let mut state = lock(&self.shared.state);
        state.change(action)?;
        if !std::mem::replace(&mut state.has_adjusted, true) {
            state.flush();
        }
        Ok(())
    }

    /// Runs the bus until `check` gives a result, or the engine has ended.
    pub fn wait<T>(&self, mut check: impl FnMut(&mut M) -> Result<Option<T>, Error>) -> Result<T, Error> {
        let mut state = lock(&self.shared.state);
        let mut flushed = false;
        loop {
            if let Some(result) = check(&mut state.engine)? {
                return Ok(result);
            }
            if let Some(error) = state.engine.ended() {
                return Err(error.clone());
            }
            if !std::mem::replace(&mut flushed, true) {
                state.flush();
            } else if self.thread.is_some() {
                state = self.shared.changed.wait(state).unwrap_or_else(PoisonError::into_inner);
            } else {
                drop(state);
                self.shared.pump();
                state = lock(&self.shared.state);
            }
        }
    }
}

impl<M> Drop for Driver<M> {
    /// The engine must have ended, or this waits for it to.
    fn drop(&mut self) {
        if let Some(thread) = self.thread.take() {
            let _ = thread.join();
        }
    }
}

impl<M: Machine> Shared<M> {
    /// One read and what follows from it. Returns whether the engine goes on.
    fn pump(&self) -> bool {
        let mut receiver = lock(&self.receiver);
        let mut reception = receiver.receive();
        let mut state = lock(&self.state);
        if let Some(writer) = reception.writer.take() {
            state.writer = writer;
        }
        if state.engine.ended().is_none() {
            state.engine.receive(&reception);
            state.has_adjusted = false;
            state.flush();
        }
        self.changed.notify_all();
        state.engine.ended().is_none()
    }
}

impl<M: Machine> State<M> {
    fn change<T>(&mut self, action: impl FnOnce(&mut M) -> Result<T, Error>) -> Result<T, Error> {
        self.engine.ended().cloned().map_or_else(|| action(&mut self.engine), Err)
    }

    fn flush(&mut self) {
        let bytes = self.engine.transmit();
        // What is not written is sent again or times out, and a port that has gone shows in the next read.
        let _ = self.writer.write_all(&bytes);
    }
}

/// A panic in the application's own thread must not keep the master from stopping the outputs.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
