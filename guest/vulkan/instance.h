/* A VkInstance. It connects to its hosts when its physical devices are first asked for. */
#pragma once

#include <pthread.h>
#include <string.h>

#include "protocol/extensions.h"
#include "vulkan/alloc.h"
#include "vulkan/handle.h"

/* The newest Vulkan that this build implements. */
#ifdef VK_API_VERSION_1_4
#define VSP_API_VERSION VK_MAKE_API_VERSION(0, 1, 4, VK_HEADER_VERSION)
#else
#define VSP_API_VERSION VK_MAKE_API_VERSION(0, 1, 3, VK_HEADER_VERSION)
#endif

struct vsp_instance {
    struct vsp_dispatchable base;
    VkAllocationCallbacks allocator; /* all zero for libc's */
    VkApplicationInfo application;   /* owns its strings; apiVersion is never 0 */
    struct vsp_extension_set extensions;

    pthread_mutex_t lock; /* guards the search for devices; what it finds never changes */
    bool has_searched;
    struct vsp_list connections;

    /* wsi/display/card.h makes these under the same lock, and hands down their destructor. */
    struct vsp_card *cards;
    void (*destroy_cards)(struct vsp_instance *instance);
};

VSP_DEFINE_HANDLE(instance, VkInstance)

static inline bool vsp_instance_is_zink(const struct vsp_instance *instance)
{
    const char *engine = instance->application.pEngineName;
    return engine && strcmp(engine, "mesa zink") == 0;
}
