/*
 * When the host is kicked. This program's drmIoctl comes before libdrm's, and drops each kick, so
 * that QEMU's timer ends the fence. Only the least time between kicks is checked, never the most.
 */
#include <dlfcn.h>
#include <stdatomic.h>

#include "tests/support/scene.h"
#include "tool/runner/case.h"
#include "transport/virtgpu_ioctl.h"

static atomic_uint kicks; /* for the last fence */
static atomic_uint hasty_kicks;
static _Atomic uint64_t kicked_at;

static void note_kick(void)
{
    uint64_t now = vsp_now();
    unsigned earlier = kicks++;
    if (earlier)
        hasty_kicks += now - kicked_at < 100 * VSP_US << VSP_MIN(earlier, 6);
    kicked_at = now;
}

int drmIoctl(int fd, unsigned long request, void *argument)
{
    const struct vsp_virtgpu_execbuffer *execbuffer = argument;
    if (request == VSP_IOCTL_VIRTGPU_EXECBUFFER && !execbuffer->size) {
        note_kick();
        return 0;
    }
    int (*real)(int, unsigned long, void *) = dlsym(RTLD_NEXT, "drmIoctl");
    return real(fd, request, argument);
}

VSP_TEST(kicks_await_the_end_of_the_work_and_then_back_off)
{
    struct vsp_scene scene;
    vsp_scene_open(&scene);
    int telling_frames = 0;
    for (int frame = 0; telling_frames < 5; frame++) {
        VSP_EXPECT(frame < 300);
        kicks = 0;
        vsp_scene_submit(&scene);
        VSP_EXPECT(!vsp_fd_ready(scene.fd, 15));
        VSP_EXPECT_EQ(kicks, 0);
        VSP_VK(vsp_signal_timeline(&scene.gpu, scene.gate, scene.number));
        VSP_EXPECT(vsp_fd_ready(scene.fd, VSP_PATIENCE_MS));
        vsp_close(scene.fd);
        scene.fd = -1;
        VSP_VK(vkQueueWaitIdle(scene.gpu.queue));
        telling_frames += kicks >= 3;
    }
    VSP_EXPECT_EQ(hasty_kicks, 0);
    vsp_scene_finish(&scene);
}
