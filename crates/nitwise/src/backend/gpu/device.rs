//! Opens a wgpu device, caches its pipelines, and turns its errors into ours.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError, mpsc};
use std::time::Duration;

use crate::{Error, Result};

/// Longer than any frame takes, even in software.
const TIMEOUT: Duration = Duration::from_secs(120);

/// A GPU to run plans on. Clones share the device and its compiled pipelines.
#[derive(Clone, Debug)]
pub struct Gpu {
    pub(super) device: wgpu::Device,
    pub(super) queue: wgpu::Queue,
    name: String,
    shared: Arc<Shared>,
}

#[derive(Debug, Default)]
struct Shared {
    /// Keyed by shader source and pipeline variant.
    pipelines: Mutex<HashMap<String, Pipeline>>,
    lost: Mutex<Option<String>>,
}

#[derive(Clone, Debug)]
pub(super) enum Pipeline {
    Compute(wgpu::ComputePipeline),
    Render(wgpu::RenderPipeline),
}

impl Gpu {
    /// Opens the best available adapter, which may be a software one. `WGPU_BACKEND` and
    /// `WGPU_ADAPTER_NAME` narrow the choice.
    pub fn open() -> Result<Gpu> {
        Gpu::open_if(|_| true)
    }

    pub(super) fn open_hardware() -> Result<Gpu> {
        // Loading the drivers only to find none would double the time to start.
        let is_render_node =
            |entry: std::fs::DirEntry| entry.file_name().as_encoded_bytes().starts_with(b"renderD");
        let has_render_node =
            || std::fs::read_dir("/dev/dri").is_ok_and(|nodes| nodes.flatten().any(is_render_node));
        if cfg!(target_os = "linux") && !has_render_node() {
            return Err(Error::Backend("there is no GPU".to_owned()));
        }
        Gpu::open_if(|adapter| adapter.device_type != wgpu::DeviceType::Cpu)
    }

    fn open_if(is_wanted: impl Fn(&wgpu::AdapterInfo) -> bool) -> Result<Gpu> {
        use wgpu::DeviceType::{Cpu, DiscreteGpu};
        let mut descriptor = wgpu::InstanceDescriptor::new_without_display_handle_from_env();
        let name = std::env::var("WGPU_ADAPTER_NAME").unwrap_or_default().to_lowercase();
        descriptor.flags = wgpu::InstanceFlags::empty().with_env();
        let backends = descriptor.backends;
        let adapters =
            pollster::block_on(wgpu::Instance::new(descriptor).enumerate_adapters(backends));
        let usable = adapters.into_iter().filter(|adapter| {
            let (info, flags) = (adapter.get_info(), adapter.get_downlevel_capabilities().flags);
            flags.contains(wgpu::DownlevelFlags::COMPUTE_SHADERS)
                && is_wanted(&info)
                && info.name.to_lowercase().contains(&name)
        });
        let best = usable.min_by_key(|adapter| {
            let info = adapter.get_info();
            (
                info.device_type == Cpu,
                info.backend == wgpu::Backend::Gl,
                info.device_type != DiscreteGpu,
            )
        });
        let missing = "no GPU adapter was found: install a Vulkan driver";
        Gpu::from_adapter(&best.ok_or_else(|| Error::Backend(missing.to_owned()))?)
    }

    /// Opens a device on `adapter`, with all of its limits.
    pub fn from_adapter(adapter: &wgpu::Adapter) -> Result<Gpu> {
        let descriptor = wgpu::DeviceDescriptor {
            label: Some("nitwise"),
            required_features: adapter.features() & wgpu::Features::TIMESTAMP_QUERY,
            required_limits: adapter.limits(),
            ..Default::default()
        };
        let refused = |error| {
            Error::Backend(format!("{} cannot be opened: {error}", adapter.get_info().name))
        };
        let (device, queue) =
            pollster::block_on(adapter.request_device(&descriptor)).map_err(refused)?;
        let gpu = Gpu::from_device(device, queue);
        let shared = Arc::downgrade(&gpu.shared);
        gpu.device.set_device_lost_callback(move |reason, message| {
            if let Some(shared) = shared.upgrade() {
                *shared.lost.lock().unwrap_or_else(PoisonError::into_inner) =
                    Some(format!("{reason:?} {message}"));
            }
        });
        Ok(gpu)
    }

    /// Uses the caller's own device. Its handlers for errors and for loss are left as they are.
    pub fn from_device(device: wgpu::Device, queue: wgpu::Queue) -> Gpu {
        let info = device.adapter_info();
        Gpu {
            device,
            queue,
            name: format!("{} on {}", info.name, info.backend),
            shared: Arc::default(),
        }
    }

    /// The device.
    pub fn device(&self) -> &wgpu::Device {
        &self.device
    }

