/* A swapchain's creation and destruction, and the choice of its path. */
#include <string.h>

#include "protocol/entrypoints.h"
#include "util/log.h"
#include "vulkan/chain.h"
#include "vulkan/enumeration.h"
#include "vulkan/object.h"
#include "vulkan/present_setting.h"
#include "wsi/commands.h"
#include "wsi/dmabuf.h"
#include "wsi/fences.h"
#include "wsi/frames.h"
#include "wsi/images.h"
#include "wsi/sender.h"

static const struct vsp_pixel_format *find_format(uint32_t set, VkFormat format)
{
    for (uint32_t i = 0; format != VK_FORMAT_UNDEFINED && i < VSP_PIXEL_FORMAT_COUNT; i++) {
        const struct vsp_pixel_format *entry = &vsp_pixel_formats[i];
        if ((set & (1U << i)) && (entry->linear == format || entry->srgb == format))
            return entry;
    }
    return NULL;
}

static VkResult check_request(const struct vsp_device *device, const VkSwapchainCreateInfoKHR *info,
                              const struct vsp_pixel_format *format)
{
    uint32_t limit = device->physical->properties.limits.maxImageDimension2D;
    VkExtent2D size = info->imageExtent;
    if (!format) {
        vsp_log(VSP_LOG_ERROR,
                "the surface cannot show format %d; use one that "
                "vkGetPhysicalDeviceSurfaceFormatsKHR lists",
                info->imageFormat);
    } else if (info->minImageCount > VSP_MAX_IMAGES) {
        vsp_log(VSP_LOG_ERROR, "a swapchain has at most %d images, not %u", VSP_MAX_IMAGES,
                info->minImageCount);
    } else if (!size.width || !size.height || size.width > limit || size.height > limit ||
               (uint64_t)size.width * size.height * format->size > INT32_MAX) {
        vsp_log(VSP_LOG_ERROR,
                "a swapchain's sides are 1 to %u pixels, and an image is below 2 GiB; not %ux%u",
                limit, size.width, size.height);
    } else {
        return VK_SUCCESS;
    }
    return VK_ERROR_INITIALIZATION_FAILED;
}

/* An application that knows VK_EXT_swapchain_maintenance1 has counted for itself. */
static uint32_t count_images(const VkSwapchainCreateInfoKHR *info)
{
    bool wants_spare =
        !vsp_mode_is_fifo(info->presentMode) &&
        !vsp_chain_find(info, VK_STRUCTURE_TYPE_SWAPCHAIN_PRESENT_MODES_CREATE_INFO_EXT);
    uint32_t least = VSP_MIN_IMAGES + wants_spare;
    return VSP_MAX(info->minImageCount, least);
}

/* A swapchain that has copied what it needs of `info`, and owns nothing yet. */
static struct vsp_swapchain *allocate(struct vsp_device *device,
                                      const VkSwapchainCreateInfoKHR *info,
                                      const VkAllocationCallbacks *allocator)
{
    const VkImageFormatListCreateInfo *list =
        vsp_chain_find(info, VK_STRUCTURE_TYPE_IMAGE_FORMAT_LIST_CREATE_INFO);
    uint32_t format_count = list ? list->viewFormatCount : 0;
    uint32_t family_count =
        info->imageSharingMode == VK_SHARING_MODE_CONCURRENT ? info->queueFamilyIndexCount : 0;
    struct vsp_swapchain *chain =
        vsp_object_alloc(device, allocator,
                         sizeof(*chain) + ((size_t)format_count + family_count) * sizeof(uint32_t));
    if (!chain)
        return NULL;

    uint32_t *families = chain->arrays + format_count;
    if (format_count)
        memcpy(chain->arrays, list->pViewFormats, format_count * sizeof(uint32_t));
    if (family_count)
        memcpy(families, info->pQueueFamilyIndices, family_count * sizeof(uint32_t));

    chain->source = (struct vsp_image_source){&chain->image_info, chain->memories};
    chain->device = device;
    chain->surface = vsp_surface_from(info->surface);
    chain->window = chain->surface->window;
    chain->server = chain->window->server;
    chain->backend = chain->server->backend;
    chain->color_space = info->imageColorSpace;
    chain->mode = info->presentMode;
    chain->is_opaque = info->compositeAlpha == VK_COMPOSITE_ALPHA_OPAQUE_BIT_KHR;
    chain->extent = info->imageExtent;
    chain->image_count = count_images(info);
    chain->view_formats = (VkImageFormatListCreateInfo){
        .sType = VK_STRUCTURE_TYPE_IMAGE_FORMAT_LIST_CREATE_INFO,
        .viewFormatCount = format_count,
        .pViewFormats = (const VkFormat *)chain->arrays,
    };
    chain->image_info = (VkImageCreateInfo){
        .sType = VK_STRUCTURE_TYPE_IMAGE_CREATE_INFO,
        .flags = VK_IMAGE_CREATE_ALIAS_BIT,
        .imageType = VK_IMAGE_TYPE_2D,
        .format = info->imageFormat,
        .extent = {info->imageExtent.width, info->imageExtent.height, 1},
        .mipLevels = 1,
        .arrayLayers = 1,
        .samples = VK_SAMPLE_COUNT_1_BIT,
        .usage = info->imageUsage,
        .sharingMode = info->imageSharingMode,
        .queueFamilyIndexCount = family_count,
        .pQueueFamilyIndices = families,
    };
    if (info->flags & VK_SWAPCHAIN_CREATE_MUTABLE_FORMAT_BIT_KHR)
        chain->image_info.flags |=
            VK_IMAGE_CREATE_MUTABLE_FORMAT_BIT | VK_IMAGE_CREATE_EXTENDED_USAGE_BIT;
    for (uint32_t i = 0; i < chain->image_count; i++)
        chain->images[i].dmabuf = -1;
    vsp_list_init(&chain->link);
    vsp_list_init(&chain->frames.link);
    vsp_list_init(&chain->frames.queue);
    chain->frames.missed.extent = chain->extent;
    return chain;
}

