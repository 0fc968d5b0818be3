"""The rows of ci/desktops: each desktop, how it is started, and the host that it needs."""

from dataclasses import dataclass, field

from rig.util import Env

SCREEN = 640, 400
ZINK = {"MESA_LOADER_DRIVER_OVERRIDE": "zink"}


@dataclass(frozen=True)
class Row:
    name: str
    what: str
    # How its clients present: wayland, xcb or display.
    system: str
    # A shell command, and the file that shows it to be ready.
    command: str = ""
    sign: str = ""
    env: Env = field(default_factory=dict)
    client_env: Env = field(default_factory=dict)
    # The host's virglrenderer allocates with host-stub's GBM.
    has_gbm: bool = False
    # Nothing composites, so a picture may have parts of two finished frames.
    may_tear: bool = False
    # It shows a black screen as a window is resized, on Mesa's driver too.
    may_blank: bool = False
    # The CPU may copy its clients' frames, though the host has dma-bufs.
    may_copy: bool = False
    # It cannot start on this host, and the driver must say this.
    refusal: str = ""


# The guest has no seat manager, no udev and no input device. Its second DRM device is vgem.
ENV = {"LIBSEAT_BACKEND": "noop", "WLR_LIBINPUT_NO_DEVICES": "1", "WLR_BACKENDS": "drm",
       "WLR_DRM_DEVICES": "/dev/dri/card0"}

FILES = {
    "weston.ini": "[core]\nrequire-input=false\nidle-time=0\n"
                  "[shell]\npanel-position=none\nstartup-animation=none\nclose-animation=none\n"
                  "background-color=0xff606060\n",
    "sway.conf": "xwayland disable\nswaybg_command -\nfor_window [all] floating enable\n",
    "xorg.conf": 'Section "Device"\nIdentifier "virtio"\nDriver "modesetting"\n'
                 'Option "kmsdev" "/dev/dri/card0"\nEndSection\n',
}

_WAYLAND = {"WAYLAND_DISPLAY": "wayland-1"}
_WAYLAND_SOCKET = "/run/user-0/wayland-1"
_X11 = {"DISPLAY": ":0"}
_X11_SOCKET = "/tmp/.X11-unix/X0"
_WESTON = "weston --backend=drm --config=$PWD/weston.ini"
# Its Vulkan renderer leaks a sync_file in each frame, on Mesa's driver too.
_WESTON_ON_VULKAN = f"prlimit --nofile=65536 {_WESTON} --renderer=vulkan"


def _sway(name: str, what: str, env: Env, *, has_gbm: bool = False, refusal: str = "") -> Row:
    return Row(name, f"sway on Vulkan, {what}", "wayland", "sway --config sway.conf",
               _WAYLAND_SOCKET, {"WLR_RENDERER": "vulkan", **env}, _WAYLAND, has_gbm,
               refusal=refusal)


SWAY = _sway("sway", "Zink's GBM", ZINK)
ROWS = [
    Row("weston", "Weston on virgl", "wayland", f"{_WESTON} --renderer=gl", _WAYLAND_SOCKET,
        client_env=_WAYLAND),
    Row("xwayland", "Xwayland on that Weston", "xcb", f"{_WESTON} --renderer=gl --xwayland",
        _X11_SOCKET, client_env=_X11),
    Row("xorg", "Xorg with glamor on virgl", "xcb",
        "/usr/lib/xorg/Xorg :0 vt1 -config $PWD/xorg.conf -noreset -novtswitch -sharevts -s 0",
        _X11_SOCKET, client_env=_X11, may_tear=True),
    Row("weston-vulkan", "Weston on Vulkan, Zink's GBM", "wayland", _WESTON_ON_VULKAN,
        _WAYLAND_SOCKET, ZINK, _WAYLAND),
    Row("xwayland-zink", "Xwayland on Zink, on that Weston", "xcb",
        f"{_WESTON_ON_VULKAN} --xwayland", _X11_SOCKET, ZINK, _X11),
    SWAY,
    _sway("sway-refused", "virgl's GBM", {}, refusal="MESA_LOADER_DRIVER_OVERRIDE=zink"),
    Row("gamescope", "gamescope, Zink's GBM", "xcb",
        "gamescope --backend drm --max-scale 1 --force-composition "
        "-- sh -c 'touch ready; exec sleep inf'", "ready",
        {**ZINK, "PATH": "/usr/games:/usr/bin"},
        {**_X11, "ENABLE_GAMESCOPE_WSI": "1", "GAMESCOPE_WAYLAND_DISPLAY": "gamescope-0"},
        may_blank=True),
    Row("console", "no desktop", "display", may_copy=True),
    _sway("sway-gbm", "virgl's GBM, shared by the host", {}, has_gbm=True),
    Row("console-gbm", "no desktop, and that GBM", "display", has_gbm=True, may_copy=True),
]
