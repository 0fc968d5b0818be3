/* Fences and semaphores: thin shells over one payload type. */
#include "protocol/entrypoints.h"
#include "sync/external.h"
#include "sync/poll.h"
#include "sync/submit.h"
#include "sync/wait.h"
#include "vulkan/chain.h"
#include "vulkan/implicit_sync.h"
#include "vulkan/object.h"

/* Each has its own bit for a sync_file. The opaque fd's is the same as ours. */
#define FENCE_SYNC_FD VK_EXTERNAL_FENCE_HANDLE_TYPE_SYNC_FD_BIT
#define SEMAPHORE_SYNC_FD VK_EXTERNAL_SEMAPHORE_HANDLE_TYPE_SYNC_FD_BIT

static unsigned types_from(VkFlags flags, VkFlags sync_fd)
{
    return (flags & VSP_FD_OPAQUE) | (flags & sync_fd ? VSP_FD_SYNC : 0);
}

static VkFlags flags_from(unsigned types, VkFlags sync_fd)
{
    return (types & VSP_FD_OPAQUE) | (types & VSP_FD_SYNC ? sync_fd : 0);
}

/* 0 unless it is exactly one fd type. */
static unsigned type_from(VkFlags flag, VkFlags sync_fd)
{
    return flag == VSP_FD_OPAQUE || flag == sync_fd ? types_from(flag, sync_fd) : 0;
}

#define sync_from(handle) vsp_sync_from_id(VSP_ID(handle))

static struct vsp_scheduler *scheduler_of(VkDevice device)
{
    return &vsp_device_from(device)->scheduler;
}

static VkResult create(VkDevice handle, const VkAllocationCallbacks *allocator,
                       enum vsp_sync_type kind, unsigned export_types, uint64_t value, uint64_t *id)
{
    struct vsp_device *device = vsp_device_from(handle);
    struct vsp_sync *sync = vsp_object_alloc(device, allocator, sizeof(*sync));
    if (!sync)
        return VK_ERROR_OUT_OF_HOST_MEMORY;

    export_types &= vsp_fd_types(device->channel->link.transport, kind);
    VkResult result = vsp_sync_init(sync, kind, export_types, value);
    if (result == VK_SUCCESS)
        *id = (uintptr_t)sync;
    else
        vsp_object_free(device, allocator, sync);
    return result;
}

static void destroy(VkDevice device, const VkAllocationCallbacks *allocator, struct vsp_sync *sync)
{
    if (sync)
        vsp_sync_finish(scheduler_of(device), sync);
    vsp_object_free(vsp_device_from(device), allocator, sync);
}

/* Both kinds of external properties are these three, and number their features alike. */
static void describe(VkPhysicalDevice physical, enum vsp_sync_type kind, VkFlags flag,
                     VkFlags sync_fd, VkFlags *sources, VkFlags *compatible, VkFlags *features)
{
    unsigned types = vsp_fd_types(vsp_ring_of(physical)->link->transport, kind);
    unsigned type = type_from(flag, sync_fd) & types;
    *sources = type ? flags_from(vsp_fd_export_sources(types, type), sync_fd) : 0;
    *compatible = type ? flags_from(types, sync_fd) : 0;
    *features =
        type ? VK_EXTERNAL_FENCE_FEATURE_EXPORTABLE_BIT | VK_EXTERNAL_FENCE_FEATURE_IMPORTABLE_BIT
             : 0;
}

VKAPI_ATTR void VKAPI_CALL vsp_GetPhysicalDeviceExternalFenceProperties(
    VkPhysicalDevice physical, const VkPhysicalDeviceExternalFenceInfo *info,
    VkExternalFenceProperties *properties)
{
    describe(physical, VSP_SYNC_FENCE, info->handleType, FENCE_SYNC_FD,
             &properties->exportFromImportedHandleTypes, &properties->compatibleHandleTypes,
             &properties->externalFenceFeatures);
}

VKAPI_ATTR VkResult VKAPI_CALL vsp_CreateFence(VkDevice device, const VkFenceCreateInfo *info,
                                               const VkAllocationCallbacks *allocator,
                                               VkFence *fence)
{
    const VkExportFenceCreateInfo *export =
        vsp_chain_find(info->pNext, VK_STRUCTURE_TYPE_EXPORT_FENCE_CREATE_INFO);
    uint64_t id = 0;
    VkResult result = create(device, allocator, VSP_SYNC_FENCE,
                             export ? types_from(export->handleTypes, FENCE_SYNC_FD) : 0,
                             info->flags & VK_FENCE_CREATE_SIGNALED_BIT, &id);
    *fence = VSP_HANDLE(VkFence, id);
    return result;
}

VKAPI_ATTR void VKAPI_CALL vsp_DestroyFence(VkDevice device, VkFence fence,
                                            const VkAllocationCallbacks *allocator)
{
    destroy(device, allocator, sync_from(fence));
}

VKAPI_ATTR VkResult VKAPI_CALL vsp_ResetFences(VkDevice device, uint32_t count,
                                               const VkFence *fences)
{
    for (uint32_t i = 0; i < count; i++)
        vsp_sync_reset(scheduler_of(device), sync_from(fences[i]));
    return VK_SUCCESS;
}

VKAPI_ATTR VkResult VKAPI_CALL vsp_WaitForFences(VkDevice device, uint32_t count,
                                                 const VkFence *fences, VkBool32 all,
                                                 uint64_t timeout)
{
    return vsp_wait(scheduler_of(device), count, (const void *)fences, NULL, !all, timeout);
}