static void close_path(struct vsp_swapchain *chain)
{
    pthread_mutex_lock(&chain->server->lock);
    vsp_list_remove(&chain->link);
    pthread_mutex_unlock(&chain->server->lock);
    if (chain->backend_data && chain->backend->close)
        chain->backend->close(chain);
    vsp_free(&chain->device->allocator, chain->backend_data);
    chain->backend_data = NULL;
    vsp_commands_destroy(chain);
    vsp_images_destroy(chain);
    vsp_fences_finish(chain);
}

static VkResult open_backend(struct vsp_swapchain *chain)
{
    if (chain->backend->open) {
        chain->backend_data = vsp_alloc(&chain->device->allocator, chain->backend->swapchain_size,
                                        VK_SYSTEM_ALLOCATION_SCOPE_OBJECT);
        VkResult result =
            chain->backend_data ? chain->backend->open(chain) : VK_ERROR_OUT_OF_HOST_MEMORY;
        if (result != VK_SUCCESS)
            return result;
    }
    pthread_mutex_lock(&chain->server->lock);
    vsp_list_append(&chain->window->swapchains, &chain->link);
    pthread_mutex_unlock(&chain->server->lock);
    return VK_SUCCESS;
}

/* Undoes what another path has made of the images' description. */
static void choose_path(struct vsp_swapchain *chain, enum vsp_path path, enum vsp_frame_sync sync,
                        VkImageUsageFlags usage)
{
    bool is_copied = path == VSP_PATH_STAGED || path == VSP_PATH_BLIT;
    chain->path = path;
    chain->sync = sync;
    chain->image_info.pNext = &chain->view_formats;
    chain->image_info.flags |= VK_IMAGE_CREATE_ALIAS_BIT;
    chain->image_info.tiling =
        path == VSP_PATH_MAPPED ? VK_IMAGE_TILING_LINEAR : VK_IMAGE_TILING_OPTIMAL;
    chain->image_info.usage = usage | (is_copied ? VK_IMAGE_USAGE_TRANSFER_SRC_BIT : 0);
}

/* After a failure, *refusal says why. */
static VkResult open_path(struct vsp_swapchain *chain, const char **refusal)
{
    *refusal = NULL;
    VkResult result = open_backend(chain);
    if (result == VK_SUCCESS)
        result = vsp_fences_init(chain);
    for (uint32_t i = 0; result == VK_SUCCESS && i < chain->image_count; i++) {
        result = vsp_images_create(chain, i);
        if (result == VK_SUCCESS && vsp_swapchain_has_dmabufs(chain))
            *refusal = vsp_dmabuf_share(chain, i);
        if (*refusal)
            result = VK_ERROR_INITIALIZATION_FAILED;
    }
    if (result == VK_SUCCESS)
        result = vsp_commands_create(chain);
    if (result != VK_SUCCESS) {
        *refusal = *refusal ? *refusal : "the swapchain could not be made that way";
        close_path(chain);
    }
    return result;
}

