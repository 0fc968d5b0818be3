foreach name, extras : {'handover': [], 'imports': [support, interposer]}
  test(
    'desktops' / name,
    executable('test-desktops-' + name, name + '.c', dependencies: [test_main, extras]),
    args: '--tap',
    protocol: 'tap',
    suite: 'vm',
    env: {'VESPER_TEST_HOSTS': '--stub'},
    timeout: 300,
  )
endforeach

# The client of ci/desktops.
if is_variable('stage')
  executable('numbered-frames', 'numbered_frames.c', link_with: stage, dependencies: windows)
endif
