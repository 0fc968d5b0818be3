#include "tests/wsi/presenter.h"

#include <stdio.h>
#include <stdlib.h>
#include <wayland-client.h>

#include "tests/wsi/pattern.h"

void vsp_presenter_init_gpu(struct vsp_gpu *gpu, const char *stub, struct vsp_gpu_options options)
{
    VkPhysicalDeviceDynamicRenderingFeatures rendering = {
        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_DYNAMIC_RENDERING_FEATURES, NULL, VK_TRUE};
    VkPhysicalDevicePresentIdFeaturesKHR id = {
        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_PRESENT_ID_FEATURES_KHR, &rendering, VK_TRUE};
    VkPhysicalDevicePresentWaitFeaturesKHR wait = {
        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_PRESENT_WAIT_FEATURES_KHR, &id, VK_TRUE};
    const VkPhysicalDeviceSwapchainMaintenance1FeaturesEXT maintenance = {
        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_SWAPCHAIN_MAINTENANCE_1_FEATURES_EXT, &wait, VK_TRUE};
    char engine[128];
    snprintf(engine, sizeof(engine), "host-stub:%s", stub ? stub : "");
    options.features = &maintenance;
    options.engine_name = stub ? engine : NULL;
    vsp_gpu_init(gpu, &options);
}

static void init_gpu(struct vsp_gpu *gpu, const char *stub, uint32_t queue_count)
{
    static const char *const instance_extensions[] = {
        "VK_KHR_surface",
        "VK_KHR_xcb_surface",
        "VK_KHR_xlib_surface",
        "VK_KHR_wayland_surface",
        "VK_EXT_headless_surface",
        "VK_KHR_get_surface_capabilities2",
        "VK_EXT_surface_maintenance1",
        "VK_EXT_swapchain_colorspace",
        NULL,
    };
    static const char *const extensions[] = {
        "VK_KHR_swapchain",           "VK_KHR_swapchain_mutable_format",
        "VK_KHR_incremental_present", "VK_KHR_present_id",
        "VK_KHR_present_wait",        "VK_EXT_swapchain_maintenance1",
        "VK_EXT_hdr_metadata",        NULL,
    };
    vsp_presenter_init_gpu(gpu, stub,
                           (struct vsp_gpu_options){.instance_extensions = instance_extensions,
                                                    .extensions = extensions,
                                                    .queue_count = queue_count});
}

void vsp_presenter_init(struct vsp_presenter *presenter, const struct vsp_gpu *gpu,
                        VkSurfaceKHR surface)
{
    VkBool32 is_supported;
    VSP_VK(
        vkGetPhysicalDeviceSurfaceSupportKHR(gpu->physical, gpu->family, surface, &is_supported));
    VSP_EXPECT(is_supported);
    *presenter = (struct vsp_presenter){.gpu = gpu, .acquired = vsp_make_fence(gpu, 0, false)};
    presenter->info = (VkSwapchainCreateInfoKHR){
        .sType = VK_STRUCTURE_TYPE_SWAPCHAIN_CREATE_INFO_KHR,
        .surface = surface,
        .minImageCount = 3,
        .imageFormat = VK_FORMAT_B8G8R8A8_UNORM,
        .imageExtent = VSP_WINDOW_SIZE,
        .imageArrayLayers = 1,
        .imageUsage = VK_IMAGE_USAGE_TRANSFER_DST_BIT | VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT,
        .preTransform = VK_SURFACE_TRANSFORM_IDENTITY_BIT_KHR,
        .compositeAlpha = VK_COMPOSITE_ALPHA_OPAQUE_BIT_KHR,
        .presentMode = VK_PRESENT_MODE_FIFO_KHR,
    };
}

static void wait_for_lanes(const struct vsp_presenter *presenter)
{
    for (size_t i = 0; i < VSP_PRESENTER_MAX_IMAGES; i++) {
        if (presenter->lanes[i].presented)
            VSP_VK(vsp_wait_fence(presenter->gpu, presenter->lanes[i].presented, VSP_PATIENCE_NS));
    }
}

void vsp_presenter_finish(struct vsp_presenter *presenter)
{
    VkDevice device = presenter->gpu->device;
    if (vkDeviceWaitIdle(device) != VK_ERROR_DEVICE_LOST || !presenter->may_be_lost)
        wait_for_lanes(presenter);
    vkDestroySwapchainKHR(device, presenter->swapchain, NULL);
    for (size_t i = 0; i < VSP_PRESENTER_MAX_IMAGES; i++) {
        struct vsp_lane *lane = &presenter->lanes[i];
        vsp_mapped_finish(&lane->pattern, presenter->gpu);
        vkDestroySemaphore(device, lane->rendered, NULL);
        vkDestroyFence(device, lane->presented, NULL);
    }
    vkDestroyFence(device, presenter->acquired, NULL);
}

