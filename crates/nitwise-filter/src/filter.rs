//! The filter: a converter that follows each frame's tags and side data through the look-ahead.

use std::collections::VecDeque;

use nitwise::{Converter, Error, Format, Frame, Measurement, Options, PixelLimit, Plan, Result};
use nitwise::{SideData, Tags, ToneMap};

use crate::source::SideDataReader;
use crate::warnings::Warnings;
use crate::{CodedSideData, Settings, Source, Target};

/// Converts a stream whose frames belong to a host.
///
/// For each frame, the host calls [`set_source`](Filter::set_source), optionally
/// [`look_ahead`](Filter::look_ahead), and then or some frames later [`convert`](Filter::convert).
#[derive(Debug)]
pub struct Filter {
    settings: Settings,
    reader: SideDataReader,
    /// Describes the next frame to arrive.
    incoming: Tagged,
    /// The frames in the look-ahead.
    queue: VecDeque<Tagged>,
    /// The frames at the two ends of the look-ahead may differ in format, and a change of format
    /// drops a converter's history, so each end has its own.
    measurer: Stage,
    /// Always planned for the next frame to be converted.
    applier: Stage,
    /// Kept for its allocation.
    following: Vec<Measurement>,
    warnings: Warnings,
}

#[derive(Clone, Debug)]
struct Tagged {
    source: Source,
    side_data: SideData,
    /// `None` if the plan did not need one when the frame arrived.
    measurement: Option<Measurement>,
}

impl Filter {
    /// A filter whose frames are like `source`, until it is told otherwise.
    pub fn new(settings: Settings, source: Source) -> Result<Filter> {
        let [measurer, applier] = Stage::pair(&settings, &source)?;
        let mut filter = Filter {
            settings,
            reader: SideDataReader::default(),
            incoming: Tagged { source, side_data: SideData::default(), measurement: None },
            queue: VecDeque::with_capacity(Converter::LOOK_AHEAD + 1),
            measurer,
            applier,
            following: Vec::with_capacity(Converter::LOOK_AHEAD),
            warnings: Warnings::default(),
        };
        filter.replan().map(|()| filter)
    }

    /// The options.
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// Changes the options from the next frame that is converted, or fails and changes nothing. A
    /// new target or size is cheap, and keeps the tone curve's history.
    pub fn change(&mut self, edit: impl FnOnce(&mut Settings) -> Result<()>) -> Result<()> {
        let mut settings = self.settings.clone();
        edit(&mut settings)?;
        if settings == self.settings {
            return Ok(());
        }
        Stage::formats(&settings, &self.incoming.source)?;
        let is_same_light = settings.options() == self.settings.options()
            && (settings.from, settings.crop) == (self.settings.from, self.settings.crop);
        if !is_same_light {
            [self.measurer, self.applier] = Stage::pair(&settings, &self.incoming.source)?;
            self.queue.iter_mut().for_each(|frame| frame.measurement = None);
        }
        let old = std::mem::replace(&mut self.settings, settings);
        (self.measurer.planned, self.applier.planned) = (None, None);
        self.replan().inspect_err(|_| {
            (self.settings, self.measurer.planned, self.applier.planned) = (old, None, None);
            _ = self.replan();
        })
    }

    /// The source as it was last set.
    pub fn source(&self) -> &Source {
        &self.incoming.source
    }

    /// Describes the frames that arrive from now on. Those in the look-ahead keep what they had.
    pub fn set_source(&mut self, mut source: Source, coded: CodedSideData<'_>) -> Result<()> {
        let (from, warnings) = (&self.settings.from, &mut self.warnings);
        let side_data = self.reader.read(coded, &mut source.description, from, warnings)?;
        let tagged = Tagged { source, side_data, measurement: None };
        let old = std::mem::replace(&mut self.incoming, tagged);
        self.replan().inspect_err(|_| {
            self.incoming = old;
            _ = self.replan();
        })
    }

    /// The plan of the next frame to be converted.
    pub fn plan(&self) -> &Plan {
        self.applier.converter.plan()
    }

    /// What the next frame to be converted becomes.
    pub fn target(&self) -> Result<Target> {
        let source = &self.queue.front().unwrap_or(&self.incoming).source;
        let target = Target::of(self.plan(), source, &self.settings)?;
        PixelLimit::default().check(target.size.0, target.size.1).map(|()| target)
    }

    /// Measures the arriving frame, which is converted after those that arrived before it.
    pub fn look_ahead(&mut self, frame: Frame<&[u8]>) -> Result<()> {
        if self.queue.len() > Converter::LOOK_AHEAD {
            let most = Converter::LOOK_AHEAD + 1;
            return Err(Error::Invalid(format!("{most} frames are waiting: convert one first")));
        }
        self.report_guesses();
        let frame = self.measurer.accept(frame, &self.incoming, &self.settings)?;
        let converter = &mut self.measurer.converter;
        let measurement =
            converter.plan().is_adaptive().then(|| converter.measure(&frame)).transpose()?;
        self.queue.push_back(Tagged { measurement, ..self.incoming.clone() });
        Ok(())
    }

