# The fd contract, in parts that together are the whole of `vesper check`.
contract = {
  'sync_fd': {'args': ['sync_fd', 'V4', '--skip', 'V9'], 'suites': ['linux-6.1']},
  'foreign': {'args': ['V9'], 'suites': ['linux-6.1', 'tsan']},
  'opaque_fd': {'args': ['--skip', 'sync_fd', '--skip', 'V4', '--skip', 'V7'], 'suites': []},
  'syncobj': {'args': ['V7'], 'suites': ['tsan']},
}
foreach name, part : contract
  test(
    'vm/check-' + name,
    vesper,
    args: ['check', '--tap', '--strict', part['args']],
    protocol: 'tap',
    suite: ['vm', part['suites']],
    timeout: 300,
  )
endforeach

test(
  'vm/command',
  find_program('in-vm'),
  depends: vesper,
  env: {'VESPER_TEST_HOSTS': ';--stub'},
  suite: 'vm',
  timeout: 120,
)

specimens = executable('test-specimens', 'specimens.c', dependencies: test_main)
test(
  'socket/manners',
  python,
  args: ['-B', files('manners.py'), vesper.full_path(), specimens.full_path()],
  depends: [vesper, specimens],
  suite: 'socket',
  timeout: 180,
)
