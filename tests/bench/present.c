/*
 * Clears and presents windows in turn, as fast as it can. X11 windows share a connection.
 *
 *   bench-present xcb|wayland WIDTH HEIGHT WINDOWS MILLISECONDS
 *
 * For one frame it prints the time, this process's CPU time, and how often its threads slept.
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>

#include "client/cli.h"
#include "tests/wsi/presenter.h"

#define MAX_WINDOWS 64
#define WINDOWS_IN_A_ROW 8
#define IN_FLIGHT 2
/* For each window, both to warm up and to measure. */
#define LEAST_FRAMES 6
/* A driver need not use every image. */
#define MOST_WARM_UP_FRAMES 48

struct view {
    struct vsp_presenter presenter;
    VkSemaphore acquired[IN_FLIGHT], rendered[VSP_PRESENTER_MAX_IMAGES];
    VkCommandBuffer clears[VSP_PRESENTER_MAX_IMAGES];
    VkFence done[IN_FLIGHT];
    unsigned frames;
    uint32_t used; /* a mask of images */
};

static const VkImageSubresourceRange whole_image = {VK_IMAGE_ASPECT_COLOR_BIT, 0, 1, 0, 1};
static struct vsp_gpu gpu;

/* Another window on the connection of the first. */
static VkSurfaceKHR add_window(const struct vsp_window *first, VkExtent2D size, unsigned place)
{
    xcb_connection_t *connection = first->connection;
    const VkXcbSurfaceCreateInfoKHR info = {
        .sType = VK_STRUCTURE_TYPE_XCB_SURFACE_CREATE_INFO_KHR,
        .connection = connection,
        .window = xcb_generate_id(connection),
    };
    xcb_create_window(connection, XCB_COPY_FROM_PARENT, info.window,
                      xcb_setup_roots_iterator(xcb_get_setup(connection)).data->root,
                      place % WINDOWS_IN_A_ROW * size.width, place / WINDOWS_IN_A_ROW * size.height,
                      size.width, size.height, 0, XCB_WINDOW_CLASS_INPUT_OUTPUT,
                      XCB_COPY_FROM_PARENT, 0, NULL);
    VSP_EXPECT(!xcb_request_check(connection, xcb_map_window_checked(connection, info.window)));
    VkSurfaceKHR surface;
    VSP_VK(vkCreateXcbSurfaceKHR(gpu.instance, &info, NULL, &surface));
    return surface;
}

static void init_view(struct view *view, VkSurfaceKHR surface, VkExtent2D size,
                      VkPresentModeKHR mode)
{
    struct vsp_presenter *presenter = &view->presenter;
    vsp_presenter_init(presenter, &gpu, surface);
    presenter->info.imageExtent = size;
    presenter->info.presentMode = mode;
    vsp_presenter_recreate(presenter);
    VSP_EXPECT(presenter->size.width == size.width && presenter->size.height == size.height);

    const VkImageLayout layout = VK_IMAGE_LAYOUT_TRANSFER_DST_OPTIMAL;
    for (uint32_t i = 0; i < presenter->image_count; i++) {
        VkImage image = presenter->images[i];
        VkCommandBuffer commands = view->clears[i] = vsp_commands_begin(&gpu);
        vsp_change_layout(commands, image, VK_IMAGE_LAYOUT_UNDEFINED, layout);
        vkCmdClearColorImage(commands, image, layout, &(VkClearColorValue){{i % 2, 1, 0, 1}}, 1,
                             &whole_image);
        vsp_change_layout(commands, image, layout, VK_IMAGE_LAYOUT_PRESENT_SRC_KHR);
        vsp_commands_end(commands);
        view->rendered[i] = vsp_make_semaphore(&gpu, 0);
    }
    for (size_t i = 0; i < IN_FLIGHT; i++) {
        view->acquired[i] = vsp_make_semaphore(&gpu, 0);
        view->done[i] = vsp_make_fence(&gpu, 0, true);
    }
}

