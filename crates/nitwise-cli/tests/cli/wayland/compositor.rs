//! A Wayland compositor with one window and a monitor that can be changed. It draws nothing, and
//! records what it is given.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use wayland_protocols::wp::color_management::v1::server::{
    wp_color_management_surface_feedback_v1 as feedback, wp_color_management_surface_v1 as managed,
    wp_color_manager_v1 as manager, wp_image_description_creator_params_v1 as creator,
    wp_image_description_info_v1 as info, wp_image_description_v1 as description,
};
use wayland_protocols::xdg::shell::server::{xdg_surface, xdg_toplevel, xdg_wm_base};
use wayland_server::backend::ClientData;
use wayland_server::protocol::wl_shm::Format;
use wayland_server::protocol::{
    wl_buffer, wl_callback, wl_compositor, wl_region, wl_shm, wl_shm_pool, wl_surface,
};
use wayland_server::{
    Client, DataInit, Dispatch, Display, DisplayHandle, GlobalDispatch, ListeningSocket, New,
    Resource,
};

/// A monitor's white and peak, in nits.
pub(super) type Monitor = [u32; 2];

#[derive(Default)]
pub(super) struct State {
    monitor: Monitor,
    feedback: Option<feedback::WpColorManagementSurfaceFeedbackV1>,
    unconfigured: Option<(xdg_surface::XdgSurface, xdg_toplevel::XdgToplevel)>,
    attached: Option<wl_buffer::WlBuffer>,
    /// Their last events destroy them, which must wait until the request that made them is over.
    frames: Vec<wl_callback::WlCallback>,
    informed: Vec<info::WpImageDescriptionInfoV1>,
    /// The requests to the newest creator, and those of the description that has been set.
    creating: Vec<String>,
    pending: Vec<String>,
    pub(super) shown: Option<Shown>,
    pub(super) title: String,
    /// A driver binds `wl_shm` each time that it is asked about the surface.
    pub(super) queries: usize,
}

/// What the last commit held.
#[derive(Clone, Debug)]
pub(super) struct Shown {
    pub(super) bits: u32,
    /// R, G and B of the first pixel.
    pub(super) codes: [u32; 3],
    pub(super) description: Vec<String>,
}

pub(super) struct Compositor {
    display: Display<State>,
    socket: ListeningSocket,
    pub(super) state: State,
}

struct Anyone;

impl ClientData for Anyone {}

impl Compositor {
    /// Without a monitor, it has no colour management.
    pub(super) fn new(socket: &Path, monitor: Option<Monitor>) -> Compositor {
        let display = Display::new().unwrap();
        let handle = display.handle();
        handle.create_global::<State, wl_compositor::WlCompositor, ()>(4, ());
        handle.create_global::<State, wl_shm::WlShm, ()>(1, ());
        handle.create_global::<State, xdg_wm_base::XdgWmBase, ()>(2, ());
        if monitor.is_some() {
            handle.create_global::<State, manager::WpColorManagerV1, ()>(1, ());
        }
        let state = State { monitor: monitor.unwrap_or_default(), ..State::default() };
        Compositor {
            display,
            socket: ListeningSocket::bind_absolute(socket.into()).unwrap(),
            state,
        }
    }

    pub(super) fn change_monitor(&mut self, monitor: Monitor) {
        (self.state.monitor, self.state.shown) = (monitor, None);
        self.state.feedback.as_ref().unwrap().preferred_changed(monitor[1]);
    }

    pub(super) fn run_until(&mut self, condition: impl Fn(&State) -> bool) {
        let deadline = Instant::now() + Duration::from_secs(60);
        while !condition(&self.state) {
            assert!(Instant::now() < deadline, "{}: {:?}", self.state.title, self.state.shown);
            if let Some(stream) = self.socket.accept().unwrap() {
                self.display.handle().insert_client(stream, Arc::new(Anyone)).unwrap();
            }
            self.display.dispatch_clients(&mut self.state).unwrap();
            self.state.frames.drain(..).for_each(|frame| frame.done(0));
            self.state.informed.drain(..).for_each(|info| info.done());
            self.display.flush_clients().unwrap();
            std::thread::sleep(Duration::from_millis(2));
        }
    }

    pub(super) fn next_picture(&mut self) -> Shown {
        self.run_until(|state| state.shown.is_some());
        self.state.shown.take().unwrap()
    }
}

struct Pixels {
    file: Arc<File>,
    offset: u64,
    format: Format,
}

impl Pixels {
    fn shown(&self, description: Vec<String>) -> Shown {
        let mut bytes = [0; 4];
        self.file.read_exact_at(&mut bytes, self.offset).unwrap();
        let (bits, places) = match self.format {
            Format::Argb8888 | Format::Xrgb8888 => (8, [2, 1, 0]),
            Format::Abgr2101010 | Format::Xbgr2101010 => (10, [0, 1, 2]),
            other => panic!("{other:?} was not offered"),
        };
        let codes = places.map(|place| u32::from_le_bytes(bytes) >> (place * bits) & !(!0 << bits));
        Shown { bits, codes, description }
    }
}

macro_rules! on_bind {
    ($resource:ty, $handler:expr) => {
        impl GlobalDispatch<$resource, ()> for State {
            fn bind(
                state: &mut State,
                _: &DisplayHandle,
                _: &Client,
                resource: New<$resource>,
                _: &(),
                init: &mut DataInit<'_, State>,
            ) {
                let handler: fn(&mut State, $resource) = $handler;
                handler(state, init.init(resource, ()));
            }
        }
    };
}

