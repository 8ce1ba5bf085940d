//! Lists a card's displays, and changes nothing.

use std::io;

use super::device_state::DeviceState;
use crate::Output;
use crate::kms::{Device, Id, Kind};

/// Each connector that has an EDID or is in use, with the CRTC that drives it, or else the first.
pub fn outputs(device: &dyn Device) -> io::Result<Vec<(Id, Output)>> {
    let state = DeviceState::read(device)?;
    let output = |connector: Id| {
        let own = state.object(state.route(connector).crtc);
        let output = state.output(own.or(state.of_kind(Kind::Crtc).next())?, &[connector]);
        (own.is_some() || output.edid.is_some()).then_some((connector, output))
    };
    Ok(state.of_kind(Kind::Connector).filter_map(|connector| output(connector.id)).collect())
}
