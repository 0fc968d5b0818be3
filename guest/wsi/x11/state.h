/*
 * What the X11 back end keeps of a server, a window and a swapchain. It is under the server's lock,
 * but for what is set as a window is described or a swapchain is opened.
 */
#pragma once

#include <stdatomic.h>

#include "wsi/swapchain.h"
#include "wsi/x11/client.h"

/* Its connection is null if XCB cannot be loaded. */
struct vsp_x11_server {
    struct vsp_server base;
    struct vsp_list probes; /* in the order of their replies */
};

enum vsp_x11_refresh {
    VSP_REFRESH_UNASKED,
    VSP_REFRESH_ASKED,
    VSP_REFRESH_COME,
};

struct vsp_x11_window {
    struct vsp_native_window base;
    uint8_t depth; /* 0 until it is described */
    uint32_t formats;
    struct {
        bool is_known; /* from the first offer on, under the setup lock */
        bool has_modifiers;
        uint32_t capabilities; /* Present's */
    } dri3;

    /* Present's events, while the window has a swapchain. */
    uint32_t swapchain_count; /* under the setup lock */
    uint32_t event_id;
    xcb_special_event_t *events; /* null without Present */
    _Atomic uint32_t queued;     /* XCB counts them here, in whichever thread reads */
    uint32_t taken;

    uint32_t last_pixmap;    /* the serial of the last to be presented */
    bool is_pending;         /* it has been neither shown nor skipped */
    bool is_suboptimal;      /* the last one shown was copied, and another modifier would flip */
    uint64_t shown_at;       /* the count of refreshes by then */
    uint32_t refresh_serial; /* of the last request to hear of a refresh */
    enum vsp_x11_refresh refresh;
};

/*
 * A request for the window's geometry, which follows each frame. Its reply says that the server has
 * read the frame, and whether the window has been resized or destroyed.
 */
struct vsp_x11_probe {
    struct vsp_list link; /* in the server's list, until the reply comes */
    struct vsp_swapchain *chain;
    unsigned sequence;
    uint64_t sent_at;
    uint64_t id; /* the present id that the reply completes */
};

struct vsp_x11_swapchain {
    struct vsp_x11_probe probe;

    /* Where the CPU copies */
    xcb_gcontext_t gc;
    xcb_shm_seg_t segment; /* 0 for PutImage */
    uint8_t *map;
    size_t size;
    size_t request_size;

    /* Where the server has dma-bufs */
    uint32_t options; /* of Present's, those that the server knows and every frame may have */
    xcb_pixmap_t pixmaps[VSP_MAX_IMAGES];
    uint32_t syncobjs[VSP_MAX_IMAGES];
    uint32_t unshown_count;
    struct {
        uint32_t serial;
        uint64_t id;
    } unshown[VSP_MAX_IMAGES]; /* the frames that have a present id, oldest first */
};

static inline struct vsp_x11_window *vsp_x11_window_of(const struct vsp_swapchain *chain)
{
    return (struct vsp_x11_window *)chain->window;
}

static inline xcb_window_t vsp_x11_id_of(const struct vsp_swapchain *chain)
{
    return (xcb_window_t)chain->window->id;
}

static inline bool vsp_x11_is_probing(const struct vsp_swapchain *chain)
{
    const struct vsp_x11_swapchain *state = chain->backend_data;
    return !vsp_list_is_empty(&state->probe.link);
}

/* An opaque frame in a window that has alpha must have its own overwritten. */
static inline bool vsp_x11_must_fill_alpha(const struct vsp_swapchain *chain)
{
    return chain->is_opaque && vsp_x11_window_of(chain)->depth == 32;
}
