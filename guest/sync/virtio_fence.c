#include "sync/virtio_fence.h"

#include <stdlib.h>

/*
 * QEMU looks at its fences every 10 ms, and whenever it handles a command. So once the work is
 * known to be done, an empty command is sent: a kick. Other hosts need none. To find out, one fence
 * in so many is given some time first, and so is each next one for as long as that is enough.
 *
 * Waking for a second kick while the first is being answered delays the answer, and drives the
 * thread that awaits it to another processor. The time that the first took to send tells how slow
 * the machine is. Short work is the likeliest to need a second, so the fence's age limits the first
 * interval too. Each next one is twice as long.
 */
#define ANSWER_TIME_IN_KICKS 16
#define MIN_FIRST_KICK_INTERVAL (200 * VSP_US)
#define MAX_FIRST_KICK_INTERVAL (3 * VSP_MS)
#define LAST_KICK_INTERVAL (10 * VSP_MS)
#define PATIENCE VSP_MS
#define PATIENCE_PERIOD 64

struct fence {
    struct vsp_list link;
    uint64_t value;
    int fd;
    bool is_exported;
    bool is_sealed; /* the ring cannot overtake it */
    uint64_t created_at;
    uint64_t kick_at;
    uint64_t kick_interval; /* 0 until the first kick */
};

static atomic_uint pending_in_process;

static VkResult create(struct vsp_timeline *timeline, unsigned limit, struct fence **created)
{
    struct vsp_channel *channel = timeline->hub->channel;
    VkResult result = vsp_watcher_start(timeline->hub);
    if (result != VK_SUCCESS)
        return result;
    struct fence *fence = malloc(sizeof(*fence));
    if (!fence)
        return VK_ERROR_OUT_OF_HOST_MEMORY;
    *fence = (struct fence){.value = timeline->submitted, .created_at = vsp_now()};

    result = VK_ERROR_TOO_MANY_OBJECTS;
    if (pending_in_process++ < limit) {
        struct vsp_message message;
        vsp_message_init(&message, &channel->link);
        vsp_ring_precede_message(channel->ring, &message);
        result = vsp_link_send(&channel->link, &message, timeline->fence_context, &fence->fd);
    }
    if (result != VK_SUCCESS) {
        pending_in_process--;
        free(fence);
        return result;
    }
    vsp_list_append(&timeline->fences, &fence->link);
    vsp_completion_want(timeline, fence->value);
    *created = fence;
    return VK_SUCCESS;
}

static void destroy(struct vsp_timeline *timeline, struct fence *fence)
{
    vsp_list_remove(&fence->link);
    vsp_watcher_discard(timeline->hub, fence->fd);
    pending_in_process--;
    timeline->hub->kept += fence->is_exported;
    free(fence);
}

static struct fence *find(const struct vsp_timeline *timeline, uint64_t value)
{
    vsp_list_for_each(struct fence, fence, &timeline->fences) {
        if (fence->value >= value)
            return fence;
    }
    return NULL;
}

VkResult vsp_virtio_fence_export(struct vsp_timeline *timeline, uint64_t value, unsigned limit,
                                 int *sync_file)
{
    struct fence *fence = find(timeline, value);
    VkResult result = fence ? VK_SUCCESS : create(timeline, limit, &fence);
    if (result != VK_SUCCESS)
        return result;
    if (!fence->is_exported)
        vsp_hub_promise(timeline->hub);
    fence->is_exported = true;
    *sync_file = fence->fd;
    return VK_SUCCESS;
}

bool vsp_virtio_fences_seal(struct vsp_timeline *timeline)
{
    struct fence *last = vsp_list_last(&timeline->fences, struct fence);
    uint64_t value = timeline->submitted;
    if (timeline->exportable == value && value > timeline->finished &&
        (!last || last->value < value) && pending_in_process < VSP_EXACT_FENCES &&
        create(timeline, VSP_EXACT_FENCES, &last) == VK_SUCCESS)
        vsp_watcher_wake(timeline->hub, false);

    if (!last || last->is_sealed)
        return false;
    last->is_sealed = true;
    return true;
}

static uint64_t next_interval(const struct fence *fence, uint64_t begun_at, uint64_t sent_at)
{
    if (fence->kick_interval)
        return VSP_MIN(2 * fence->kick_interval, LAST_KICK_INTERVAL);
    uint64_t interval =
        VSP_MIN(ANSWER_TIME_IN_KICKS * (sent_at - begun_at), begun_at - fence->created_at);
    return VSP_MIN(VSP_MAX(interval, MIN_FIRST_KICK_INTERVAL), MAX_FIRST_KICK_INTERVAL);
}

static void kick(struct vsp_timeline *timeline, struct fence *fence)
{
    uint64_t now = vsp_now();
    if (!fence->kick_at) {
        bool is_patient = timeline->host_is_prompt || !(timeline->fences_retired % PATIENCE_PERIOD);
        fence->kick_at = now + (is_patient ? PATIENCE : 0);
        timeline->host_is_prompt = is_patient;
    }
    if (now < fence->kick_at)
        return;

    struct vsp_link *link = &timeline->hub->channel->link;
    struct vsp_message nothing;
    vsp_message_init(&nothing, link);
    vsp_link_send(link, &nothing, 0, NULL);
    timeline->host_is_prompt = false;
    uint64_t sent_at = vsp_now();
    fence->kick_interval = next_interval(fence, now, sent_at);
    fence->kick_at = sent_at + fence->kick_interval;
}

uint64_t vsp_virtio_fences_retire(struct vsp_timeline *timeline)
{
    vsp_list_for_each(struct fence, fence, &timeline->fences) {
        if (fence->value > timeline->finished)
            break;
        if (fence->is_exported && !vsp_fd_is_ready(fence->fd)) {
            kick(timeline, fence);
            return fence->value - 1;
        }
        timeline->fences_retired += fence->is_exported;
        destroy(timeline, fence);
    }
    return timeline->finished;
}

void vsp_virtio_fences_drop(struct vsp_timeline *timeline)
{
    vsp_list_for_each(struct fence, fence, &timeline->fences)
        destroy(timeline, fence);
}

uint64_t vsp_virtio_fences_first_exported(const struct vsp_timeline *timeline)
{
    vsp_list_for_each(struct fence, fence, &timeline->fences) {
        if (fence->is_exported)
            return fence->value;
    }
    return 0;
}

bool vsp_virtio_fences_are_several(const struct vsp_timeline *timeline)
{
    return vsp_list_first(&timeline->fences, struct fence) !=
           vsp_list_last(&timeline->fences, struct fence);
}

int vsp_virtio_fences_laggard(const struct vsp_timeline *timeline)
{
    const struct fence *first = vsp_list_first(&timeline->fences, struct fence);
    return first && first->value <= timeline->finished ? first->fd : -1;
}

uint64_t vsp_virtio_fences_next_kick(const struct vsp_timeline *timeline)
{
    const struct fence *first = vsp_list_first(&timeline->fences, struct fence);
    return first ? first->kick_at : 0;
}

bool vsp_virtio_fences_have_passed(const struct vsp_timeline *timeline, uint64_t value)
{
    const struct fence *fence = find(timeline, value);
    return fence && vsp_fd_is_ready(fence->fd);
}
