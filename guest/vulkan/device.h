/* A VkDevice: what its children share. vulkan/device_create.c puts it together. */
#pragma once

#include "channel/channel.h"
#include "sync/scheduler.h"
#include "vulkan/physical_device.h"
#include "vulkan/private_data.h"
#include "vulkan/scout.h"

struct vsp_queue;

struct vsp_device {
    struct vsp_dispatchable base;
    struct vsp_physical_device *physical;
    struct vsp_channel *channel;
    VkAllocationCallbacks allocator; /* all zero for libc's */
    struct vsp_extension_set extensions;
    bool has_coherent_blending; /* advancedBlendCoherentOperations is enabled */

    struct vsp_scheduler scheduler; /* its `lost` is the device's */
    struct vsp_point last_export;   /* for implicit_sync.c, under the scheduler's lock */
    struct vsp_queue *queues;
    uint32_t queue_count;
    bool tracks_statuses;       /* of events and queries; else the host is asked for each */
    pthread_mutex_t query_lock; /* taken before any other, to end a recording that writes queries */
    struct vsp_private_data private_data;
    struct vsp_scout scout;
    atomic_bool has_dropped_blobs; /* which may still be in the hostmem window */
    _Atomic uint32_t uploads_end;  /* on the main ring, of one-way host copies */

    struct vsp_memory_cache *memory_cache;
    struct vsp_slabs *slabs;
    struct vsp_stock *stock;
    _Atomic uint64_t dedications[64]; /* the kinds of image that dedicated.c expects */
    struct vsp_memory_report *memory_report;
    struct vsp_requirements_cache *requirements_cache;
};

VSP_DEFINE_HANDLE(device, VkDevice)

/* Gives the device up, since the host's `command` failed. Returns VK_ERROR_DEVICE_LOST. */
static inline VkResult vsp_device_lose(struct vsp_device *device, const char *command)
{
    return vsp_scheduler_lose(&device->scheduler, command);
}

/* What a deferred reply sets, if the host reports a failure. */
static inline atomic_bool *vsp_device_lost_flag(struct vsp_device *device)
{
    return &device->scheduler.lost;
}

static inline bool vsp_device_is_lost(struct vsp_device *device)
{
    return vsp_scheduler_is_lost(&device->scheduler);
}