VkSwapchainKHR vsp_presenter_retire(struct vsp_presenter *presenter)
{
    VkDevice device = presenter->gpu->device;
    VkSwapchainCreateInfoKHR info = presenter->info;
    VkSurfacePresentModeEXT mode = {VK_STRUCTURE_TYPE_SURFACE_PRESENT_MODE_EXT, NULL,
                                    info.presentMode};
    const VkPhysicalDeviceSurfaceInfo2KHR surface = {
        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_SURFACE_INFO_2_KHR, &mode, info.surface};
    VkSurfaceCapabilities2KHR answer = {VK_STRUCTURE_TYPE_SURFACE_CAPABILITIES_2_KHR};
    VSP_VK(vkGetPhysicalDeviceSurfaceCapabilities2KHR(presenter->gpu->physical, &surface, &answer));
    const VkSurfaceCapabilitiesKHR capabilities = answer.surfaceCapabilities;
    info.minImageCount = VSP_MAX(info.minImageCount, capabilities.minImageCount);
    if (capabilities.currentExtent.width != UINT32_MAX)
        info.imageExtent = capabilities.currentExtent;
    /* Validation wants the list of modes whenever the maintenance extension is on. */
    const VkSwapchainPresentModesCreateInfoEXT modes = {
        .sType = VK_STRUCTURE_TYPE_SWAPCHAIN_PRESENT_MODES_CREATE_INFO_EXT,
        .presentModeCount = 1,
        .pPresentModes = &info.presentMode,
    };
    info.pNext = info.pNext ? info.pNext : &modes;
    info.oldSwapchain = presenter->swapchain;
    VSP_VK(vkCreateSwapchainKHR(device, &info, NULL, &presenter->swapchain));

    presenter->size = info.imageExtent;
    VSP_VK(vkGetSwapchainImagesKHR(device, presenter->swapchain, &presenter->image_count, NULL));
    VSP_EXPECT(presenter->image_count >= info.minImageCount);
    VSP_VK(vkGetSwapchainImagesKHR(device, presenter->swapchain, &presenter->image_count,
                                   presenter->images));
    return info.oldSwapchain;
}

void vsp_presenter_recreate(struct vsp_presenter *presenter)
{
    VkSwapchainKHR old = vsp_presenter_retire(presenter);
    wait_for_lanes(presenter);
    vkDestroySwapchainKHR(presenter->gpu->device, old, NULL);
}

VkResult vsp_presenter_acquire(struct vsp_presenter *presenter, uint64_t timeout, uint32_t *index)
{
    VkDevice device = presenter->gpu->device;
    VkResult result = vkAcquireNextImageKHR(device, presenter->swapchain, timeout, VK_NULL_HANDLE,
                                            presenter->acquired, index);
    if (result == VK_SUCCESS || result == VK_SUBOPTIMAL_KHR) {
        VSP_VK(vsp_wait_fence(presenter->gpu, presenter->acquired, VSP_PATIENCE_NS));
        VSP_VK(vkResetFences(device, 1, &presenter->acquired));
    }
    return result;
}

void vsp_change_layout(VkCommandBuffer commands, VkImage image, VkImageLayout from,
                       VkImageLayout to)
{
    const VkImageMemoryBarrier barrier = {
        .sType = VK_STRUCTURE_TYPE_IMAGE_MEMORY_BARRIER,
        .srcAccessMask = VK_ACCESS_MEMORY_WRITE_BIT,
        .dstAccessMask = VK_ACCESS_MEMORY_WRITE_BIT,
        .oldLayout = from,
        .newLayout = to,
        .image = image,
        .subresourceRange = {VK_IMAGE_ASPECT_COLOR_BIT, 0, 1, 0, 1},
    };
    vkCmdPipelineBarrier(commands, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT,
                         VK_PIPELINE_STAGE_ALL_COMMANDS_BIT, 0, 0, NULL, 0, NULL, 1, &barrier);
}

void vsp_presenter_begin(struct vsp_presenter *presenter, uint32_t index, VkImage image)
{
    const struct vsp_gpu *gpu = presenter->gpu;
    struct vsp_lane *lane = &presenter->lanes[index];
    if (lane->commands) {
        VSP_VK(vsp_wait_fence(gpu, lane->presented, VSP_PATIENCE_NS));
        vkFreeCommandBuffers(gpu->device, gpu->pool, 1, &lane->commands);
    } else {
        VkExtent2D largest = VSP_LARGEST_WINDOW;
        vsp_mapped_init(&lane->pattern, gpu, sizeof(uint32_t) * largest.width * largest.height);
        lane->rendered = vsp_make_semaphore(gpu, 0);
        lane->presented = vsp_make_fence(gpu, 0, true);
    }
    lane->commands = vsp_commands_begin(gpu);
    vsp_change_layout(lane->commands, image, VK_IMAGE_LAYOUT_UNDEFINED, VK_IMAGE_LAYOUT_GENERAL);
}

void vsp_presenter_draw(struct vsp_presenter *presenter, uint32_t index, VkImage image,
                        uint32_t number)
{
    const struct vsp_lane *lane = &presenter->lanes[index];
    uint32_t *pixel = lane->pattern.data;
    for (uint32_t y = 0; y < presenter->size.height; y++) {
        for (uint32_t x = 0; x < presenter->size.width; x++)
            *pixel++ = vsp_pattern(x, y, number);
    }
    const VkBufferImageCopy region = {
        .imageSubresource = {VK_IMAGE_ASPECT_COLOR_BIT, 0, 0, 1},
        .imageExtent = {presenter->size.width, presenter->size.height, 1},
    };
    vkCmdCopyBufferToImage(lane->commands, lane->pattern.buffer, image, VK_IMAGE_LAYOUT_GENERAL, 1,
                           &region);
}

