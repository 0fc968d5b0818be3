#include "vulkan/identity.h"

#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <xf86drm.h>

#include "protocol/calls.h"
#include "util/hash.h"
#include "vulkan/chain.h"
#include "vulkan/enumeration.h"
#include "vulkan/physical_device.h"

#define NAME "Vesper"
#define NAME_SUFFIX " (" NAME ")"

/*
 * Names the format of cache data and of opaque fds, after the release that brought it. It is not
 * the version: a change here drops every cache that users have.
 */
#define FORMAT NAME "0.1.0"

/* Replaces a UUID of the host's by one that changes when it does, or when the salt does. */
static void derive_uuid(uint8_t uuid[VK_UUID_SIZE], uint64_t salt)
{
    uint64_t halves[2];
    memcpy(halves, uuid, sizeof(halves));
    halves[0] = vsp_hash_step(salt, halves[0]);
    halves[1] = vsp_hash_step(halves[0], halves[1]);
    memcpy(uuid, halves, sizeof(halves));
}

static void derive_uuids(VkPhysicalDeviceProperties2 *chain)
{
    VkPhysicalDeviceProperties *core = &chain->properties;
    VkPhysicalDeviceVulkan11Properties *core11 =
        vsp_chain_find(chain, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_1_PROPERTIES);
    VkPhysicalDeviceIDProperties *ids =
        vsp_chain_find(chain, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_ID_PROPERTIES);

    uint64_t product = vsp_hash(NAME, sizeof(NAME));
    uint64_t format = vsp_hash(FORMAT, sizeof(FORMAT));
    uint32_t host[] = {core->vendorID, core->deviceID, core->driverVersion};
    derive_uuid(core->pipelineCacheUUID, vsp_hash_step(format, vsp_hash(host, sizeof(host))));
    derive_uuid(ids->deviceUUID, product);
    derive_uuid(ids->driverUUID, format);
    memset(ids->deviceLUID, 0, VK_LUID_SIZE);
    ids->deviceNodeMask = 0;
    ids->deviceLUIDValid = VK_FALSE;

    memcpy(core11->deviceUUID, ids->deviceUUID, VK_UUID_SIZE);
    memcpy(core11->driverUUID, ids->driverUUID, VK_UUID_SIZE);
    memcpy(core11->deviceLUID, ids->deviceLUID, VK_LUID_SIZE);
    core11->deviceNodeMask = ids->deviceNodeMask;
    core11->deviceLUIDValid = ids->deviceLUIDValid;
}

/*
 * Zink imports a dma-buf that has no modifier only on the drivers that it lists, and Venus is one.
 * It takes its workarounds from the layered API, if there is one.
 */
static bool needs_id_of_venus(const struct vsp_physical_device *physical)
{
    bool gains = physical->extensions.EXT_external_memory_dma_buf;
#ifdef VK_KHR_maintenance7
    gains |= physical->extensions.KHR_maintenance7;
#endif
    return gains && vsp_instance_is_zink(physical->instance);
}

static void name_driver(const struct vsp_physical_device *physical,
                        VkPhysicalDeviceProperties2 *chain)
{
    VkPhysicalDeviceVulkan12Properties *core12 =
        vsp_chain_find(chain, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_2_PROPERTIES);
    VkPhysicalDeviceDriverProperties *driver =
        vsp_chain_find(chain, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_DRIVER_PROPERTIES);

    char *device_name = chain->properties.deviceName;
    size_t kept = strnlen(device_name, VK_MAX_PHYSICAL_DEVICE_NAME_SIZE - sizeof(NAME_SUFFIX));
    memcpy(device_name + kept, NAME_SUFFIX, sizeof(NAME_SUFFIX));

    *driver = (VkPhysicalDeviceDriverProperties){
        .sType = driver->sType,
        .pNext = driver->pNext,
        .driverID = needs_id_of_venus(physical) ? VK_DRIVER_ID_MESA_VENUS : driver->driverID,
        .driverName = NAME,
        .conformanceVersion = driver->conformanceVersion,
    };
    snprintf(driver->driverInfo, sizeof(driver->driverInfo), NAME " %s on %.64s, %.150s",
             VSP_VERSION, core12->driverName, core12->driverInfo);
    memcpy(core12->driverName, driver->driverName, sizeof(driver->driverName));
    memcpy(core12->driverInfo, driver->driverInfo, sizeof(driver->driverInfo));
    core12->driverID = driver->driverID;
}

