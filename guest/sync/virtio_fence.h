/*
 * A virtio fence is how a timeline's value becomes a sync_file. The host answers it with an empty
 * submit on the queue, so it must reach the host after its own batch, and before the next.
 *
 * Each pending one holds a slot in a queue that the whole VM shares, so a process has few.
 * All of this is under the hub's lock; making one takes the timeline's submit lock too.
 */
#pragma once

#include "sync/timeline.h"

/* Past the first, a value is fenced only when it is exported. Past the second, not at all. */
#define VSP_EXACT_FENCES 32
#define VSP_MAX_FENCES 64

/*
 * Lends a sync_file that signals no earlier than `value`, which is not finished. It is good while
 * the lock is held. Fails with VK_ERROR_TOO_MANY_OBJECTS if that needs more than `limit` fences.
 */
VkResult vsp_virtio_fence_export(struct vsp_timeline *timeline, uint64_t value, unsigned limit,
                                 int *sync_file);

/*
 * Before each batch: fences the last one if it may yet be exported. Returns whether the ring must
 * now follow the virtqueue, lest the batch overtake a fence.
 */
bool vsp_virtio_fences_seal(struct vsp_timeline *timeline);

/* Lets go of those that are done, and hurries the host. Gives the last value that none holds up. */
uint64_t vsp_virtio_fences_retire(struct vsp_timeline *timeline);
void vsp_virtio_fences_drop(struct vsp_timeline *timeline);

/* The value of the first that has been exported, or 0. */
uint64_t vsp_virtio_fences_first_exported(const struct vsp_timeline *timeline);

bool vsp_virtio_fences_are_several(const struct vsp_timeline *timeline);

/* The sync_file that holds a finished value up, or -1. */
int vsp_virtio_fences_laggard(const struct vsp_timeline *timeline);

/* When the host is next to be hurried about that sync_file, or 0. */
uint64_t vsp_virtio_fences_next_kick(const struct vsp_timeline *timeline);

/* Whether a sync_file has signalled for this value, or a later one. */
bool vsp_virtio_fences_have_passed(const struct vsp_timeline *timeline, uint64_t value);