static void show(struct view *view)
{
    unsigned slot = view->frames++ % IN_FLIGHT;
    VSP_VK(vsp_wait_fence(&gpu, view->done[slot], VSP_PATIENCE_NS));
    VSP_VK(vkResetFences(gpu.device, 1, &view->done[slot]));
    uint32_t index;
    VSP_EXPECT(vkAcquireNextImageKHR(gpu.device, view->presenter.swapchain, UINT64_MAX,
                                     view->acquired[slot], VK_NULL_HANDLE, &index) >= 0);
    view->used |= 1U << index;
    VSP_VK(vsp_submit(gpu.queue, (struct vsp_submission){.wait = view->acquired[slot],
                                                         .commands = view->clears[index],
                                                         .signal = view->rendered[index],
                                                         .fence = view->done[slot]}));
    const VkPresentInfoKHR info = {
        .sType = VK_STRUCTURE_TYPE_PRESENT_INFO_KHR,
        .waitSemaphoreCount = 1,
        .pWaitSemaphores = &view->rendered[index],
        .swapchainCount = 1,
        .pSwapchains = &view->presenter.swapchain,
        .pImageIndices = &index,
    };
    VSP_EXPECT(vkQueuePresentKHR(gpu.queue, &info) >= 0);
}

static uint64_t cpu_time(void)
{
    struct timespec time;
    VSP_SYS(clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &time));
    return vsp_nanoseconds(time);
}

static long count_sleeps(void)
{
    struct rusage usage;
    VSP_SYS(getrusage(RUSAGE_SELF, &usage));
    return usage.ru_nvcsw;
}

/* An image's first frame faults its pages in, which takes as long as many later ones. */
static void warm_up(struct view *view)
{
    uint32_t all = (1U << view->presenter.image_count) - 1;
    while (view->used != all && view->frames < MOST_WARM_UP_FRAMES)
        show(view);
}

static void measure(struct view *views, unsigned count, uint64_t least_time)
{
    VSP_EXPECT(count);
    for (unsigned i = 0; i < count; i++)
        warm_up(&views[i]);
    for (unsigned i = 0; i < LEAST_FRAMES * count; i++)
        show(&views[i % count]);
    long slept = count_sleeps();
    uint64_t start = vsp_now(), cpu_start = cpu_time(), frames = 0;
    while (frames < LEAST_FRAMES * count || vsp_now() - start < least_time)
        show(&views[frames++ % count]);
    printf("a frame: %.0f ns, %.0f ns of CPU, %.1f sleeps\n", (double)(vsp_now() - start) / frames,
           (double)(cpu_time() - cpu_start) / frames, (double)(count_sleeps() - slept) / frames);
    fflush(stdout);
}

int main(int argc, char **argv)
{
    bool is_x11 = argc > 1 && !strcmp(argv[1], "xcb");
    if (argc != 6 || !(is_x11 || !strcmp(argv[1], "wayland"))) {
        fputs("usage: bench-present xcb|wayland WIDTH HEIGHT WINDOWS MILLISECONDS\n", stderr);
        return VSP_EXIT_USAGE;
    }
    const VkExtent2D size = {vsp_parse_number("WIDTH", argv[2], 1, 4096),
                             vsp_parse_number("HEIGHT", argv[3], 1, 4096)};
    unsigned count = vsp_parse_number("WINDOWS", argv[4], 1, is_x11 ? MAX_WINDOWS : 1);
    uint64_t least_time = vsp_parse_number("MILLISECONDS", argv[5], 0, 60000) * VSP_MS;

    const char *surfaces[] = {"VK_KHR_surface", "VK_KHR_get_surface_capabilities2",
                              "VK_EXT_surface_maintenance1",
                              is_x11 ? "VK_KHR_xcb_surface" : "VK_KHR_wayland_surface", NULL};
    const char *extensions[] = {"VK_KHR_swapchain", "VK_EXT_swapchain_maintenance1", NULL};
    VkPhysicalDeviceSwapchainMaintenance1FeaturesEXT maintenance = {
        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_SWAPCHAIN_MAINTENANCE_1_FEATURES_EXT, NULL, VK_TRUE};
    vsp_gpu_init(&gpu, &(struct vsp_gpu_options){.instance_extensions = surfaces,
                                                 .extensions = extensions,
                                                 .features = &maintenance});
    struct vsp_window first;
    vsp_window_init(&first, gpu.instance, is_x11 ? VSP_XCB : VSP_WAYLAND,
                    (struct vsp_window_options){.area.extent = size});
    static struct view views[MAX_WINDOWS];
    for (unsigned i = 0; i < count; i++)
        init_view(&views[i], i ? add_window(&first, size, i) : first.surface, size,
                  is_x11 ? VK_PRESENT_MODE_IMMEDIATE_KHR : VK_PRESENT_MODE_MAILBOX_KHR);

    measure(views, count, least_time);
    VSP_VK(vkDeviceWaitIdle(gpu.device));
    for (unsigned i = 0; i < count; i++)
        vsp_presenter_finish(&views[i].presenter);
    return 0;
}
