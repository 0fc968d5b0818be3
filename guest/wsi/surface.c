#include "wsi/surface.h"

#include <string.h>

#include "protocol/entrypoints.h"
#include "vulkan/chain.h"
#include "vulkan/enumeration.h"
#include "vulkan/instance.h"
#include "vulkan/physical_device.h"
#include "vulkan/present_setting.h"

#define MAX_FORMATS (2 * VSP_PIXEL_FORMAT_COUNT * (1 + VSP_MAX_COLOR_SPACES))
#define MAX_MODES 4

static VkResult enumerate(const void *items, uint32_t length, size_t size, uint32_t *count,
                          void *out)
{
    struct vsp_enumeration list = vsp_enumeration(count, out, size);
    for (uint32_t i = 0; i < length; i++) {
        void *place = vsp_enumeration_add(&list);
        if (place)
            memcpy(place, (const char *)items + i * size, size);
    }
    return list.result;
}

static const VkAllocationCallbacks *choose_allocator(VkInstance instance,
                                                     const VkAllocationCallbacks *allocator)
{
    return allocator ? allocator : &vsp_instance_from(instance)->allocator;
}

VkResult vsp_surface_create(VkInstance instance, const VkAllocationCallbacks *allocator,
                            const struct vsp_surface_info *info, VkSurfaceKHR *handle)
{
    allocator = choose_allocator(instance, allocator);
    struct vsp_surface *surface = vsp_alloc(allocator, VSP_MAX(info->size, sizeof(*surface)),
                                            VK_SYSTEM_ALLOCATION_SCOPE_OBJECT);
    if (!surface)
        return VK_ERROR_OUT_OF_HOST_MEMORY;
    surface->base.platform = info->platform;
    surface->window = vsp_native_window_get(info->backend, info->connection, info->window);
    if (!surface->window) {
        vsp_free(allocator, surface);
        return VK_ERROR_OUT_OF_HOST_MEMORY;
    }
    *handle = vsp_surface_handle(surface);
    return VK_SUCCESS;
}

/* The loader passes a struct of its own for a kind of surface that only other drivers can make. */
static bool is_ours(const struct vsp_surface *surface)
{
    switch (surface->base.platform) {
#ifdef VK_USE_PLATFORM_XCB_KHR
    case VK_ICD_WSI_PLATFORM_XCB:
    case VK_ICD_WSI_PLATFORM_XLIB:
#endif
#ifdef VK_USE_PLATFORM_WAYLAND_KHR
    case VK_ICD_WSI_PLATFORM_WAYLAND:
#endif
    case VK_ICD_WSI_PLATFORM_DISPLAY:
    case VK_ICD_WSI_PLATFORM_HEADLESS:
        return true;
    default:
        return false;
    }
}

VKAPI_ATTR void VKAPI_CALL vsp_DestroySurfaceKHR(VkInstance instance, VkSurfaceKHR handle,
                                                 const VkAllocationCallbacks *allocator)
{
    struct vsp_surface *surface = vsp_surface_from(handle);
    if (!surface || vsp_server_is_inherited(surface->window->server))
        return;
    vsp_native_window_unref(surface->window);
    vsp_free(choose_allocator(instance, allocator), surface);
}

VkResult vsp_surface_describe(VkPhysicalDevice handle, VkSurfaceKHR surface_handle,
                              struct vsp_surface_support *support)
{
    const struct vsp_physical_device *physical = vsp_physical_device_from(handle);
    struct vsp_surface *surface = vsp_surface_from(surface_handle);
    *support = (struct vsp_surface_support){.extent = {UINT32_MAX, UINT32_MAX}};
    if (!surface || !is_ours(surface))
        return VK_SUCCESS;
    struct vsp_server *server = surface->window->server;
    if (vsp_server_is_inherited(server))
        return VK_ERROR_SURFACE_LOST_KHR;
    pthread_mutex_lock(&server->setup_lock);
    VkResult result = server->backend->describe(surface, support);
    pthread_mutex_unlock(&server->setup_lock);

