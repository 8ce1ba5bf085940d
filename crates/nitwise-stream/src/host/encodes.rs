//! Converts each picture once for every signal in demand, and encodes that at every rate in demand.

use std::sync::Arc;
use std::thread;

use nitwise::{Converter, Format};
use nitwise_media::{Picture, Pool, Presentation};

use super::options::HostOptions;
use super::plan::Request;
use super::registry::ClientRegistry;
use super::rendition::{Capture, Rendition, RenditionId, Target};
use crate::Result;

/// The work for one signal. A change of rate keeps the converter, and so the state of its tone curve.
struct Branch {
    target: Target,
    source: Format,
    size: (usize, usize),
    converter: Converter,
    pool: Pool,
    renditions: Vec<Rendition>,
}

pub(super) struct Encodes {
    branches: Vec<Branch>,
    registry: Arc<ClientRegistry>,
    options: HostOptions,
}

impl Encodes {
    pub(super) fn new(registry: Arc<ClientRegistry>, options: HostOptions) -> Encodes {
        Encodes { branches: Vec::new(), registry, options }
    }

    pub(super) fn len(&self) -> usize {
        self.renditions().count()
    }

    pub(super) fn last_keyframe(&self, id: RenditionId) -> Option<i64> {
        self.renditions().find(|rendition| rendition.id == id)?.last_keyframe
    }

    /// Delivers what is still inside the encoders, and closes them.
    pub(super) fn finish(&mut self) -> Result<()> {
        self.branches.drain(..).try_for_each(|branch| finish(branch.renditions, &self.registry))
    }

    /// Encodes `picture` as `requests` ask, and closes the other encoders.
    pub(super) fn run(
        &mut self,
        picture: &Picture,
        capture: Capture,
        presentation: Presentation,
        requests: &[Request],
    ) -> Result<()> {
        let (registry, options) = (&*self.registry, &self.options);
        let (source, size) = (picture.format(), picture.size());
        let targets = Vec::from_iter(requests.iter().filter_map(|it| Some(it.id.encoded()?.0)));
        let is_over = |branch: &mut Branch| {
            let output = |source| branch.target.format_for(&source, &options.encoder);
            let has_new_output = branch.source != source && output(branch.source) != output(source);
            !targets.contains(&branch.target) || branch.size != size || has_new_output
        };
        self.branches.extract_if(.., is_over).try_for_each(|it| finish(it.renditions, registry))?;
        for &target in &targets {
            if self.branches.iter().all(|branch| branch.target != target) {
                let format = target.format_for(&source, &options.encoder)?;
                let converter = Converter::new(source, format, &options.engine)?;
                let (pool, renditions) = (Pool::new(), Vec::new());
                self.branches.push(Branch { target, source, size, converter, pool, renditions });
            }
        }

        in_parallel(self.branches.iter_mut(), |branch| {
            branch.update_renditions(requests, presentation, registry, options)?;
            let converted = branch.convert(picture)?;
            let copies = (1..branch.renditions.len()).map(|_| converted.try_clone());
            let mut pictures = copies.collect::<Result<Vec<_>, _>>()?;
            pictures.insert(0, converted);
            in_parallel(branch.renditions.iter_mut().zip(pictures), |(rendition, picture)| {
                let id = rendition.id;
                let needs_keyframe = requests.iter().any(|it| it.id == id && it.needs_keyframe);
                let finished = rendition.encode(picture, capture, needs_keyframe)?;
                finished.into_iter().for_each(|picture| registry.deliver(id, picture));
                Ok(())
            })
        })
    }

    fn renditions(&self) -> impl Iterator<Item = &Rendition> {
        self.branches.iter().flat_map(|branch| &branch.renditions)
    }
}

impl Branch {
    fn update_renditions(
        &mut self,
        requests: &[Request],
        presentation: Presentation,
        registry: &ClientRegistry,
        options: &HostOptions,
    ) -> Result<()> {
        self.renditions.retain(|rendition| requests.iter().any(|it| it.id == rendition.id));
        for &Request { id, .. } in requests {
            let step = id.encoded().filter(|&(target, _)| target == self.target);
            if let Some((_, step)) = step.filter(|_| self.renditions.iter().all(|it| it.id != id)) {
                let mut encoder = options.encoder.clone();
                if step > 0 {
                    encoder.bit_rate = Some(registry.ladder.rate(step));
                }
                let format = self.converter.plan().target();
                self.renditions.push(Rendition::new(id, format, presentation, &encoder)?);
            }
        }
        Ok(())
    }

    fn convert(&mut self, picture: &Picture) -> Result<Picture> {
        if picture.format() != self.source {
            self.converter.set_source(picture.format())?;
            self.source = picture.format();
        }
        let format = *self.converter.plan().target();
        let mut converted = self.pool.picture(format, self.size, picture.timing)?;
        self.converter.convert(&picture.frame(), &mut converted.frame_mut()?)?;
        Ok(converted)
    }
}

fn finish(renditions: Vec<Rendition>, registry: &ClientRegistry) -> Result<()> {
    for rendition in renditions {
        let id = rendition.id;
        rendition.finish()?.into_iter().for_each(|picture| registry.deliver(id, picture));
    }
    Ok(())
}

/// Runs `work` on the first item on this thread, and on each of the others on one of its own.
fn in_parallel<T: Send>(
    mut items: impl Iterator<Item = T>,
    work: impl Fn(T) -> Result<()> + Sync,
) -> Result<()> {
    let Some(first) = items.next() else { return Ok(()) };
    thread::scope(|scope| {
        let others = Vec::from_iter(items.map(|other| scope.spawn(|| work(other))));
        let join = |other: thread::ScopedJoinHandle<_>| {
            other.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        };
        others.into_iter().map(join).fold(work(first), Result::and)
    })
}
