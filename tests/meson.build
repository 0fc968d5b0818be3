generator_path = {'PYTHONPATH': meson.project_source_root() / 'protocol'}
registry_commands = custom_target(
  input: ['socket/list_commands.py', registry],
  output: 'commands.inc',
  command: [python, '-B', '@INPUT@'],
  env: generator_path,
  capture: true,
)
subdir('support')

manual_example = custom_target(
  input: ['vm/extract_example.py', '../docs/synchronization.md'],
  output: 'example.inc',
  command: [python, '-B', '@INPUT@'],
  capture: true,
)

# A line here makes DIRECTORY/NAME.c into the program test-DIRECTORY-NAME, whose cases run in the
# suite of that directory. A line may also have:
#   suites   more suites to run in, such as 'vm', 'tsan' or 'linux-6.1'
#   hosts    the hosts to run on, in place of the suite's own
#   sources, deps, args, env, timeout
case_files = {
  'socket/batches': {'hosts': '--validate', 'args': ['--validate']},
  'socket/command_buffer': {'hosts': '--validate', 'args': ['--validate'], 'suites': ['tsan']},
  'socket/parity': {'hosts': '--validate', 'args': ['--validate']},
  'socket/descriptor_pools': {'hosts': '--validate', 'args': ['--validate']},
  'socket/descriptor_writes': {'hosts': '--validate', 'args': ['--validate']},
  'socket/entry_points': {'sources': registry_commands},
  'socket/graphics_state': {'hosts': '--validate', 'args': ['--validate']},
  'socket/identity': {'suites': ['release']},
  'socket/physical_device': {
    'sources': files('socket/host_image_copy.c'),
    'hosts': '--validate',
    'args': ['--validate'],
  },
  'socket/pipelines': {
    'sources': files('socket/ray_tracing.c'),
    'hosts': '--validate',
    'args': ['--validate'],
  },
  'socket/resources': {'hosts': '--validate', 'args': ['--validate']},
  'socket/bad_host': {'deps': support},
  'socket/good_guest': {'deps': support, 'suites': ['vm'], 'hosts': '--stub'},
  'socket/host_death': {'deps': support, 'suites': ['vm'], 'hosts': '--stub'},
  'socket/host_stub': {'deps': support},
  'socket/limits': {'deps': support, 'suites': ['vm'], 'hosts': '--stub'},
  'socket/ring_wrap': {'deps': bare_channel},
  'socket/slow_host': {'deps': support},
  'socket/sweep': {'deps': [support, wrapped_driver], 'suites': ['vm'], 'hosts': '--stub'},
  'unit/ring': {'deps': bare_channel},
  'vm/other_hosts': {'deps': [support, interposer], 'hosts': '--stub'},
  'vm/kicks': {'deps': [support, interposer], 'hosts': '--stub'},
  'vm/late_signal': {'deps': interposer, 'hosts': '--stub'},
  'vm/pause': {'deps': support, 'hosts': '--stub'},
  'vm/soak': {'deps': support, 'suites': ['release'], 'hosts': '--stub'},
  'socket/frame': {'suites': ['vm'], 'args': ['--validate']},
  'socket/unhurried': {'hosts': '--validate', 'args': ['--validate']},
  'unit/backoff': {'deps': bare_channel},
  'unit/decoders': {'deps': protocol_codec},
  'unit/encoders': {'deps': protocol_codec},
  'unit/keeper': {},
  'unit/lock': {'suites': ['tsan']},
  'unit/pipeline_state': {'deps': bare_channel},
  'vm/example': {'sources': manual_example, 'suites': ['linux-6.1']},
  'vm/keeper': {},
  'vm/placement': {'deps': [bare_channel, interposer, support]},
  'socket/memory': {'hosts': '--validate', 'args': ['--validate']},
  'socket/memory_extensions': {'suites': ['vm']},
  'socket/late_loss': {},
  'socket/private_data': {},
  'socket/query': {'hosts': '--validate', 'args': ['--validate']},
  'socket/sparse': {'hosts': '--validate', 'args': ['--validate']},
  'socket/spinning': {'suites': ['release']},
  'socket/steady_frame': {'suites': ['release']},
  'unit/id_map': {'sources': files('../guest/id_map.c')},
  'vm/hostmem': {},
  'vm/memory_fd': {'hosts': '--stub'},
  'vm/endurance': {'deps': support, 'hosts': '--backports'},
  'vm/exporters': {'hosts': '--stub'},
  'vm/gates': {'hosts': '--stub', 'suites': ['tsan']},
  'vm/model': {'hosts': '--stub', 'suites': ['tsan'], 'sources': ['vm/model/world.c']},
}

test_main = declare_dependency(
  link_with: static_library('test-main', 'main.c', dependencies: client),
  dependencies: client,
)

foreach path, entry : case_files
  program = executable(
    'test-' + path.replace('/', '-'),
    path + '.c',
    entry.get('sources', []),
    dependencies: [test_main, entry.get('deps', [])],
  )
  test(
    path,
    program,
    args: ['--tap', entry.get('args', [])],
    protocol: 'tap',
    suite: [path.split('/')[0], entry.get('suites', [])],
    env: entry.get('env', {}) + ('hosts' in entry ? {'VESPER_TEST_HOSTS': entry['hosts']} : {}),
    timeout: entry.get('timeout', 300),
  )
endforeach

test(
  'unit/symbols',
  python,
  args: [files('unit/symbols.py'), driver],
  protocol: 'tap',
  suite: ['unit', 'release'],
)

subdir('fuzz')
subdir('trace')
subdir('tool')

test(
  'unit/verdicts',
  python,
  args: ['-B', files('unit/verdicts.py')],
  env: {'PYTHONPATH': meson.project_source_root() / 'ci'},
  suite: 'unit',
)
test(
  'unit/generation',
  python,
  args: ['-B', files('unit/generation.py'), registry],
  env: generator_path,
  suite: 'unit',
  timeout: 120,
)
subdir('bench')
subdir('wsi')