static enum vsp_frame_sync choose_sync(const struct vsp_swapchain *chain,
                                       const struct vsp_offer *offer)
{
    if (vsp_present_setting() == VSP_PRESENT_IMPLICIT)
        return VSP_SYNC_IMPLICIT;
    if (offer->has_explicit_sync && chain->device->channel->link.transport->caps.syncobjs)
        return offer->may_skip_points ? VSP_SYNC_RELEASE : VSP_SYNC_EXPLICIT;
    return offer->waits_for_fences ? VSP_SYNC_IMPLICIT : VSP_SYNC_WAIT;
}

/* Gives null, or why neither of the two paths can be had. */
static const char *open_with_dmabufs(struct vsp_swapchain *chain, VkImageUsageFlags usage)
{
    const struct vsp_extension_set *host = &chain->device->physical->extensions;
    enum vsp_present_setting setting = vsp_present_setting();
    if (setting == VSP_PRESENT_SHM)
        return "VESPER_PRESENT=shm";
    if (!host->EXT_external_memory_dma_buf)
        return "the host shares no dma-bufs";
    struct vsp_offer offer = {0};
    const char *refusal = chain->backend->offer ? chain->backend->offer(chain, &offer)
                                                : "the server takes no dma-bufs";
    if (refusal)
        return refusal;

    enum vsp_frame_sync sync = choose_sync(chain, &offer);
    choose_path(chain, VSP_PATH_DIRECT, sync, usage);
    if (setting == VSP_PRESENT_BLIT)
        refusal = "VESPER_PRESENT=blit";
    else if (!offer.count)
        refusal = "the server names no modifier";
    else if (!host->EXT_image_drm_format_modifier)
        refusal = "the host's Vulkan driver has no DRM format modifiers";
    else if (!vsp_dmabuf_choose_modifiers(chain, &offer))
        refusal = "the server and the host have no modifier in common";
    else if (open_path(chain, &refusal) == VK_SUCCESS)
        return NULL;
    vsp_log(VSP_LOG_INFO, "the server will not get the images themselves: %s", refusal);

    choose_path(chain, VSP_PATH_BLIT, sync, usage);
    if (!vsp_dmabuf_choose_linear(chain, &offer))
        return "the server takes no linear dma-buf in this format";
    open_path(chain, &refusal);
    return refusal;
}

static VkResult open_best_path(struct vsp_swapchain *chain, bool can_draw)
{
    VkImageUsageFlags usage = chain->image_info.usage;
    const char *refusal;
    if (!chain->backend->draw) {
        choose_path(chain, VSP_PATH_NOWHERE, VSP_SYNC_WAIT, usage);
        return open_path(chain, &refusal);
    }
    refusal = open_with_dmabufs(chain, usage);
    if (!refusal)
        return VK_SUCCESS;
    if (!can_draw) {
        vsp_log(VSP_LOG_ERROR, "the server takes format %d only as a dma-buf, and %s; use another",
                chain->image_info.format, refusal);
        return VK_ERROR_INITIALIZATION_FAILED;
    }
    vsp_log(VSP_LOG_INFO, "frames will be copied: %s", refusal);

    choose_path(chain, VSP_PATH_MAPPED, VSP_SYNC_WAIT, usage);
    if (vsp_images_prefer_mapping(chain)) {
        VkResult result = open_path(chain, &refusal);
        if (result == VK_SUCCESS || result == VK_ERROR_SURFACE_LOST_KHR ||
            result == VK_ERROR_NATIVE_WINDOW_IN_USE_KHR)
            return result;
    }
    choose_path(chain, VSP_PATH_STAGED, VSP_SYNC_WAIT, usage);
    return open_path(chain, &refusal);
}

static void log_path(const struct vsp_swapchain *chain)
{
    static const char *const paths[] = {
        [VSP_PATH_NOWHERE] = "frames are discarded",
        [VSP_PATH_STAGED] = "copied through a staging buffer",
        [VSP_PATH_MAPPED] = "copied from mapped images",
        [VSP_PATH_BLIT] = "blitted to a linear dma-buf",
        [VSP_PATH_DIRECT] = "zero-copy",
    };
    static const char *const syncs[] = {
        [VSP_SYNC_WAIT] = ", sent once rendered",
        [VSP_SYNC_RELEASE] = ", sent once rendered, with explicit sync",
        [VSP_SYNC_IMPLICIT] = ", with implicit sync",
        [VSP_SYNC_EXPLICIT] = ", with explicit sync",
    };
    vsp_log(VSP_LOG_INFO, "swapchain of %u images, %ux%u, by %s: %s%s", chain->image_count,
            chain->extent.width, chain->extent.height,
            chain->route ? chain->route : chain->backend->name, paths[chain->path],
            vsp_swapchain_has_dmabufs(chain) ? syncs[chain->sync] : "");
}