static void describe_drm_node(const struct vsp_physical_device *physical,
                              VkPhysicalDeviceDrmPropertiesEXT *properties)
{
    int fd = physical->channel->link.transport->drm_fd;
    struct stat render = {0};
    properties->hasRender = fstat(fd, &render) == 0;
    properties->renderMajor = major(render.st_rdev);
    properties->renderMinor = minor(render.st_rdev);

    /* A container may have the render node alone. */
    struct stat primary = {0};
    char *path = properties->hasRender ? drmGetPrimaryDeviceNameFromFd(fd) : NULL;
    properties->hasPrimary = path && stat(path, &primary) == 0;
    properties->primaryMajor = major(primary.st_rdev);
    properties->primaryMinor = minor(primary.st_rdev);
    free(path);
}

bool vsp_describe_pci_address(const struct vsp_physical_device *physical,
                              VkPhysicalDevicePCIBusInfoPropertiesEXT *properties)
{
    int fd = physical->channel->link.transport->drm_fd;
    drmDevicePtr device = NULL;
    if (fd < 0 || drmGetDevice2(fd, 0, &device) != 0)
        return false;

    bool is_pci = device->bustype == DRM_BUS_PCI;
    if (is_pci && properties) {
        properties->pciDomain = device->businfo.pci->domain;
        properties->pciBus = device->businfo.pci->bus;
        properties->pciDevice = device->businfo.pci->dev;
        properties->pciFunction = device->businfo.pci->func;
    }
    drmFreeDevice(&device);
    return is_pci;
}

void vsp_assume_identity(const struct vsp_physical_device *physical,
                         VkPhysicalDeviceProperties2 *chain)
{
    derive_uuids(chain);
    name_driver(physical, chain);
    vsp_chain_for_each(item, chain) {
        if (item->sType == VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_DRM_PROPERTIES_EXT)
            describe_drm_node(physical, (void *)item);
        else if (item->sType == VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_PCI_BUS_INFO_PROPERTIES_EXT)
            vsp_describe_pci_address(physical, (void *)item);
    }
}

bool vsp_describe_layers(struct vsp_physical_device *physical, VkBaseOutStructure *item)
{
#ifdef VK_KHR_maintenance7
    if (item->sType != VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_LAYERED_API_PROPERTIES_LIST_KHR)
        return false;
    VkPhysicalDeviceLayeredApiPropertiesListKHR *layers = (void *)item;
    struct vsp_enumeration list = vsp_enumeration(&layers->layeredApiCount, layers->pLayeredApis,
                                                  sizeof(*layers->pLayeredApis));
    VkPhysicalDeviceLayeredApiPropertiesKHR *layer = vsp_enumeration_add(&list);
    if (!layer)
        return true;

    VkPhysicalDeviceLayeredApiVulkanPropertiesKHR *vulkan = vsp_chain_find(
        layer->pNext, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_LAYERED_API_VULKAN_PROPERTIES_KHR);
    VkPhysicalDeviceProperties2 host = {
        .sType = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_PROPERTIES_2,
        .pNext = vulkan ? vulkan->properties.pNext : NULL,
    };
    vsp_call_vkGetPhysicalDeviceProperties2(physical->base.ring,
                                            vsp_physical_device_handle(physical), &host);
    layer->vendorID = host.properties.vendorID;
    layer->deviceID = host.properties.deviceID;
    layer->layeredAPI = VK_PHYSICAL_DEVICE_LAYERED_API_VULKAN_KHR;
    memcpy(layer->deviceName, host.properties.deviceName, sizeof(layer->deviceName));
    if (vulkan) {
        /* Vulkan wants these two zeroed. */
        memset(&host.properties.limits, 0, sizeof(host.properties.limits));
        host.properties.sparseProperties = (VkPhysicalDeviceSparseProperties){0};
        vulkan->properties.properties = host.properties;
    }
    return true;
#else
    return false;
#endif
}
