#include "sync/watcher.h"

#include <sys/eventfd.h>

#include "sync/gate.h"
#include "sync/virtio_fence.h"

/* By default, the kernel ends a sleep up to this much late. */
#define TIMER_SLACK (50 * VSP_US)

struct agenda {
    struct pollfd fds[2 * VSP_FENCE_CONTEXTS];
    size_t count;
    bool is_pending; /* something is, so a dead host must be noticed */
    bool must_poll;  /* something is, and no fd will tell when it ends */
    uint64_t kick_at;
    uint64_t doubts; /* a bit for each fence context whose host must be asked */
};

static void watch(struct agenda *agenda, int fd)
{
    if (fd >= 0)
        agenda->fds[agenda->count++] = (struct pollfd){.fd = fd, .events = POLLIN};
}

static void attend_to(struct vsp_timeline *timeline, struct agenda *agenda)
{
    struct vsp_hub *hub = timeline->hub;
    int gate_fd;
    vsp_gates_open(timeline, vsp_hub_is_lost(hub));
    agenda->must_poll |= !vsp_gates_watch(timeline, &gate_fd);
    watch(agenda, gate_fd);
    /* Woken by a sync_file, it competes with whoever else awaits that. So only if more is due. */
    if (!vsp_list_is_empty(&timeline->steps) || vsp_virtio_fences_are_several(timeline))
        watch(agenda, vsp_virtio_fences_laggard(timeline));
    agenda->is_pending |=
        !vsp_list_is_empty(&timeline->gates) || !vsp_list_is_empty(&timeline->fences);

    /* Work behind a shut gate cannot end, so there is nothing to poll for. */
    const struct vsp_step *gate = vsp_list_first(&timeline->gates, struct vsp_step);
    uint64_t next = vsp_timeline_next_promise(timeline);
    agenda->is_pending |= next != 0;
    if (!next || (gate && gate->at <= next))
        return;
    uint64_t kick_at = vsp_virtio_fences_next_kick(timeline);
    if (kick_at) {
        agenda->kick_at = VSP_MIN(agenda->kick_at, kick_at);
        return;
    }
    agenda->must_poll = true;
    if (next > timeline->finished && vsp_completion_is_blind(timeline, next, false))
        agenda->doubts |= UINT64_C(1) << timeline->fence_context;
}

static uint64_t poll_timeout(uint64_t waited)
{
    return VSP_MAX(vsp_backoff_interval(waited), TIMER_SLACK + VSP_US) - TIMER_SLACK;
}

static void *run(void *data)
{
    struct vsp_hub *hub = data;
    struct vsp_watcher *watcher = &hub->watcher;
    uint64_t kept = 0;

    vsp_hub_lock(hub);
    while (!watcher->must_stop) {
        struct agenda agenda = {.kick_at = VSP_FOREVER};
        watcher->wakes_at = 0;
        watch(&agenda, watcher->wake_fd);
        vsp_hub_update(hub);
        vsp_list_for_each(struct vsp_timeline, timeline, &hub->timelines)
            attend_to(timeline, &agenda);

        uint64_t now = vsp_now();
        if (kept != hub->kept)
            watcher->busy_since = now;
        kept = hub->kept;
        uint64_t timeout = agenda.is_pending ? VSP_CHECK_PERIOD : VSP_FOREVER;
        if (agenda.must_poll)
            timeout = poll_timeout(now - watcher->busy_since);
        if (agenda.kick_at != VSP_FOREVER)
            timeout = VSP_MIN(timeout, agenda.kick_at - VSP_MIN(now, agenda.kick_at));
        watcher->wakes_at = timeout == VSP_FOREVER ? VSP_FOREVER : now + timeout;
        if (!agenda.must_poll)
            vsp_fd_close(&watcher->spent_fd);
        int processor = vsp_exporter_processor(&watcher->exporter, now);
        vsp_hub_unlock(hub);

        eventfd_t wakes;
        vsp_placement_move(&watcher->placement, processor);
        vsp_sleep(agenda.fds, agenda.count, timeout);
        if (agenda.fds[0].revents)
            eventfd_read(agenda.fds[0].fd, &wakes);
        vsp_link_check(&hub->channel->link, vsp_now());
        vsp_timelines_ask(hub, agenda.doubts);
        vsp_hub_lock(hub);
    }
    vsp_hub_unlock(hub);
    return NULL;
}

VkResult vsp_watcher_start(struct vsp_hub *hub)
{
    struct vsp_watcher *watcher = &hub->watcher;
    if (watcher->wake_fd >= 0)
        return VK_SUCCESS;

    watcher->wake_fd = vsp_fd_keep(eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK));
    if (watcher->wake_fd < 0)
        return VK_ERROR_TOO_MANY_OBJECTS;
    if (!vsp_thread_start(&watcher->thread, "vesper-watcher", run, hub)) {
        vsp_fd_close(&watcher->wake_fd);
        return VK_ERROR_OUT_OF_HOST_MEMORY;
    }
    return VK_SUCCESS;
}

void vsp_watcher_wake(struct vsp_hub *hub, bool is_urgent)
{
    struct vsp_watcher *watcher = &hub->watcher;
    uint64_t latest = VSP_FOREVER - 1;
    if (is_urgent) {
        watcher->busy_since = vsp_now();
        latest = watcher->busy_since + 50 * VSP_US;
    }
    if (watcher->wakes_at > latest) {
        watcher->wakes_at = 0;
        watcher->must_wake = true;
    }
}

void vsp_watcher_discard(struct vsp_hub *hub, int fd)
{
    struct vsp_watcher *watcher = &hub->watcher;
    vsp_fd_close(&watcher->spent_fd);
    watcher->spent_fd = fd;
    if (watcher->wake_fd < 0)
        vsp_fd_close(&watcher->spent_fd);
}

void vsp_watcher_stop(struct vsp_hub *hub)
{
    struct vsp_watcher *watcher = &hub->watcher;
    if (watcher->wake_fd >= 0 && !vsp_transport_is_inherited(vsp_hub_transport(hub))) {
        vsp_hub_lock(hub);
        watcher->must_stop = true;
        vsp_watcher_wake(hub, true);
        vsp_hub_unlock(hub);
        pthread_join(watcher->thread, NULL);
    }
    vsp_fd_close(&watcher->wake_fd);
    vsp_fd_close(&watcher->spent_fd);
    vsp_placement_finish(&watcher->placement);
}
