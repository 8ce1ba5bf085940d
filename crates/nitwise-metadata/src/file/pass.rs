//! The format-independent state of one pass over a file, to probe or to retag.

use super::{Extent, FileReport, Format};
use crate::bitstream::{Report, Syntax};
use crate::dynamic::Summariser;
use crate::error::Result;
use crate::{Change, Description, Edit};

/// The number of access units that [`Extent::Start`] reads.
const START_ACCESS_UNITS: u64 = 300;
const MAX_CHANGES: usize = 1000;

/// Each container parser feeds this its codec private data and access units.
pub(super) struct FilePass {
    pub(super) report: FileReport,
    /// `None` when only probing.
    pub(super) target: Option<RetagTarget>,
    extent: Extent,
    /// The bitstream's description at the last access unit read.
    current: Description,
    summariser: Summariser,
    edited: Vec<u8>,
}

/// The tags that a retagged file should have.
#[derive(Clone, Copy)]
pub(super) struct RetagTarget {
    /// The description to write in the container.
    pub(super) description: Description,
    /// The edit to apply to the bitstream.
    pub(super) edit: Edit,
    /// Whether the primaries or transfer change, which invalidates an ICC profile or a gamma tag.
    pub(super) is_new_colour_space: bool,
}

impl FilePass {
    pub(super) fn probe(format: Format, extent: Extent) -> FilePass {
        let report = FileReport {
            format,
            codec: None,
            video_tracks: 1,
            picture: None,
            container: None,
            codec_config: None,
            bitstream: None,
            changes: Vec::new(),
            dolby_vision: None,
            dolby_vision_rpus: None,
            hdr10_plus: None,
            extras: Default::default(),
            access_units: 0,
            is_whole: true,
            random_access_points: 0,
            points_with_mastering: 0,
            points_with_content_light: 0,
        };
        FilePass {
            report,
            target: None,
            extent,
            current: Description::default(),
            summariser: Summariser::default(),
            edited: Vec::new(),
        }
    }

    /// A pass that applies `edit`, and copies into the bitstream the tags that only the container
    /// has. Other bitstream values are untouched, so changes in mid-stream are preserved.
    pub(super) fn retag(before: &FileReport, edit: &Edit) -> FilePass {
        let (declared, stream) = (before.declared(), before.bitstream.unwrap_or_default());
        let description = edit.applied_to(&declared);
        let Description { cicp, chroma, hdr, ambient, .. } = description;
        let is_bitstream_stale =
            stream.cicp != cicp || before.codec_config.is_some_and(|config| config.cicp != cicp);
        let edit = Edit {
            cicp: edit.cicp.or(is_bitstream_stale.then_some(cicp)),
            chroma: edit
                .chroma
                .or(chroma.filter(|&siting| siting != stream.chroma.unwrap_or_default())),
            mastering: set_if_different(
                edit.mastering,
                stream.hdr.mastering.and(hdr.mastering),
                hdr.mastering,
            ),
            content_light: set_if_different(
                edit.content_light,
                stream.hdr.content_light,
                hdr.content_light,
            ),
            ambient: set_if_different(edit.ambient, stream.ambient, ambient),
            ..*edit
        };
        let space = |description: Description| {
            let cicp = description.effective_cicp();
            (cicp.primaries, cicp.transfer)
        };
        let is_new_colour_space = space(description) != space(declared);
        let target = Some(RetagTarget { description, edit, is_new_colour_space });
        FilePass { target, ..FilePass::probe(before.format, Extent::Whole) }
    }

    /// Whether to read another access unit. Call this only if there is one, since a `false` marks
    /// the report as partial.
    pub(super) fn wants_more(&mut self) -> bool {
        // A broadcast capture can start long before its first parameter sets.
        let limit = START_ACCESS_UNITS * if self.report.picture.is_some() { 1 } else { 10 };
        self.report.is_whole = self.extent == Extent::Whole || self.report.access_units < limit;
        self.report.is_whole
    }

    /// Records the codec private data, which is at file offset `offset`.
    pub(super) fn config(&mut self, syntax: Syntax, config: &[u8], offset: u64) -> Result<()> {
        let found = syntax.read_config(config).map_err(|error| error.within(offset))?;
        self.report.codec = Some(syntax.codec());
        self.report.codec_config = found.picture.map(|_| found.description);
        self.observe(found);
        Ok(())
    }

    /// Records an access unit. Returns the edited bytes when retagging, and nothing when probing.
    pub(super) fn access_unit(
        &mut self,
        syntax: Syntax,
        unit: &[u8],
        offset: u64,
    ) -> Result<&[u8]> {
        self.edited.clear();
        let report = match &self.target {
            Some(target) => syntax.rewrite(unit, &target.edit, &mut self.edited),
            None => syntax.read(unit),
        };
        let report = report.map_err(|error| error.within(offset))?;
        let (stated, is_random_access) = (report.description.hdr, report.is_random_access);
        self.observe(report);
        self.report.codec = Some(syntax.codec());
        self.report.access_units += 1;

        // Some encoders write static metadata only once, so a player that seeks would miss it.
        let in_effect = self.current.hdr;
        if let Some(RetagTarget { mut edit, .. }) =
            self.target.filter(|_| is_random_access && stated != in_effect)
        {
            edit.mastering =
                set_if_different(edit.mastering, stated.mastering, in_effect.mastering);
            edit.content_light =
                set_if_different(edit.content_light, stated.content_light, in_effect.content_light);
            self.edited.clear();
            syntax.rewrite(unit, &edit, &mut self.edited)?;
        }
        Ok(&self.edited)
    }

    fn observe(&mut self, report: Report) {
        self.summariser.add_rpu(&report, &mut self.report.dolby_vision_rpus);
        self.summariser.add_hdr10_plus(&report, &mut self.report.hdr10_plus);
        let Report { description: stated, picture, is_random_access, extras, .. } = report;
        let (report, before) = (&mut self.report, self.current);
        self.current = match picture {
            None => stated.or(before),
            Some(_) if report.picture.is_some() && stated.cicp != before.cicp => stated,
            Some(_) => {
                Description { cicp: stated.cicp, chroma: stated.chroma, ..stated.or(before) }
            }
        };
        if report.random_access_points == 0 {
            report.bitstream = Some(self.current);
        } else if self.current != before && report.changes.len() < MAX_CHANGES {
            report.changes.push((report.access_units, self.current));
        }
        report.picture = report.picture.or(picture);
        report.extras.extend(extras);
        if is_random_access {
            report.random_access_points += 1;
            report.points_with_mastering += u64::from(stated.hdr.mastering.is_some());
            report.points_with_content_light += u64::from(stated.hdr.content_light.is_some());
        }
    }
}

/// Turns `Keep` into a change to `wanted`, if the `present` value differs from that.
fn set_if_different<T: PartialEq>(
    change: Change<T>,
    present: Option<T>,
    wanted: Option<T>,
) -> Change<T> {
    if change.is_keep() && present != wanted { wanted.into() } else { change }
}
