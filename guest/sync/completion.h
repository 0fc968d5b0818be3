/*
 * How the guest sees a queue's work end without asking. It posts waits for the queue's timeline on
 * a ring that carries nothing else. The host moves the ring's head when a wait returns, and the
 * reply, in shared memory, says how far the timeline has come.
 */
#pragma once

#include "sync/hub.h"

#define VSP_POSTS 16

struct vsp_post {
    uint64_t value;
    uint32_t position;
    struct vsp_shmem *reply;
};

struct vsp_completion {
    struct vsp_ring *ring; /* made by the first submit */
    struct vsp_post posts[VSP_POSTS];
    uint32_t first, count;
    uint64_t wanted; /* the last value that anyone can be waiting for */
    uint64_t posted;
    uint64_t late_until; /* values up to here may have been reached before they were posted */
};

struct vsp_timeline;

/* Under the submit lock. */
VkResult vsp_completion_start(struct vsp_timeline *timeline);
void vsp_completion_finish(struct vsp_timeline *timeline);

/* All that follows is under the hub's lock. */

/* Has the host report on a value. Values that nobody can wait for need no post. */
void vsp_completion_want(struct vsp_timeline *timeline, uint64_t value);

/* Reads the reports that have come, and posts what there is now room for. */
void vsp_completion_update(struct vsp_timeline *timeline);

/*
 * Whether the host may have reached a value with no report on the way: its post has timed out, and
 * the ring waits for a later one. With `now`, also if its post may be a late one.
 */
bool vsp_completion_is_blind(const struct vsp_timeline *timeline, uint64_t value, bool now);
