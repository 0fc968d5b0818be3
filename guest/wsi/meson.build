driver_sources += files(
  'acquire.c',
  'backend.c',
  'commands.c',
  'dmabuf.c',
  'fences.c',
  'frames.c',
  'headless.c',
  'images.c',
  'pixels.c',
  'present.c',
  'sender.c',
  'server.c',
  'surface.c',
  'swapchain_create.c',
)

# The driver loads these libraries when it needs them, so it takes only their headers.
x11_deps = []
has_x11 = true
foreach name : ['xcb', 'xcb-shm', 'xcb-present', 'xcb-dri3', 'x11', 'x11-xcb']
  x11_deps += dependency(name, required: get_option('x11'))
  has_x11 = has_x11 and x11_deps[-1].found()
endforeach
has_x11_explicit_sync = has_x11 and x11_deps[0].version().version_compare('>= 1.17')

if has_x11
  driver_sources += files(
    'x11/backend.c',
    'x11/client.c',
    'x11/dri3.c',
    'x11/events.c',
    'x11/shm.c',
    'x11/surface.c',
    'x11/visuals.c',
  )
  if has_x11_explicit_sync
    driver_args += '-DVSP_HAS_X11_EXPLICIT_SYNC'
  endif
  driver_args += ['-DVK_USE_PLATFORM_XCB_KHR', '-DVK_USE_PLATFORM_XLIB_KHR']
  foreach library : x11_deps
    driver_deps += library.partial_dependency(compile_args: true, includes: true)
  endforeach
endif

wayland_client = dependency('wayland-client', version: '>= 1.20', required: get_option('wayland'))
wayland_protocols = dependency(
  'wayland-protocols',
  version: '>= 1.30',
  required: get_option('wayland'),
)
wayland_scanner = dependency('wayland-scanner', native: true, required: get_option('wayland'))
has_wayland = wayland_client.found() and wayland_protocols.found() and wayland_scanner.found()
has_explicit_sync = has_wayland and wayland_protocols.version().version_compare('>= 1.34')
has_fifo = has_wayland and wayland_protocols.version().version_compare('>= 1.38')
has_color_management = has_wayland and wayland_protocols.version().version_compare('>= 1.41')

if has_wayland
  scanner = find_program(wayland_scanner.get_variable('wayland_scanner'))
  wayland_code = generator(
    scanner,
    arguments: ['private-code', '@INPUT@', '@OUTPUT@'],
    output: '@BASENAME@-protocol.c',
  )
  wayland_client_header = generator(
    scanner,
    arguments: ['client-header', '@INPUT@', '@OUTPUT@'],
    output: '@BASENAME@-client.h',
  )

  protocol_dir = wayland_protocols.get_variable('pkgdatadir')
  wayland_extensions = [
    protocol_dir / 'stable/presentation-time/presentation-time.xml',
    protocol_dir / 'unstable/linux-dmabuf/linux-dmabuf-unstable-v1.xml',
    protocol_dir / 'staging/tearing-control/tearing-control-v1.xml',
  ]
  if has_explicit_sync
    wayland_extensions += protocol_dir / 'staging/linux-drm-syncobj/linux-drm-syncobj-v1.xml'
    driver_args += '-DVSP_HAS_EXPLICIT_SYNC'
  endif
  if has_fifo
    wayland_extensions += protocol_dir / 'staging/commit-timing/commit-timing-v1.xml'
    wayland_extensions += protocol_dir / 'staging/fifo/fifo-v1.xml'
    driver_args += '-DVSP_HAS_FIFO'
  endif
  if has_color_management
    wayland_extensions += protocol_dir / 'staging/color-management/color-management-v1.xml'
    driver_sources += files('wayland/color.c')
    driver_args += '-DVSP_HAS_COLOR_MANAGEMENT'
  endif

  driver_sources += [
    files(
      'wayland/backend.c',
      'wayland/buffers.c',
      'wayland/client.c',
      'wayland/formats.c',
      'wayland/pacing.c',
      'wayland/server.c',
      'wayland/surface.c',
    ),
    wayland_code.process(wayland_scanner.get_variable('pkgdatadir') / 'wayland.xml'),
    wayland_code.process(wayland_extensions),
    wayland_client_header.process(wayland_extensions),
  ]
  driver_args += '-DVK_USE_PLATFORM_WAYLAND_KHR'
  driver_deps += wayland_client.partial_dependency(compile_args: true, includes: true)
endif

subdir('display')

if has_x11 or has_wayland
  driver_sources += files('library.c')
  driver_deps += dependency('dl')
endif

summary(
  {
    'X11': has_x11,
    'X11 explicit sync': has_x11_explicit_sync,
    'X11 display leases': has_randr,
    'Wayland': has_wayland,
    'Wayland explicit sync': has_explicit_sync,
    'Wayland FIFO and commit timing': has_fifo,
    'Wayland colour management': has_color_management,
  },
  section: 'Window systems',
  bool_yn: true,
)
