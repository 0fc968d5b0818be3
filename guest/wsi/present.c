/* Presents, and the waits for them to be shown. */
#include "protocol/entrypoints.h"
#include "vulkan/chain.h"
#include "vulkan/present_setting.h"
#include "wsi/acquire.h"
#include "wsi/commands.h"
#include "wsi/dmabuf.h"
#include "wsi/fences.h"
#include "wsi/frames.h"
#include "wsi/sender.h"

/* The box around the region, within the image. No region, or an empty one, means everything. */
static VkRect2D bound_damage(const VkPresentRegionKHR *region, VkExtent2D size)
{
    VkRect2D box = {0};
    for (uint32_t i = 0; region && region->pRectangles && i < region->rectangleCount; i++) {
        const VkRectLayerKHR *part = &region->pRectangles[i];
        int64_t left = VSP_MAX(part->offset.x, 0);
        int64_t top = VSP_MAX(part->offset.y, 0);
        int64_t right = VSP_MIN((int64_t)part->offset.x + part->extent.width, size.width);
        int64_t bottom = VSP_MIN((int64_t)part->offset.y + part->extent.height, size.height);
        if (left < right && top < bottom)
            box = vsp_rect_union(box,
                                 (VkRect2D){{(int32_t)left, (int32_t)top},
                                            {(uint32_t)(right - left), (uint32_t)(bottom - top)}});
    }
    return box.extent.width ? box : (VkRect2D){.extent = size};
}

static uint64_t read_id(const VkPresentInfoKHR *info, uint32_t i)
{
#ifdef VK_KHR_present_id2
    const VkPresentId2KHR *newer = vsp_chain_find(info, VK_STRUCTURE_TYPE_PRESENT_ID_2_KHR);
    if (newer && newer->pPresentIds)
        return newer->pPresentIds[i];
#endif
    const VkPresentIdKHR *ids = vsp_chain_find(info, VK_STRUCTURE_TYPE_PRESENT_ID_KHR);
    return ids && ids->pPresentIds ? ids->pPresentIds[i] : 0;
}

static struct vsp_present read_present(const VkPresentInfoKHR *info, uint32_t i)
{
    struct vsp_swapchain *chain = vsp_swapchain_from(info->pSwapchains[i]);
    const VkPresentRegionsKHR *regions =
        vsp_chain_find(info, VK_STRUCTURE_TYPE_PRESENT_REGIONS_KHR);
    const VkSwapchainPresentModeInfoEXT *modes =
        vsp_chain_find(info, VK_STRUCTURE_TYPE_SWAPCHAIN_PRESENT_MODE_INFO_EXT);
    if (modes)
        chain->mode = modes->pPresentModes[i];

    return (struct vsp_present){
        .index = info->pImageIndices[i],
        .id = read_id(info, i),
        .mode = chain->mode,
        .damage = bound_damage(regions && regions->pRegions ? &regions->pRegions[i] : NULL,
                               chain->extent),
        .acquire_point = chain->images[info->pImageIndices[i]].point,
    };
}

static VkResult submit(VkQueue queue, uint32_t wait_count, const VkSemaphoreSubmitInfo *waits,
                       const VkPresentInfoKHR *info, uint32_t i)
{
    struct vsp_swapchain *chain = vsp_swapchain_from(info->pSwapchains[i]);
    struct vsp_swap_image *image = &chain->images[info->pImageIndices[i]];
    const struct vsp_swap_batch batch = {
        .wait_count = wait_count,
        .waits = waits,
        .commands = vsp_commands_of(chain, queue)->present[info->pImageIndices[i]],
        .signal = image->timeline,
        .value = image->point + 1,
        .fence = chain->rendered,
    };
    if (chain->rendered)
        vsp_ResetFences(vsp_device_handle(chain->device), 1, &chain->rendered);
    VkResult result = vsp_commands_submit(queue, image, &batch);
    if (result != VK_SUCCESS)
        return result;
    image->point += chain->sync == VSP_SYNC_EXPLICIT;
    image->released_by = chain->path == VSP_PATH_DIRECT ? queue : NULL;

    /* Once the batch has run, nothing of the application's is in use. */
    const VkSwapchainPresentFenceInfoEXT *fences =
        vsp_chain_find(info, VK_STRUCTURE_TYPE_SWAPCHAIN_PRESENT_FENCE_INFO_EXT);
    return fences && fences->pFences[i] ? vsp_QueueSubmit2(queue, 0, NULL, fences->pFences[i])
                                        : VK_SUCCESS;
}

