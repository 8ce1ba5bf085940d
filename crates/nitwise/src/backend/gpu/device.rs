//! Opens a wgpu device, caches its pipelines, and turns its errors into ours.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError, Weak, mpsc};
use std::time::Duration;

use super::commands::UploadBuffers;
use crate::backend::shader::entries;
use crate::plan::Op;
use crate::{Error, Lut, Result};

/// Longer than any frame takes, even in software.
const TIMEOUT: Duration = Duration::from_secs(120);

/// A GPU to run plans on. Clones share the device and its compiled pipelines.
#[derive(Clone, Debug)]
pub struct Gpu {
    pub(super) device: wgpu::Device,
    pub(super) queue: wgpu::Queue,
    name: String,
    pub(super) shared: Arc<Shared>,
}

#[derive(Debug, Default)]
pub(super) struct Shared {
    /// Keyed by shader source and pipeline variant.
    pipelines: Mutex<HashMap<String, Pipeline>>,
    /// Each look-up table that has been sent to the GPU.
    tables: Mutex<Vec<(Weak<Lut>, wgpu::Buffer)>>,
    pub(super) upload_buffers: Pool<UploadBuffers>,
    /// A buffer to count in, and one to read the counts from.
    pub(super) histograms: Pool<[wgpu::Buffer; 2]>,
    pub(super) renders_to_floats: OnceLock<bool>,
    lost: Mutex<Option<String>>,
}

/// Idle resources. It grows to one for each thread that works at once.
#[derive(Debug)]
pub(super) struct Pool<T>(Mutex<Vec<T>>);

impl<T> Default for Pool<T> {
    fn default() -> Pool<T> {
        Pool(Mutex::default())
    }
}

impl<T> Pool<T> {
    pub(super) fn take(&self) -> Option<T> {
        lock(&self.0).pop()
    }

    pub(super) fn put(&self, idle: T) {
        lock(&self.0).push(idle);
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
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
        let best = Gpu::adapters().into_iter().find(|adapter| is_wanted(&adapter.get_info()));
        let missing = "no GPU adapter was found: install a Vulkan driver";
        Gpu::from_adapter(&best.ok_or_else(|| Error::Backend(missing.to_owned()))?)
    }

