use std::time::Duration;

use softphy_sim::Picos;
use softphy_sim::board::{Board, Burst, Gateware};
use softphy_wire::componet::board::{Heard, Job, Settings};
use softphy_wire::componet::frame::FrameError;
use softphy_wire::componet::network::plant::IdleLevel;
use softphy_wire::componet::{Frame, Marks, Rate};
use softphy_wire::link::{Command, Deframer, FULL_BAUD, Record, Status, command_code, record_kind};

pub const fn ms(milliseconds: u64) -> Duration {
    Duration::from_millis(milliseconds)
}

pub const fn us(microseconds: u64) -> Duration {
    Duration::from_micros(microseconds)
}

pub fn armed(rate: Rate) -> Settings {
    Settings { rate, armed: true, watchdog_ms: u16::MAX, ..Settings::default() }
}

pub fn cycling(rate: Rate) -> Settings {
    Settings { cycling: true, refresh: true, beacon_ms: 200, window: Marks(300), ..armed(rate) }
}

pub fn exchange(frame: &Frame, window: u32) -> Job {
    Job::Exchange { frame: frame.clone(), window: Marks(window), hold: false, acknowledge: true, chain: false }
}

pub struct Bench {
    pub board: Box<dyn Board>,
    pub settings: Settings,
    pub records: Vec<Record>,
    pub bursts: Vec<Burst>,
    pub sequence: u8,
    deframer: Deframer,
}

impl Bench {
    pub fn powered_up(baud: u32, idle: IdleLevel) -> Self {
        Self::around(Box::new(Gateware::new(baud, idle)))
    }

    pub fn around(board: Box<dyn Board>) -> Self {
        let mut bench = Self {
            board,
            settings: Settings::default(),
            records: Vec::new(),
            bursts: Vec::new(),
            sequence: 0,
            deframer: Deframer::default(),
        };
        bench.run(us(200));
        bench
    }

    pub fn new(settings: Settings) -> Self {
        Self::with_idle(settings, IdleLevel::High)
    }

    pub fn with_idle(settings: Settings, idle: IdleLevel) -> Self {
        let mut bench = Self::powered_up(FULL_BAUD, idle);
        bench.hello();
        bench.configure(settings);
        bench.run(us(60));
        bench
    }

    pub fn hello(&mut self) {
        self.write(&Command::bare(command_code::HELLO).to_bytes(0));
        self.sequence = 0;
    }

    pub fn configure(&mut self, settings: Settings) {
        self.settings = settings;
        self.send(settings.command());
    }

    pub fn send(&mut self, command: Command) {
        self.write(&command.to_bytes(self.sequence));
        self.sequence = self.sequence.wrapping_add((command.code >= command_code::CONFIGURE).into());
    }

    pub fn write(&mut self, bytes: &[u8]) {
        self.board.send(bytes, Picos(0));
    }

    pub fn marks(&self, count: f64) -> Picos {
        Picos::from_ns(count * self.settings.rate.mark_ns())
    }

    pub fn run(&mut self, span: impl Into<Picos>) {
        let until = self.board.now() + span;
        while self.board.now() < until {
            self.bursts.extend(self.board.run(until));
        }
        for byte in self.board.take_received() {
            if let Some(message) = self.deframer.push(byte) {
                self.records.push(Record::parse(&message.unwrap()).unwrap());
            }
        }
    }

    /// Runs until the board has sent its next frame.
    pub fn next_burst(&mut self) -> Burst {
        self.board.run(self.board.now() + ms(40)).expect("the board sends a frame")
    }

    /// Puts marks on the line after a gap, and returns when they will end.
    pub fn schedule(&mut self, marks: &[bool], gap: f64) -> Picos {
        let start = self.board.now() + self.marks(gap);
        let levels: Vec<_> = (0..).zip(marks).map(|(index, &mark)| (start + self.marks(index.into()), mark)).collect();
        let end = start + self.marks(marks.len() as f64);
        self.board.line().drive(levels, end);
        end
    }

    /// Plays marks, and waits until their record has crossed the link.
    pub fn play(&mut self, marks: &[bool]) {
        let end = self.schedule(marks, 12.0);
        self.run(end - self.board.now() + self.marks(12.0) + us(20 + marks.len() as u64 / 16));
    }

    /// The frames recorded since the last call, the board's own excepted.
    pub fn take_heard(&mut self) -> Vec<Heard> {
        self.records.drain(..).filter_map(|record| Heard::parse(&record)).filter(|heard| !heard.echo).collect()
    }

    pub fn take_frames(&mut self) -> Vec<Result<Frame, FrameError>> {
        let order = self.settings.line.crc_order;
        self.take_heard().iter().map(|heard| heard.frame(order)).collect()
    }

    pub fn decode(&self, burst: &Burst) -> Frame {
        let marks = burst.marks(self.settings.rate.clocks_per_mark()).expect("whole marks");
        Frame::from_marks(&marks, self.settings.line.crc_order).unwrap()
    }

    pub fn take_sent(&mut self) -> Vec<Frame> {
        std::mem::take(&mut self.bursts).iter().map(|burst| self.decode(burst)).collect()
    }

    pub fn count(&self, kind: u8) -> usize {
        self.records.iter().filter(|record| record.kind == kind).count()
    }

    pub fn next_status(&mut self) -> Status {
        self.run(ms(5));
        Status::parse(&self.records.iter().rfind(|record| record.kind == record_kind::STATUS).unwrap().payload).unwrap()
    }
}
