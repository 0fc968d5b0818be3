#include "vulkan/implicit_sync.h"

#include "sync/export.h"
#include "sync/wait.h"
#include "util/log.h"
#include "vulkan/instance.h"
#include "vulkan/present_setting.h"

static bool is_needed(const struct vsp_device *device)
{
    return vsp_instance_is_zink(device->physical->instance) &&
           vsp_present_setting() != VSP_PRESENT_IMPLICIT;
}

void vsp_implicit_sync_note(struct vsp_device *device, struct vsp_sync *semaphore)
{
    if (!is_needed(device))
        return;
    vsp_scheduler_lock(&device->scheduler);
    device->last_export = vsp_payload_signal_point(vsp_sync_active_payload(semaphore));
    vsp_scheduler_unlock(&device->scheduler);
}

void vsp_implicit_sync_wait(struct vsp_device *device)
{
    if (!is_needed(device))
        return;
    vsp_scheduler_lock(&device->scheduler);
    struct vsp_point point = device->last_export;
    vsp_scheduler_unlock(&device->scheduler);
    if (!point.timeline || vsp_wait_point(point, vsp_deadline(VSP_EXPORT_PATIENCE)) != VK_TIMEOUT)
        return;

    vsp_log(VSP_LOG_WARN, "Zink gets a dma-buf before it is rendered: the work has taken over %d s",
            (int)(VSP_EXPORT_PATIENCE / VSP_SECOND));
    vsp_scheduler_lock(&device->scheduler);
    if (device->last_export.value == point.value)
        device->last_export = (struct vsp_point){0};
    vsp_scheduler_unlock(&device->scheduler);
}
