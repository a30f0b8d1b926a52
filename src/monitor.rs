//! The link between running work and whoever waits for it: cancellation in, progress out.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::error::{Error, Result};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Progress {
    pub stage: &'static str,
    pub done: usize,
    pub total: usize,
}

#[derive(Default)]
pub struct Monitor {
    cancelled: AtomicBool,
    progress: Mutex<Option<Progress>>,
}

impl Monitor {
    /// Loops call this at least every few hundred milliseconds, so that Ctrl-C stops them.
    pub fn check(&self) -> Result<()> {
        if self.cancelled.load(Relaxed) { Err(Error::Interrupted) } else { Ok(()) }
    }

    pub fn cancel(&self) {
        self.cancelled.store(true, Relaxed);
    }

    /// Starts a stage of at most `total` steps.
    pub fn begin(&self, stage: &'static str, total: usize) {
        if let Ok(mut progress) = self.progress.lock() {
            *progress = Some(Progress { stage, done: 0, total });
        }
    }

    /// Counts finished steps, from any thread, and then [`check`](Self::check)s.
    pub fn advance(&self, steps: usize) -> Result<()> {
        if let Ok(Some(progress)) = self.progress.lock().as_deref_mut() {
            progress.done += steps;
        }
        self.check()
    }

    pub fn progress(&self) -> Option<Progress> {
        *self.progress.lock().ok()?
    }
}