/* It asks the host about formats, which the server's listener must not wait for. */
static void weigh_new_offer(struct vsp_swapchain *chain)
{
    struct vsp_server *server = chain->server;
    pthread_mutex_lock(&server->lock);
    bool has_new_offer = chain->frames.has_new_offer;
    chain->frames.has_new_offer = false;
    pthread_mutex_unlock(&server->lock);
    if (!has_new_offer || vsp_present_setting() == VSP_PRESENT_BLIT)
        return;

    struct vsp_offer offer = {0};
    pthread_mutex_lock(&server->setup_lock);
    bool takes_dmabufs = !chain->backend->offer(chain, &offer);
    pthread_mutex_unlock(&server->setup_lock);
    bool is_outdone = takes_dmabufs && vsp_dmabuf_is_outdone(chain, &offer);
    pthread_mutex_lock(&server->lock);
    chain->frames.is_outdone = is_outdone;
    pthread_mutex_unlock(&server->lock);
}

static VkResult hand_over(const VkPresentInfoKHR *info, uint32_t i)
{
    struct vsp_swapchain *chain = vsp_swapchain_from(info->pSwapchains[i]);
    struct vsp_present present = read_present(info, i);
    present.is_fenced = vsp_fences_attach(chain, &chain->images[present.index]);
    if (vsp_swapchain_has_dmabufs(chain))
        weigh_new_offer(chain);
    return vsp_sender_present(chain, &present);
}

/* The order in which Vulkan ranks the results of several swapchains. */
static int severity(VkResult result)
{
    switch (result) {
    case VK_SUCCESS:
        return 0;
    case VK_SUBOPTIMAL_KHR:
        return 1;
    case VK_ERROR_OUT_OF_DATE_KHR:
        return 2;
    case VK_ERROR_SURFACE_LOST_KHR:
        return 3;
    default:
        return 4;
    }
}

VKAPI_ATTR VkResult VKAPI_CALL vsp_QueuePresentKHR(VkQueue queue, const VkPresentInfoKHR *info)
{
    for (uint32_t i = 0; i < info->swapchainCount; i++) {
        if (vsp_swapchain_is_inherited(vsp_swapchain_from(info->pSwapchains[i])))
            return VK_ERROR_DEVICE_LOST;
        if (!vsp_check_acquired(info->pSwapchains[i], info->pImageIndices[i],
                                "VUID-VkPresentInfoKHR-pImageIndices-01430"))
            return VK_ERROR_UNKNOWN;
    }

    struct vsp_scratch scratch;
    vsp_scratch_init(&scratch);
    VkSemaphoreSubmitInfo *semaphores =
        vsp_scratch_alloc(&scratch, info->waitSemaphoreCount, sizeof(*semaphores));
    if (scratch.failed)
        return VK_ERROR_OUT_OF_HOST_MEMORY;
    for (uint32_t i = 0; i < info->waitSemaphoreCount; i++)
        semaphores[i] = vsp_semaphore_operation(info->pWaitSemaphores[i], 0);

    /* Every batch is under way before a send may wait. The first's waits hold back the rest. */
    uint32_t submitted = 0;
    VkResult failure = VK_SUCCESS;
    while (failure == VK_SUCCESS && submitted < info->swapchainCount) {
        failure =
            submit(queue, submitted ? 0 : info->waitSemaphoreCount, semaphores, info, submitted);
        submitted += failure == VK_SUCCESS;
    }
    vsp_scratch_finish(&scratch);

    VkResult worst = VK_SUCCESS;
    for (uint32_t i = 0; i < info->swapchainCount; i++) {
        VkResult result = i < submitted ? hand_over(info, i) : failure;
        if (info->pResults)
            info->pResults[i] = result;
        if (severity(result) > severity(worst))
            worst = result;
    }
    return worst;
}