    if (support->dmabuf_formats && (!physical->extensions.EXT_external_memory_dma_buf ||
                                    vsp_present_setting() == VSP_PRESENT_SHM))
        support->dmabuf_formats = 0;
    if (!physical->instance->extensions.EXT_swapchain_colorspace)
        support->color_space_count = 0;
    return result;
}

bool vsp_family_can_present(VkPhysicalDevice handle, uint32_t family)
{
    const struct vsp_physical_device *physical = vsp_physical_device_from(handle);
    return family < physical->queue_family_count &&
           (physical->queue_families[family].queueFlags &
            (VK_QUEUE_GRAPHICS_BIT | VK_QUEUE_COMPUTE_BIT | VK_QUEUE_TRANSFER_BIT));
}

VKAPI_ATTR VkResult VKAPI_CALL vsp_GetPhysicalDeviceSurfaceSupportKHR(VkPhysicalDevice physical,
                                                                      uint32_t family,
                                                                      VkSurfaceKHR surface,
                                                                      VkBool32 *supported)
{
    struct vsp_surface_support support;
    VkResult result = vsp_surface_describe(physical, surface, &support);
    *supported = support.formats && vsp_family_can_present(physical, family);
    return result;
}

static VkSurfaceCapabilitiesKHR capabilities_of(VkPhysicalDevice physical,
                                                const struct vsp_surface_support *support)
{
    const struct vsp_physical_device *device = vsp_physical_device_from(physical);
    uint32_t limit = device->properties.limits.maxImageDimension2D;
    VkImageUsageFlags usage = VK_IMAGE_USAGE_TRANSFER_SRC_BIT | VK_IMAGE_USAGE_TRANSFER_DST_BIT |
                              VK_IMAGE_USAGE_SAMPLED_BIT | VK_IMAGE_USAGE_STORAGE_BIT |
                              VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT |
                              VK_IMAGE_USAGE_INPUT_ATTACHMENT_BIT;
    if (device->extensions.EXT_attachment_feedback_loop_layout)
        usage |= VK_IMAGE_USAGE_ATTACHMENT_FEEDBACK_LOOP_BIT_EXT;
    bool is_free = support->extent.width == UINT32_MAX;
    return (VkSurfaceCapabilitiesKHR){
        .minImageCount = VSP_MIN_IMAGES,
        .maxImageCount = VSP_MAX_IMAGES,
        .currentExtent = support->extent,
        .minImageExtent = is_free ? (VkExtent2D){1, 1} : support->extent,
        .maxImageExtent = is_free ? (VkExtent2D){limit, limit} : support->extent,
        .maxImageArrayLayers = 1,
        .supportedTransforms = VK_SURFACE_TRANSFORM_IDENTITY_BIT_KHR,
        .currentTransform = VK_SURFACE_TRANSFORM_IDENTITY_BIT_KHR,
        .supportedCompositeAlpha = support->alpha,
        .supportedUsageFlags = usage,
    };
}

VKAPI_ATTR VkResult VKAPI_CALL vsp_GetPhysicalDeviceSurfaceCapabilitiesKHR(
    VkPhysicalDevice physical, VkSurfaceKHR surface, VkSurfaceCapabilitiesKHR *capabilities)
{
    struct vsp_surface_support support;
    VkResult result = vsp_surface_describe(physical, surface, &support);
    *capabilities = capabilities_of(physical, &support);
    return result;
}