VKAPI_ATTR VkResult VKAPI_CALL vsp_GetFenceStatus(VkDevice device, VkFence fence)
{
    enum vsp_answer answer = vsp_poll(scheduler_of(device), &sync_from(fence)->forecast);
    if (answer == VSP_ASK)
        return vsp_wait_status(scheduler_of(device), sync_from(fence));
    return answer == VSP_YES ? VK_SUCCESS : VK_NOT_READY;
}

VKAPI_ATTR VkResult VKAPI_CALL vsp_GetFenceFdKHR(VkDevice device, const VkFenceGetFdInfoKHR *info,
                                                 int *fd)
{
    return vsp_sync_export(scheduler_of(device), sync_from(info->fence),
                           type_from(info->handleType, FENCE_SYNC_FD), fd);
}

VKAPI_ATTR VkResult VKAPI_CALL vsp_ImportFenceFdKHR(VkDevice device,
                                                    const VkImportFenceFdInfoKHR *info)
{
    return vsp_sync_import(scheduler_of(device), sync_from(info->fence),
                           type_from(info->handleType, FENCE_SYNC_FD),
                           info->flags & VK_FENCE_IMPORT_TEMPORARY_BIT, info->fd);
}

static enum vsp_sync_type semaphore_kind(const void *chain, uint64_t *value)
{
    const VkSemaphoreTypeCreateInfo *type =
        vsp_chain_find(chain, VK_STRUCTURE_TYPE_SEMAPHORE_TYPE_CREATE_INFO);
    bool is_timeline = type && type->semaphoreType == VK_SEMAPHORE_TYPE_TIMELINE;
    *value = is_timeline ? type->initialValue : 0;
    return is_timeline ? VSP_SYNC_TIMELINE : VSP_SYNC_BINARY;
}

VKAPI_ATTR void VKAPI_CALL vsp_GetPhysicalDeviceExternalSemaphoreProperties(
    VkPhysicalDevice physical, const VkPhysicalDeviceExternalSemaphoreInfo *info,
    VkExternalSemaphoreProperties *properties)
{
    uint64_t value;
    describe(physical, semaphore_kind(info->pNext, &value), info->handleType, SEMAPHORE_SYNC_FD,
             &properties->exportFromImportedHandleTypes, &properties->compatibleHandleTypes,
             &properties->externalSemaphoreFeatures);
}

VKAPI_ATTR VkResult VKAPI_CALL vsp_CreateSemaphore(VkDevice device,
                                                   const VkSemaphoreCreateInfo *info,
                                                   const VkAllocationCallbacks *allocator,
                                                   VkSemaphore *semaphore)
{
    const VkExportSemaphoreCreateInfo *export =
        vsp_chain_find(info->pNext, VK_STRUCTURE_TYPE_EXPORT_SEMAPHORE_CREATE_INFO);
    uint64_t value, id = 0;
    enum vsp_sync_type kind = semaphore_kind(info->pNext, &value);
    VkResult result =
        create(device, allocator, kind,
               export ? types_from(export->handleTypes, SEMAPHORE_SYNC_FD) : 0, value, &id);
    *semaphore = VSP_HANDLE(VkSemaphore, id);
    return result;
}

VKAPI_ATTR void VKAPI_CALL vsp_DestroySemaphore(VkDevice device, VkSemaphore semaphore,
                                                const VkAllocationCallbacks *allocator)
{
    destroy(device, allocator, sync_from(semaphore));
}

VKAPI_ATTR VkResult VKAPI_CALL vsp_GetSemaphoreCounterValue(VkDevice device, VkSemaphore semaphore,
                                                            uint64_t *value)
{
    struct vsp_counter *counter = sync_from(semaphore)->permanent.counter;
    if (vsp_poll(scheduler_of(device), &counter->forecast) == VSP_ASK)
        return vsp_wait_query(scheduler_of(device), sync_from(semaphore), value);
    *value = counter->value;
    return VK_SUCCESS;
}

VKAPI_ATTR VkResult VKAPI_CALL vsp_WaitSemaphores(VkDevice device, const VkSemaphoreWaitInfo *info,
                                                  uint64_t timeout)
{
    return vsp_wait(scheduler_of(device), info->semaphoreCount, (const void *)info->pSemaphores,
                    info->pValues, info->flags & VK_SEMAPHORE_WAIT_ANY_BIT, timeout);
}

VKAPI_ATTR VkResult VKAPI_CALL vsp_SignalSemaphore(VkDevice device,
                                                   const VkSemaphoreSignalInfo *info)
{
    return vsp_sync_signal(scheduler_of(device), sync_from(info->semaphore), info->value);
}

VKAPI_ATTR VkResult VKAPI_CALL vsp_GetSemaphoreFdKHR(VkDevice device,
                                                     const VkSemaphoreGetFdInfoKHR *info, int *fd)
{
    if (info->handleType == SEMAPHORE_SYNC_FD)
        vsp_implicit_sync_note(vsp_device_from(device), sync_from(info->semaphore));
    return vsp_sync_export(scheduler_of(device), sync_from(info->semaphore),
                           type_from(info->handleType, SEMAPHORE_SYNC_FD), fd);
}

VKAPI_ATTR VkResult VKAPI_CALL vsp_ImportSemaphoreFdKHR(VkDevice device,
                                                        const VkImportSemaphoreFdInfoKHR *info)
{
    return vsp_sync_import(scheduler_of(device), sync_from(info->semaphore),
                           type_from(info->handleType, SEMAPHORE_SYNC_FD),
                           info->flags & VK_SEMAPHORE_IMPORT_TEMPORARY_BIT, info->fd);
}
