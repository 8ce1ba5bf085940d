//! Selects the picture's channels among an OpenEXR file's parts and layers.

use exr::meta::attribute::SampleType;
use exr::meta::header::Header;

use crate::warning::Warnings;
use crate::{Error, Loss, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Model {
    Rgb,
    LuminanceChroma,
    Luminance,
}

/// The selected layer. `colour` and `alpha` are indices into the part's channel list.
#[derive(Debug)]
pub(super) struct Channels {
    pub(super) part: usize,
    pub(super) model: Model,
    /// R, G and B; or RY, Y and BY; or Y three times. A missing channel reads as zero.
    pub(super) colour: [Option<usize>; 3],
    pub(super) alpha: Option<usize>,
    layer: String,
}

impl Channels {
    /// Prefers the unnamed layer, then a renderer's beauty pass, then the first layer.
    pub(super) fn choose(parts: &[Header], warnings: &Warnings) -> Result<Channels> {
        let flat = parts.iter().enumerate().filter(|(_, header)| !header.deep);
        let found: Vec<_> =
            flat.flat_map(|(part, header)| Channels::in_part(part, header)).collect();
        let count = found.len();
        let rank = |channels: &Channels| {
            let layer = channels.layer.to_lowercase();
            let is_finished =
                ["combined", "beauty", "rgba"].iter().any(|name| layer.ends_with(name));
            (channels.model == Model::Luminance, !layer.is_empty(), !is_finished)
        };
        let chosen = found.into_iter().min_by_key(rank).ok_or_else(|| {
            Error::unsupported(if parts.iter().any(|header| header.deep) {
                "deep OpenEXR is not supported; flatten it first"
            } else {
                "it has no R, G and B channels, and no Y"
            })
        })?;
        if count > 1 {
            let name = if chosen.layer.is_empty() {
                "the main one".to_owned()
            } else {
                format!("{:?}", chosen.layer)
            };
            let message = format!("it has {count} layers, of which only {name} is read");
            warnings.add_loss(Loss::Layers, message);
        }
        Ok(chosen)
    }

    fn in_part(part: usize, header: &Header) -> Vec<Channels> {
        let names: Vec<_> =
            header.channels.list.iter().map(|channel| channel.name.to_string()).collect();
        let mut names: Vec<_> =
            names.iter().map(|name| name.rsplit_once('.').unwrap_or(("", name))).zip(0..).collect();
        names.sort();
        let in_layer = |members: &[((&str, &str), usize)]| {
            let find = |spellings: &[&str]| {
                let is_it = |name: &str| {
                    spellings.iter().any(|spelling| spelling.eq_ignore_ascii_case(name))
                };
                members.iter().find(|((_, name), _)| is_it(name)).map(|(_, index)| *index)
            };
            let rgb = [find(&["R", "red"]), find(&["G", "green"]), find(&["B", "blue"])];
            let (model, colour) = match [find(&["RY"]), find(&["Y"]), find(&["BY"])] {
                _ if names.len() == 1 => (Model::Luminance, [Some(0); 3]),
                _ if rgb != [None; 3] => (Model::Rgb, rgb),
                [_, None, _] => return None,
                [None, luminance, None] => (Model::Luminance, [luminance; 3]),
                all => (Model::LuminanceChroma, all),
            };
            let alpha = find(&["A", "alpha"]).filter(|_| names.len() > 1);
            let layer = match (members[0].0.0, &header.own_attributes.layer_name) {
                ("", Some(name)) if part > 0 => name.to_string(),
                (layer, _) => layer.to_owned(),
            };
            Some(Channels { part, model, colour, alpha, layer })
        };
        names.chunk_by(|a, b| a.0.0 == b.0.0).filter_map(in_layer).collect()
    }

    pub(super) fn are_half(&self, header: &Header) -> bool {
        let mut used = self.colour.iter().chain([&self.alpha]).flatten();
        used.all(|&index| header.channels.list[index].sample_type == SampleType::F16)
    }
}
