//! Progress and cancelling, between one worker and the thread that waits for it.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};

use super::Halt;

/// A worker's line to the caller. It has cache lines to itself, so each period can afford it.
#[derive(Debug, Default)]
#[repr(align(128))]
pub struct Watch {
    cancelled: AtomicBool,
    finished_runs: AtomicU64,
    /// The bits of the finished share of the current run.
    share: AtomicU64,
}

impl Watch {
    /// Fails once the caller has cancelled.
    #[inline(always)]
    pub fn check(&self) -> Result<(), Halt> {
        if self.cancelled.load(Relaxed) { Err(Halt::Cancelled) } else { Ok(()) }
    }

    /// Says that `share` (0 to 1) of the current run is done. The runner does so as periods pass;
    /// a model whose work lies elsewhere calls it too.
    #[inline(always)]
    pub fn report(&self, share: f64) {
        if share > f64::from_bits(self.share.load(Relaxed)) {
            self.share.store(share.to_bits(), Relaxed);
        }
    }

    pub fn cancel(&self) {
        self.cancelled.store(true, Relaxed);
    }

    pub(super) fn finish_run(&self) {
        self.share.store(0, Relaxed);
        self.finished_runs.fetch_add(1, Relaxed);
    }

    pub(super) fn runs_done(&self) -> f64 {
        self.finished_runs.load(Relaxed) as f64 + f64::from_bits(self.share.load(Relaxed))
    }
}