    /// The adapters that [`open`](Gpu::open) chooses from, the best first.
    #[doc(hidden)]
    pub fn adapters() -> Vec<wgpu::Adapter> {
        use wgpu::DeviceType::{Cpu, DiscreteGpu};
        let mut descriptor = wgpu::InstanceDescriptor::new_without_display_handle_from_env();
        let name = std::env::var("WGPU_ADAPTER_NAME").unwrap_or_default().to_lowercase();
        descriptor.flags = wgpu::InstanceFlags::empty().with_env();
        let backends = descriptor.backends;
        let mut adapters =
            pollster::block_on(wgpu::Instance::new(descriptor).enumerate_adapters(backends));
        adapters.retain(|adapter| {
            let flags = adapter.get_downlevel_capabilities().flags;
            flags.contains(wgpu::DownlevelFlags::COMPUTE_SHADERS)
                && adapter.get_info().name.to_lowercase().contains(&name)
        });
        adapters.sort_by_key(|adapter| {
            let info = adapter.get_info();
            (
                info.device_type == Cpu,
                info.backend == wgpu::Backend::Gl,
                info.device_type != DiscreteGpu,
            )
        });
        adapters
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
        #[cfg(target_os = "linux")]
        let opened = super::ownership::open_with_foreign_queues(adapter, &descriptor);
        #[cfg(not(target_os = "linux"))]
        let opened = None;
        let (device, queue) = match opened {
            Some(opened) => opened,
            None => pollster::block_on(adapter.request_device(&descriptor)).map_err(refused)?,
        };
        let gpu = Gpu::from_device(device, queue);
        let shared = Arc::downgrade(&gpu.shared);
        gpu.device.set_device_lost_callback(move |reason, message| {
            if let Some(shared) = shared.upgrade() {
                *lock(&shared.lost) = Some(format!("{reason:?} {message}"));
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
        lock(&self.shared.pipelines).len()
    }

    /// Waits for all work that has been submitted.
    #[doc(hidden)]
    pub fn wait(&self) -> Result<()> {
        self.poll(Gpu::wait_for(None))
    }

    fn poll(&self, wait: wgpu::PollType) -> Result<()> {
        self.device
            .poll(wait)
            .map(drop)
            .map_err(|error| self.fault(format_args!("did not finish: {error}")))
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
        let lost = lock(&self.shared.lost).clone();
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

    pub(super) fn lost(&self) -> Error {
        self.fault("was lost, or is out of memory")
    }

    /// The cached pipeline for `source` and `variant`. `make` is called on a cache miss.
    pub(super) fn pipeline(
        &self,
        source: &str,
        variant: &str,
        make: impl FnOnce(&wgpu::ShaderModule) -> Pipeline,
    ) -> Result<Pipeline> {
        let (mut pipelines, key) = (lock(&self.shared.pipelines), [variant, source].concat());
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

    /// The `kept` buffer, which is replaced first if it has fewer than `size` bytes.
    pub(super) fn reserve(
        &self,
        kept: &mut Option<wgpu::Buffer>,
        size: usize,
        usage: wgpu::BufferUsages,
    ) -> Result<wgpu::Buffer> {
        let large = kept.take().filter(|buffer| buffer.size() >= size as u64);
        Ok(kept.insert(large.map_or_else(|| self.buffer(size, usage), Ok)?).clone())
    }

    pub(super) fn max_buffer_bytes(&self) -> usize {
        usize::try_from(self.device.limits().max_buffer_size).unwrap_or(usize::MAX)
    }

    /// The look-up table of `ops`, if they have one. It is uploaded once.
    pub(super) fn table(&self, ops: &[Op]) -> Result<Option<wgpu::Buffer>> {
        let mut tables = lock(&self.shared.tables);
        tables.retain(|(lut, _)| lut.strong_count() > 0);
        let Some(lut) =
            ops.iter().find_map(|op| if let Op::Lut { lut, .. } = op { Some(lut) } else { None })
        else {
            return Ok(None);
        };
        if let Some((_, buffer)) = tables.iter().find(|(held, _)| held.as_ptr() == Arc::as_ptr(lut))
        {
            return Ok(Some(buffer.clone()));
        }
        let table = Vec::from_iter(entries(ops).copied());
        let usage = wgpu::BufferUsages::STORAGE | wgpu::BufferUsages::COPY_DST;
        let buffer = self.buffer(size_of_val(&table[..]), usage)?;
        self.queue.write_buffer(&buffer, 0, bytemuck::cast_slice(&table));
        tables.push((Arc::downgrade(lut), buffer.clone()));
        Ok(Some(buffer))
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
        self.map(buffer, wgpu::MapMode::Read, Gpu::wait_for(submission))?;
        let result = read(&buffer.get_mapped_range(..).map_err(|_| self.lost())?);
        buffer.unmap();
        Ok(result)
    }

    pub(super) fn wait_for(submission: Option<wgpu::SubmissionIndex>) -> wgpu::PollType {
        wgpu::PollType::Wait { submission_index: submission, timeout: Some(TIMEOUT) }
    }

    /// Maps `buffer`, which is idle after `wait`.
    pub(super) fn map(
        &self,
        buffer: &wgpu::Buffer,
        mode: wgpu::MapMode,
        wait: wgpu::PollType,
    ) -> Result<()> {
        let (sender, mapped) = mpsc::channel();
        buffer.map_async(mode, .., move |result| _ = sender.send(result));
        self.poll(wait)?;
        // Another thread that polls the device may be the one to call back.
        mapped.recv_timeout(TIMEOUT).ok().and_then(Result::ok).ok_or_else(|| self.lost())
    }
}
