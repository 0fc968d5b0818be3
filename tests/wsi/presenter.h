/* A swapchain, and an application's frame loop on it. */
#pragma once

#include "tests/wsi/window.h"

#define VSP_PRESENTER_MAX_IMAGES 16
#define VSP_WINDOW_SIZE ((VkExtent2D){97, 61})
#define VSP_LARGEST_WINDOW ((VkExtent2D){128, 96})

struct vsp_presenter {
    const struct vsp_gpu *gpu;
    VkSwapchainCreateInfoKHR info; /* for the next swapchain: change it as you like */
    VkSwapchainKHR swapchain;
    VkExtent2D size;
    uint32_t image_count;
    VkImage images[VSP_PRESENTER_MAX_IMAGES];
    uint64_t id;               /* of the last present */
    struct wl_surface *marked; /* on which the test compositor is told of each present */
    bool may_be_lost;

    VkFence acquired;
    struct vsp_lane {
        struct vsp_mapped pattern;
        VkCommandBuffer commands;
        VkSemaphore rendered;
        VkFence presented;
    } lanes[VSP_PRESENTER_MAX_IMAGES]; /* one for each image, made when it is first needed */
};

/* With the features that a presenter uses, whose extensions `options` must name. */
void vsp_presenter_init_gpu(struct vsp_gpu *gpu, const char *stub, struct vsp_gpu_options options);

/* Makes no swapchain yet. */
void vsp_presenter_init(struct vsp_presenter *presenter, const struct vsp_gpu *gpu,
                        VkSurfaceKHR surface);
void vsp_presenter_finish(struct vsp_presenter *presenter);

/* Creates a swapchain that retires the present one, which is the caller's to destroy. */
VkSwapchainKHR vsp_presenter_retire(struct vsp_presenter *presenter);
/* The same, and destroys the old one. */
void vsp_presenter_recreate(struct vsp_presenter *presenter);

/* The image is ready for use when this returns. */
VkResult vsp_presenter_acquire(struct vsp_presenter *presenter, uint64_t timeout, uint32_t *index);

void vsp_change_layout(VkCommandBuffer commands, VkImage image, VkImageLayout from,
                       VkImageLayout to);

/* Begins a frame's commands, with the image in the general layout. It may be an alias. */
void vsp_presenter_begin(struct vsp_presenter *presenter, uint32_t index, VkImage image);
/* Adds the upload of a frame of pattern.h. */
void vsp_presenter_draw(struct vsp_presenter *presenter, uint32_t index, VkImage image,
                        uint32_t number);
void vsp_presenter_submit(struct vsp_presenter *presenter, uint32_t index, VkImage image);
/* Begin, draw and submit. */
void vsp_presenter_render(struct vsp_presenter *presenter, uint32_t index, uint32_t number);

/* With the next id, and a present fence. `next` extends VkPresentInfoKHR. */
VkResult vsp_presenter_present(struct vsp_presenter *presenter, uint32_t index, const void *next);

/* A whole frame. Gives the acquire's error, or else the present's result. */
VkResult vsp_presenter_show(struct vsp_presenter *presenter, uint32_t number);
/* Waits for the last present to be shown. */
VkResult vsp_presenter_wait(struct vsp_presenter *presenter, uint64_t timeout);

/* All that most cases need: a server, a device, a window and a presenter. */
struct vsp_stage {
    struct vsp_desktop desktop;
    struct vsp_gpu gpu;
    struct vsp_window window;
    struct vsp_presenter presenter;
};

struct vsp_stage_options {
    const char *stub; /* the host stub's settings, or NULL */
    const char *const *x_arguments;
    uint32_t queue_count;
    bool has_alpha;
    bool is_remote;
    bool is_xwayland; /* in place of Xvfb */
    int wayland_fd;   /* in place of Weston */
};

/* The driver logs at `info`, so that a case can check which path was taken. */
void vsp_stage_init(struct vsp_stage *stage, enum vsp_platform platform,
                    struct vsp_stage_options options);
void vsp_stage_finish(struct vsp_stage *stage);
/* Waits for the last present, and then for its pixels on the screen, if there is one. */
void vsp_stage_await_frame(struct vsp_stage *stage, uint32_t number);
