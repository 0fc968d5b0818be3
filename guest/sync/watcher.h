/*
 * The watcher is a device's one thread. It works while the application may be asleep: it opens
 * gates, and follows exported work to its end so as to signal it promptly. It starts on first
 * need, and with nothing pending it sleeps for good.
 */
#pragma once

#include <pthread.h>
#include <vulkan/vulkan_core.h>

#include "sync/placement.h"

struct vsp_hub;

/* Under the hub's lock. */
struct vsp_watcher {
    pthread_t thread;
    int wake_fd;  /* an eventfd, or -1 until the thread runs */
    int spent_fd; /* to be closed, or -1 */
    bool must_stop;
    bool must_wake;      /* when the hub is unlocked */
    uint64_t wakes_at;   /* by itself; 0 while it is awake */
    uint64_t busy_since; /* it polls less often as this recedes */
    struct vsp_exporter exporter;
    _Atomic uint64_t export_time;   /* the total; it needs no lock */
    struct vsp_placement placement; /* the thread's own; nor does this */
};

#define VSP_WATCHER_INITIALIZER \
    {.wake_fd = -1, .spent_fd = -1, .placement = VSP_PLACEMENT_INITIALIZER}

/* Under the hub's lock. It may be running already. */
VkResult vsp_watcher_start(struct vsp_hub *hub);

/* Under the hub's lock: there is something new to watch. Unless it is urgent, a while will do. */
void vsp_watcher_wake(struct vsp_hub *hub, bool is_urgent);

/*
 * Under the hub's lock: takes over an fd that the watcher was attending to. Freeing a sync_file is
 * slow, and would mostly delay a submit, so the watcher does it when it has time.
 */
void vsp_watcher_discard(struct vsp_hub *hub, int fd);

void vsp_watcher_stop(struct vsp_hub *hub);