/* `first` leads, if the surface has it, so that a short list has it too. */
static VkResult list_modes(const struct vsp_surface_support *support, VkPresentModeKHR first,
                           uint32_t *count, VkPresentModeKHR *out)
{
    const VkPresentModeKHR order[1 + MAX_MODES] = {
        first,
        VK_PRESENT_MODE_MAILBOX_KHR,
        VK_PRESENT_MODE_FIFO_KHR,
        VK_PRESENT_MODE_IMMEDIATE_KHR,
        VK_PRESENT_MODE_FIFO_RELAXED_KHR,
    };
    VkPresentModeKHR list[MAX_MODES];
    uint32_t length = 0;
    for (size_t i = 0; i < VSP_LENGTH(order); i++) {
        if ((!i || order[i] != first) && (uint32_t)order[i] < MAX_MODES &&
            (support->modes & (1U << order[i])))
            list[length++] = order[i];
    }
    return enumerate(list, length, sizeof(*list), count, out);
}

VKAPI_ATTR VkResult VKAPI_CALL vsp_GetPhysicalDeviceSurfaceCapabilities2KHR(
    VkPhysicalDevice physical, const VkPhysicalDeviceSurfaceInfo2KHR *info,
    VkSurfaceCapabilities2KHR *capabilities)
{
    struct vsp_surface_support support;
    VkResult result = vsp_surface_describe(physical, info->surface, &support);
    capabilities->surfaceCapabilities = capabilities_of(physical, &support);

    VkSurfaceProtectedCapabilitiesKHR *protection =
        vsp_chain_find(capabilities, VK_STRUCTURE_TYPE_SURFACE_PROTECTED_CAPABILITIES_KHR);
    if (protection)
        protection->supportsProtected = VK_FALSE;

    VkSurfacePresentScalingCapabilitiesEXT *scaling =
        vsp_chain_find(capabilities, VK_STRUCTURE_TYPE_SURFACE_PRESENT_SCALING_CAPABILITIES_EXT);
    if (scaling) {
        *scaling = (VkSurfacePresentScalingCapabilitiesEXT){
            .sType = scaling->sType,
            .pNext = scaling->pNext,
            .minScaledImageExtent = capabilities->surfaceCapabilities.minImageExtent,
            .maxScaledImageExtent = capabilities->surfaceCapabilities.maxImageExtent,
        };
    }

    VkSurfacePresentModeCompatibilityEXT *compatibility =
        vsp_chain_find(capabilities, VK_STRUCTURE_TYPE_SURFACE_PRESENT_MODE_COMPATIBILITY_EXT);
    const VkSurfacePresentModeEXT *asked =
        vsp_chain_find(info, VK_STRUCTURE_TYPE_SURFACE_PRESENT_MODE_EXT);
    /* Such a mode needs an image to draw on while one waits and the server holds two. */
    if (asked && !vsp_mode_is_fifo(asked->presentMode))
        capabilities->surfaceCapabilities.minImageCount++;
    if (compatibility)
        list_modes(&support, asked ? asked->presentMode : VK_PRESENT_MODE_FIFO_KHR,
                   &compatibility->presentModeCount, compatibility->pPresentModes);

#ifdef VK_KHR_present_wait2
    VkSurfaceCapabilitiesPresentId2KHR *ids =
        vsp_chain_find(capabilities, VK_STRUCTURE_TYPE_SURFACE_CAPABILITIES_PRESENT_ID_2_KHR);
    if (ids)
        ids->presentId2Supported = VK_TRUE;
    VkSurfaceCapabilitiesPresentWait2KHR *waits =
        vsp_chain_find(capabilities, VK_STRUCTURE_TYPE_SURFACE_CAPABILITIES_PRESENT_WAIT_2_KHR);
    if (waits)
        waits->presentWait2Supported = VK_TRUE;
#endif
    return result;
}

static bool can_render(VkPhysicalDevice physical, VkFormat format)
{
    VkFormatProperties properties = {0};
    if (format != VK_FORMAT_UNDEFINED)
        vsp_GetPhysicalDeviceFormatProperties(physical, format, &properties);
    return properties.optimalTilingFeatures & VK_FORMAT_FEATURE_COLOR_ATTACHMENT_BIT;
}

