/*
 * A queue's timeline: a host timeline semaphore, whose next value each batch signals. A value is
 * submitted, then finished (the host has said so), then completed (the application may know). The
 * last step waits for the value's exported sync_files, so that none is ever seen to lag.
 */
#pragma once

#include "sync/completion.h"

struct vsp_sync;
struct vsp_syncobj;

enum vsp_step_kind {
    VSP_STEP_SIGNAL,         /* `sync`, a host timeline semaphore, has reached `value` */
    VSP_STEP_WAIT,           /* the same, known since the batch waited for that */
    VSP_STEP_FOLLOW,         /* `other` has reached `value`, since the batch waited for that */
    VSP_STEP_SIGNAL_SYNCOBJ, /* `syncobj` is yet to be told that it has reached `value` */
    VSP_STEP_GATE,           /* see gate.h */
};

/* What follows when a timeline's value completes, or what the value waits for. */
struct vsp_step {
    struct vsp_list link;
    enum vsp_step_kind kind;
    struct vsp_timeline *timeline;
    uint64_t at;
    uint64_t value;
    bool is_loose_end;

    struct vsp_sync *sync;
    struct vsp_list sync_link; /* among the sync's signals */
    struct vsp_timeline *other;
    struct vsp_syncobj *syncobj; /* holds a reference */
    int fd;                      /* owned, or -1 */
};

struct vsp_timeline {
    struct vsp_list link;
    struct vsp_hub *hub;
    VkQueue queue_handle;
    uint64_t queue; /* its id */
    uint32_t fence_context;
    VkSemaphore semaphore;
    VkSemaphore gate;

    /* Held through a submit, so that a virtio fence lands between two. */
    pthread_mutex_t submit_lock;
    struct vsp_list replies; /* blocks set aside for the submit that holds it */

    /* The rest is under the hub's lock. */
    uint64_t submitted, finished, completed;
    uint64_t last_binds; /* the value of the last sparse binds */
    uint64_t barrier;    /* a value of its own that the next batch must wait for, or 0 */
    struct vsp_completion completion;
    struct vsp_list steps; /* by `at` */
    size_t promise_steps;  /* those that signal a syncobj */
    struct vsp_list spare_steps;
    size_t spare_count;
    uint64_t searched; /* scratch for vsp_timeline_lacks_signal */

    struct vsp_list gates; /* the shut ones, in order */
    uint64_t gates_made, gates_opened;
    bool gate_is_watched; /* the kernel will tell the watcher about the first */

    struct vsp_list fences; /* virtio fences, by value */
    uint64_t exportable;    /* the last value that may be exported later */
    uint32_t fences_retired;
    bool host_is_prompt;
};

/* The queue is on the host, with this fence context. Finish it whatever the result. */
VkResult vsp_timeline_init(struct vsp_timeline *timeline, struct vsp_hub *hub, VkQueue queue,
                           uint32_t fence_context);
void vsp_timeline_finish(struct vsp_timeline *timeline);

/* Creates a host timeline semaphore. If it is `shared` with other rings, that is a round trip. */
VkResult vsp_create_counter(struct vsp_hub *hub, VkSemaphore handle, uint64_t value, bool shared);

/*
 * Asks the host how far some timelines are, a bit for each fence context, in a round trip each.
 * Call it without the hub's lock.
 */
void vsp_timelines_ask(struct vsp_hub *hub, uint64_t which);

/* Names a value in the trace, for the arrows that leave it. */
uint64_t vsp_timeline_flow(const struct vsp_timeline *timeline, uint64_t value);

/* All that follows is under the hub's lock. */

void vsp_timeline_update(struct vsp_timeline *timeline);

/* Takes in the host's answer to vkGetSemaphoreCounterValue. */
void vsp_timeline_report(struct vsp_timeline *timeline, VkResult result, uint64_t counter);

/* Makes sure that the next `count` steps can be added. */
VkResult vsp_timeline_reserve(struct vsp_timeline *timeline, size_t count);

/* Adds a step for the last value submitted. It takes over the fd, and references the syncobj. */
struct vsp_step *vsp_timeline_add(struct vsp_timeline *timeline, const struct vsp_step *model);
void vsp_step_destroy(struct vsp_step *step);

/* The first value that has an exported fence or a syncobj to signal, or 0. */
uint64_t vsp_timeline_next_promise(const struct vsp_timeline *timeline);

/* Whether a value depends on a timeline semaphore's signal that has not been submitted. */
bool vsp_timeline_lacks_signal(struct vsp_timeline *timeline, uint64_t value);
