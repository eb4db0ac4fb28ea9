//! Supplies the transmitter with the body of whichever frame the sequencer cues.

use rust_hdl::prelude::*;
use softphy_wire::componet::MacId;

use super::job_queue::Job;
use super::sequencer::Cue;
use crate::common::Fixed;
use crate::componet::receive::Reply;
use crate::componet::transmit::Order;

/// An A_EVENT acknowledgement from the master, without its destination (figures 17 and 18).
const ACKNOWLEDGEMENT: u64 = (MacId::MASTER.get() as u64) << 15 | 0b01_0111;

/// The gateware composes the first 16 bits of OUT and TRG, the BEACON and the acknowledgement. The host packs the rest:
/// an image is the OUT frame's length field and words, and a job holds its whole body.
///
/// Without an image, or once the watchdog has `tripped`, a cycle starts with TRG, which puts outputs idle (5.3.4.6.1).
#[derive(LogicBlock, Default)]
pub struct FrameSource {
    pub clock: Signal<In, Clock>,
    pub clear: Signal<In, Bit>,
    pub cue: Signal<In, Cue>,
    pub refresh: Signal<In, Bit>,
    pub beacon_codes: Signal<In, Bits<5>>,
    pub tripped: Signal<In, Bit>,
    pub image_length: Signal<In, Bits<8>>,
    pub image_byte: Signal<In, Bits<8>>,
    pub sweep_request: Signal<In, Bits<11>>,
    pub job: Signal<In, Job>,
    pub job_byte: Signal<In, Bits<8>>,
    pub reply: Signal<In, Reply>,
    pub take: Signal<In, Bit>,
    pub image_index: Signal<Out, Bits<8>>,
    pub take_job_byte: Signal<Out, Bit>,
    pub order: Signal<Out, Order>,
    acknowledgement: Fixed<24, ACKNOWLEDGEMENT>,
    idle: DFF<Bit>,
    out_bytes: DFF<Bits<8>>,
    request: DFF<Bits<11>>,
    requester: DFF<Bits<9>>,
    /// The composed bits. Those beyond them are zero.
    head: DFF<Bits<24>>,
    /// Fills with ones as the first two bytes are taken.
    taken: DFF<Bits<2>>,
    index: DFF<Bits<8>>,
    job_byte_taken: DFF<Bit>,
    placed: DFF<Order>,
    probe_body: Signal<Local, Bits<16>>,
}

impl Logic for FrameSource {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, idle, out_bytes, request, requester, head, taken, index, job_byte_taken, placed);
        self.order.next = self.placed.q.val();
        self.image_index.next = self.index.q.val();
        self.take_job_byte.next = self.job_byte_taken.q.val();

        self.probe_body.next = self.job.val().window;
        if self.cue.val().preparing {
            self.idle.d.next = self.tripped.val() || !self.image_length.val().any();
            self.out_bytes.d.next = self.image_length.val() + 1;
            self.request.d.next = self.sweep_request.val();
            if self.cue.val().probing {
                self.request.d.next = self.probe_body.val().get_bits::<11>(5);
            }
        }
        if self.cue.val().retime {
            self.requester.d.next = self.reply.val().source;
        }

        self.job_byte_taken.d.next = self.take.val() && self.cue.val().job;
        if self.take.val() {
            self.head.d.next = self.head.q.val() >> 8;
            self.taken.d.next = (self.taken.q.val() << 1) | 1;
            self.index.d.next = self.index.q.val() + self.taken.q.val().get_bit(1);
        }
        if self.cue.val().job {
            self.placed.d.next.byte = self.job_byte.val();
        } else if self.cue.val().trigger && self.taken.q.val().get_bit(1) {
            self.placed.d.next.byte = self.image_byte.val();
        } else {
            self.placed.d.next.byte = self.head.q.val().get_bits::<8>(0);
        }

        self.placed.d.next.start = self.cue.val().start && !self.clear.val();
        self.placed.d.next.retime = self.cue.val().retime;
        if self.cue.val().start {
            self.taken.d.next = 0.into();
            self.index.d.next = 0.into();
            if self.cue.val().trigger {
                self.head.d.next = (bit_cast::<24, 11>(self.request.q.val()) << 5)
                    | (bit_cast::<24, 1>(self.refresh.val().into()) << 4)
                    | (bit_cast::<24, 1>(self.idle.q.val().into()) << 2)
                    | 0b1000;
                self.placed.d.next.use_crc16 = !self.idle.q.val();
                if self.idle.q.val() {
                    self.placed.d.next.bit_count = 16.into();
                } else {
                    // Two composed bytes, and the image less its one bit of padding.
                    self.placed.d.next.bit_count = (bit_cast::<11, 8>(self.out_bytes.q.val()) << 3) | 7;
                }
            } else if self.cue.val().beacon {
                self.head.d.next = (bit_cast::<24, 5>(self.beacon_codes.val()) << 5) | 0b1_0000;
                self.placed.d.next.use_crc16 = false;
                self.placed.d.next.bit_count = 18.into();
            } else if self.cue.val().job {
                self.placed.d.next.use_crc16 = self.job.val().use_crc16;
                self.placed.d.next.bit_count = self.job.val().bit_count;
            } else {
                self.head.d.next = (bit_cast::<24, 9>(self.requester.q.val()) << 6) | self.acknowledgement.val();
                self.placed.d.next.use_crc16 = true;
                self.placed.d.next.bit_count = 29.into();
            }
        }
    }
}
