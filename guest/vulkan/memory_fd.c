#include "vulkan/memory_fd.h"

#include <inttypes.h>

#include "protocol/calls.h"
#include "protocol/codec.h"
#include "protocol/entrypoints.h"
#include "util/log.h"
#include "util/os.h"
#include "vulkan/implicit_sync.h"
#include "vulkan/memory_blob.h"

void vsp_guest_memory_properties(VkExternalMemoryProperties *properties)
{
    /* Any memory with a blob can be exported, an imported one too. */
    VkExternalMemoryFeatureFlags features = properties->externalMemoryFeatures;
    properties->compatibleHandleTypes = VSP_MEMORY_FD_TYPES;
    properties->exportFromImportedHandleTypes =
        features & VK_EXTERNAL_MEMORY_FEATURE_EXPORTABLE_BIT ? VSP_MEMORY_FD_TYPES : 0;
}

bool vsp_host_can_share_memory(struct vsp_physical_device *physical)
{
    if (!physical->channel->link.transport->caps.dma_bufs ||
        !physical->host_extensions.EXT_external_memory_dma_buf)
        return false;

    VkExternalMemoryFeatureFlags needed =
        VK_EXTERNAL_MEMORY_FEATURE_EXPORTABLE_BIT | VK_EXTERNAL_MEMORY_FEATURE_IMPORTABLE_BIT;
    const VkPhysicalDeviceExternalBufferInfo info = {.usage = VK_BUFFER_USAGE_TRANSFER_SRC_BIT};
    const VkExternalMemoryProperties memory =
        vsp_ask_about_buffers(physical, info, VK_EXTERNAL_MEMORY_HANDLE_TYPE_DMA_BUF_BIT_EXT);
    return (memory.externalMemoryFeatures & needed) == needed;
}

VKAPI_ATTR void VKAPI_CALL vsp_GetPhysicalDeviceExternalBufferProperties(
    VkPhysicalDevice handle, const VkPhysicalDeviceExternalBufferInfo *info,
    VkExternalBufferProperties *answer)
{
    struct vsp_physical_device *physical = vsp_physical_device_from(handle);
    VkExternalMemoryProperties *properties = &answer->externalMemoryProperties;
    if (physical->extensions.KHR_external_memory_fd && vsp_host_handle_types(info->handleType)) {
        *properties =
            vsp_ask_about_buffers(physical, *info, VK_EXTERNAL_MEMORY_HANDLE_TYPE_DMA_BUF_BIT_EXT);
        vsp_guest_memory_properties(properties);
    } else {
        *properties = (VkExternalMemoryProperties){.compatibleHandleTypes = info->handleType};
    }
}

/*
 * Virglrenderer 1.1.0 keeps no fd in the context that made a blob, unless it is
 * cross-device, so that context cannot import it. It does keep one for a blob that comes from
 * outside. So let go of the blob, and take it back by its dma-buf.
 */
static VkResult reattach(struct vsp_transport *transport, struct vsp_memory *memory)
{
    int fd = -1;
    VkResult result = transport->ops->export_blob(transport, &memory->blob, &fd);
    if (result != VK_SUCCESS)
        return result;

    transport->ops->destroy_blob(transport, &memory->blob);
    result = transport->ops->import_blob(transport, fd, &memory->blob);
    memory->has_blob = result == VK_SUCCESS;
    vsp_fd_close(&fd);
    return result;
}

VkResult vsp_memory_make_exportable(struct vsp_device *device, struct vsp_memory *memory)
{
    struct vsp_transport *transport = device->channel->link.transport;
    if (!device->physical->extensions.KHR_external_memory_fd) {
        vsp_log(VSP_LOG_ERROR, "vkAllocateMemory: this host cannot export memory "
                               "(VUID-VkExportMemoryAllocateInfo-handleTypes-00656)");
        return VK_ERROR_INVALID_EXTERNAL_HANDLE;
    }

    uint32_t flags = VSP_BLOB_SHAREABLE;
    if (transport->caps.cross_device)
        flags |= VSP_BLOB_CROSS_DEVICE;
    if (vsp_memory_is_mappable(device, memory))
        flags |= VSP_BLOB_MAPPABLE;
    VkResult result = vsp_memory_create_blob(device, memory, flags);
    if (result != VK_SUCCESS)
        return result;
    if (!transport->caps.cross_device)
        result = reattach(transport, memory);

    /* Nothing has waited for the host to make the blob, and a vkFreeMemory must not overtake it. */
    VkResult followed = vsp_ring_follow_virtqueue(device->base.ring);
    return result == VK_SUCCESS ? followed : result;
}

