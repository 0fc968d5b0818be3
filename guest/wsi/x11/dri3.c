#include "wsi/x11/dri3.h"

#include <drm_fourcc.h>
#include <stdlib.h>
#include <string.h>

#include "wsi/frames.h"

/* From Present 1.3 and 1.4, which older headers lack. */
#define CAPABILITY_MAY_TEAR 8U
#define CAPABILITY_SYNCOBJ 16U
#define OPTION_MAY_TEAR 16U

/* Modifiers came with version 1.2 of both extensions. */
static bool knows_modifiers(xcb_connection_t *connection)
{
    unsigned first = vsp_xcb.dri3.query_version(connection, 1, 4).sequence;
    unsigned second = vsp_xcb.present.query_version(connection, 1, 4).sequence;
    xcb_dri3_query_version_reply_t *dri3 = vsp_x11_reply(connection, first);
    xcb_present_query_version_reply_t *present = vsp_x11_reply(connection, second);
    bool knows = dri3 && present && dri3->minor_version >= 2 && present->minor_version >= 2;
    free(dri3);
    free(present);
    return knows;
}

/* A server may have Present 1.4 and none of these. */
static uint32_t query_capabilities(const struct vsp_swapchain *chain)
{
    xcb_connection_t *connection = chain->server->connection;
    xcb_present_query_capabilities_reply_t *reply = vsp_x11_reply(
        connection, vsp_xcb.present.query_capabilities(connection, vsp_x11_id_of(chain)).sequence);
    uint32_t capabilities = reply ? reply->capabilities : 0;
    free(reply);
    return capabilities;
}

/* Neither answer changes, so a resize does not ask again. */
static void learn_server(const struct vsp_swapchain *chain)
{
    struct vsp_x11_window *window = vsp_x11_window_of(chain);
    if (window->dri3.is_known)
        return;
    window->dri3.has_modifiers = knows_modifiers(chain->server->connection);
    window->dri3.capabilities = query_capabilities(chain);
    window->dri3.is_known = true;
}

/* The window's modifiers can be flipped to. The screen's others are copied by the server. */
static void offer_modifiers(const struct vsp_swapchain *chain, struct vsp_offer *offer)
{
    xcb_connection_t *connection = chain->server->connection;
    xcb_dri3_get_supported_modifiers_cookie_t cookie = vsp_xcb.dri3.get_supported_modifiers(
        connection, vsp_x11_id_of(chain), vsp_x11_window_of(chain)->depth,
        (uint8_t)(chain->format->size * 8));
    xcb_dri3_get_supported_modifiers_reply_t *reply = vsp_x11_reply(connection, cookie.sequence);
    for (uint32_t i = 0; reply && i < reply->num_window_modifiers; i++)
        vsp_offer_add(offer, vsp_xcb.dri3.get_supported_modifiers_window_modifiers(reply)[i], 0);
    for (uint32_t i = 0; reply && i < reply->num_screen_modifiers; i++)
        vsp_offer_add(offer, vsp_xcb.dri3.get_supported_modifiers_screen_modifiers(reply)[i], 1);
    free(reply);
}

/*
 * No server is taken to wait for a dma-buf's fence: glamor on virgl does not, nor muvm's bridge.
 * Nor is an acquire point safe: Xwayland makes it such a fence if its compositor lacks explicit
 * sync, and does not say so.
 */
const char *vsp_x11_dri3_offer(struct vsp_swapchain *chain, struct vsp_offer *offer)
{
    xcb_connection_t *connection = chain->server->connection;
    if (!vsp_x11_can_pass_fds(connection) ||
        !vsp_x11_has_extension(connection, vsp_xcb.present.id) ||
        !vsp_x11_has_extension(connection, vsp_xcb.dri3.id))
        return "the X server is remote, or lacks DRI3 or Present";
    if (vsp_x11_must_fill_alpha(chain))
        return "the swapchain is opaque and its window is not";

    learn_server(chain);
    const struct vsp_x11_window *window = vsp_x11_window_of(chain);
    if (window->dri3.has_modifiers)
        offer_modifiers(chain, offer);
    vsp_offer_add(offer, DRM_FORMAT_MOD_INVALID, 1);
    offer->has_explicit_sync = vsp_xcb.has_sync && (window->dri3.capabilities & CAPABILITY_SYNCOBJ);
    offer->may_skip_points = true;
    return NULL;
}

