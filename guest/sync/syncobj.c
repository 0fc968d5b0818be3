#include "sync/syncobj.h"

#include <errno.h>
#include <stdlib.h>

#include "sync/kernel.h"

/* Linux 6.6 has it, as it has virtio-gpu's syncobjs. Debian 12's libdrm does not. */
struct syncobj_eventfd {
    uint32_t handle;
    uint32_t flags;
    uint64_t point;
    int32_t fd;
    uint32_t pad;
};
#define IOCTL_SYNCOBJ_EVENTFD DRM_IOWR(0xcf, struct syncobj_eventfd)

/* An fd of -1 makes a new one. */
static VkResult open_syncobj(struct vsp_hub *hub, int fd, struct vsp_syncobj **created)
{
    struct vsp_syncobj *syncobj = malloc(sizeof(*syncobj));
    if (!syncobj)
        return VK_ERROR_OUT_OF_HOST_MEMORY;
    *syncobj = (struct vsp_syncobj){hub, vsp_hub_transport(hub)->drm_fd, 0, 1};

    if (fd < 0 ? drmSyncobjCreate(syncobj->drm_fd, 0, &syncobj->handle)
               : drmSyncobjFDToHandle(syncobj->drm_fd, fd, &syncobj->handle)) {
        bool is_fd_bad = fd >= 0 && errno != ENOMEM;
        free(syncobj);
        return is_fd_bad ? VK_ERROR_INVALID_EXTERNAL_HANDLE : VK_ERROR_OUT_OF_HOST_MEMORY;
    }
    *created = syncobj;
    return VK_SUCCESS;
}

VkResult vsp_syncobj_create(struct vsp_hub *hub, struct vsp_syncobj **created)
{
    return open_syncobj(hub, -1, created);
}

VkResult vsp_syncobj_import(struct vsp_hub *hub, int fd, struct vsp_syncobj **created)
{
    return fd < 0 ? VK_ERROR_INVALID_EXTERNAL_HANDLE : open_syncobj(hub, fd, created);
}

/* A forked child shares its parent's handles, and must leave them as they are. */
static bool is_inherited(const struct vsp_syncobj *syncobj)
{
    return vsp_transport_is_inherited(vsp_hub_transport(syncobj->hub));
}

void vsp_syncobj_release(struct vsp_syncobj *syncobj)
{
    if (!syncobj || --syncobj->references)
        return;
    if (!is_inherited(syncobj))
        drmSyncobjDestroy(syncobj->drm_fd, syncobj->handle);
    free(syncobj);
}

static VkResult export_failure(void)
{
    if (errno == EINVAL)
        return VK_NOT_READY;
    return errno == ENOMEM ? VK_ERROR_OUT_OF_HOST_MEMORY : VK_ERROR_TOO_MANY_OBJECTS;
}

VkResult vsp_syncobj_export(struct vsp_syncobj *syncobj, int *fd)
{
    if (drmSyncobjHandleToFD(syncobj->drm_fd, syncobj->handle, fd))
        return export_failure();
    return VK_SUCCESS;
}

VkResult vsp_syncobj_export_sync_file(struct vsp_syncobj *syncobj, int *fd)
{
    if (drmSyncobjExportSyncFile(syncobj->drm_fd, syncobj->handle, fd))
        return export_failure();
    return VK_SUCCESS;
}

bool vsp_syncobj_attach(struct vsp_syncobj *syncobj, uint64_t point, int sync_file)
{
    int drm_fd = syncobj->drm_fd;
    uint32_t *transfer = &syncobj->hub->transfer_syncobj;
    if (!point)
        return !drmSyncobjImportSyncFile(drm_fd, syncobj->handle, sync_file);
    return (*transfer || !drmSyncobjCreate(drm_fd, 0, transfer)) &&
           !drmSyncobjImportSyncFile(drm_fd, *transfer, sync_file) &&
           !drmSyncobjTransfer(drm_fd, syncobj->handle, point, *transfer, 0, 0);
}

bool vsp_syncobj_signal(struct vsp_syncobj *syncobj, uint64_t point)
{
    return !is_inherited(syncobj) && vsp_kernel_signal(syncobj->drm_fd, syncobj->handle, point);
}

void vsp_syncobj_reset(struct vsp_syncobj *syncobj)
{
    if (!is_inherited(syncobj))
        drmSyncobjReset(syncobj->drm_fd, &syncobj->handle, 1);
}

uint64_t vsp_syncobj_value(struct vsp_syncobj *syncobj)
{
    uint64_t point = 0;
    drmSyncobjQuery(syncobj->drm_fd, &syncobj->handle, &point, 1);
    return point;
}

bool vsp_syncobj_is_submitted(struct vsp_syncobj *syncobj, uint64_t point)
{
    return vsp_kernel_is_submitted(syncobj->drm_fd, syncobj->handle, point);
}

bool vsp_syncobj_has_reached(struct vsp_syncobj *syncobj, uint64_t point)
{
    return vsp_kernel_has_reached(syncobj->drm_fd, syncobj->handle, point);
}

bool vsp_syncobj_notify(struct vsp_syncobj *syncobj, uint64_t point, int event_fd)
{
    struct syncobj_eventfd request = {.handle = syncobj->handle, .point = point, .fd = event_fd};
    return !drmIoctl(syncobj->drm_fd, IOCTL_SYNCOBJ_EVENTFD, &request);
}

void vsp_syncobjs_sleep(int drm_fd, uint32_t *handles, uint64_t *points, size_t count,
                        uint64_t timeout)
{
    drmSyncobjTimelineWait(drm_fd, handles, points, (unsigned)count, (int64_t)vsp_deadline(timeout),
                           DRM_SYNCOBJ_WAIT_FLAGS_WAIT_FOR_SUBMIT, NULL);
}
