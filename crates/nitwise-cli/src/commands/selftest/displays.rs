//! What the window system and each KMS card say of their displays.

use serde_json::{Map, Value, json};

use crate::console::table;

pub(super) struct Display {
    /// `window` or `kms`.
    kind: &'static str,
    name: String,
    /// By their names in JSON, or why there are none.
    facts: Result<Vec<(&'static str, Value)>, String>,
}

impl Display {
    pub(super) fn text(&self) -> String {
        let plain = |value: &Value| match value {
            Value::String(text) => text.clone(),
            Value::Null => "none".to_owned(),
            Value::Bool(is_so) => if *is_so { "yes" } else { "no" }.to_owned(),
            other => other.to_string(),
        };
        let row = |(name, value): &(&str, Value)| {
            let items = value.as_array().map(|items| Vec::from_iter(items.iter().map(plain)));
            vec![
                format!("  {}", name.replace('_', " ")),
                items.map_or(plain(value), |it| it.join("; ")),
            ]
        };
        let rows = match &self.facts {
            Ok(facts) => facts.iter().map(row).collect(),
            Err(error) => vec![vec![format!("  {error}")]],
        };
        table(&[vec![format!("{}: {}", self.kind, self.name)]]) + &table(&rows)
    }

    pub(super) fn json(&self) -> Value {
        let known = [
            ("kind", json!(self.kind)),
            ("name", json!(self.name)),
            ("error", json!(self.facts.as_ref().err())),
        ];
        let all = known.into_iter().chain(self.facts.iter().flatten().cloned());
        Map::from_iter(all.map(|(name, value)| (name.to_owned(), value))).into()
    }
}

pub(super) fn list() -> Vec<Display> {
    let displays = std::iter::empty();
    #[cfg(feature = "viewer")]
    let displays = displays.chain([window()]);
    #[cfg(all(feature = "scanout", target_os = "linux"))]
    let displays = displays.chain(kms::displays());
    displays.collect()
}

#[cfg(feature = "viewer")]
fn window() -> Display {
    let facts = crate::viewer::survey().map(|survey| {
        vec![
            ("adapter", json!(survey.adapter)),
            ("surfaces", json!(survey.surfaces)),
            ("wayland_colour_management", json!(survey.is_managed)),
            ("signal", json!(survey.target.signal.to_string())),
            ("pixel_format", json!(survey.target.pixels.to_string())),
            ("hdr", json!(survey.target.signal.transfer.is_hdr())),
        ]
    });
    let name = "as the viewer would open it".to_owned();
    Display { kind: "window", name, facts: facts.map_err(|error| format!("{error:#}")) }
}

#[cfg(all(feature = "scanout", target_os = "linux"))]
mod kms {
    use std::path::Path;

    use anyhow::{Result, ensure};
    use nitwise_scanout::kms::{Card, Snapshot};
    use nitwise_scanout::{Decision, Output, Settings, wrapper};
    use nitwise_tools::describe;
    use serde_json::{Value, json};

    use super::Display;

    pub(super) fn displays() -> Vec<Display> {
        let failed = |name: String, error| vec![Display { kind: "kms", name, facts: Err(error) }];
        let cards = Snapshot::cards();
        if cards.is_empty() {
            return failed("/dev/dri".to_owned(), "it holds no card".to_owned());
        }
        let listed = cards.iter().flat_map(|path| {
            of_card(path)
                .unwrap_or_else(|error| failed(path.display().to_string(), error.to_string()))
        });
        listed.collect()
    }

    fn of_card(path: &Path) -> Result<Vec<Display>> {
        let card = Card::open(path)?;
        let outputs = wrapper::outputs(&card)?;
        ensure!(!outputs.is_empty(), "none of its connectors has an EDID, or is in use");
        let display = |(connector, output): &(u32, Output)| Display {
            kind: "kms",
            name: format!("{}, connector {connector}", path.display()),
            facts: facts(card.driver(), output).map_err(|error| error.to_string()),
        };
        Ok(outputs.iter().map(display).collect())
    }

    fn facts(driver: String, output: &Output) -> Result<Vec<(&'static str, Value)>> {
        let (edid, decision) = (output.edid.as_ref(), Decision::new(&Settings::new(), output)?);
        Ok(vec![
            ("driver", json!(driver)),
            ("display", json!(edid.and_then(|edid| edid.name.as_ref()))),
            ("transfers", json!(edid.map(describe::edid_transfers))),
            ("colorimetry", json!(edid.map(describe::edid_colorimetry))),
            ("edid_signal", json!(edid.map(|edid| edid.signal().to_string()))),
            ("hdr_metadata", json!(output.has_hdr_metadata)),
            ("bt2020", json!(output.has_bt2020)),
            ("max_bpc", json!(output.max_bpc)),
            ("deep_pixels", json!(output.has_deep_pixels)),
            ("degamma_size", json!(output.degamma_size)),
            ("ctm", json!(output.has_ctm)),
            ("gamma_size", json!(output.gamma_size)),
            ("signal", json!(decision.signal_name())),
            ("hdr", json!(decision.signal.transfer.is_hdr())),
            ("path_for_srgb", json!(decision.path)),
            ("reason", json!(decision.reason)),
        ])
    }
}
