//! `zwp_linux_dmabuf_feedback_v1`: which buffers the compositor takes, best first.

use std::fs::File;
use std::os::fd::OwnedFd;
use std::os::unix::fs::FileExt;
use std::sync::{Arc, Mutex, PoisonError};

use wayland_protocols::wp::linux_dmabuf::zv1::client::zwp_linux_dmabuf_feedback_v1::{
    Event, TrancheFlags, ZwpLinuxDmabufFeedbackV1,
};

use crate::wayland::protocol::{Handler, handler};

/// The bytes of a table's entry: a format, padding and a modifier.
const ENTRY: usize = 16;
/// An index has 16 bits, so no more of a table can be named.
const MAX_TABLE: usize = ENTRY << 16;
/// Compositors send two or three.
const MAX_TRANCHES: usize = 64;

/// Formats that the compositor likes equally well.
#[derive(Clone, Debug, Default)]
pub(crate) struct Tranche {
    /// The device that they are meant for.
    pub device: Option<u64>,
    /// That device could show them without a copy.
    pub scanout: bool,
    /// Pairs of a DRM fourcc and a modifier.
    pub formats: Vec<(u32, u64)>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Feedback {
    /// The device that the compositor draws with. Version 3 does not say.
    pub main_device: Option<u64>,
    pub tranches: Vec<Tranche>,
    /// What was wrong with it. There are then no tranches: naming a pair that
    /// was not offered would end the connection.
    pub fault: Option<String>,
}

impl Feedback {
    /// Adds a pair of version 3, which has one list.
    pub(super) fn add(&mut self, fourcc: u32, modifier: u64) {
        self.tranches.resize_with(1, Tranche::default);
        self.tranches[0].formats.push((fourcc, modifier));
    }
}

/// Gathers events up to each `done`.
struct Builder {
    /// It lasts until another is sent.
    table: Result<Vec<(u32, u64)>, String>,
    tranche: Tranche,
    feedback: Feedback,
}

impl Builder {
    fn take(&mut self, event: Event) -> Result<(), String> {
        match event {
            Event::FormatTable { fd, size } => self.table = read_table(fd, size as usize),
            Event::MainDevice { device } => self.feedback.main_device = Some(device_id(&device)?),
            Event::TrancheTargetDevice { device } => {
                self.tranche.device = Some(device_id(&device)?)
            }
            Event::TrancheFlags { flags } => {
                self.tranche.scanout = u32::from(flags) & TrancheFlags::Scanout.bits() != 0;
            }
            Event::TrancheFormats { indices } => {
                let table = self.table.as_ref().map_err(String::clone)?;
                for index in indices
                    .as_chunks()
                    .0
                    .iter()
                    .copied()
                    .map(u16::from_ne_bytes)
                {
                    let pair = table.get(usize::from(index)).ok_or_else(|| {
                        format!(
                            "index {index} is outside its table of {} formats",
                            table.len()
                        )
                    })?;
                    self.tranche.formats.push(*pair);
                }
            }
            Event::TrancheDone => {
                self.feedback
                    .tranches
                    .push(std::mem::take(&mut self.tranche));
                self.feedback.tranches.truncate(MAX_TRANCHES);
            }
            _ => {}
        }
        Ok(())
    }

    fn finish(&mut self) -> Feedback {
        self.tranche = Tranche::default();
        let mut feedback = std::mem::take(&mut self.feedback);
        if feedback.fault.is_some() {
            feedback.tranches.clear();
        }
        feedback
    }
}

fn device_id(bytes: &[u8]) -> Result<u64, String> {
    let id = bytes.try_into().map(u64::from_ne_bytes);
    id.map_err(|_| format!("a device is named in {} bytes", bytes.len()))
}

/// The table is read and not mapped, since a short file would then raise `SIGBUS`.
fn read_table(file: OwnedFd, size: usize) -> Result<Vec<(u32, u64)>, String> {
    let mut bytes = vec![0; size.min(MAX_TABLE)];
    if !size.is_multiple_of(ENTRY) || File::from(file).read_exact_at(&mut bytes, 0).is_err() {
        return Err(format!("its format table of {size} bytes is truncated"));
    }
    let pair = |&[a, b, c, d, _, _, _, _, modifier @ ..]: &[u8; ENTRY]| {
        (
            u32::from_ne_bytes([a, b, c, d]),
            u64::from_ne_bytes(modifier),
        )
    };
    Ok(bytes.as_chunks().0.iter().map(pair).collect())
}

/// A handler for one feedback object, which passes on each whole set.
pub fn listener(done: impl Fn(Arc<Feedback>) + Send + Sync + 'static) -> Handler {
    let builder = Mutex::new(Builder {
        table: Err("it has no format table".into()),
        tranche: Tranche::default(),
        feedback: Feedback::default(),
    });
    handler(move |_: ZwpLinuxDmabufFeedbackV1, event| {
        let mut builder = builder.lock().unwrap_or_else(PoisonError::into_inner);
        if let Event::Done = event {
            done(Arc::new(builder.finish()));
        } else if let Err(fault) = builder.take(event) {
            builder.feedback.fault.get_or_insert(fault);
        }
    })
}
