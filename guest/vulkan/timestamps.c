/* Calibrated timestamps: the GPU's clock, read on the host, beside the guest's own clocks. */
#include "protocol/calls.h"
#include "protocol/entrypoints.h"
#include "vulkan/device.h"
#include "vulkan/enumeration.h"

VKAPI_ATTR VkResult VKAPI_CALL vsp_GetPhysicalDeviceCalibrateableTimeDomainsKHR(
    VkPhysicalDevice handle, uint32_t *count, VkTimeDomainEXT *domains)
{
    VkTimeDomainEXT hosts[8];
    uint32_t host_count = VSP_LENGTH(hosts);
    VkResult result = vsp_call_vkGetPhysicalDeviceCalibrateableTimeDomainsKHR(
        vsp_ring_of(handle), handle, &host_count, hosts);
    if (result < VK_SUCCESS)
        return result;

    bool has_device_clock = false;
    for (uint32_t i = 0; i < host_count; i++)
        has_device_clock |= hosts[i] == VK_TIME_DOMAIN_DEVICE_EXT;

    static const VkTimeDomainEXT offered[] = {
        VK_TIME_DOMAIN_DEVICE_EXT,
        VK_TIME_DOMAIN_CLOCK_MONOTONIC_EXT,
        VK_TIME_DOMAIN_CLOCK_MONOTONIC_RAW_EXT,
    };
    struct vsp_enumeration list = vsp_enumeration(count, domains, sizeof(*domains));
    for (size_t i = has_device_clock ? 0 : 1; i < VSP_LENGTH(offered); i++) {
        VkTimeDomainEXT *item = vsp_enumeration_add(&list);
        if (item)
            *item = offered[i];
    }
    return list.result;
}

static uint64_t raw_now(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC_RAW, &now);
    return vsp_nanoseconds(now);
}

VKAPI_ATTR VkResult VKAPI_CALL vsp_GetCalibratedTimestampsKHR(
    VkDevice handle, uint32_t count, const VkCalibratedTimestampInfoEXT *infos,
    uint64_t *timestamps, uint64_t *deviation)
{
    /* Whatever is still on the ring would otherwise count as deviation. */
    struct vsp_ring *ring = vsp_ring_of(handle);
    VkResult result = vsp_ring_drain(ring);

    uint64_t start = vsp_now();
    uint64_t hosts_deviation = 0;
    for (uint32_t i = 0; result == VK_SUCCESS && i < count; i++) {
        if (infos[i].timeDomain == VK_TIME_DOMAIN_DEVICE_EXT)
            result = vsp_call_vkGetCalibratedTimestampsKHR(ring, handle, 1, &infos[i],
                                                           &timestamps[i], &hosts_deviation);
        else if (infos[i].timeDomain == VK_TIME_DOMAIN_CLOCK_MONOTONIC_EXT)
            timestamps[i] = vsp_now();
        else
            timestamps[i] = raw_now();
    }
    *deviation = vsp_now() - start + 1 + hosts_deviation;
    return result;
}