VkResult vsp_x11_dri3_open(struct vsp_swapchain *chain)
{
    struct vsp_x11_swapchain *state = chain->backend_data;
    const struct vsp_x11_window *window = vsp_x11_window_of(chain);
    chain->route = "DRI3";
    if (window->dri3.has_modifiers)
        state->options |= XCB_PRESENT_OPTION_SUBOPTIMAL;
    if (window->dri3.capabilities & CAPABILITY_MAY_TEAR)
        state->options |= OPTION_MAY_TEAR;
    return window->events ? VK_SUCCESS : VK_ERROR_OUT_OF_HOST_MEMORY;
}

void vsp_x11_dri3_close(struct vsp_swapchain *chain)
{
    const struct vsp_x11_swapchain *state = chain->backend_data;
    xcb_connection_t *connection = chain->server->connection;
    for (uint32_t i = 0; i < chain->image_count; i++) {
        if (state->pixmaps[i])
            vsp_x11_ignore(connection, vsp_xcb.free_pixmap_checked(connection, state->pixmaps[i]));
#ifdef VSP_HAS_X11_EXPLICIT_SYNC
        if (state->syncobjs[i])
            vsp_x11_ignore(connection,
                           vsp_xcb.dri3_sync.free_syncobj_checked(connection, state->syncobjs[i]));
#endif
    }
}

/* XCB closes the fds that it sends. */
static bool copy_fds(int fd, int *copies, uint32_t count)
{
    for (uint32_t i = 0; i < count; i++) {
        copies[i] = vsp_fd_copy(fd);
        if (copies[i] < 0) {
            while (i--)
                vsp_fd_close(&copies[i]);
            return false;
        }
    }
    return true;
}

/* These two give 0 if they fail. */

static xcb_pixmap_t create_pixmap(const struct vsp_swapchain *chain,
                                  const struct vsp_dmabuf *dmabuf)
{
    const uint32_t *strides = dmabuf->strides;
    const uint32_t *offsets = dmabuf->offsets;
    bool has_modifier = dmabuf->modifier != DRM_FORMAT_MOD_INVALID;
    int fds[VSP_MAX_PLANES] = {0};
    if ((!has_modifier && strides[0] > UINT16_MAX) ||
        !copy_fds(dmabuf->fd, fds, dmabuf->plane_count))
        return 0;

    xcb_connection_t *connection = chain->server->connection;
    xcb_pixmap_t pixmap = vsp_xcb.generate_id(connection);
    uint16_t width = (uint16_t)chain->extent.width;
    uint16_t height = (uint16_t)chain->extent.height;
    uint8_t depth = vsp_x11_window_of(chain)->depth;
    uint8_t bits = (uint8_t)(chain->format->size * 8);
    xcb_void_cookie_t cookie;
    if (has_modifier)
        cookie = vsp_xcb.dri3.pixmap_from_buffers_checked(
            connection, pixmap, vsp_x11_id_of(chain), (uint8_t)dmabuf->plane_count, width, height,
            strides[0], offsets[0], strides[1], offsets[1], strides[2], offsets[2], strides[3],
            offsets[3], depth, bits, dmabuf->modifier, fds);
    else
        cookie = vsp_xcb.dri3.pixmap_from_buffer_checked(connection, pixmap, vsp_x11_id_of(chain),
                                                         dmabuf->size, width, height,
                                                         (uint16_t)strides[0], depth, bits, fds[0]);
    return vsp_x11_succeeds(connection, cookie) ? pixmap : 0;
}

static uint32_t import_syncobj(const struct vsp_swapchain *chain, int fd)
{
#ifdef VSP_HAS_X11_EXPLICIT_SYNC
    xcb_connection_t *connection = chain->server->connection;
    xcb_dri3_syncobj_t syncobj = vsp_xcb.generate_id(connection);
    int copy;
    if (copy_fds(fd, &copy, 1) &&
        vsp_x11_succeeds(connection, vsp_xcb.dri3_sync.import_syncobj_checked(
                                         connection, syncobj, vsp_x11_id_of(chain), copy)))
        return syncobj;
#endif
    return 0;
}

bool vsp_x11_dri3_share(struct vsp_swapchain *chain, uint32_t index,
                        const struct vsp_dmabuf *dmabuf)
{
    struct vsp_x11_swapchain *state = chain->backend_data;
    xcb_pixmap_t pixmap = create_pixmap(chain, dmabuf);
    pthread_mutex_lock(&chain->server->lock); /* the window's older swapchain may be listening */
    state->pixmaps[index] = pixmap;
    pthread_mutex_unlock(&chain->server->lock);
    if (!pixmap || dmabuf->timeline < 0)
        return pixmap;
    state->syncobjs[index] = import_syncobj(chain, dmabuf->timeline);
    return state->syncobjs[index];
}

