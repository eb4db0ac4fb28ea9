//! The CompoNet master's gateware. Clause and table numbers in this module are those of IEC 62026-7.

mod crc;
mod cycle;
mod frame_store;
mod indicators;
mod receive;
mod settings;
mod transmit;

use rust_hdl::prelude::*;
use softphy_wire::componet::board::BUS_ID;
use softphy_wire::link::VERSION;

use crate::common::{Synchroniser, Timebase};
use crate::link::{Downlink, Framer, Recorder};
use cycle::Cycle;
use frame_store::FrameStore;
use indicators::Indicators;
use receive::Receiver;
use settings::SettingsRegister;
use transmit::Transmitter;

/// The whole design between the pads. Its ports are the board's pins, and they are all that the simulator touches.
#[derive(LogicBlock)]
pub struct Core {
    pub clock: Signal<In, Clock>,
    pub reset: Signal<In, Bit>,
    pub uart_rx: Signal<In, Bit>,
    pub uart_tx: Signal<Out, Bit>,
    pub bus_rx: Signal<In, Bit>,
    pub bus_tx: Signal<Out, Bit>,
    pub bus_enable: Signal<Out, Bit>,
    pub leds: Signal<Out, Bits<8>>,
    identity: Constant<Bits<64>>,
    button: Synchroniser,
    timebase: Timebase,
    downlink: Downlink,
    register: SettingsRegister,
    cycle: Cycle,
    transmitter: Transmitter,
    receiver: Receiver,
    store: FrameStore,
    recorder: Recorder,
    uplink: Framer,
    indicators: Indicators,
}

impl Core {
    pub fn new(design_hash: u64) -> Self {
        Self {
            clock: Signal::default(),
            reset: Signal::default(),
            uart_rx: Signal::default(),
            uart_tx: Signal::default(),
            bus_rx: Signal::default(),
            bus_tx: Signal::default(),
            bus_enable: Signal::default(),
            leds: Signal::default(),
            identity: Constant::new((design_hash << 16 | u64::from(BUS_ID) << 8 | u64::from(VERSION)).into()),
            button: Synchroniser::default(),
            timebase: Timebase::default(),
            downlink: Downlink::default(),
            register: SettingsRegister::default(),
            cycle: Cycle::default(),
            transmitter: Transmitter::default(),
            receiver: Receiver::default(),
            store: FrameStore::default(),
            recorder: Recorder::default(),
            uplink: Framer::default(),
            indicators: Indicators::default(),
        }
    }
}

impl Logic for Core {
    #[hdl_gen]
    fn update(&mut self) {
        clock!(self, clock, button, timebase, downlink, register, cycle, transmitter, receiver);
        clock!(self, clock, store, recorder, uplink, indicators);
        self.button.pin.next = self.reset.val();

        self.downlink.reset.next = self.button.level.val();
        self.downlink.millisecond.next = self.timebase.millisecond.val();
        self.downlink.pin.next = self.uart_rx.val();
        self.downlink.queue_full.next = self.cycle.queue_full.val();

        self.register.clear.next = self.downlink.clear.val();
        self.register.payload.next = self.downlink.payload.val();
        self.register.write.next = self.downlink.write.val().configure;
        self.register.commit.next = self.downlink.commit.val().configure;

        self.cycle.clear.next = self.downlink.clear.val();
        self.cycle.millisecond.next = self.timebase.millisecond.val();
        self.cycle.settings.next = self.register.settings.val();
        self.cycle.schedule.next = self.register.schedule.val();
        self.cycle.pace.next = self.register.pace.val();
        self.cycle.line_active.next = self.receiver.heard.val().start || self.receiver.heard.val().strobe;
        self.cycle.payload.next = self.downlink.payload.val();
        self.cycle.write.next = self.downlink.write.val();
        self.cycle.commit.next = self.downlink.commit.val();
        self.cycle.discard.next = self.downlink.discard.val();
        self.cycle.backlog.next = self.uplink.backlog.val();
        self.cycle.progress.next = self.transmitter.progress.val();
        self.cycle.reply.next = self.receiver.reply.val();

        self.transmitter.clear.next = self.downlink.clear.val();
        self.transmitter.settings.next = self.register.settings.val();
        self.transmitter.order.next = self.cycle.order.val();
        self.bus_tx.next = self.transmitter.data_pin.val();
        self.bus_enable.next = self.transmitter.enable_pin.val();

        self.receiver.settings.next = self.register.settings.val();
        self.receiver.pin.next = self.bus_rx.val();
        self.receiver.sending.next = self.transmitter.sending.val();
        self.receiver.own_level.next = self.transmitter.level.val();

        self.store.now.next = self.timebase.now.val().get_bits::<24>(0);
        self.store.heard.next = self.receiver.heard.val();
        self.store.wanted.next = self.downlink.greeted.val() && !self.cycle.muted.val();
        self.store.open.next = self.recorder.frame_open.val();
        self.store.index.next = self.recorder.frame_index.val();

        self.recorder.clear.next = self.downlink.clear.val();
        self.recorder.now.next = self.timebase.now.val();
        self.recorder.request.next.frame = self.store.ready.val();
        self.recorder.request.next.cycle_end = self.cycle.cycle_end.val();
        self.recorder.request.next.job_done = self.cycle.job_done.val();
        self.recorder.request.next.hello = self.downlink.hello.val();
        self.recorder.request.next.status = self.timebase.heartbeat.val() && self.downlink.greeted.val();
        self.recorder.identity.next = self.identity.val();
        self.recorder.next_command.next = self.downlink.next_sequence.val();
        self.recorder.damaged_commands.next = self.downlink.damaged_count.val();
        self.recorder.status_flags.next = bit_cast::<8, 1>(self.cycle.tripped.val().into())
            | (bit_cast::<8, 1>(self.register.settings.val().armed.into()) << 1);
        self.recorder.cycle_number.next = self.cycle.number.val();
        self.recorder.frame_kind.next = self.store.kind.val();
        self.recorder.frame_time.next = self.store.stamp.val();
        self.recorder.frame_length.next = self.store.length.val();
        self.recorder.frame_byte.next = self.store.data.val();
        self.recorder.full.next = self.uplink.backlog.val().all();
        self.recorder.framer_busy.next = self.uplink.busy.val();

        self.uplink.clocks_per_bit.next = self.downlink.clocks_per_bit.val();
        self.uplink.byte.next = self.recorder.byte.val();
        self.uplink.strobe.next = self.recorder.strobe.val();
        self.uplink.finish.next = self.recorder.finish.val();
        self.uart_tx.next = self.uplink.pin.val();

        self.indicators.reset.next = self.button.level.val();
        self.indicators.millisecond.next = self.timebase.millisecond.val();
        self.indicators.settings.next = self.register.settings.val();
        self.indicators.tripped.next = self.cycle.tripped.val();
        self.indicators.in_contact.next = self.downlink.in_contact.val();
        self.leds.next = self.indicators.leds.val();
    }
}
