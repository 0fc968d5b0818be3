# The Vulkan client library and the case runner, which the tests share with the command.
client_deps = [vulkan_loader, libdrm, threads]
client = declare_dependency(
  link_with: static_library(
    'client',
    '../os.c',
    'cli.c',
    'client/compute.c',
    'client/expect.c',
    'client/frame.c',
    'client/gpu.c',
    'client/os.c',
    'client/own_keeper.c',
    'client/shared_image.c',
    'client/sync.c',
    'client/syncobj.c',
    'client/vgem.c',
    'client/waitable.c',
    'runner/isolate.c',
    'runner/leaks.c',
    'runner/report.c',
    'runner/run.c',
    include_directories: includes,
    dependencies: client_deps,
  ),
  include_directories: includes,
  dependencies: client_deps,
)

workload_sources = files(
  'bench/objects.c',
  'bench/process.c',
  'bench/record.c',
  'bench/waits.c',
  'bench/workload.c',
)
tool_sources = workload_sources + files(
  '../log.c',
  '../transport/capset.c',
  '../transport/transport.c',
  '../transport/virtgpu.c',
  '../transport/vtest.c',
  'bench/bench.c',
  'bench/turns.c',
  'check/check.c',
  'check/export.c',
  'check/foreign.c',
  'check/import.c',
  'check/leaving.c',
  'check/misuse.c',
  'check/scene.c',
  'check/sharing.c',
  'check/sync_file.c',
  'check/syncobj.c',
  'demo.c',
  'doctor/doctor.c',
  'doctor/machine.c',
  'doctor/vulkan.c',
  'keeper/estate.c',
  'keeper/keeper.c',
  'keeper/settle.c',
  'main.c',
)
tool_deps = [client, protocol_codec]

libpng = dependency('libpng', required: false)
if libpng.found()
  tool_deps += declare_dependency(dependencies: libpng, compile_args: '-DVSP_HAS_PNG')
endif

vesper = executable('vesper', tool_sources, dependencies: tool_deps, link_args: '-Wl,--gc-sections', install: true)

install_man('vesper.1')
install_data(
  'vesper.bash',
  install_dir: get_option('datadir') / 'bash-completion/completions',
  rename: 'vesper',
)

user_units = get_option('prefix') / 'lib/systemd/user'
install_data('vesper-keeper.socket', install_dir: user_units)
configure_file(
  input: 'vesper-keeper.service.in',
  output: 'vesper-keeper.service',
  configuration: {'bindir': get_option('prefix') / get_option('bindir')},
  install_dir: user_units,
)
