//! Selects the picture's channels among an OpenEXR file's parts and layers.

use exr::meta::attribute::SampleType;
use exr::meta::header::Header;

use crate::warning::Warnings;
use crate::{Error, Hint, Loss, Result, Warning};

/// Renderers' and compositors' names for the finished picture, and parts of those for passes of data.
const FINISHED_PASSES: [&str; 7] =
    ["image", "color", "colour", "rgb", "composite", "final", "finalimage"];
const DATA_PASSES: [&str; 11] = [
    "occlusion",
    "albedo",
    "crypto",
    "depth",
    "mask",
    "matte",
    "mist",
    "motion",
    "normal",
    "position",
    "vector",
];
/// How many layers an error names.
const MAX_LISTED: usize = 40;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Model {
    Rgb,
    LuminanceChroma,
    Luminance,
    /// A lone channel such as depth, which is read as grey, and only if it is asked for.
    Data,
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
    /// The `wanted` layer, or else the unnamed one, a renderer's finished picture, or the first that
    /// is not a pass of data.
    pub(super) fn choose(
        parts: &[Header],
        wanted: Option<&str>,
        warnings: &Warnings,
    ) -> Result<Channels> {
        let flat = parts.iter().enumerate().filter(|(_, header)| !header.deep);
        let mut found = Vec::from_iter(
            flat.flat_map(|(part, header)| Channels::in_part(part, header, parts.len() > 1)),
        );
        if let Some(wanted) = wanted {
            return Channels::named(found, wanted);
        }
        found.retain(|channels| channels.model != Model::Data);
        let count = found.len();
        let chosen = found.into_iter().min_by_key(Channels::rank).ok_or_else(|| {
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
            warnings.add(Warning::lost(Loss::Layers, message).with_hint(Hint::ChooseLayer));
        }
        Ok(chosen)
    }

    fn rank(&self) -> impl Ord + use<> {
        let layer = self.layer.to_lowercase();
        let pass = layer.rsplit('.').next().unwrap_or_default();
        let is_finished = ["combined", "beauty", "rgba"].iter().any(|name| pass.ends_with(name))
            || FINISHED_PASSES.contains(&pass);
        let is_data = pass == "ao" || DATA_PASSES.iter().any(|name| pass.contains(name));
        (self.model == Model::Luminance, !layer.is_empty(), !is_finished, is_data)
    }

    /// The layer whose name is `wanted`, or else ends in it, in any letter case.
    fn named(found: Vec<Channels>, wanted: &str) -> Result<Channels> {
        let mut names =
            Vec::from_iter(found.iter().map(|channels| format!("{:?}", channels.layer)));
        names.truncate(MAX_LISTED);
        let (lower, ending) = (wanted.to_lowercase(), format!(".{}", wanted.to_lowercase()));
        let matching = found.into_iter().filter(|channels| {
            let name = channels.layer.to_lowercase();
            name == lower || name.ends_with(&ending)
        });
        let chosen =
            matching.min_by_key(|channels| (channels.layer != wanted, channels.layer.len()));
        chosen.ok_or_else(|| {
            Error::invalid(format!("it has no layer {wanted:?}; it has {}", names.join(", ")))
        })
    }

    fn in_part(part: usize, header: &Header, is_multi_part: bool) -> Vec<Channels> {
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
                [_, None, _] if members.len() == 1 => (Model::Data, [Some(members[0].1); 3]),
                [_, None, _] => return None,
                [None, luminance, None] => (Model::Luminance, [luminance; 3]),
                all => (Model::LuminanceChroma, all),
            };
            let alpha = find(&["A", "alpha"]).filter(|_| members.len() > 1);
            let layer = match (members[0].0.0, &header.own_attributes.layer_name) {
                ("", Some(name)) if is_multi_part => name.to_string(),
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
