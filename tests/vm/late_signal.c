/*
 * A signal that reaches its syncobj only when the work has ended, since no virtio fence could be
 * made. This program's definitions come before libdrm's.
 */
#include <dlfcn.h>
#include <errno.h>
#include <xf86drm.h>

#include "tool/client/client.h"
#include "tool/runner/case.h"
#include "transport/virtgpu_ioctl.h"

static struct vsp_gpu gpu;
static VkSemaphore gate;
static int empty_exports;

// NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name)
int drmIoctl(int fd, unsigned long request, void *argument)
{
    const struct vsp_virtgpu_execbuffer *execbuffer = argument;
    if (request == VSP_IOCTL_VIRTGPU_EXECBUFFER && gate &&
        execbuffer->flags & VSP_VIRTGPU_EXECBUF_FENCE_FD_OUT) {
        errno = EMFILE;
        return -1;
    }
    int (*real)(int, unsigned long, void *) = dlsym(RTLD_NEXT, "drmIoctl");
    return real(fd, request, argument);
}

/* Ends the work just after the driver has found the syncobj empty. */
int drmSyncobjExportSyncFile(int fd, uint32_t handle, int *sync_file_fd)
{
    int (*real)(int, uint32_t, int *) = dlsym(RTLD_NEXT, "drmSyncobjExportSyncFile");
    int result = real(fd, handle, sync_file_fd);
    if (result && gate && !empty_exports++) {
        int cause = errno;
        VSP_VK(vsp_signal_timeline(&gpu, gate, 1));
        VSP_VK(vkQueueWaitIdle(gpu.queue));
        errno = cause;
    }
    return result;
}

VSP_TEST(a_signal_that_comes_during_an_export_is_exported)
{
    vsp_gpu_init(&gpu, NULL);
    VkFence fence = vsp_make_fence(&gpu, VSP_SYNC_FD | VSP_OPAQUE_FD, false);
    gate = vsp_make_timeline(&gpu, 0, 0);
    VSP_VK(vsp_submit(gpu.queue,
                      (struct vsp_submission){.wait = gate, .wait_value = 1, .fence = fence}));
    int fd;
    VSP_VK(vsp_export_fence(&gpu, fence, VSP_SYNC_FD, &fd));
    VSP_EXPECT_EQ(empty_exports, 1);
    VSP_EXPECT(vsp_fd_ready(fd, 0));
    vsp_close(fd);
    vkDestroySemaphore(gpu.device, gate, NULL);
    vkDestroyFence(gpu.device, fence, NULL);
    vsp_gpu_finish(&gpu);
}
