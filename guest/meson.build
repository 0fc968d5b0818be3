driver_sources = files(
  'channel/channel.c',
  'channel/link.c',
  'channel/recorder.c',
  'channel/request.c',
  'channel/ring.c',
  'channel/shmem.c',
  'id_map.c',
  'log.c',
  'os.c',
  'sync/batch.c',
  'sync/completion.c',
  'sync/external.c',
  'sync/gate.c',
  'sync/hub.c',
  'sync/keeper_client.c',
  'sync/payload.c',
  'sync/placement.c',
  'sync/syncobj.c',
  'sync/timeline.c',
  'sync/virtio_fence.c',
  'sync/wait.c',
  'sync/watcher.c',
  'trace.c',
  'transport/capset.c',
  'transport/transport.c',
  'transport/virtgpu.c',
  'transport/vtest.c',
  'vulkan/acceleration_structure.c',
  'vulkan/buffer.c',
  'vulkan/cache_data.c',
  'vulkan/capabilities.c',
  'vulkan/chain.c',
  'vulkan/command_buffer.c',
  'vulkan/command_pool.c',
  'vulkan/debug.c',
  'vulkan/deferred_operation.c',
  'vulkan/descriptor_layout.c',
  'vulkan/descriptor_pool.c',
  'vulkan/descriptor_write.c',
  'vulkan/device.c',
  'vulkan/event.c',
  'vulkan/extensions.c',
  'vulkan/format.c',
  'vulkan/host_device.c',
  'vulkan/host_image_copy.c',
  'vulkan/icd.c',
  'vulkan/identity.c',
  'vulkan/image.c',
  'vulkan/instance.c',
  'vulkan/memory.c',
  'vulkan/memory_cache.c',
  'vulkan/memory_fd.c',
  'vulkan/memory_map.c',
  'vulkan/memory_report.c',
  'vulkan/object.c',
  'vulkan/physical_device.c',
  'vulkan/pipeline.c',
  'vulkan/pipeline_cache.c',
  'vulkan/pipeline_state.c',
  'vulkan/private_data.c',
  'vulkan/query.c',
  'vulkan/queue.c',
  'vulkan/recordings.c',
  'vulkan/render_pass.c',
  'vulkan/requirements.c',
  'vulkan/sampler.c',
  'vulkan/submit.c',
  'vulkan/sync.c',
  'vulkan/timestamps.c',
)
driver_deps = [libdrm, protocol_codec, threads, vulkan_headers]

subdir('wsi')

# Packed relocations take far less memory in each process. glibc reads them from 2.36.
driver_link_args = ['-Wl,--gc-sections', '-Wl,-Bsymbolic']
glibc_minor = cc.get_define('__GLIBC_MINOR__', prefix: '#include <limits.h>')
if glibc_minor != '' and glibc_minor.to_int() >= 36
  driver_link_args += cc.get_supported_link_arguments('-Wl,-z,pack-relative-relocs')
endif

driver = shared_library(
  'vulkan_vesper',
  driver_sources,
  protocol_generated,
  c_args: driver_args,
  dependencies: driver_deps,
  gnu_symbol_visibility: 'hidden',
  include_directories: includes,
  link_args: driver_link_args,
  install: true,
)

# The loader skips a manifest whose library is for another word size, so several can be installed.
header = '#include <vulkan/vulkan_core.h>'
has_vulkan_1_4 = cc.get_define('VK_VERSION_1_4', prefix: header, dependencies: vulkan_headers) != ''
header_version = cc.get_define('VK_HEADER_VERSION', prefix: header, dependencies: vulkan_headers)
configure_file(
  input: 'vulkan/vesper_icd.json.in',
  output: 'vesper_icd.@0@.json'.format(host_machine.cpu()),
  configuration: {
    'api_version': '1.@0@.@1@'.format(has_vulkan_1_4 ? 4 : 3, header_version),
    'library_arch': cc.sizeof('void *') * 8,
    'library_path': get_option('prefix') / get_option('libdir') / 'libvulkan_vesper.so',
  },
  install_dir: get_option('datadir') / 'vulkan/icd.d',
)

subdir('tool')
