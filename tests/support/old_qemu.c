/*
 * Preloaded, this makes QEMU act as it did before 10.0.3: every fence goes on the device's one
 * global timeline, whatever its ring_idx.
 */
#include "tests/support/real_ioctl.h"
#include "transport/virtgpu_ioctl.h"

int drmIoctl(int fd, unsigned long request, void *argument)
{
    if (request == VSP_IOCTL_VIRTGPU_EXECBUFFER)
        ((struct vsp_virtgpu_execbuffer *)argument)->flags &= ~VSP_VIRTGPU_EXECBUF_RING_IDX;
    return vsp_real_ioctl(fd, request, argument);
}