/* Where there is no room, the newest entry waits for this frame too. */
static void await_showing(struct vsp_x11_swapchain *state, const struct vsp_present *present)
{
    if (state->unshown_count < VSP_LENGTH(state->unshown))
        state->unshown_count++;
    state->unshown[state->unshown_count - 1].serial = present->serial;
    state->unshown[state->unshown_count - 1].id = present->id;
}

void vsp_x11_dri3_present(struct vsp_swapchain *chain, const struct vsp_present *present)
{
    struct vsp_x11_swapchain *state = chain->backend_data;
    struct vsp_x11_window *window = vsp_x11_window_of(chain);
    xcb_connection_t *connection = chain->server->connection;

    /* With no target, a frame goes at the next refresh. An async one goes at once if it is late. */
    bool is_relaxed = present->mode == VK_PRESENT_MODE_FIFO_RELAXED_KHR;
    uint64_t target = is_relaxed && window->shown_at ? window->shown_at + 1 : 0;
    uint32_t options = is_relaxed || present->mode == VK_PRESENT_MODE_IMMEDIATE_KHR
                           ? state->options | XCB_PRESENT_OPTION_ASYNC
                           : state->options & ~OPTION_MAY_TEAR;
    xcb_pixmap_t pixmap = state->pixmaps[present->index];
    uint32_t syncobj = state->syncobjs[present->index];
    if (!syncobj)
        vsp_x11_ignore(connection, vsp_xcb.present.pixmap_checked(
                                       connection, vsp_x11_id_of(chain), pixmap, present->serial,
                                       XCB_NONE, XCB_NONE, 0, 0, XCB_NONE, XCB_NONE, XCB_NONE,
                                       options, target, 0, 0, 0, NULL));
#ifdef VSP_HAS_X11_EXPLICIT_SYNC
    else
        vsp_x11_ignore(connection,
                       vsp_xcb.present_sync.pixmap_synced_checked(
                           connection, vsp_x11_id_of(chain), pixmap, present->serial, XCB_NONE,
                           XCB_NONE, 0, 0, XCB_NONE, syncobj, syncobj, present->acquire_point,
                           present->acquire_point + 1, options, target, 0, 0, 0, NULL));
#endif
    window->last_pixmap = present->serial;
    window->is_pending = true;
    if (present->id)
        await_showing(state, present);
}

/* A frame that is shown stands for those that it has replaced. */
static void note_shown(struct vsp_swapchain *chain, uint32_t serial)
{
    struct vsp_x11_swapchain *state = chain->backend_data;
    uint32_t count = 0;
    while (count < state->unshown_count && (int32_t)(serial - state->unshown[count].serial) >= 0)
        vsp_frames_note_shown(chain, state->unshown[count++].id);
    state->unshown_count -= count;
    memmove(state->unshown, state->unshown + count, state->unshown_count * sizeof(*state->unshown));
}

void vsp_x11_dri3_on_complete(struct vsp_x11_window *window,
                              const xcb_present_complete_notify_event_t *event)
{
    if ((int32_t)(event->serial - window->last_pixmap) > 0)
        return; /* whatever had the window before presented that */
    bool is_shown = event->mode != XCB_PRESENT_COMPLETE_MODE_SKIP;
    bool is_suboptimal = event->mode == XCB_PRESENT_COMPLETE_MODE_SUBOPTIMAL_COPY;
    vsp_list_for_each(struct vsp_swapchain, chain, &window->base.swapchains) {
        if (is_shown)
            note_shown(chain, event->serial);
        if (is_suboptimal && !window->is_suboptimal)
            vsp_frames_note_new_offer(chain);
        vsp_frames_wake(chain);
    }
    if (event->serial == window->last_pixmap)
        window->is_pending = false;
    if (is_shown) {
        window->is_suboptimal = is_suboptimal;
        window->shown_at = event->msc;
    }
}

void vsp_x11_dri3_on_idle(struct vsp_x11_window *window,
                          const xcb_present_idle_notify_event_t *event)
{
    vsp_list_for_each(struct vsp_swapchain, chain, &window->base.swapchains) {
        const struct vsp_x11_swapchain *state = chain->backend_data;
        for (uint32_t i = 0; i < chain->image_count; i++) {
            if (state->pixmaps[i] == event->pixmap)
                vsp_frames_note_returned(chain, i);
        }
    }
}
