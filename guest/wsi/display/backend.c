#include "wsi/display/backend.h"

#include <drm_fourcc.h>

#include "vulkan/present_setting.h"
#include "wsi/display/crtc.h"
#include "wsi/display/flip.h"
#include "wsi/frames.h"

/* The host may still be reading one while the next frame is copied to the other. */
#define DUMB_BUFFERS 2

/* Among vsp_pixel_formats. It is all that virtio-gpu's primary planes show. */
#define XRGB8888 (1U << 0)

struct scanout {
    struct vsp_display *display; /* null unless its CRTC is claimed */
    const struct vsp_display_mode *mode;
    struct vsp_framebuffer buffers[VSP_MAX_IMAGES]; /* the dumb ones, or one for each image */

    /* Only the sender's thread changes these, under the server's lock. */
    uint64_t flips;
    uint32_t shown; /* an image */
    uint64_t first_refresh;
};

static const struct vsp_display_mode *mode_of(const struct vsp_surface *surface)
{
    return ((const struct vsp_display_surface *)surface)->mode;
}

static VkResult describe(struct vsp_surface *surface, struct vsp_surface_support *support)
{
    if (!mode_of(surface))
        return VK_SUCCESS;
    support->extent = mode_of(surface)->parameters.visibleRegion;
    support->formats = XRGB8888;
    support->modes =
        VSP_MODE(FIFO) | VSP_MODE(FIFO_RELAXED) | VSP_MODE(MAILBOX) | VSP_MODE(IMMEDIATE);
    support->alpha = VK_COMPOSITE_ALPHA_OPAQUE_BIT_KHR;
    return VK_SUCCESS;
}

/* A VMM whose window cannot show a dma-buf still accepts the flip, and never tells the guest. */
static const char *offer(struct vsp_swapchain *chain, struct vsp_offer *offer)
{
    if (vsp_present_setting() != VSP_PRESENT_BLIT)
        return "the host's display may not show dma-bufs; VESPER_PRESENT=blit says that it does";
    if (mode_of(chain->surface)->display->card->link != &chain->device->channel->link)
        return "the display is another device's";
    vsp_offer_add(offer, DRM_FORMAT_MOD_INVALID, 0); /* virtio-gpu's flips name no modifier */
    return NULL;
}

static VkResult open_scanout(struct vsp_swapchain *chain)
{
    struct scanout *scanout = chain->backend_data;
    const struct vsp_display_mode *mode = scanout->mode = mode_of(chain->surface);
    VkResult result = vsp_crtc_claim(mode->display);
    if (result != VK_SUCCESS)
        return result;
    scanout->display = mode->display;
    bool is_dumb = !vsp_swapchain_has_dmabufs(chain);
    chain->route = is_dumb ? "KMS dumb buffers" : "KMS";
    for (uint32_t i = 0; is_dumb && result == VK_SUCCESS && i < DUMB_BUFFERS; i++)
        result = vsp_framebuffer_init(&scanout->buffers[i], mode->display->crtc.fd,
                                      mode->parameters.visibleRegion);
    return result;
}

static void close_scanout(struct vsp_swapchain *chain)
{
    struct scanout *scanout = chain->backend_data;
    if (!scanout->display)
        return;
    for (uint32_t i = 0; i < VSP_MAX_IMAGES; i++)
        vsp_crtc_discard(scanout->display, &scanout->buffers[i]);
    vsp_crtc_leave(scanout->display);
}

static bool share(struct vsp_swapchain *chain, uint32_t index, const struct vsp_dmabuf *dmabuf)
{
    struct scanout *scanout = chain->backend_data;
    VkExtent2D size = scanout->mode->parameters.visibleRegion;
    return chain->extent.width >= size.width && chain->extent.height >= size.height &&
           vsp_framebuffer_import(&scanout->buffers[index], scanout->display->crtc.fd, size,
                                  dmabuf);
}

static VkResult draw(struct vsp_swapchain *chain, const struct vsp_present *present,
                     struct vsp_pixels pixels)
{
    struct scanout *scanout = chain->backend_data;
    VkExtent2D size = scanout->mode->parameters.visibleRegion;
    size.width = VSP_MIN(size.width, chain->extent.width);
    size.height = VSP_MIN(size.height, chain->extent.height);
    const struct vsp_framebuffer *buffer = &scanout->buffers[scanout->flips % DUMB_BUFFERS];
    vsp_pixels_copy((struct vsp_pixels){buffer->map, buffer->stride}, pixels, size,
                    chain->format->size);
    return VK_SUCCESS;
}

static bool is_due(struct vsp_swapchain *chain, VkPresentModeKHR mode)
{
    return true; /* commit() has waited */
}

/*
 * The refresh is read first, since a newer kernel waits for a tick of its own before it returns.
 * Neither kind waits for the host. Doing so keeps a slow display from filling the virtqueue, and
 * tells when the buffer before is free.
 */
static VkResult flip(struct scanout *scanout, const struct vsp_framebuffer *buffer,
                     uint64_t *refresh, uint64_t *next_refresh)
{
    vsp_crtc_set_rate(scanout->display, scanout->mode->parameters.refreshRate);
    *refresh = vsp_crtc_count_refreshes(scanout->display, next_refresh);
    VkResult result = vsp_crtc_show(scanout->display, scanout->mode, buffer);
    if (result == VK_SUCCESS)
        vsp_flip_drain(scanout->display);
    return result;
}

/* It drops the lock and sleeps, since the thread serves no other window. */
static void commit(struct vsp_swapchain *chain, const struct vsp_present *present)
{
    struct scanout *scanout = chain->backend_data;
    pthread_mutex_t *lock = &chain->server->lock;
    bool is_dumb = !vsp_swapchain_has_dmabufs(chain);
    if (is_dumb)
        vsp_frames_note_returned(chain, present->index);

    uint64_t refresh, next_refresh;
    pthread_mutex_unlock(lock);
    VkResult result =
        flip(scanout, &scanout->buffers[is_dumb ? scanout->flips % DUMB_BUFFERS : present->index],
             &refresh, &next_refresh);
    pthread_mutex_lock(lock);
    if (result != VK_SUCCESS) {
        vsp_frames_note_status(chain, result);
        return;
    }
    if (!scanout->flips++)
        scanout->first_refresh = refresh;
    else if (!is_dumb)
        vsp_frames_note_returned(chain, scanout->shown);
    scanout->shown = present->index;
    vsp_frames_note_shown(chain, present->id);

    if (present->mode != VK_PRESENT_MODE_IMMEDIATE_KHR) {
        pthread_mutex_unlock(lock);
        vsp_sleep(NULL, 0, vsp_time_left(next_refresh));
        pthread_mutex_lock(lock);
    }
}

uint64_t vsp_display_swapchain_counter(struct vsp_swapchain *chain)
{
    struct scanout *scanout = chain->backend_data;
    pthread_mutex_lock(&chain->server->lock);
    bool has_begun = scanout->flips;
    uint64_t first = scanout->first_refresh;
    pthread_mutex_unlock(&chain->server->lock);
    return has_begun ? vsp_crtc_count_refreshes(scanout->display, NULL) - first : 0;
}

const struct vsp_backend vsp_display_backend = {
    .name = "display",
    .swapchain_size = sizeof(struct scanout),
    .describe = describe,
    .offer = offer,
    .open = open_scanout,
    .close = close_scanout,
    .share = share,
    .draw = draw,
    .is_due = is_due,
    .commit = commit,
};