    /// The queue to which conversions are submitted.
    pub fn queue(&self) -> &wgpu::Queue {
        &self.queue
    }

    /// The adapter's name, and the API that it is reached through.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// How many pipelines have been compiled. A new peak or headroom adds none.
    #[doc(hidden)]
    pub fn pipeline_count(&self) -> usize {
        self.shared.pipelines.lock().unwrap_or_else(PoisonError::into_inner).len()
    }

    /// Runs `work`, and turns what wgpu would panic on into an error.
    pub(super) fn checked<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        use wgpu::ErrorFilter::{Internal, OutOfMemory, Validation};
        let scopes =
            [Validation, Internal, OutOfMemory].map(|filter| self.device.push_error_scope(filter));
        let result = work();
        let errors: Vec<_> =
            scopes.into_iter().rev().filter_map(|scope| pollster::block_on(scope.pop())).collect();
        _ = self.device.poll(wgpu::PollType::Poll);
        let lost = self.shared.lost.lock().unwrap_or_else(PoisonError::into_inner).clone();
        let fault = match (lost, errors.first()) {
            (Some(reason), _) => format!("was lost ({})", reason.trim()),
            (None, Some(wgpu::Error::OutOfMemory { .. })) => "is out of memory".to_owned(),
            (None, Some(error)) => format!(
                "refused the work: {}",
                error.to_string().split_whitespace().collect::<Vec<_>>().join(" ")
            ),
            (None, None) => return result,
        };
        Err(self.fault(fault))
    }

    fn fault(&self, what: impl std::fmt::Display) -> Error {
        Error::Backend(format!("the GPU ({}) {what}", self.name))
    }

    /// The cached pipeline for `source` and `variant`. `make` is called on a cache miss.
    pub(super) fn pipeline(
        &self,
        source: &str,
        variant: &str,
        make: impl FnOnce(&wgpu::ShaderModule) -> Pipeline,
    ) -> Result<Pipeline> {
        let (mut pipelines, key) = (
            self.shared.pipelines.lock().unwrap_or_else(PoisonError::into_inner),
            [variant, source].concat(),
        );
        if let Some(pipeline) = pipelines.get(&key) {
            return Ok(pipeline.clone());
        }
        let descriptor = wgpu::ShaderModuleDescriptor {
            label: Some("nitwise"),
            source: wgpu::ShaderSource::Wgsl(source.into()),
        };
        let pipeline = self.checked(|| Ok(make(&self.device.create_shader_module(descriptor))))?;
        Ok(pipelines.entry(key).or_insert(pipeline).clone())
    }

    pub(super) fn buffer(&self, size: usize, usage: wgpu::BufferUsages) -> Result<wgpu::Buffer> {
        let (size, limit) = (size.next_multiple_of(4) as u64, self.device.limits().max_buffer_size);
        if size > limit {
            return Err(self.fault(format_args!(
                "cannot hold {size} bytes in one buffer: its limit is {limit}"
            )));
        }
        let descriptor = wgpu::BufferDescriptor {
            label: Some("nitwise"),
            size,
            usage,
            mapped_at_creation: false,
        };
        self.checked(|| Ok(self.device.create_buffer(&descriptor)))
    }

    pub(super) fn filled_buffer(
        &self,
        bytes: &[u8],
        usage: wgpu::BufferUsages,
    ) -> Result<wgpu::Buffer> {
        let buffer = self.buffer(bytes.len(), usage | wgpu::BufferUsages::COPY_DST)?;
        self.queue.write_buffer(&buffer, 0, bytes);
        Ok(buffer)
    }

    pub(super) fn encoder(&self) -> wgpu::CommandEncoder {
        self.device.create_command_encoder(&Default::default())
    }

    /// Waits for `submission`, and calls `read` with the mapped contents of `buffer`.
    pub(super) fn read<T>(
        &self,
        buffer: &wgpu::Buffer,
        submission: Option<wgpu::SubmissionIndex>,
        read: impl FnOnce(&[u8]) -> T,
    ) -> Result<T> {
        let (sender, mapped) = mpsc::channel();
        buffer.map_async(wgpu::MapMode::Read, .., move |result| _ = sender.send(result));
        let wait = wgpu::PollType::Wait { submission_index: submission, timeout: Some(TIMEOUT) };
        self.device
            .poll(wait)
            .map_err(|error| self.fault(format_args!("did not finish: {error}")))?;
        // Another thread that polls the device may be the one to call back.
        let is_mapped = matches!(mapped.recv_timeout(TIMEOUT), Ok(Ok(())));
        let view = is_mapped.then(|| buffer.get_mapped_range(..).ok()).flatten();
        let result = view
            .map(|view| read(&view))
            .ok_or_else(|| self.fault("was lost, or is out of memory"))?;
        buffer.unmap();
        Ok(result)
    }
}
