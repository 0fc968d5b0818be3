#include "tests/display/kiosk.h"

#include <stdlib.h>

void vsp_kiosk_init(struct vsp_kiosk *kiosk, const char *stub)
{
    static const char *const instance_extensions[] = {
        "VK_KHR_surface",
        "VK_KHR_get_surface_capabilities2",
        "VK_EXT_surface_maintenance1",
        "VK_KHR_display",
        "VK_KHR_get_display_properties2",
        "VK_EXT_direct_mode_display",
        "VK_EXT_acquire_drm_display",
        "VK_EXT_acquire_xlib_display",
        "VK_EXT_display_surface_counter",
        NULL,
    };
    static const char *const extensions[] = {
        "VK_KHR_swapchain",       "VK_KHR_present_id",
        "VK_KHR_present_wait",    "VK_EXT_swapchain_maintenance1",
        "VK_EXT_display_control", NULL,
    };
    setenv("VESPER_LOG", "info", 1);
    *kiosk = (struct vsp_kiosk){0};
    vsp_presenter_init_gpu(&kiosk->gpu, stub,
                           (struct vsp_gpu_options){.instance_extensions = instance_extensions,
                                                    .extensions = extensions});
    VkDisplayPropertiesKHR properties = {0};
    VSP_VK(
        vkGetPhysicalDeviceDisplayPropertiesKHR(kiosk->gpu.physical, &(uint32_t){1}, &properties));
    kiosk->display = properties.display;
}

void vsp_kiosk_finish(struct vsp_kiosk *kiosk)
{
    if (kiosk->surface)
        vsp_kiosk_close(kiosk);
    vsp_gpu_finish(&kiosk->gpu);
}

VkSurfaceKHR vsp_kiosk_make_surface(struct vsp_kiosk *kiosk, VkDisplayModeParametersKHR mode)
{
    const VkDisplayModeCreateInfoKHR mode_info = {
        .sType = VK_STRUCTURE_TYPE_DISPLAY_MODE_CREATE_INFO_KHR,
        .parameters = mode,
    };
    VkDisplaySurfaceCreateInfoKHR info = {
        .sType = VK_STRUCTURE_TYPE_DISPLAY_SURFACE_CREATE_INFO_KHR,
        .transform = VK_SURFACE_TRANSFORM_IDENTITY_BIT_KHR,
        .alphaMode = VK_DISPLAY_PLANE_ALPHA_OPAQUE_BIT_KHR,
        .imageExtent = mode.visibleRegion,
    };
    VSP_EXPECT(kiosk->display);
    VSP_VK(vkCreateDisplayModeKHR(kiosk->gpu.physical, kiosk->display, &mode_info, NULL,
                                  &info.displayMode));
    VkSurfaceKHR surface;
    VSP_VK(vkCreateDisplayPlaneSurfaceKHR(kiosk->gpu.instance, &info, NULL, &surface));
    return surface;
}

void vsp_kiosk_open(struct vsp_kiosk *kiosk, VkDisplayModeParametersKHR mode)
{
    kiosk->surface = vsp_kiosk_make_surface(kiosk, mode);
    vsp_presenter_init(&kiosk->presenter, &kiosk->gpu, kiosk->surface);
    kiosk->presenter.info.imageExtent = mode.visibleRegion;
}

void vsp_kiosk_start(struct vsp_kiosk *kiosk)
{
    vsp_kiosk_open(kiosk, VSP_KIOSK_MODE);
    vsp_presenter_recreate(&kiosk->presenter);
    vsp_kiosk_show(kiosk, 1);
}

void vsp_kiosk_close(struct vsp_kiosk *kiosk)
{
    vsp_presenter_finish(&kiosk->presenter);
    vkDestroySurfaceKHR(kiosk->gpu.instance, kiosk->surface, NULL);
    kiosk->surface = VK_NULL_HANDLE;
}

void vsp_kiosk_show(struct vsp_kiosk *kiosk, uint32_t number)
{
    VSP_VK(vsp_presenter_show(&kiosk->presenter, number));
    VSP_VK(vsp_presenter_wait(&kiosk->presenter, VSP_PATIENCE_NS));
    vsp_screen_await_frame(kiosk->presenter.size, number);
}

VkResult vsp_kiosk_show_until_error(struct vsp_kiosk *kiosk)
{
    VkResult result = VK_SUCCESS;
    for (uint32_t i = 0; result == VK_SUCCESS && i < 2 * VSP_PRESENTER_MAX_IMAGES; i++)
        result = vsp_presenter_show(&kiosk->presenter, 255);
    return result;
}

VkResult vsp_kiosk_try_swapchain(struct vsp_kiosk *kiosk)
{
    VkSwapchainKHR swapchain;
    VkResult result =
        vkCreateSwapchainKHR(kiosk->gpu.device, &kiosk->presenter.info, NULL, &swapchain);
    if (result == VK_SUCCESS)
        vkDestroySwapchainKHR(kiosk->gpu.device, swapchain, NULL);
    return result;
}
