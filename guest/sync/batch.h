/*
 * Submitting to a queue. The application's fences and semaphores become waits and signals on host
 * timeline semaphores, and each batch with work becomes a vkQueueSubmit2, whose result is read
 * later.
 */
#pragma once

#include "sync/payload.h"

/* What one call will submit in all, so that what can fail does so before anything has changed. */
struct vsp_submit_needs {
    size_t requests; /* batches and binds */
    size_t steps;
    bool watcher;
};

/* Counts a wait or a signal. The sync may be null. */
void vsp_submit_count(struct vsp_submit_needs *needs, const struct vsp_sync *sync);

/* Takes the timeline's submit lock, if it succeeds. */
VkResult vsp_submit_begin(struct vsp_timeline *timeline, const struct vsp_submit_needs *needs);
void vsp_submit_end(struct vsp_timeline *timeline);

/* The scratch that a batch needs, in items. */
static inline size_t vsp_batch_room(size_t waits, size_t signals)
{
    return waits + signals + 3;
}

/* Submits a batch, whose semaphores are the application's. A failure loses the device. */
VkResult vsp_submit_batch(struct vsp_timeline *timeline, const VkSubmitInfo2 *batch,
                          struct vsp_sync *fence, VkSemaphoreSubmitInfo *scratch);

/*
 * Submits binds, without their semaphores, as the timeline's next value. The queue does not order
 * binds, so they wait for the value before, and the next batch waits for them.
 */
VkResult vsp_submit_binds(struct vsp_timeline *timeline, const VkBindSparseInfo *binds,
                          const VkDeviceGroupBindSparseInfo *group);
