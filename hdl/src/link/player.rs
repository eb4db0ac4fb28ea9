//! The host as a bus sees it that plays one output image over and over.

use rust_hdl::prelude::*;

use super::frame_store::Heard;
use super::host::Host;
use super::image::Image;
use crate::common::Watchdog;

/// `swap` takes the newest [`Image`], which `index`, `data` and `length` then read. That image is `live` until the watchdog
/// trips or `fault` pulses. Only an image that follows a resume command, or for a fault a restart command, can
/// be live again. So nothing that the host sent before it knew restarts a machine.
///
/// `armed` lets the bus run and `drives` lets it enable its driver, which a self-test does not. With `inner_loop` it
/// hears itself in place of its pins. `timing` is the bus's own part of `softphy_wire::cyclic::board::Settings`.
#[derive(LogicBlock, Default)]
pub struct Player {
    pub clock: Signal<In, Clock>,
    pub reset: Signal<In, Bit>,
    pub uart_rx: Signal<In, Bit>,
    pub uart_tx: Signal<Out, Bit>,
    pub leds: Signal<Out, Bits<8>>,
    pub identity: Signal<In, Bits<64>>,
    pub heard: Signal<In, Heard>,
    pub cycle_end: Signal<In, Bit>,
    pub fault: Signal<In, Bit>,
    pub swap: Signal<In, Bit>,
    pub index: Signal<In, Bits<11>>,
    pub data: Signal<Out, Bits<8>>,
    pub length: Signal<Out, Bits<11>>,
    pub live: Signal<Out, Bit>,
    pub armed: Signal<Out, Bit>,
    pub drives: Signal<Out, Bit>,
    pub inner_loop: Signal<Out, Bit>,
    pub timing: Signal<Out, Bits<40>>,
    pub millisecond: Signal<Out, Bit>,
    host: Host,
    image: Image,
    watchdog: Watchdog,
    staged: DFF<Bits<64>>,
    applied: DFF<Bits<64>>,
    faulted: DFF<Bit>,
    newest_is_live: DFF<Bit>,
    shown_is_live: DFF<Bit>,
    cycles: DFF<Bits<16>>,
}

impl Logic for Player {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, staged, applied, faulted, newest_is_live, shown_is_live, cycles);
        clock!(self, clock, host, image, watchdog);
        self.host.reset.next = self.reset.val();
        self.host.uart_rx.next = self.uart_rx.val();
        self.host.identity.next = self.identity.val();
        self.host.heard.next = self.heard.val();
        self.uart_tx.next = self.host.uart_tx.val();
        self.leds.next = self.host.leds.val();
        self.millisecond.next = self.host.millisecond.val();

        if self.host.write.val().configure {
            self.staged.d.next = (self.staged.q.val() >> 8) | (bit_cast::<64, 8>(self.host.payload.val()) << 56);
        }
        if self.host.clear.val() {
            // The timing stays, for a bus that is in the middle of a character.
            self.applied.d.next = (self.applied.q.val() >> 8) << 8;
        } else if self.host.commit.val().configure {
            self.applied.d.next = self.staged.q.val();
        }
        self.armed.next = self.applied.q.val().get_bit(2);
        self.inner_loop.next = self.applied.q.val().get_bit(3);
        self.drives.next = self.applied.q.val().get_bit(2) && !self.applied.q.val().get_bit(4);
        self.timing.next = self.applied.q.val().get_bits::<40>(24);

        self.image.clear.next = self.host.clear.val();
        self.image.payload.next = self.host.payload.val();
        self.image.write.next = self.host.write.val().outputs;
        self.image.commit.next = self.host.commit.val().outputs;
        self.image.discard.next = self.host.discard.val();
        self.image.swap.next = self.swap.val();
        self.image.index.next = self.index.val();
        self.data.next = self.image.data.val();
        self.length.next = self.image.length.val();

        self.watchdog.clear.next = self.host.clear.val();
        self.watchdog.millisecond.next = self.host.millisecond.val();
        self.watchdog.limit_ms.next = self.applied.q.val().get_bits::<16>(8);
        self.watchdog.armed.next = self.armed.val();
        self.watchdog.feed.next = self.image.posted.val();
        self.watchdog.resume.next = self.host.commit.val().resume;

        self.faulted.d.next =
            self.fault.val() || (self.faulted.q.val() && !self.host.clear.val() && !self.host.commit.val().job);
        if self.watchdog.tripped.val() || self.faulted.q.val() || self.host.clear.val() {
            self.newest_is_live.d.next = false;
            self.shown_is_live.d.next = false;
        } else if self.image.posted.val() {
            self.newest_is_live.d.next = true;
        } else if self.swap.val() {
            self.shown_is_live.d.next = self.newest_is_live.q.val();
        }
        self.live.next = self.shown_is_live.q.val();

        if self.cycle_end.val() {
            self.cycles.d.next = self.cycles.q.val() + 1;
        }
        self.host.report.next.muted = false;
        self.host.report.next.milestone = self.cycle_end.val();
        self.host.report.next.number = self.cycles.q.val();
        self.host.report.next.job_done = false;
        self.host.report.next.queue_full = false;
        self.host.report.next.tripped = self.watchdog.tripped.val();
        self.host.report.next.armed = self.armed.val() && !self.faulted.q.val();
        self.host.report.next.indicator = self.applied.q.val().get_bits::<3>(5);
    }
}