VKAPI_ATTR VkResult VKAPI_CALL vsp_GetPhysicalDeviceSurfaceFormatsKHR(VkPhysicalDevice physical,
                                                                      VkSurfaceKHR surface,
                                                                      uint32_t *count,
                                                                      VkSurfaceFormatKHR *formats)
{
    struct vsp_surface_support support;
    VkResult result = vsp_surface_describe(physical, surface, &support);
    if (result != VK_SUCCESS)
        return result;

    VkSurfaceFormatKHR list[MAX_FORMATS];
    uint32_t length = 0;
    for (uint32_t i = 0; i < 2 * VSP_PIXEL_FORMAT_COUNT; i++) {
        const struct vsp_pixel_format *entry = &vsp_pixel_formats[i / 2];
        VkFormat format = i % 2 ? entry->linear : entry->srgb;
        if (((support.formats | support.dmabuf_formats) & (1U << (i / 2))) &&
            can_render(physical, format))
            list[length++] = (VkSurfaceFormatKHR){format, VK_COLOR_SPACE_SRGB_NONLINEAR_KHR};
    }
    for (uint32_t space = 0, each = length; space < support.color_space_count; space++) {
        for (uint32_t i = 0; i < each; i++)
            list[length++] = (VkSurfaceFormatKHR){list[i].format, support.color_spaces[space]};
    }
    return enumerate(list, length, sizeof(*list), count, formats);
}

VKAPI_ATTR VkResult VKAPI_CALL vsp_GetPhysicalDeviceSurfaceFormats2KHR(
    VkPhysicalDevice physical, const VkPhysicalDeviceSurfaceInfo2KHR *info, uint32_t *count,
    VkSurfaceFormat2KHR *formats)
{
    VkSurfaceFormatKHR list[MAX_FORMATS];
    VkResult result = vsp_GetPhysicalDeviceSurfaceFormatsKHR(physical, info->surface, count,
                                                             formats ? list : NULL);
    for (uint32_t i = 0; formats && result >= 0 && i < *count; i++)
        formats[i].surfaceFormat = list[i];
    return result;
}

VKAPI_ATTR VkResult VKAPI_CALL vsp_GetPhysicalDeviceSurfacePresentModesKHR(
    VkPhysicalDevice physical, VkSurfaceKHR surface, uint32_t *count, VkPresentModeKHR *list)
{
    struct vsp_surface_support support;
    VkResult result = vsp_surface_describe(physical, surface, &support);
    if (result != VK_SUCCESS)
        return result;
    return list_modes(&support, VK_PRESENT_MODE_MAILBOX_KHR, count, list);
}

VKAPI_ATTR VkResult VKAPI_CALL vsp_GetPhysicalDevicePresentRectanglesKHR(VkPhysicalDevice physical,
                                                                         VkSurfaceKHR surface,
                                                                         uint32_t *count,
                                                                         VkRect2D *rectangles)
{
    struct vsp_surface_support support;
    bool is_lost = vsp_surface_describe(physical, surface, &support) != VK_SUCCESS;
    const VkRect2D whole = {.extent = support.extent};
    return enumerate(&whole, !is_lost, sizeof(whole), count, rectangles);
}

VKAPI_ATTR VkResult VKAPI_CALL vsp_GetDeviceGroupPresentCapabilitiesKHR(
    VkDevice device, VkDeviceGroupPresentCapabilitiesKHR *capabilities)
{
    memset(capabilities->presentMask, 0, sizeof(capabilities->presentMask));
    capabilities->presentMask[0] = 1;
    capabilities->modes = VK_DEVICE_GROUP_PRESENT_MODE_LOCAL_BIT_KHR;
    return VK_SUCCESS;
}

VKAPI_ATTR VkResult VKAPI_CALL vsp_GetDeviceGroupSurfacePresentModesKHR(
    VkDevice device, VkSurfaceKHR surface, VkDeviceGroupPresentModeFlagsKHR *flags)
{
    *flags = VK_DEVICE_GROUP_PRESENT_MODE_LOCAL_BIT_KHR;
    return VK_SUCCESS;
}