    /// Converts the oldest frame in the look-ahead or, if that is empty, the arriving one. After an
    /// error, the frame is still waiting.
    pub fn convert(&mut self, source: Frame<&[u8]>, target: &mut Frame<&mut [u8]>) -> Result<()> {
        if self.queue.is_empty() {
            self.report_guesses();
        }
        let tagged = self.queue.front().unwrap_or(&self.incoming);
        let source = self.applier.accept(source, tagged, &self.settings)?;
        let converter = &mut self.applier.converter;
        if let Some(measurement) = &tagged.measurement {
            let alike = self.queue.iter().skip(1).take_while(|next| next.source == tagged.source);
            self.following.clear();
            self.following.extend(alike.map_while(|next| next.measurement.clone()));
            converter.adapt(measurement, &self.following)?;
            converter.apply(&source, target)?;
        } else {
            converter.convert(&source, target)?;
        }
        self.queue.pop_front();
        self.replan()
    }

    /// Forgets the look-ahead and earlier frames, as after a seek.
    pub fn reset(&mut self) -> Result<()> {
        self.queue.clear();
        self.applier.converter.reset();
        self.replan()
    }

    /// The next message that the host has not yet been given.
    pub fn next_warning(&mut self) -> Option<&str> {
        self.warnings.take()
    }

    fn replan(&mut self) -> Result<()> {
        // An arriving frame that cannot be planned is refused now, and not when its turn comes.
        if !self.queue.is_empty() {
            self.measurer.follow(&self.incoming, &self.settings)?;
        }
        self.applier.follow(self.queue.front().unwrap_or(&self.incoming), &self.settings)
    }

    /// Called when a frame arrives, since a source that no frame has is only a placeholder.
    fn report_guesses(&mut self) {
        let stage = if self.queue.is_empty() { &self.applier } else { &self.measurer };
        stage.assumptions.iter().for_each(|assumed| self.warnings.add(assumed));
        let hdr10_plus = self.incoming.side_data.hdr10_plus.as_ref();
        if stage.wants_curve && hdr10_plus.is_none_or(|frame| frame.curve.is_none()) {
            self.warnings.add("a frame has no HDR10+ tone curve, so its light is measured instead");
        }
    }
}

/// A converter at one end of the look-ahead.
#[derive(Debug)]
struct Stage {
    converter: Converter,
    /// The source that its formats were resolved from, under the current settings.
    planned: Option<Source>,
    assumptions: Vec<String>,
    wants_curve: bool,
}

impl Stage {
    /// The measurer, which samples too few pixels to need threads, and the applier.
    fn pair(settings: &Settings, source: &Source) -> Result<[Stage; 2]> {
        let (from, to, _) = Stage::formats(settings, source)?;
        let stage = |options: Options| -> Result<Stage> {
            Ok(Stage {
                converter: Converter::new(from, to, &options)?,
                planned: None,
                assumptions: Vec::new(),
                wants_curve: options.clone().tone_map(ToneMap::Hdr10Plus) == options,
            })
        };
        let measuring = settings.options().backend(nitwise::Backend::Cpu).threads(1);
        Ok([stage(measuring)?, stage(settings.options())?])
    }

    fn formats(settings: &Settings, source: &Source) -> Result<(Format, Format, Vec<String>)> {
        let tags = Tags::from(&source.description);
        let (from, assumed) =
            Format::for_source(&tags, &settings.from, source.pixels, source.size)?;
        Ok((
            from,
            settings.target_format(&from)?,
            assumed.iter().map(|it| it.to_string()).collect(),
        ))
    }

    fn follow(&mut self, tagged: &Tagged, settings: &Settings) -> Result<()> {
        if self.planned != Some(tagged.source) {
            self.planned = None;
            let (from, to, assumptions) = Stage::formats(settings, &tagged.source)?;
            self.converter.set_source(from)?;
            self.converter.set_target(to)?;
            (self.planned, self.assumptions) = (Some(tagged.source), assumptions);
        }
        self.converter.plan_for(&tagged.side_data)
    }

    /// Plans for `frame`, at its own size, and returns it with its side data.
    fn accept<'a>(
        &mut self,
        mut frame: Frame<&'a [u8]>,
        tagged: &Tagged,
        settings: &Settings,
    ) -> Result<Frame<&'a [u8]>> {
        self.follow(tagged, settings)?;
        let source = Source { size: (frame.width(), frame.height()), ..tagged.source };
        let geometry = settings.geometry(&source, self.converter.plan().target().pixels);
        if geometry != self.converter.plan().geometry() {
            self.converter.set_geometry(geometry)?;
        }
        frame.set_side_data(tagged.side_data.clone());
        Ok(frame)
    }
}
