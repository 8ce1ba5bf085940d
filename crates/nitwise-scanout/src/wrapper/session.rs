//! One open DRM file of a program, from its first frame to its closing.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::amend::Amendment;
use super::call::{Call, Intent};
use super::layout::Layout;
use super::screen::{Restraint, Screen};
use super::submit::Refusal;
use super::{Original, Shared};
use crate::kms::state::{self, State};
use crate::kms::{Assignments, Device, Id};
use crate::pixels::Painter;

/// How often the displays are checked for having been swapped.
const EDID_INTERVAL: Duration = Duration::from_secs(1);

pub struct Session {
    pub(super) device: Arc<dyn Device>,
    pub(super) name: String,
    pub(super) shared: Arc<Shared>,
    pub(super) layout: Layout,
    /// When the layout was last known to be right, if it is.
    checked: Option<Instant>,
    /// The colour state that was there before the program.
    pub(super) earlier: State,
    /// The colour state that the program thinks it has set.
    pub(super) asked: State,
    /// By CRTC.
    pub(super) screens: BTreeMap<Id, Screen>,
    /// By plane.
    pub(super) painters: BTreeMap<Id, Painter>,
    /// Framebuffers that only we still need, for as long as they are on a plane.
    pub(super) orphans: Vec<Id>,
    last_complaint: String,
}

impl Session {
    pub fn new(device: Arc<dyn Device>, shared: Arc<Shared>) -> Session {
        Session {
            name: device.name(),
            device,
            shared,
            layout: Layout::default(),
            checked: None,
            earlier: State::new(),
            asked: State::new(),
            screens: BTreeMap::new(),
            painters: BTreeMap::new(),
            orphans: Vec::new(),
            last_complaint: String::new(),
        }
    }

    /// Carries out a call, with as much of the settings as the device will take.
    pub fn present(&mut self, call: &Call, original: Original<'_>) -> io::Result<()> {
        let start = Instant::now();
        if let Call::Atomic { assignments, flags, .. } = call
            && call.is_test()
        {
            // No frame is converted for a test: if its shadow is refused later, we fail open.
            return if self.held(assignments).is_empty() {
                original(None)
            } else {
                self.test(assignments, *flags)
            };
        }
        let is_modeset = call.is_modeset(&self.layout);
        let intent =
            self.refresh(is_modeset).and_then(|()| Intent::new(call, &self.layout, &*self.device));
        let intent = match intent {
            Ok(intent) => Intent { is_modeset, ..intent },
            Err(fault) => return self.pass_on(original, fault),
        };

        let (settings, mut restraint) = (self.shared.settings(), Restraint::default());
        loop {
            let amendment = match guarded(|| self.amend(&intent, &settings, &restraint)) {
                Ok(amendment) => amendment,
                Err(fault) if restraint.fault.is_some() => return self.pass_on(original, fault),
                Err(fault) => {
                    restraint.fault = Some(fault);
                    continue;
                }
            };
            let cost = start.elapsed();
            match self.submit(call, &intent, &amendment, original) {
                Ok(assigned) => {
                    self.settle(intent, amendment, &assigned, cost);
                    return Ok(());
                }
                Err(Refusal::OfProgram(error)) => {
                    if error.raw_os_error() == Some(libc::EACCES) {
                        self.distrust();
                    }
                    return Err(error);
                }
                Err(Refusal::OfAmendment(error)) => {
                    let fault = || format!("the driver refused the converted frame: {error}");
                    if !restraint.tighten(&amendment.screens, fault) {
                        return self.pass_on(original, fault());
                    }
                }
            }
        }
    }

    /// Puts the earlier colour state back, under the program's own framebuffers.
    pub fn restore(&mut self) {
        let shadowed = self.painters.iter().filter(|(_, painter)| painter.shown().is_some());
        let bared = shadowed.filter_map(|(&plane, _)| {
            self.assignment(plane, "FB_ID", self.layout.route(plane).framebuffer)
        });
        if !self.earlier.is_empty() {
            let restore = |others| state::restore(&*self.device, &self.earlier, others);
            let restored = restore(bared.collect()).or_else(|_| restore(Assignments::new()));
            // Whoever has the display now has set it up for themselves.
            if let Some(error) =
                restored.err().filter(|error| error.raw_os_error() != Some(libc::EACCES))
            {
                self.shared
                    .log(format_args!("{}: the colour state was not restored: {error}", self.name));
            }
        }
        self.earlier.clear();
        self.shared.withdraw(&self.name, std::mem::take(&mut self.screens).into_keys());
        self.distrust();
    }

