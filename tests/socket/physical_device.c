/* What an application learns before it has a device, and what it may then ask for. */
#include <stdlib.h>
#include <string.h>

#include "tests/support/probe.h"

static void find_gpu(struct vsp_gpu *gpu)
{
    VSP_VK(vsp_gpu_init_instance(gpu, &(struct vsp_gpu_options){0}));
}

VSP_TEST(with_no_host_there_is_an_instance_one_error_and_no_device)
{
    setenv("VESPER_SOCKET", "/nonexistent/socket", 1);
    VkInstanceCreateInfo info = {.sType = VK_STRUCTURE_TYPE_INSTANCE_CREATE_INFO};
    VkInstance instance = NULL;
    VSP_VK(vkCreateInstance(&info, NULL, &instance));
    for (int i = 0; i < 2; i++) {
        /* The loader makes an error of having no device from any driver. */
        uint32_t count = 0;
        VkResult result = vkEnumeratePhysicalDevices(instance, &count, NULL);
        VSP_EXPECT(count == 0 &&
                   (result == VK_SUCCESS || result == VK_ERROR_INITIALIZATION_FAILED));
    }
    vkDestroyInstance(instance, NULL);
    VSP_EXPECT_EQ(vsp_case_count_lines("/nonexistent/socket"), 1);
}

VSP_TEST(enumerations_stop_where_the_room_does)
{
    struct vsp_gpu gpu;
    find_gpu(&gpu);
    VkExtensionProperties extensions[3] = {0};
    for (uint32_t room = 0; room < 3; room++) {
        uint32_t count = room;
        VSP_EXPECT_RESULT(
            vkEnumerateDeviceExtensionProperties(gpu.physical, NULL, &count, extensions),
            VK_INCOMPLETE);
        VSP_EXPECT(count == room && extensions[room].specVersion == 0);
    }

    VkPhysicalDeviceGroupProperties group = {VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_GROUP_PROPERTIES};
    uint32_t count = 0;
    VSP_EXPECT_RESULT(vkEnumeratePhysicalDeviceGroups(gpu.instance, &count, &group), VK_INCOMPLETE);
    count = 1;
    VSP_VK(vkEnumeratePhysicalDeviceGroups(gpu.instance, &count, &group));
    VSP_EXPECT(group.physicalDeviceCount == 1 && group.physicalDevices[0] == gpu.physical);

    VkQueueFamilyProperties2 family = {VK_STRUCTURE_TYPE_QUEUE_FAMILY_PROPERTIES_2};
    for (uint32_t room = 0; room < 2; room++) {
        count = room;
        vkGetPhysicalDeviceQueueFamilyProperties2(gpu.physical, &count, &family);
        VSP_EXPECT_EQ(count, room);
        VSP_EXPECT_EQ(family.queueFamilyProperties.queueCount > 0, room);
    }
    vsp_gpu_finish(&gpu);
}

VSP_TEST_WITH(what_is_not_offered_is_refused_by_name, .invalid = true)
{
    setenv("VESPER_LOG", "warn", 1);
    struct vsp_gpu gpu;
    find_gpu(&gpu);
    VkPhysicalDeviceProtectedMemoryFeatures lacking = {
        .sType = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_PROTECTED_MEMORY_FEATURES,
        .protectedMemory = VK_TRUE,
    };
    VSP_EXPECT_RESULT(vsp_gpu_init_device(&gpu, &(struct vsp_gpu_options){.features = &lacking}),
                      VK_ERROR_FEATURE_NOT_PRESENT);
    VSP_EXPECT_EQ(vsp_case_count_lines("protectedMemory was asked for"), 1);
    vsp_gpu_finish(&gpu);
}

