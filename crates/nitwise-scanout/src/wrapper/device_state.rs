//! A cache of the device's KMS state, kept up to date with each intercepted libdrm call.

use std::collections::BTreeMap;
use std::io;

use nitwise_metadata::edid::Edid;

use crate::kms::state::{self, State};
use crate::kms::{Device, Id, Kind, Object, in_formats};
use crate::pixels::formats;
use crate::property::BT2020_COLORSPACE;
use crate::{Output, Property};

/// The CRTC that an object is attached to (for a CRTC, its own ID), and the framebuffer that the
/// wrapped application has put on a plane.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Route {
    pub(super) crtc: Id,
    pub(super) framebuffer: Id,
}

#[derive(Debug, Default)]
pub(super) struct DeviceState {
    /// Each plane lists only the formats that support the linear modifier.
    pub(super) objects: Vec<Object>,
    pub(super) routes: BTreeMap<Id, Route>,
    pub(super) colour: State,
    edids: BTreeMap<Id, Edid>,
    /// Incremented each time that the state is read from the kernel.
    pub(super) generation: u64,
}

impl DeviceState {
    pub(super) fn read(device: &dyn Device) -> io::Result<DeviceState> {
        let mut device_state = DeviceState { objects: device.objects()?, ..DeviceState::default() };
        for object in &mut device_state.objects {
            let id = |name| object.value(name).unwrap_or_default() as Id;
            let crtc = if object.kind == Kind::Crtc { object.id } else { id("CRTC_ID") };
            device_state.routes.insert(object.id, Route { crtc, framebuffer: id("FB_ID") });

            let blob =
                |name| Some(id(name)).filter(|&id| id != 0).and_then(|id| device.blob(id).ok());
            let edid = blob("EDID").and_then(|bytes| Edid::parse(&bytes).ok());
            device_state.edids.extend(edid.map(|edid| (object.id, edid)));
            if let Some(linear) =
                blob("IN_FORMATS").and_then(|bytes| in_formats::linear_formats(&bytes))
            {
                object.formats = linear;
            }
        }
        device_state.colour = state::read(device, &device_state.objects)?;
        Ok(device_state)
    }

    pub(super) fn object(&self, id: Id) -> Option<&Object> {
        self.objects.iter().find(|object| object.id == id)
    }

    pub(super) fn of_kind(&self, kind: Kind) -> impl Iterator<Item = &Object> {
        self.objects.iter().filter(move |object| object.kind == kind)
    }

    pub(super) fn route(&self, id: Id) -> Route {
        self.routes.get(&id).copied().unwrap_or_default()
    }

    /// The planes on which the program has put `framebuffer`.
    pub(super) fn showing(&self, framebuffer: Id) -> impl Iterator<Item = Id> {
        let shows = move |route: &Route| framebuffer != 0 && route.framebuffer == framebuffer;
        self.routes.iter().filter(move |(_, route)| shows(route)).map(|(&id, _)| id)
    }

    /// The `Primary` or `Cursor` plane that legacy calls use for a CRTC. Where planes can move
    /// between CRTCs, the kernel pairs them in order.
    pub(super) fn legacy_plane(&self, crtc: Id, role: &str) -> Option<&Object> {
        let index = self.of_kind(Kind::Crtc).position(|other| other.id == crtc)?;
        let of_role =
            || self.of_kind(Kind::Plane).filter(|plane| plane.member("type") == Some(role));
        let fits = |plane: &&Object| plane.possible_crtcs >> index & 1 == 1;
        (of_role().find(|plane| self.route(plane.id).crtc == crtc))
            .or_else(|| of_role().nth(index).filter(fits))
            .or_else(|| of_role().find(fits))
    }

    /// Cloned connectors on one CRTC get the same pixels, so no single EDID is used for them.
    pub(super) fn output(&self, crtc: &Object, connectors: &[Id]) -> Output {
        let connector = if let &[only] = connectors { self.object(only) } else { None };
        let field = |property: Property| connector?.field(property.name());
        let size = |table: Property, name| {
            crtc.field(table.name()).and(crtc.value(name)).unwrap_or_default() as usize
        };
        Output {
            edid: connector.and_then(|connector| self.edids.get(&connector.id)).cloned(),
            degamma_size: size(Property::DegammaLut, "DEGAMMA_LUT_SIZE"),
            has_ctm: crtc.field(Property::Ctm.name()).is_some(),
            gamma_size: size(Property::GammaLut, "GAMMA_LUT_SIZE"),
            has_hdr_metadata: field(Property::HdrOutputMetadata).is_some(),
            has_bt2020: field(Property::Colorspace)
                .is_some_and(|field| field.value_of(BT2020_COLORSPACE).is_some()),
            max_bpc: field(Property::MaxBpc).and_then(|field| Some(field.range?[1])),
            has_deep_pixels: self
                .legacy_plane(crtc.id, "Primary")
                .is_some_and(|plane| formats::has_10_bit(&plane.formats)),
        }
    }

    /// Whether a display has been swapped, which a program may not have noticed.
    pub(super) fn has_new_edid(&self, device: &dyn Device) -> bool {
        let mut active =
            self.of_kind(Kind::Connector).filter(|connector| self.route(connector.id).crtc != 0);
        active.any(|connector| {
            connector
                .field("EDID")
                .is_some_and(|field| device.value(connector.id, field.id).ok() != Some(field.value))
        })
    }
}