static VkResult measure_classic(struct vsp_device *device, int fd, struct vsp_blob *blob)
{
    static atomic_bool was_told;
    VkResult result = vsp_scout_measure(&device->scout, device->physical, fd, &blob->size);
    if (result == VK_ERROR_INVALID_EXTERNAL_HANDLE) {
        vsp_log(atomic_exchange(&was_told, true) ? VSP_LOG_WARN : VSP_LOG_ERROR,
                "cannot import fd %d: the host does not share this virgl (OpenGL) or dumb buffer "
                "with Vulkan; run the program that made it with MESA_LOADER_DRIVER_OVERRIDE=zink, "
                "or the VMM with VIRGL_GBM_LAYOUT_ENABLE=1 and virglrenderer 1.3",
                fd);
    } else if (result != VK_SUCCESS) {
        vsp_log(VSP_LOG_WARN, "cannot import fd %d: the host gave no second context to try it", fd);
    }
    return result;
}

VkResult vsp_import_blob(struct vsp_device *device, int fd, VkDeviceSize size,
                         struct vsp_blob *blob)
{
    struct vsp_transport *transport = device->channel->link.transport;
    VkResult result = device->physical->extensions.KHR_external_memory_fd
                          ? transport->ops->import_blob(transport, fd, blob)
                          : VK_ERROR_INVALID_EXTERNAL_HANDLE;
    if (result == VK_ERROR_INVALID_EXTERNAL_HANDLE)
        vsp_log(VSP_LOG_WARN, "cannot import fd %d: it is no dma-buf of the host GPU's memory", fd);
    if (result != VK_SUCCESS)
        return result;

    if (blob->is_classic)
        result = measure_classic(device, fd, blob);
    if (result == VK_SUCCESS && blob->size < size) {
        vsp_log(VSP_LOG_WARN, "cannot import fd %d as %" PRIu64 " bytes: it has only %" PRIu64, fd,
                size, blob->size);
        result = VK_ERROR_INVALID_EXTERNAL_HANDLE;
    }
    if (result == VK_SUCCESS)
        result = vsp_ring_follow_virtqueue(device->base.ring);
    if (result != VK_SUCCESS)
        transport->ops->destroy_blob(transport, blob);
    return result;
}

VKAPI_ATTR VkResult VKAPI_CALL vsp_GetMemoryFdKHR(VkDevice device, const VkMemoryGetFdInfoKHR *info,
                                                  int *fd)
{
    struct vsp_transport *transport = vsp_device_from(device)->channel->link.transport;
    const struct vsp_memory *memory = vsp_memory_from(info->memory);
    if (!memory->is_shared || !vsp_host_handle_types(info->handleType)) {
        vsp_log(VSP_LOG_ERROR, "vkGetMemoryFdKHR: the memory was not allocated for export as that "
                               "type (VUID-VkMemoryGetFdInfoKHR-handleType-00671)");
        return VK_ERROR_UNKNOWN;
    }
    vsp_implicit_sync_wait(vsp_device_from(device));
    return transport->ops->export_blob(transport, &memory->blob, fd);
}

VKAPI_ATTR VkResult VKAPI_CALL vsp_GetMemoryFdPropertiesKHR(VkDevice handle,
                                                            VkExternalMemoryHandleTypeFlagBits type,
                                                            int fd,
                                                            VkMemoryFdPropertiesKHR *properties)
{
    struct vsp_device *device = vsp_device_from(handle);
    struct vsp_transport *transport = device->channel->link.transport;
    if (type != VK_EXTERNAL_MEMORY_HANDLE_TYPE_DMA_BUF_BIT_EXT)
        return VK_ERROR_INVALID_EXTERNAL_HANDLE;

    struct vsp_blob blob;
    VkResult result = vsp_import_blob(device, fd, 0, &blob);
    if (result != VK_SUCCESS)
        return result;

    VkMemoryResourcePropertiesMESA answer = {
        .sType = VK_STRUCTURE_TYPE_MEMORY_RESOURCE_PROPERTIES_MESA,
    };
    result = vsp_call_vkGetMemoryResourcePropertiesMESA(device->base.ring, handle, blob.resource,
                                                        &answer);
    properties->memoryTypeBits =
        vsp_memory_type_bits(&device->physical->memory_types, answer.memoryTypeBits);
    transport->ops->destroy_blob(transport, &blob);
    return result;
}
