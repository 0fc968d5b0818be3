/* Other people's programs on a bare console, the console's return, and an X server that lends. */
#include <X11/extensions/Xrandr.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>
#include <xf86drm.h>

#include "client/runner/case.h"
#include "tests/display/kiosk.h"
#include "tests/support/host.h"
#include "tests/wsi/subjects.h"

static bool prefers_width(int fd, uint32_t width)
{
    drmModeConnector *connector = drmModeGetConnector(fd, vsp_card_connector(fd));
    VSP_EXPECT(connector && connector->count_modes);
    bool is_preferred = connector->modes[0].hdisplay == width;
    drmModeFreeConnector(connector);
    return is_preferred;
}

/* The console and the programs take the preferred mode, which follows the window's size. */
static void start_console(void)
{
    vsp_vm_request("resize 320 240");
    int fd = vsp_card_fd();
    for (uint64_t deadline = vsp_deadline(VSP_PATIENCE_NS); !prefers_width(fd, 320);) {
        VSP_EXPECT(vsp_now() < deadline);
        vsp_sleep_ms(100);
    }
    close(fd);
    vsp_console_enable();
    vsp_console_paint();
    vsp_screen_await_colour(VSP_CONSOLE_RED);
}

static bool has_subject(const struct vsp_screen *screen, const void *subject)
{
    return vsp_has_subject(screen->pixels, (size_t)screen->size.width * screen->size.height,
                           subject);
}

static void watch_and_kill(const char *const *arguments, struct vsp_subject subject)
{
    start_console();
    setenv("VESPER_LOG", "info", 1);
    pid_t program = vsp_spawn(arguments);
    vsp_screen_await(arguments[0], has_subject, &subject);
    VSP_EXPECT_EQ(vsp_case_count_lines("by KMS dumb buffers"), 1);
    vsp_stop(program, SIGKILL);
    vsp_screen_await_colour(VSP_CONSOLE_RED);
}

/* With no options it needs dma-bufs: ci/desktops runs it so. */
VSP_TEST(vkmark_shows_its_horse_and_the_console_survives_its_death)
{
    watch_and_kill((const char *[]){"vkmark", "--winsys", "display", "--benchmark", "vertex",
                                    "--run-forever", NULL},
                   (struct vsp_subject){vsp_is_grey, 0});
}

/* Debian 13's asks a null device for its displays, and crashes in the loader. */
VSP_TEST(vkcube_shows_its_cube_and_the_console_survives_its_death)
{
    watch_and_kill((const char *[]){"vkcube", "--wsi", "display", NULL},
                   (struct vsp_subject){vsp_is_teal, 0x333333});
}

/* The kernel would restore it only when the device's last fd is closed. */
VSP_TEST(the_console_returns_when_the_swapchain_goes)
{
    start_console();
    struct vsp_kiosk kiosk;
    vsp_kiosk_init(&kiosk, NULL);
    vsp_kiosk_start(&kiosk);
    vsp_kiosk_close(&kiosk);
    vsp_screen_await_colour(VSP_CONSOLE_RED);
    vsp_kiosk_finish(&kiosk);
}

static pid_t start_xorg(void)
{
    char path[128];
    snprintf(path, sizeof(path), "%s/xorg.conf", getenv("XDG_RUNTIME_DIR"));
    int card = vsp_card_fd();
    char *node = drmGetDeviceNameFromFd2(card);
    close(card);
    FILE *config = fopen(path, "we");
    VSP_EXPECT(node && config);
    fprintf(config,
            "Section \"Device\"\nIdentifier \"card\"\nDriver \"modesetting\"\n"
            "Option \"kmsdev\" \"%s\"\nOption \"AccelMethod\" \"none\"\nEndSection\n"
            "Section \"Module\"\nDisable \"glx\"\nEndSection\n",
            node);
    fclose(config);
    free(node);
    return vsp_spawn((const char *[]){"/usr/lib/xorg/Xorg", ":9", "-config", path, "-logfile",
                                      "/tmp/xorg.log", "-noreset", "-novtswitch", "-sharevts",
                                      "vt1", NULL});
}

VSP_TEST(an_x_server_lends_its_display)
{
    pid_t server = start_xorg();
    Display *x11;
    for (uint64_t deadline = vsp_deadline(4 * VSP_PATIENCE_NS); !(x11 = XOpenDisplay(":9"));) {
        VSP_EXPECT(vsp_now() < deadline);
        vsp_sleep_ms(100);
    }
    XRRScreenResources *resources = XRRGetScreenResourcesCurrent(x11, DefaultRootWindow(x11));
    VSP_EXPECT(resources && resources->noutput);
    RROutput output = resources->outputs[0];
    XRRFreeScreenResources(resources);

    struct vsp_kiosk kiosk;
    vsp_kiosk_init(&kiosk, NULL);
    VkPhysicalDevice physical = kiosk.gpu.physical;
    VSP_INSTANCE_PROC(&kiosk.gpu, vkGetRandROutputDisplayEXT);
    VSP_INSTANCE_PROC(&kiosk.gpu, vkAcquireXlibDisplayEXT);
    VSP_INSTANCE_PROC(&kiosk.gpu, vkReleaseDisplayEXT);
    VkDisplayKHR display;
    VSP_VK(vkGetRandROutputDisplayEXT(physical, x11, output + 1000, &display));
    VSP_EXPECT(!display);
    VSP_VK(vkGetRandROutputDisplayEXT(physical, x11, output, &display));
    VSP_EXPECT(display == kiosk.display);

    vsp_kiosk_open(&kiosk, VSP_KIOSK_MODE);
    VSP_EXPECT_RESULT(vsp_kiosk_try_swapchain(&kiosk), VK_ERROR_NATIVE_WINDOW_IN_USE_KHR);
    VSP_VK(vkAcquireXlibDisplayEXT(physical, x11, display));
    VSP_EXPECT_RESULT(vkAcquireXlibDisplayEXT(physical, x11, display),
                      VK_ERROR_INITIALIZATION_FAILED);
    vsp_presenter_recreate(&kiosk.presenter);
    vsp_kiosk_show(&kiosk, 1);
    vsp_kiosk_close(&kiosk);

    VSP_VK(vkReleaseDisplayEXT(physical, display));
    VSP_EXPECT(vsp_card_has_master() && !vsp_holds_file(getpid(), "/dev/dri/card"));
    vsp_kiosk_finish(&kiosk);
    XCloseDisplay(x11);
    vsp_stop(server, SIGTERM);
}
