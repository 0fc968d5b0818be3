#include "sync/completion.h"

#include "protocol/calls.h"
#include "protocol/codec.h"
#include "sync/timeline.h"

#define RING_SIZE 4096
#define REPLY_SIZE 32

/* A ring cannot be torn down while it waits, so each wait is short, and is posted again. */
#define POST_TIMEOUT (250 * VSP_MS)

static VkSemaphoreWaitInfo wait_info(const struct vsp_timeline *timeline, const uint64_t *value)
{
    return (VkSemaphoreWaitInfo){
        .sType = VK_STRUCTURE_TYPE_SEMAPHORE_WAIT_INFO,
        .semaphoreCount = 1,
        .pSemaphores = &timeline->semaphore,
        .pValues = value,
    };
}

/* The counter comes too, since the queue may be far past the value by then. */
static bool post(struct vsp_timeline *timeline, uint64_t value)
{
    struct vsp_completion *completion = &timeline->completion;
    VkDevice device = timeline->hub->device;
    if (completion->count == VSP_POSTS || vsp_hub_is_lost(timeline->hub))
        return false;

    const VkSemaphoreWaitInfo info = wait_info(timeline, &value);
    uint64_t counter = 0;
    struct vsp_request request;
    vsp_request_begin(&request, completion->ring, "vkWaitSemaphores", REPLY_SIZE);
    do {
        vsp_encode_vkWaitSemaphores(&request.writer, VSP_COMMAND_REPLY, device, &info,
                                    POST_TIMEOUT);
        vsp_encode_vkGetSemaphoreCounterValue(&request.writer, VSP_COMMAND_REPLY, device,
                                              timeline->semaphore, &counter);
    } while (vsp_request_retry(&request));
    if (vsp_request_post(&request) != VK_SUCCESS)
        return false;

    completion->posts[(completion->first + completion->count++) % VSP_POSTS] =
        (struct vsp_post){value, request.position, request.reply};
    completion->posted = value;
    return true;
}

static void read_report(struct vsp_timeline *timeline, const struct vsp_post *report)
{
    struct vsp_hub *hub = timeline->hub;
    struct vsp_link *link = &hub->channel->link;
    const VkSemaphoreWaitInfo info = wait_info(timeline, &report->value);
    struct vsp_reader reader = {
        .data = report->reply->data, .size = REPLY_SIZE, .dialect = &link->dialect};
    uint64_t counter = 0;

    VkResult waited = vsp_decode_vkWaitSemaphores(&reader, hub->device, &info, POST_TIMEOUT);
    VkResult counted =
        vsp_decode_vkGetSemaphoreCounterValue(&reader, hub->device, timeline->semaphore, &counter);
    if (reader.failed)
        vsp_link_lose(link, "the host's reply to vkWaitSemaphores is malformed");
    else if (waited != VK_SUCCESS && waited != VK_TIMEOUT)
        vsp_hub_lose(hub, "vkWaitSemaphores");
    else
        vsp_timeline_report(timeline, counted, counter);
}

static void drop_first(struct vsp_completion *completion)
{
    vsp_shmem_destroy(completion->ring->pool, completion->posts[completion->first].reply);
    completion->first = (completion->first + 1) % VSP_POSTS;
    completion->count--;
}

/*
 * An idle queue's ring waits for the value to come. Its thread then sleeps where it would poll,
 * and the next submit has nothing to post, and no ring to wake.
 */
static void park(struct vsp_timeline *timeline)
{
    struct vsp_completion *completion = &timeline->completion;
    if (!completion->count && timeline->finished == timeline->submitted &&
        !vsp_ring_is_asleep(completion->ring))
        post(timeline, timeline->submitted + 1);
}

void vsp_completion_update(struct vsp_timeline *timeline)
{
    struct vsp_completion *completion = &timeline->completion;
    uint64_t finished = timeline->finished;
    while (completion->count) {
        const struct vsp_post *first = &completion->posts[completion->first];
        if (!vsp_ring_has_reached(completion->ring, first->position)) {
            vsp_ring_check(completion->ring);
            break;
        }
        read_report(timeline, first);
        drop_first(completion);
    }

    /* Posts rise, so one that timed out is made again only once the ring is empty. */
    if (!completion->count || completion->posted < timeline->finished)
        completion->posted = timeline->finished;
    if (completion->posted < completion->wanted)
        completion->late_until = completion->wanted;
    while (completion->posted < completion->wanted && post(timeline, completion->posted + 1))
        continue;
    if (timeline->finished > finished)
        park(timeline);
}

void vsp_completion_want(struct vsp_timeline *timeline, uint64_t value)
{
    struct vsp_completion *completion = &timeline->completion;
    if (value <= completion->wanted || value <= timeline->finished)
        return;
    bool has_backlog = completion->posted < completion->wanted;
    completion->wanted = value;
    if (!has_backlog && completion->posted < value)
        post(timeline, value);
}

bool vsp_completion_is_blind(const struct vsp_timeline *timeline, uint64_t value, bool now)
{
    const struct vsp_completion *completion = &timeline->completion;
    return !completion->count || completion->posts[completion->first].value > value ||
           (now && value <= completion->late_until);
}

VkResult vsp_completion_start(struct vsp_timeline *timeline)
{
    if (timeline->completion.ring)
        return VK_SUCCESS;
    struct vsp_ring *ring = NULL;
    VkResult result = vsp_ring_create(&timeline->hub->channel->pool, RING_SIZE, &ring);
    vsp_hub_lock(timeline->hub);
    timeline->completion.ring = ring;
    vsp_hub_unlock(timeline->hub);
    return result;
}

void vsp_completion_finish(struct vsp_timeline *timeline)
{
    struct vsp_completion *completion = &timeline->completion;
    if (!completion->ring)
        return;
    if (completion->count && completion->posted > timeline->submitted &&
        !vsp_hub_is_lost(timeline->hub)) {
        const VkSemaphoreSignalInfo unpark = {.sType = VK_STRUCTURE_TYPE_SEMAPHORE_SIGNAL_INFO,
                                              .semaphore = timeline->semaphore,
                                              .value = completion->posted};
        vsp_call_vkSignalSemaphore(timeline->hub->channel->ring, timeline->hub->device, &unpark);
    }
    vsp_ring_drain(completion->ring);
    while (completion->count)
        drop_first(completion);
    vsp_ring_destroy(completion->ring, timeline->hub->channel->ring);
}