macro_rules! on_request {
    ($resource:ty, $data:ty) => {
        on_request!($resource, $data, |_, _, _, _| {});
    };
    ($resource:ty, $data:ty, $handler:expr) => {
        impl Dispatch<$resource, $data> for State {
            fn request(
                state: &mut State,
                _: &Client,
                resource: &$resource,
                request: <$resource as Resource>::Request,
                _: &$data,
                _: &DisplayHandle,
                init: &mut DataInit<'_, State>,
            ) {
                type Request = <$resource as Resource>::Request;
                let handler: fn(&mut State, &$resource, Request, &mut DataInit<'_, State>) =
                    $handler;
                handler(state, resource, request, init);
            }
        }
    };
}

on_bind!(wl_compositor::WlCompositor, |_, _| {});
on_request!(wl_compositor::WlCompositor, (), |_, _, request, init| match request {
    Request::CreateSurface { id } => _ = init.init(id, ()),
    Request::CreateRegion { id } => _ = init.init(id, ()),
    _ => {}
});
on_request!(wl_region::WlRegion, ());
on_request!(wl_callback::WlCallback, ());
on_request!(wl_surface::WlSurface, (), |state, _, request, init| match request {
    Request::Attach { buffer, .. } => state.attached = buffer,
    Request::Frame { callback } => state.frames.push(init.init(callback, ())),
    Request::Commit => {
        if let Some((surface, toplevel)) = state.unconfigured.take() {
            toplevel.configure(0, 0, Vec::new());
            surface.configure(1);
        }
        if let Some(buffer) = state.attached.take() {
            state.shown = Some(buffer.data::<Pixels>().unwrap().shown(state.pending.clone()));
            buffer.release();
        }
    }
    _ => {}
});

on_bind!(wl_shm::WlShm, |state, shm| {
    state.queries += 1;
    for format in [Format::Argb8888, Format::Xrgb8888, Format::Abgr2101010, Format::Xbgr2101010] {
        shm.format(format);
    }
});
on_request!(wl_shm::WlShm, (), |_, _, request, init| {
    if let Request::CreatePool { id, fd, .. } = request {
        init.init(id, Arc::new(File::from(fd)));
    }
});
on_request!(wl_shm_pool::WlShmPool, Arc<File>, |_, pool, request, init| {
    if let Request::CreateBuffer { id, offset, format, .. } = request {
        let file = pool.data::<Arc<File>>().unwrap().clone();
        init.init(
            id,
            Pixels { file, offset: offset as u64, format: format.into_result().unwrap() },
        );
    }
});
on_request!(wl_buffer::WlBuffer, Pixels);

on_bind!(xdg_wm_base::XdgWmBase, |_, _| {});
on_request!(xdg_wm_base::XdgWmBase, (), |_, _, request, init| {
    if let Request::GetXdgSurface { id, .. } = request {
        init.init(id, ());
    }
});
on_request!(xdg_surface::XdgSurface, (), |state, surface, request, init| {
    if let Request::GetToplevel { id } = request {
        state.unconfigured = Some((surface.clone(), init.init(id, ())));
    }
});
on_request!(xdg_toplevel::XdgToplevel, (), |state, _, request, _| {
    if let Request::SetTitle { title } = request {
        state.title = title;
    }
});

on_bind!(manager::WpColorManagerV1, |_, manager| {
    manager.supported_intent(manager::RenderIntent::Perceptual);
    manager.supported_feature(manager::Feature::Parametric);
    manager.supported_feature(manager::Feature::SetMasteringDisplayPrimaries);
    manager.supported_tf_named(manager::TransferFunction::St2084Pq);
    manager.supported_primaries_named(manager::Primaries::Bt2020);
    manager.done();
});
on_request!(manager::WpColorManagerV1, (), |state, _, request, init| match request {
    Request::GetSurface { id, .. } => _ = init.init(id, ()),
    Request::GetSurfaceFeedback { id, .. } => state.feedback = Some(init.init(id, ())),
    Request::CreateParametricCreator { obj } => _ = init.init(obj, ()),
    _ => {}
});
on_request!(creator::WpImageDescriptionCreatorParamsV1, (), |state, _, request, init| {
    match request {
        Request::Create { image_description } => {
            init.init(image_description, std::mem::take(&mut state.creating)).ready(1);
        }
        other => state.creating.push(format!("{other:?}")),
    }
});
on_request!(managed::WpColorManagementSurfaceV1, (), |state, _, request, _| match request {
    Request::SetImageDescription { image_description, .. } => {
        state.pending = image_description.data::<Vec<String>>().unwrap().clone();
    }
    _ => state.pending.clear(),
});
on_request!(feedback::WpColorManagementSurfaceFeedbackV1, (), |state, _, request, init| {
    if let Request::GetPreferred { image_description }
    | Request::GetPreferredParametric { image_description } = request
    {
        init.init(image_description, Vec::<String>::new()).ready(state.monitor[1]);
    }
});
on_request!(description::WpImageDescriptionV1, Vec<String>, |state, _, request, init| {
    if let Request::GetInformation { information } = request {
        let (info, [white, peak]) = (init.init(information, ()), state.monitor);
        info.luminances(50, if peak > white { 10_000 } else { peak }, white);
        info.target_luminance(50, peak);
        state.informed.push(info);
    }
});
on_request!(info::WpImageDescriptionInfoV1, ());
