//! What the host has configured.

use rust_hdl::prelude::*;
use softphy_wire::componet::Rate;

use crate::common::Fixed;

/// The fields of `softphy_wire::componet::board::Settings` that blocks share, with the rate worked out in clocks.
#[derive(Clone, Copy, Debug, Default, PartialEq, LogicStruct)]
pub struct Settings {
    pub clocks_per_mark: Bits<10>,
    /// A level must last this many clocks to be more than noise.
    pub noise_clocks: Bits<9>,
    pub inverted: Bit,
    pub crc_lsb_first: Bit,
    pub driver_lead: Bit,
    pub driver_tail: Bit,
    pub armed: Bit,
    pub cycling: Bit,
    pub refresh: Bit,
    /// From bit 0: green, red, flashing.
    pub indicator: Bits<3>,
}

/// The settings that only the cycle needs.
#[derive(Clone, Copy, Debug, Default, PartialEq, LogicStruct)]
pub struct Schedule {
    /// The BEACON's control code and speed code.
    pub beacon_codes: Bits<5>,
    pub beacon_ms: Bits<8>,
    pub window: Bits<16>,
    pub watchdog_ms: Bits<16>,
}

/// The settings that pace the cycle. Zero turns either off.
#[derive(Clone, Copy, Debug, Default, PartialEq, LogicStruct)]
pub struct Pace {
    pub longest_silence: Bits<13>,
    pub period_clocks: Bits<25>,
}

/// The clocks in a mark, and above them the noise limit: 2/5 of a mark, between the 2/8 that noise may last (table 98)
/// and the 5/8 of the shortest real pulse (table 96).
const fn timing(rate: Rate) -> u64 {
    let mark = rate.clocks_per_mark() as u64;
    (mark * 2 / 5) << 10 | mark
}

/// Collects the 14 bytes of a configure command, and applies them all at once on `commit`. `clear` disarms.
#[derive(LogicBlock, Default)]
pub struct SettingsRegister {
    pub clock: Signal<In, Clock>,
    pub clear: Signal<In, Bit>,
    pub payload: Signal<In, Bits<8>>,
    pub write: Signal<In, Bit>,
    pub commit: Signal<In, Bit>,
    pub settings: Signal<Out, Settings>,
    pub schedule: Signal<Out, Schedule>,
    pub pace: Signal<Out, Pace>,
    at_4m: Fixed<19, { timing(Rate::M4) }>,
    at_3m: Fixed<19, { timing(Rate::M3) }>,
    at_1m5: Fixed<19, { timing(Rate::M1_5) }>,
    at_93k75: Fixed<19, { timing(Rate::K93_75) }>,
    staged: DFF<Bits<64>>,
    staged_pace: DFF<Bits<48>>,
    paces: DFF<Bits<48>>,
    flags: DFF<Bits<12>>,
    times: DFF<Bits<48>>,
    clocks: DFF<Bits<19>>,
}

impl Logic for SettingsRegister {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, staged, staged_pace, paces, flags, times, clocks);
        if self.write.val() {
            self.staged.d.next =
                (self.staged.q.val() >> 8) | (bit_cast::<64, 8>(self.staged_pace.q.val().get_bits::<8>(0)) << 56);
            self.staged_pace.d.next = (self.staged_pace.q.val() >> 8) | (bit_cast::<48, 8>(self.payload.val()) << 40);
        }
        if self.commit.val() {
            self.flags.d.next = self.staged.q.val().get_bits::<12>(0);
            self.paces.d.next = self.staged_pace.q.val();
            self.times.d.next = self.staged.q.val().get_bits::<48>(16);
        }
        if self.clear.val() {
            self.flags.d.next = 0.into();
        }
        match self.flags.q.val().get_bits::<2>(0).index() {
            0 => self.clocks.d.next = self.at_4m.val(),
            1 => self.clocks.d.next = self.at_3m.val(),
            2 => self.clocks.d.next = self.at_1m5.val(),
            _ => self.clocks.d.next = self.at_93k75.val(),
        }

        self.settings.next.clocks_per_mark = self.clocks.q.val().get_bits::<10>(0);
        self.settings.next.noise_clocks = self.clocks.q.val().get_bits::<9>(10);
        self.settings.next.inverted = self.flags.q.val().get_bit(2);
        self.settings.next.crc_lsb_first = self.flags.q.val().get_bit(3);
        self.settings.next.driver_lead = self.flags.q.val().get_bit(4);
        self.settings.next.driver_tail = self.flags.q.val().get_bit(5);
        self.settings.next.armed = self.flags.q.val().get_bit(6);
        self.settings.next.cycling = self.flags.q.val().get_bit(7);
        self.settings.next.refresh = self.flags.q.val().get_bit(8);
        self.settings.next.indicator = self.flags.q.val().get_bits::<3>(9);
        self.pace.next.longest_silence = self.paces.q.val().get_bits::<13>(0);
        self.pace.next.period_clocks = self.paces.q.val().get_bits::<25>(16);
        self.schedule.next.beacon_codes = self.times.q.val().get_bits::<5>(0);
        self.schedule.next.beacon_ms = self.times.q.val().get_bits::<8>(8);
        self.schedule.next.window = self.times.q.val().get_bits::<16>(16);
        self.schedule.next.watchdog_ms = self.times.q.val().get_bits::<16>(32);
    }
}
