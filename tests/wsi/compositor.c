#include "tests/wsi/compositor_buffers.h"

#include <linux/dma-buf.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <unistd.h>
#include <xf86drm.h>

#define REFRESH_MS 4

struct vsp_compositor_options vsp_compositor_options;
struct vsp_compositor_state *vsp_compositor_state;

static struct {
    struct wl_resource *attached;
    uint32_t damage_width;
    struct vsp_surface_sync sync;
    struct wl_list requested; /* frame callbacks, before their commit and after it */
    struct wl_list callbacks;
    struct wl_list queued; /* contents, oldest first */
    struct wl_list shown;  /* all but the last are due for release */
    struct vsp_vgem reader;
    bool is_reading;
    bool has_client;
} scene;

static void attach(struct wl_client *client, struct wl_resource *surface,
                   struct wl_resource *buffer, int32_t x, int32_t y)
{
    scene.attached = buffer;
}

static void damage(struct wl_client *client, struct wl_resource *surface, int32_t x, int32_t y,
                   int32_t width, int32_t height)
{
    scene.damage_width = (uint32_t)width;
}

static void unlink_callback(struct wl_resource *callback)
{
    wl_list_remove(wl_resource_get_link(callback));
}

static void request_frame(struct wl_client *client, struct wl_resource *surface, uint32_t id)
{
    struct wl_resource *callback =
        vsp_resource_create(client, &wl_callback_interface, 1, id, NULL, NULL);
    wl_resource_set_destructor(callback, unlink_callback);
    wl_list_insert(scene.requested.prev, wl_resource_get_link(callback));
}

static void commit(struct wl_client *client, struct wl_resource *surface)
{
    VSP_EXPECT(scene.attached);
    struct vsp_content *content = vsp_content_create(scene.attached, &scene.sync);
    scene.attached = NULL;
    content->damage_width = scene.damage_width;
    wl_list_insert(scene.queued.prev, &content->link);
    wl_list_insert_list(scene.callbacks.prev, &scene.requested);
    wl_list_init(&scene.requested);
    vsp_compositor_state->fenced_commits += !vsp_content_is_rendered(content);
    vsp_compositor_state->commits++;
}

static void create_surface(struct wl_client *client, struct wl_resource *compositor, uint32_t id)
{
    static const struct wl_surface_interface implementation = {
        .destroy = vsp_resource_destroy,
        .attach = attach,
        .frame = request_frame,
        .commit = commit,
        .damage_buffer = damage,
    };
    vsp_resource_create(client, &wl_surface_interface, 4, id, &implementation, NULL);
}

static void bind_compositor(struct wl_client *client, void *data, uint32_t version, uint32_t id)
{
    static const struct wl_compositor_interface implementation = {.create_surface = create_surface};
    vsp_resource_create(client, &wl_compositor_interface, version, id, &implementation, NULL);
}

static void show(struct vsp_content *content)
{
    struct vsp_compositor_state *state = vsp_compositor_state;
    wl_list_remove(&content->link);
    wl_list_insert(scene.shown.prev, &content->link);
    if (content->dmabuf < 0 && !content->resource)
        return;
    content->number = vsp_content_read(content);
    if (!content->number)
        vsp_fail("the buffer after frame %u is not a whole frame", state->number);

    state->gaps += content->number != state->number + 1;
    state->dmabufs_shown += content->dmabuf >= 0;
    state->points_shown += content->acquire.syncobj != 0;
    state->fourcc = content->fourcc;
    state->damage_width = content->damage_width;
    state->shown++;
    state->number = content->number;
}

static void release_with_fence(struct vsp_content *content)
{
    if (!scene.is_reading)
        vsp_vgem_init(&scene.reader);
    scene.is_reading = true;
    struct dma_buf_import_sync_file fence = {DMA_BUF_SYNC_READ, scene.reader.sync_file};
    VSP_SYS(drmIoctl(content->dmabuf, DMA_BUF_IOCTL_IMPORT_SYNC_FILE, &fence));
    wl_buffer_send_release(content->resource);
    content->has_fence = true;
}

static void release_old_frames(void)
{
    unsigned hold = vsp_compositor_state->hold;
    struct vsp_content *content, *next;
    wl_list_for_each_safe(content, next, &scene.shown, link)
    {
        if (&next->link == &scene.shown)
            break;
        if (hold == VSP_HOLD_WITH_FENCE && !content->has_fence)
            release_with_fence(content);
        if (hold != VSP_HOLD_NOTHING)
            continue;
        if (vsp_content_read(content) != content->number)
            vsp_fail("frame %u was overwritten before its release", content->number);
        wl_list_remove(&content->link);
        vsp_content_destroy(content);
    }
    if (hold == VSP_HOLD_NOTHING && scene.is_reading) {
        vsp_vgem_finish(&scene.reader);
        scene.is_reading = false;
    }
}

static void refresh(void)
{
    struct vsp_content *content, *next;
    wl_list_for_each_safe(content, next, &scene.queued, link)
    {
        if (!vsp_content_is_rendered(content))
            break;
        show(content);
    }
    release_old_frames();
    if (vsp_compositor_state->is_hidden || !wl_list_empty(&scene.queued))
        return;

    struct wl_resource *callback, *next_callback;
    wl_resource_for_each_safe(callback, next_callback, &scene.callbacks)
    {
        wl_callback_send_done(callback, 0);
        wl_resource_destroy(callback);
    }
}

static void on_disconnect(struct wl_listener *listener, void *data)
{
    scene.has_client = false;
}

static void serve(int socket, void *data)
{
    const int *ends = data;
    close(ends[0]);
    wl_list_init(&scene.requested);
    wl_list_init(&scene.callbacks);
    wl_list_init(&scene.queued);
    wl_list_init(&scene.shown);
    struct wl_display *display = wl_display_create();
    VSP_EXPECT(display);
    wl_global_create(display, &wl_compositor_interface, 4, NULL, bind_compositor);
    vsp_offer_buffers(display, &scene.sync);

    struct wl_listener listener = {.notify = on_disconnect};
    wl_client_add_destroy_listener(wl_client_create(display, ends[1]), &listener);
    uint64_t next_refresh = 0;
    for (scene.has_client = true; scene.has_client;) {
        if (vsp_now() >= next_refresh) {
            refresh();
            next_refresh = vsp_deadline(REFRESH_MS * VSP_MS);
        }
        wl_display_flush_clients(display);
        wl_event_loop_dispatch(wl_display_get_event_loop(display), REFRESH_MS);
    }
    wl_display_destroy(display);
}

void vsp_compositor_init(struct vsp_compositor *compositor, struct vsp_compositor_options options)
{
    compositor->state = vsp_shared_memory(sizeof(*compositor->state));
    vsp_compositor_options = options;
    vsp_compositor_state = compositor->state;

    int ends[2];
    VSP_SYS(socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends));
    compositor->peer = vsp_peer_start(serve, ends);
    compositor->client_fd = ends[0];
    close(ends[1]);
}

void vsp_compositor_finish(struct vsp_compositor *compositor)
{
    vsp_peer_join(&compositor->peer);
    munmap(compositor->state, sizeof(*compositor->state));
}

void vsp_compositor_await(const atomic_uint *member, unsigned value)
{
    for (uint64_t end = vsp_deadline(VSP_PATIENCE_NS); *member < value; vsp_sleep_ms(1)) {
        if (vsp_now() > end)
            vsp_fail("the compositor counted %u, and never %u", *member, value);
    }
}
