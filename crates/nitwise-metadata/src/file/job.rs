//! One walk over a file: what it finds, and what it is to write. Every format feeds it the same way.

use super::{Extent, Format, Survey};
use crate::bitstream::{Report, Syntax};
use crate::error::Result;
use crate::{Change, Description, Edit};

const UNITS_AT_START: u64 = 300;
const MOST_CHANGES: usize = 1000;

pub(super) struct Job {
    pub(super) survey: Survey,
    pub(super) target: Option<Target>,
    extent: Extent,
    /// What the bitstream says at the access unit last read.
    current: Description,
    edited: Vec<u8>,
}

/// What a retagged file is to say.
#[derive(Clone, Copy)]
pub(super) struct Target {
    /// For the container.
    pub(super) description: Description,
    /// For the bitstream.
    pub(super) edit: Edit,
    /// Whether the colour space changes, so that an ICC profile or a gamma would now be false.
    pub(super) is_new_colour_space: bool,
}

impl Job {
    pub(super) fn survey(format: Format, extent: Extent) -> Job {
        let survey = Survey {
            format,
            codec: None,
            video_tracks: 1,
            picture: None,
            container: None,
            codec_config: None,
            bitstream: None,
            changes: Vec::new(),
            dolby_vision: None,
            extras: Default::default(),
            access_units: 0,
            is_whole: true,
            random_access_points: 0,
            points_with_mastering: 0,
            points_with_content_light: 0,
        };
        Job { survey, target: None, extent, current: Description::default(), edited: Vec::new() }
    }

    /// The bitstream also gets what it lacks. What it has and `edit` leaves alone is not touched, so
    /// values that change mid-stream still do.
    pub(super) fn retag(before: &Survey, edit: &Edit) -> Job {
        let (declared, stream) = (before.declared(), before.bitstream.unwrap_or_default());
        let description = edit.applied_to(&declared);
        let Description { cicp, chroma, hdr, ambient, .. } = description;
        let is_behind =
            stream.cicp != cicp || before.codec_config.is_some_and(|config| config.cicp != cicp);
        let edit = Edit {
            cicp: edit.cicp.or(is_behind.then_some(cicp)),
            chroma: edit
                .chroma
                .or(chroma.filter(|&siting| siting != stream.chroma.unwrap_or_default())),
            mastering: or_lacking(
                edit.mastering,
                stream.hdr.mastering.and(hdr.mastering),
                hdr.mastering,
            ),
            content_light: or_lacking(
                edit.content_light,
                stream.hdr.content_light,
                hdr.content_light,
            ),
            ambient: or_lacking(edit.ambient, stream.ambient, ambient),
            ..*edit
        };
        let space = |description: Description| {
            let cicp = description.effective_cicp();
            (cicp.primaries, cicp.transfer)
        };
        let is_new_colour_space = space(description) != space(declared);
        let target = Some(Target { description, edit, is_new_colour_space });
        Job { target, ..Job::survey(before.format, Extent::Whole) }
    }

    /// Whether to read another access unit. Ask only when there is one.
    pub(super) fn wants_more(&mut self) -> bool {
        // A broadcast capture can start long before its first parameter sets.
        let limit = UNITS_AT_START * if self.survey.picture.is_some() { 1 } else { 10 };
        self.survey.is_whole = self.extent == Extent::Whole || self.survey.access_units < limit;
        self.survey.is_whole
    }

    /// Takes in the codec private data, which is `offset` bytes into the file.
    pub(super) fn config(&mut self, syntax: Syntax, config: &[u8], offset: u64) -> Result<()> {
        let report = syntax.read_config(config).map_err(|error| error.within(offset))?;
        self.survey.codec = Some(syntax.codec());
        self.survey.codec_config = report.picture.map(|_| report.description);
        self.observe(report);
        Ok(())
    }

    /// Takes in an access unit, and gives it back edited if this is a retag.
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
        self.survey.codec = Some(syntax.codec());
        self.survey.access_units += 1;

        // Some encoders give static metadata only once, where a player that seeks will miss it.
        let holds = self.current.hdr;
        if let Some(Target { mut edit, .. }) =
            self.target.filter(|_| is_random_access && stated != holds)
        {
            edit.mastering = or_lacking(edit.mastering, stated.mastering, holds.mastering);
            edit.content_light =
                or_lacking(edit.content_light, stated.content_light, holds.content_light);
            self.edited.clear();
            syntax.rewrite(unit, &edit, &mut self.edited)?;
        }
        Ok(&self.edited)
    }

    fn observe(&mut self, report: Report) {
        let Report { description: stated, picture, is_random_access, extras } = report;
        let (survey, before) = (&mut self.survey, self.current);
        self.current = match picture {
            None => stated.or(before),
            Some(_) if survey.picture.is_some() && stated.cicp != before.cicp => stated,
            Some(_) => {
                Description { cicp: stated.cicp, chroma: stated.chroma, ..stated.or(before) }
            }
        };
        if survey.random_access_points == 0 {
            survey.bitstream = Some(self.current);
        } else if self.current != before && survey.changes.len() < MOST_CHANGES {
            survey.changes.push((survey.access_units, self.current));
        }
        survey.picture = survey.picture.or(picture);
        survey.extras.extend(extras);
        if is_random_access {
            survey.random_access_points += 1;
            survey.points_with_mastering += u64::from(stated.hdr.mastering.is_some());
            survey.points_with_content_light += u64::from(stated.hdr.content_light.is_some());
        }
    }
}

/// `change`, unless it would keep something other than what is wanted.
fn or_lacking<T: PartialEq>(change: Change<T>, present: Option<T>, wanted: Option<T>) -> Change<T> {
    if change.is_keep() && present != wanted { wanted.into() } else { change }
}
