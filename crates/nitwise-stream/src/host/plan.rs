//! Decides which encodes the next picture needs, and which clients share each.

use std::collections::BTreeSet;

use nitwise::Format;

use super::rendition::{RenditionId, Target};
use super::subscriber::Subscriber;
use crate::{Display, Downgrade, Offer};

/// A client that has skipped, or wants another rate, causes a keyframe no sooner than this after the
/// last, in microseconds of the source's time. The clients that share it pay for it too.
const MIN_KEYFRAME_GAP: i64 = 300_000;
/// The most rates at which one signal is encoded, since each takes processor time from the others.
const MAX_RATES: usize = 3;

/// What the host's encoder can do.
#[derive(Clone, Copy, Debug)]
pub(super) struct Abilities {
    pub(super) has_ten_bits: bool,
    pub(super) adapts_rate: bool,
}

impl Abilities {
    pub(super) fn negotiate(self, display: Display, source: &Format) -> Offer {
        let wanted = display.negotiate(source.signal.transfer);
        if self.has_ten_bits || wanted.bits == 8 {
            return wanted;
        }
        let lost_hdr = wanted.signal.transfer.is_hdr().then_some(Downgrade::EncoderLacksTenBits);
        let plain = Display::default().negotiate(source.signal.transfer);
        Offer { downgrade: lost_hdr.or(wanted.downgrade), ..plain }
    }
}

/// The picture that is to be sent.
#[derive(Clone, Copy, Debug)]
pub(super) struct Upcoming {
    pub(super) format: Format,
    pub(super) start: i64,
    /// Whether the caller has coded it.
    pub(super) is_coded: bool,
}

/// One encode that is needed.
#[derive(Clone, Copy, Debug)]
pub(super) struct Request {
    pub(super) id: RenditionId,
    pub(super) needs_keyframe: bool,
}

/// Gives each client its rendition. `last_keyframe` has the timestamp of each running one's.
pub(super) fn assign(
    mut clients: Vec<&mut Subscriber>,
    picture: Upcoming,
    abilities: Abilities,
    last_keyframe: impl Fn(RenditionId) -> Option<i64>,
) -> Vec<Request> {
    let may_force_keyframe = |id| {
        let gap = last_keyframe(id).map(|last| picture.start.saturating_sub(last));
        gap.is_none_or(|gap| !(0..MIN_KEYFRAME_GAP).contains(&gap))
    };
    let want = |client: &&mut Subscriber| {
        let step = if abilities.adapts_rate { client.rate.step() } else { 0 };
        // The caller's own pictures need no encoder of ours.
        let own = client.display.negotiate(picture.format.signal.transfer);
        let can_show_coded = picture.is_coded && Target::from(own).can_show(&picture.format);
        (abilities.negotiate(client.display, &picture.format), step, can_show_coded.then_some(own))
    };
    let wants = Vec::from_iter(clients.iter().map(want));
    // The caller's rate follows the best link among those who can show its pictures.
    let coded_step = wants.iter().filter(|want| want.2.is_some()).map(|want| want.1).min();

    let mut requests: Vec<Request> = Vec::new();
    for (client, &(offer, step, as_coded)) in clients.iter_mut().zip(&wants) {
        let target = Target::from(offer);
        let alike = wants.iter().filter(|other| Target::from(other.0) == target);
        let encoded = RenditionId::Encoded(target, shared_step(step, alike.map(|other| other.1)));
        let (mut id, downgrade) = match as_coded.filter(|_| Some(step) == coded_step) {
            Some(own) => (RenditionId::Passed, own.downgrade),
            None => (encoded, offer.downgrade),
        };
        let is_still_right = |old: &RenditionId| match *old {
            RenditionId::Passed => as_coded.is_some(),
            RenditionId::Encoded(old, _) => old == target,
        };
        if !client.awaits_keyframe() && !may_force_keyframe(id) {
            id = client.rendition().filter(is_still_right).unwrap_or(id);
        }
        client.assign(id, downgrade);
        // An encode is not kept running for a client that gets nothing.
        if client.is_skipping() {
            continue;
        }
        let needs_keyframe =
            client.awaits_keyframe() && (!client.is_recovering() || may_force_keyframe(id));
        match requests.iter_mut().find(|request| request.id == id) {
            Some(request) => request.needs_keyframe |= needs_keyframe,
            None => requests.push(Request { id, needs_keyframe }),
        }
    }
    requests
}

/// The step that a client gets, among those wanted for one signal. If they are too many, the best
/// ones stay, and the rest share the lowest.
fn shared_step(step: u8, wanted: impl Iterator<Item = u8>) -> u8 {
    let wanted = BTreeSet::from_iter(wanted);
    let is_kept = wanted.range(..step).count() < MAX_RATES - 1;
    if is_kept { step } else { wanted.last().copied().unwrap_or(step) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_best_links_keep_their_rates_and_none_gets_more_than_it_wants() {
        let wanted = [7, 0, 2, 0, 3, 9];
        assert_eq!(wanted.map(|step| shared_step(step, wanted.into_iter())), [9, 0, 2, 0, 9, 9]);
    }
}
