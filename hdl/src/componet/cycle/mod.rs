//! Plays the communication cycle (5.1) from what the host has loaded. No bus deadline waits for the host.

mod frame_source;
mod job_queue;
mod pacer;
mod sequencer;
mod sweep;

use rust_hdl::prelude::*;

use super::receive::Reply;
use super::settings::{Pace, Schedule, Settings};
use super::transmit::{Order, Progress};
use crate::common::Mailbox;
use crate::common::Watchdog;
use crate::link::Commands;
use frame_source::FrameSource;
use job_queue::JobQueue;
use pacer::Pacer;
use sequencer::Sequencer;
use sweep::Sweep;

/// Connects the sequencer to the host's commands on one side and the transmitter on the other.
#[derive(LogicBlock, Default)]
pub struct Cycle {
    pub clock: Signal<In, Clock>,
    pub clear: Signal<In, Bit>,
    pub millisecond: Signal<In, Bit>,
    pub settings: Signal<In, Settings>,
    pub schedule: Signal<In, Schedule>,
    pub pace: Signal<In, Pace>,
    pub line_active: Signal<In, Bit>,
    pub payload: Signal<In, Bits<8>>,
    pub write: Signal<In, Commands>,
    pub commit: Signal<In, Commands>,
    pub discard: Signal<In, Bit>,
    pub backlog: Signal<In, Bits<3>>,
    pub progress: Signal<In, Progress>,
    pub reply: Signal<In, Reply>,
    pub order: Signal<Out, Order>,
    pub queue_full: Signal<Out, Bit>,
    pub tripped: Signal<Out, Bit>,
    pub muted: Signal<Out, Bit>,
    pub cycle_end: Signal<Out, Bit>,
    pub job_done: Signal<Out, Bit>,
    pub number: Signal<Out, Bits<16>>,
    image: Mailbox<8, 10>,
    sweep: Sweep,
    jobs: JobQueue,
    watchdog: Watchdog,
    pacer: Pacer,
    sequencer: Sequencer,
    source: FrameSource,
}

impl Logic for Cycle {
    #[hdl_gen]
    fn update(&mut self) {
        clock!(self, clock, image, sweep, jobs, watchdog, pacer, sequencer, source);
        // No image from before or during a watchdog stop may run after it.
        self.image.clear.next = self.clear.val() || self.watchdog.tripped.val();
        self.image.write_data.next = self.payload.val();
        self.image.write.next = self.write.val().outputs;
        self.image.commit.next = self.commit.val().outputs;
        self.image.discard.next = self.discard.val();
        self.image.swap.next = self.sequencer.new_cycle.val();
        self.image.index.next = self.source.image_index.val();

        self.sweep.clear.next = self.clear.val();
        self.sweep.write_data.next = self.payload.val();
        self.sweep.write.next = self.write.val().sweep;
        self.sweep.commit.next = self.commit.val().sweep;
        self.sweep.discard.next = self.discard.val();
        self.sweep.step.next = self.sequencer.swept.val();

        self.jobs.clear.next = self.clear.val();
        self.jobs.write_data.next = self.payload.val();
        self.jobs.write.next = self.write.val().job;
        self.jobs.commit.next = self.commit.val().job;
        self.jobs.discard.next = self.discard.val();
        self.jobs.take.next = self.source.take_job_byte.val();
        self.jobs.next_job.next = self.sequencer.next_job.val();
        self.queue_full.next = self.jobs.full.val();

        self.watchdog.clear.next = self.clear.val();
        self.watchdog.millisecond.next = self.millisecond.val();
        self.watchdog.limit_ms.next = self.schedule.val().watchdog_ms;
        self.watchdog.armed.next = self.settings.val().armed;
        self.watchdog.feed.next = self.commit.val().outputs;
        self.watchdog.resume.next = self.commit.val().resume;
        self.tripped.next = self.watchdog.tripped.val();

        self.pacer.pace.next = self.pace.val();
        self.pacer.new_cycle.next = self.sequencer.new_cycle.val();
        self.pacer.mark.next = self.progress.val().mark;
        self.pacer.line_active.next = self.line_active.val();
        self.sequencer.silent_too_long.next = self.pacer.silent_too_long.val();
        self.sequencer.cycle_may_start.next = self.pacer.cycle_may_start.val();

        self.sequencer.clear.next = self.clear.val();
        self.sequencer.millisecond.next = self.millisecond.val();
        self.sequencer.settings.next = self.settings.val();
        self.sequencer.schedule.next = self.schedule.val();
        self.sequencer.backlog.next = self.backlog.val();
        self.sequencer.job.next = self.jobs.job.val();
        self.sequencer.progress.next = self.progress.val();
        self.sequencer.reply.next = self.reply.val();
        self.muted.next = self.sequencer.muted.val();
        self.cycle_end.next = self.sequencer.cycle_end.val();
        self.job_done.next = self.sequencer.job_done.val();
        self.number.next = self.sequencer.number.val();

        self.source.clear.next = self.clear.val();
        self.source.cue.next = self.sequencer.cue.val();
        self.source.refresh.next = self.settings.val().refresh;
        self.source.beacon_codes.next = self.schedule.val().beacon_codes;
        self.source.tripped.next = self.watchdog.tripped.val();
        self.source.image_length.next = self.image.length.val();
        self.source.image_byte.next = self.image.data.val();
        self.source.sweep_request.next = self.sweep.request.val();
        self.source.job.next = self.jobs.job.val();
        self.source.job_byte.next = self.jobs.byte.val();
        self.source.reply.next = self.reply.val();
        self.source.take.next = self.progress.val().take;
        self.order.next = self.source.order.val();
    }
}