void vsp_presenter_submit(struct vsp_presenter *presenter, uint32_t index, VkImage image)
{
    const struct vsp_lane *lane = &presenter->lanes[index];
    vsp_change_layout(lane->commands, image, VK_IMAGE_LAYOUT_GENERAL,
                      VK_IMAGE_LAYOUT_PRESENT_SRC_KHR);
    VSP_VK(vkEndCommandBuffer(lane->commands));
    VSP_VK(vsp_submit(presenter->gpu->queue, (struct vsp_submission){.commands = lane->commands,
                                                                     .signal = lane->rendered}));
}

void vsp_presenter_render(struct vsp_presenter *presenter, uint32_t index, uint32_t number)
{
    VkImage image = presenter->images[index];
    vsp_presenter_begin(presenter, index, image);
    vsp_presenter_draw(presenter, index, image, number);
    vsp_presenter_submit(presenter, index, image);
}

VkResult vsp_presenter_present(struct vsp_presenter *presenter, uint32_t index, const void *next)
{
    const struct vsp_lane *lane = &presenter->lanes[index];
    VSP_VK(vkResetFences(presenter->gpu->device, 1, &lane->presented));
    presenter->id++;
    const VkPresentIdKHR id = {VK_STRUCTURE_TYPE_PRESENT_ID_KHR, next, 1, &presenter->id};
    const VkSwapchainPresentFenceInfoEXT fence = {
        VK_STRUCTURE_TYPE_SWAPCHAIN_PRESENT_FENCE_INFO_EXT, &id, 1, &lane->presented};
    const VkPresentInfoKHR info = {
        .sType = VK_STRUCTURE_TYPE_PRESENT_INFO_KHR,
        .pNext = &fence,
        .waitSemaphoreCount = 1,
        .pWaitSemaphores = &lane->rendered,
        .swapchainCount = 1,
        .pSwapchains = &presenter->swapchain,
        .pImageIndices = &index,
    };
    if (presenter->marked)
        wl_surface_set_buffer_transform(presenter->marked, WL_OUTPUT_TRANSFORM_NORMAL);
    VkResult result = vkQueuePresentKHR(presenter->gpu->queue, &info);
    if (presenter->marked)
        wl_surface_set_buffer_scale(presenter->marked, 1);
    return result;
}

VkResult vsp_presenter_show(struct vsp_presenter *presenter, uint32_t number)
{
    uint32_t index;
    VkResult result = vsp_presenter_acquire(presenter, VSP_PATIENCE_NS, &index);
    if (result != VK_SUCCESS && result != VK_SUBOPTIMAL_KHR)
        return result;
    vsp_presenter_render(presenter, index, number);
    return vsp_presenter_present(presenter, index, NULL);
}

VkResult vsp_presenter_wait(struct vsp_presenter *presenter, uint64_t timeout)
{
    VSP_GPU_PROC(presenter->gpu, vkWaitForPresentKHR);
    return vkWaitForPresentKHR(presenter->gpu->device, presenter->swapchain, presenter->id,
                               timeout);
}

void vsp_stage_init(struct vsp_stage *stage, enum vsp_platform platform,
                    struct vsp_stage_options options)
{
    setenv("VESPER_LOG", "info", 1);
    if (options.is_xwayland)
        vsp_desktop_init_xwayland(&stage->desktop);
    else
        vsp_desktop_init(&stage->desktop, options.wayland_fd ? VSP_HEADLESS : platform,
                         options.x_arguments);
    if (options.is_remote) {
        char name[32];
        snprintf(name, sizeof(name), "127.0.0.1:%d", stage->desktop.number);
        setenv("DISPLAY", name, 1);
    }
    init_gpu(&stage->gpu, options.stub, options.queue_count);
    vsp_window_init(&stage->window, stage->gpu.instance, platform,
                    (struct vsp_window_options){.area = {{8, 8}, VSP_WINDOW_SIZE},
                                                .has_alpha = options.has_alpha,
                                                .wayland_fd = options.wayland_fd});
    vsp_presenter_init(&stage->presenter, &stage->gpu, stage->window.surface);
    stage->presenter.marked = options.wayland_fd ? stage->window.wl_surface : NULL;
}

void vsp_stage_finish(struct vsp_stage *stage)
{
    vsp_presenter_finish(&stage->presenter);
    vsp_window_finish(&stage->window);
    vsp_gpu_finish(&stage->gpu);
    vsp_desktop_finish(&stage->desktop);
}

void vsp_stage_await_frame(struct vsp_stage *stage, uint32_t number)
{
    VSP_VK(vsp_presenter_wait(&stage->presenter, VSP_PATIENCE_NS));
    if (stage->desktop.server)
        vsp_desktop_await_frame(&stage->desktop, stage->presenter.size, number);
}