/* A server may be done with a frame that it never waited for. */
static struct vsp_swap_image *find_unrendered(struct vsp_swapchain *chain, uint64_t id)
{
    for (uint32_t i = 0; i < chain->image_count; i++) {
        struct vsp_swap_image *image = &chain->images[i];
        if (image->state != VSP_IMAGE_ACQUIRED && image->present.id && image->present.id <= id &&
            !vsp_frames_is_rendered(chain, image))
            return image;
    }
    return NULL;
}

/* Gives VK_NOT_READY if it has slept, and there may be more to wait for. */
static VkResult wait_until_shown(struct vsp_swapchain *chain, uint64_t id, uint64_t timeout)
{
    struct vsp_frames *frames = &chain->frames;
    VkResult status = vsp_frames_status(chain);
    bool is_pending = frames->shown_id < frames->sent_id;
    uint64_t patience = is_pending ? vsp_time_left(frames->shown_by) : VSP_HIDDEN_AFTER;
    if (!patience && status >= 0)
        vsp_frames_note_shown(chain, frames->sent_id);

    struct vsp_swap_image *image = frames->shown_id >= id ? find_unrendered(chain, id) : NULL;
    if (frames->shown_id >= id && !image)
        return VK_SUCCESS;
    if (status < 0)
        return status;
    if (image)
        vsp_frames_wait_for_gpu(chain, image, VSP_MIN(timeout, VSP_HIDDEN_AFTER));
    else
        vsp_server_sleep(chain->server, chain, VSP_MIN(timeout, patience));
    return VK_NOT_READY;
}

VKAPI_ATTR VkResult VKAPI_CALL vsp_WaitForPresentKHR(VkDevice device, VkSwapchainKHR handle,
                                                     uint64_t id, uint64_t timeout)
{
    struct vsp_swapchain *chain = vsp_swapchain_from(handle);
    if (vsp_swapchain_is_inherited(chain))
        return VK_ERROR_DEVICE_LOST;
    uint64_t deadline = vsp_deadline(timeout);
    pthread_mutex_lock(&chain->server->lock);
    chain->frames.waiters++;
    VkResult result = wait_until_shown(chain, id, timeout);
    while (result == VK_NOT_READY && timeout) {
        timeout = vsp_time_left(deadline);
        result = wait_until_shown(chain, id, timeout);
    }
    if (result == VK_NOT_READY) /* that last look at the server may have done it */
        result = wait_until_shown(chain, id, 0);
    chain->frames.waiters--;
    pthread_mutex_unlock(&chain->server->lock);
    return result == VK_NOT_READY ? VK_TIMEOUT : result;
}

#ifdef VK_KHR_present_wait2
VKAPI_ATTR VkResult VKAPI_CALL vsp_WaitForPresent2KHR(VkDevice device, VkSwapchainKHR handle,
                                                      const VkPresentWait2InfoKHR *info)
{
    return vsp_WaitForPresentKHR(device, handle, info->presentId, info->timeout);
}
#endif

VKAPI_ATTR void VKAPI_CALL vsp_SetHdrMetadataEXT(VkDevice device, uint32_t count,
                                                 const VkSwapchainKHR *handles,
                                                 const VkHdrMetadataEXT *metadata)
{
    for (uint32_t i = 0; i < count; i++) {
        struct vsp_swapchain *chain = vsp_swapchain_from(handles[i]);
        if (vsp_swapchain_is_inherited(chain))
            continue;
        pthread_mutex_lock(&chain->server->lock);
        chain->hdr = metadata[i];
        chain->hdr.pNext = NULL;
        pthread_mutex_unlock(&chain->server->lock);
    }
}
