//! Takes Dolby Vision's RPU and HDR10+ from packets, in decoding order, to pictures, in display
//! order. FFmpeg exports them only for some codecs, in some versions.

use std::collections::VecDeque;
use std::sync::Arc;

use nitwise::color::{DolbyVisionRpu, Hdr10Plus};
use nitwise::{Cicp, Matrix, Range, SideData, Signal, SignalSpec};
use nitwise_metadata::Description;
use nitwise_metadata::bitstream::Report;
use nitwise_metadata::dynamic::{RpuReader, read_hdr10_plus};

use super::damage::Damage;
use crate::ffmpeg::{Packet, Track};
use crate::warning::Warnings;
use crate::{Error, Hint, Loss, Result, Warning, WarningKind};

/// More packets than any decoder holds. Older ones gave no picture.
const MAX_PENDING: usize = 256;

type Parsed<T> = Option<std::result::Result<Arc<T>, nitwise_metadata::Error>>;

#[derive(Default)]
struct Pending {
    pts: Option<i64>,
    is_key: bool,
    rpu: Parsed<DolbyVisionRpu>,
    hdr10_plus: Parsed<Hdr10Plus>,
}

pub(super) struct DynamicMetadata {
    rpus: RpuReader,
    pending: VecDeque<Pending>,
    /// Whether each of the last two packets had an RPU.
    had_rpu: [bool; 2],
    /// What the last picture had. It holds for a picture that has none of its own.
    current: SideData,
    /// Whether the container's record says that the base layer is IPT.
    declares_ipt: bool,
    /// The matrix that the user has given the source.
    chosen_matrix: Option<Matrix>,
    warnings: Warnings,
}

impl DynamicMetadata {
    pub(super) fn new(track: &Track, from: &SignalSpec, warnings: &Warnings) -> DynamicMetadata {
        DynamicMetadata {
            rpus: RpuReader::new(),
            pending: VecDeque::new(),
            had_rpu: [false; 2],
            current: SideData::default(),
            declares_ipt: matches!(track.dolby_vision(), Some((5 | 10 | 20, 0))),
            chosen_matrix: from.matrix.or(from.preset.map(|preset| preset.matrix)),
            warnings: warnings.clone(),
        }
    }

    /// `report` is what the packet's bitstream holds, if that can be parsed.
    pub(super) fn read(&mut self, packet: &Packet, report: Option<&Report>) {
        let late = report.and_then(|it| it.leading_rpu.as_deref()).filter(|_| self.awaits_rpu());
        if let Some((bytes, previous)) = late.zip(self.pending.back_mut()) {
            previous.rpu = Some(self.rpus.read(bytes).map(Arc::new));
        }
        let rpu = report.and_then(|report| report.rpu.as_deref());
        self.had_rpu = [self.had_rpu[1], rpu.is_some()];
        let message = report.and_then(|report| report.hdr10_plus.as_deref());
        if self.pending.len() == MAX_PENDING {
            self.pending.pop_front();
        }
        let beside = packet.hdr10_plus();
        self.pending.push_back(Pending {
            pts: packet.pts(),
            is_key: packet.is_key(),
            rpu: rpu.map(|bytes| self.rpus.read(bytes).map(Arc::new)),
            hdr10_plus: message
                .or(beside.as_deref())
                .map(|bytes| read_hdr10_plus(bytes).map(Arc::new)),
        });
    }

    /// Whether the last packet lacks an RPU that the next one may start with.
    pub(super) fn awaits_rpu(&self) -> bool {
        self.had_rpu == [true, false]
    }

    /// The side data of the picture at `pts`. If it is IPT, its `description` is made to say so.
    pub(super) fn show(
        &mut self,
        pts: Option<i64>,
        description: &mut Description,
        damage: &mut Damage,
    ) -> Result<SideData> {
        let index = self.pending.iter().position(|pending| pending.pts == pts);
        let Pending { is_key, rpu, hdr10_plus, .. } =
            index.and_then(|index| self.pending.remove(index)).unwrap_or_default();
        match hdr10_plus {
            Some(Ok(frame)) => self.current.hdr10_plus = Some(frame),
            Some(Err(error)) => damage.warn(format_args!("its HDR10+ cannot be read ({error})")),
            None if is_key => self.current.hdr10_plus = None,
            None => {}
        }

        // IPT is full range, and has its own matrix or none.
        let Cicp { matrix, range, .. } = description.cicp;
        let may_be_ipt = matches!(matrix, 2 | 15) && range != Some(Range::Limited);
        let held = &mut self.current.dolby_vision;
        let was_ipt = held.as_ref().map(|rpu| rpu.profile == 5);
        let needs_rpu = may_be_ipt && was_ipt.unwrap_or(self.declares_ipt || rpu.is_some());
        let fault = match rpu {
            Some(Ok(rpu)) => {
                *held = Some(rpu);
                None
            }
            Some(Err(_)) => Some("damaged"),
            // Another recording may have been joined on.
            None if is_key && !needs_rpu => {
                *held = None;
                None
            }
            None => (needs_rpu || held.is_some()).then_some("missing"),
        };
        match (fault, &held) {
            (None, _) => {}
            (Some(fault), Some(_)) => damage
                .warn(format_args!("a Dolby Vision RPU is {fault}, so the last good one is used")),
            (Some(fault), None) if needs_rpu && self.chosen_matrix.is_none() => {
                let message = format!(
                    "its first Dolby Vision RPU is {fault}, and without it the colours cannot be right"
                );
                return Err(Error::damaged(message).with_hint(Hint::OverrideSourceKey("matrix")));
            }
            (Some(fault), None) => damage.warn(format_args!("a Dolby Vision RPU is {fault}")),
        }
        self.current.dolby_vision.iter().for_each(|rpu| self.apply(rpu, description));
        Ok(self.current.clone())
    }

    /// The RPU outranks the tags, which a remux or a re-encode often gets wrong.
    fn apply(&self, rpu: &DolbyVisionRpu, description: &mut Description) {
        if rpu.has_residual {
            let message =
                "its Dolby Vision enhancement layer is ignored, and only the base layer used";
            self.warnings.add_loss(Loss::EnhancementLayer, message);
        }
        if rpu.profile != 5 {
            return;
        }
        let matrix = Matrix::IptC2.code();
        description.cicp = Cicp { matrix, range: Some(Range::Full), ..Signal::HDR10.cicp() };
        *description = description.or(rpu.metadata.into());
        if let Some(matrix) = self.chosen_matrix.filter(|&matrix| matrix != Matrix::IptC2) {
            let message = format!(
                "it is Dolby Vision in IPT, which needs no signal to be given; as matrix={matrix} \
                 it comes out purple and green"
            );
            self.warnings.add(Warning::new(WarningKind::Quality, message));
        }
    }

    /// Forgets the packets that a seek has discarded.
    pub(super) fn reset(&mut self) {
        self.pending.clear();
        self.had_rpu = [false; 2];
    }
}