VSP_TEST(features_that_the_guest_implements_are_offered_and_kept_from_the_host)
{
    const char *surface[] = {"VK_KHR_surface", NULL};
    struct vsp_gpu gpu;
    VSP_VK(vsp_gpu_init_instance(&gpu, &(struct vsp_gpu_options){.instance_extensions = surface}));
    VkPhysicalDevicePresentIdFeaturesKHR present_id = {
        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_PRESENT_ID_FEATURES_KHR};
    VkPhysicalDevicePrivateDataFeatures private_data = {
        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_PRIVATE_DATA_FEATURES, &present_id};
    VkPhysicalDeviceFeatures2 features = {VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_FEATURES_2,
                                          &private_data};
    vkGetPhysicalDeviceFeatures2(gpu.physical, &features);
    VSP_EXPECT(present_id.presentId && private_data.privateData);

    const char *extensions[] = {"VK_KHR_swapchain", "VK_KHR_present_id", NULL};
    VSP_VK(vsp_gpu_init_device(
        &gpu, &(struct vsp_gpu_options){.features = &features, .extensions = extensions}));
    vsp_expect_host_alive(&gpu);
    vsp_gpu_finish(&gpu);
}

static uint32_t count_mip_levels(VkPhysicalDevice physical, VkImageTiling tiling, VkFormat format)
{
    VkImageFormatProperties properties;
    VkResult result = vkGetPhysicalDeviceImageFormatProperties(
        physical, format, VK_IMAGE_TYPE_2D, tiling, VK_IMAGE_USAGE_SAMPLED_BIT, 0, &properties);
    VSP_EXPECT_EQ(result == VK_SUCCESS, properties.maxMipLevels > 0);
    return properties.maxMipLevels;
}

VSP_TEST(the_host_is_asked_each_question_once)
{
    vsp_log_round_trips();
    struct vsp_gpu gpu;
    find_gpu(&gpu);
    int at_start = vsp_count_round_trips();
    VSP_EXPECT(at_start > 0 && at_start <= 14);
    for (int i = 0; i < 3; i++) {
        VkPhysicalDeviceFeatures features;
        vkGetPhysicalDeviceFeatures(gpu.physical, &features);
        VSP_EXPECT(vsp_is_vesper(gpu.physical));
        VkFormatProperties format;
        vkGetPhysicalDeviceFormatProperties(gpu.physical, VK_FORMAT_R8_UNORM, &format);
        VSP_EXPECT(format.optimalTilingFeatures & VK_FORMAT_FEATURE_SAMPLED_IMAGE_BIT);
        VSP_EXPECT(count_mip_levels(gpu.physical, VK_IMAGE_TILING_OPTIMAL, VK_FORMAT_R8_UNORM) > 1);
        VSP_EXPECT(!count_mip_levels(gpu.physical, VK_IMAGE_TILING_OPTIMAL,
                                     VK_FORMAT_ASTC_4x4_UNORM_BLOCK));
    }
    VSP_EXPECT_EQ(vsp_count_round_trips() - at_start, 3);
    vsp_gpu_finish(&gpu);
}

VSP_TEST(calibrated_timestamps_are_on_the_guests_clock)
{
    const char *extensions[] = {"VK_EXT_calibrated_timestamps", NULL};
    struct vsp_gpu gpu;
    vsp_gpu_init(&gpu, &(struct vsp_gpu_options){.extensions = extensions});
    VSP_GPU_PROC(&gpu, vkGetCalibratedTimestampsEXT);
    VkCalibratedTimestampInfoEXT infos[] = {
        {VK_STRUCTURE_TYPE_CALIBRATED_TIMESTAMP_INFO_EXT, NULL, VK_TIME_DOMAIN_DEVICE_EXT},
        {VK_STRUCTURE_TYPE_CALIBRATED_TIMESTAMP_INFO_EXT, NULL, VK_TIME_DOMAIN_CLOCK_MONOTONIC_EXT},
    };
    uint64_t last_ticks = 0;
    for (int i = 0; i < 2; i++) {
        uint64_t stamps[2];
        uint64_t deviation = 0;
        uint64_t before = vsp_now();
        VSP_VK(vkGetCalibratedTimestampsEXT(gpu.device, 2, infos, stamps, &deviation));
        VSP_EXPECT(before <= stamps[1] && stamps[1] <= vsp_now());
        VSP_EXPECT(stamps[0] > last_ticks && deviation > 0);
        last_ticks = stamps[0];
    }
    vsp_gpu_finish(&gpu);
}