static void retire(struct vsp_swapchain *chain)
{
    pthread_mutex_lock(&chain->server->lock);
    chain->frames.is_retired = true;
    vsp_frames_wake(chain);
    pthread_mutex_unlock(&chain->server->lock);
}

/* Vulkan says this of the whole window, but programs do keep a swapchain on each of its surfaces.
 */
static bool is_in_use(const struct vsp_surface *surface)
{
    bool has_swapchain = false;
    pthread_mutex_lock(&surface->window->server->lock);
    vsp_list_for_each(struct vsp_swapchain, chain, &surface->window->swapchains)
        has_swapchain |= chain->surface == surface && !chain->frames.is_retired;
    pthread_mutex_unlock(&surface->window->server->lock);
    return has_swapchain;
}

VKAPI_ATTR VkResult VKAPI_CALL vsp_CreateSwapchainKHR(VkDevice device_handle,
                                                      const VkSwapchainCreateInfoKHR *info,
                                                      const VkAllocationCallbacks *allocator,
                                                      VkSwapchainKHR *handle)
{
    struct vsp_device *device = vsp_device_from(device_handle);
    struct vsp_swapchain *old = vsp_swapchain_from(info->oldSwapchain);
    if (old && !vsp_swapchain_is_inherited(old))
        retire(old);
    if (vsp_device_is_lost(device))
        return VK_ERROR_DEVICE_LOST;

    struct vsp_surface_support support;
    VkResult result =
        vsp_surface_describe(vsp_physical_device_handle(device->physical), info->surface, &support);
    const struct vsp_pixel_format *format =
        find_format(support.formats | support.dmabuf_formats, info->imageFormat);
    if (result == VK_SUCCESS)
        result = check_request(device, info, format);
    if (result != VK_SUCCESS)
        return result;
    if (is_in_use(vsp_surface_from(info->surface)))
        return VK_ERROR_NATIVE_WINDOW_IN_USE_KHR;

    struct vsp_swapchain *chain = allocate(device, info, allocator);
    if (!chain)
        return VK_ERROR_OUT_OF_HOST_MEMORY;
    chain->format = format;
    result = vsp_sender_prepare(chain);
    pthread_mutex_lock(&chain->server->setup_lock);
    if (result == VK_SUCCESS)
        result = open_best_path(chain, find_format(support.formats, info->imageFormat));
    pthread_mutex_unlock(&chain->server->setup_lock);
    if (result != VK_SUCCESS) {
        vsp_object_free(device, allocator, chain);
        return result;
    }

    log_path(chain);
    vsp_native_window_ref(chain->window);
    *handle = vsp_swapchain_handle(chain);
    return VK_SUCCESS;
}

VKAPI_ATTR void VKAPI_CALL vsp_DestroySwapchainKHR(VkDevice device, VkSwapchainKHR handle,
                                                   const VkAllocationCallbacks *allocator)
{
    struct vsp_swapchain *chain = vsp_swapchain_from(handle);
    if (!chain || vsp_swapchain_is_inherited(chain))
        return;
    vsp_sender_drain(chain);
    pthread_mutex_lock(&chain->server->setup_lock);
    close_path(chain);
    pthread_mutex_unlock(&chain->server->setup_lock);
    vsp_native_window_unref(chain->window);
    vsp_object_free(chain->device, allocator, chain);
}

VKAPI_ATTR VkResult VKAPI_CALL vsp_GetSwapchainImagesKHR(VkDevice device, VkSwapchainKHR handle,
                                                         uint32_t *count, VkImage *images)
{
    const struct vsp_swapchain *chain = vsp_swapchain_from(handle);
    struct vsp_enumeration list = vsp_enumeration(count, (void *)images, sizeof(VkImage));
    for (uint32_t i = 0; i < chain->image_count; i++) {
        VkImage *place = (VkImage *)vsp_enumeration_add(&list);
        if (place)
            *place = chain->images[i].image;
    }
    return list.result;
}
