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

# A line in a directory's table makes DIRECTORY/NAME.c into the program test-DIRECTORY-NAME,
# whose cases run in the suite of that directory. A line may also have:
#   suites   more suites to run in, such as 'vm', 'tsan' or 'linux-6.1'
#   hosts    the hosts to run on, in place of the suite's own
#   sources, deps, args, env, timeout
case_files = {}
subdir('socket')
subdir('unit')
subdir('vm')
subdir('vm/model')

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

foreach name : ['judges', 'layers', 'manual', 'matrix', 'verdicts']
  test(
    'unit' / name,
    python,
    args: ['-B', files('unit' / name + '.py')],
    env: {'PYTHONPATH': meson.project_source_root() / 'ci'},
    suite: 'unit',
  )
endforeach
test(
  'unit/generation',
  python,
  args: ['-B', files('unit/generation.py'), registry],
  env: generator_path,
  suite: 'unit',
  timeout: 120,
)
subdir('wsi')
subdir('desktops')
subdir('bench')
subdir('display')
subdir('sandbox')
subdir('hardware')