    /// Restores, and frees all that we made, as the program gives up the display.
    pub fn release(&mut self) {
        self.restore();
        self.painters.clear();
        self.orphans.drain(..).for_each(|orphan| self.device.close_framebuffer(orphan));
    }

    /// Takes note that the device may have changed behind our back.
    pub fn distrust(&mut self) {
        self.checked = None;
    }

    /// Reads the device again, if it may have changed.
    pub(super) fn refresh(&mut self, is_forced: bool) -> io::Result<()> {
        if let Some(checked) = self.checked.filter(|_| !is_forced) {
            if checked.elapsed() < EDID_INTERVAL {
                return Ok(());
            } else if !self.layout.has_new_edid(&*self.device) {
                self.checked = Some(Instant::now());
                return Ok(());
            }
        }
        let mut layout = Layout::read(&*self.device)?;
        layout.edition = self.layout.edition + 1;
        for (&plane, route) in layout.routes.iter_mut().filter(|(_, route)| route.framebuffer != 0)
        {
            let (own, shadow) = (
                self.layout.route(plane).framebuffer,
                self.painters.get(&plane).and_then(Painter::shown),
            );
            // The kernel shows a legacy cursor through a framebuffer of its own.
            let is_cursor = self
                .layout
                .object(plane)
                .is_some_and(|plane| plane.member("type") == Some("Cursor"));
            if shadow.is_some_and(|(id, _)| id == route.framebuffer)
                || (is_cursor && self.orphans.contains(&own))
            {
                route.framebuffer = own;
            } else {
                self.painters.remove(&plane);
            }
        }
        self.painters.retain(|&plane, _| layout.route(plane).framebuffer != 0);
        for (key, value) in &layout.colour {
            self.earlier.entry(*key).or_insert_with(|| value.clone());
        }
        (self.layout, self.checked) = (layout, Some(Instant::now()));
        Ok(())
    }

    /// The last resort. If the kernel refuses this too, the fault was the program's.
    fn pass_on(&mut self, original: Original<'_>, fault: impl Display) -> io::Result<()> {
        self.distrust();
        original(None)?;
        let complaint = format!("{}: passing the program's calls through: {fault}", self.name);
        if std::mem::replace(&mut self.last_complaint, complaint) != self.last_complaint {
            self.shared.log(&self.last_complaint);
        }
        Ok(())
    }

    /// Takes note of a call that the kernel has taken.
    fn settle(
        &mut self,
        intent: Intent,
        mut amendment: Amendment,
        assigned: &Assignments,
        cost: Duration,
    ) {
        for object in self.layout.objects.iter_mut() {
            for (&(_, property), &value) in assigned.range((object.id, 0)..=(object.id, Id::MAX)) {
                object
                    .fields
                    .iter_mut()
                    .filter(|field| field.id == property)
                    .for_each(|field| field.value = value);
            }
        }
        self.layout.routes.extend(&intent.routes);
        self.layout.colour.extend(amendment.resulting_colour);
        self.asked.extend(intent.colour);

        let is_repainted = !amendment.framebuffers.is_empty();
        self.painters.retain(|plane, painter| match amendment.painted.remove(plane) {
            Some(recipe) => {
                painter.committed(recipe);
                true
            }
            None => {
                painter.shown().is_some()
                    && !amendment.bared.contains(plane)
                    && !intent.drawn.contains(plane)
            }
        });
        self.close_orphans();

        let dark = intent
            .crtcs
            .iter()
            .filter(|&&crtc| amendment.screens.iter().all(|screen| screen.crtc != crtc));
        self.shared.withdraw(
            &self.name,
            dark.filter_map(|crtc| self.screens.remove(crtc)).map(|screen| screen.crtc),
        );
        for screen in amendment.screens {
            let is_news = is_repainted
                || self.screens.get(&screen.crtc).is_none_or(|before| !before.is_like(&screen));
            self.shared.publish(
                &self.name,
                screen.crtc,
                is_news.then(|| self.status(&screen)),
                cost,
            );
            self.screens.insert(screen.crtc, screen);
        }
    }

    pub(super) fn close_orphans(&mut self) {
        for orphan in
            self.orphans.extract_if(.., |&mut orphan| self.layout.showing(orphan).next().is_none())
        {
            self.painters.values_mut().for_each(|painter| painter.forget(orphan));
            self.device.close_framebuffer(orphan);
        }
    }
}

/// Turns an error or a panic into its message.
fn guarded<T>(work: impl FnOnce() -> crate::Result<T>) -> Result<T, String> {
    let result = catch_unwind(AssertUnwindSafe(work)).map_err(|panic| {
        let text =
            panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref().copied());
        format!("a bug in Nitwise: {}", text.unwrap_or("a panic"))
    });
    result?.map_err(|error| error.to_string())
}
