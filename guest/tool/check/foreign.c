/* A sync_file from another kernel driver is as good as our own. */
#include <pthread.h>

#include "tool/check/scene.h"

static void *signal_soon(void *vgem)
{
    vsp_sleep_ms(VSP_GLANCE_MS);
    vsp_vgem_signal(vgem);
    return NULL;
}

/* The signal comes during the wait. */
static VkResult wait_while_signalling(const struct vsp_gpu *gpu, const VkFence fences[2], bool all,
                                      struct vsp_vgem *vgem)
{
    pthread_t thread;
    VSP_EXPECT(pthread_create(&thread, NULL, signal_soon, vgem) == 0);
    VkResult result = vkWaitForFences(gpu->device, 2, fences, all, VSP_PATIENCE_NS);
    pthread_join(thread, NULL);
    return result;
}

static void foreign_fence_can_be_waited_on(struct vsp_scene *scene)
{
    struct vsp_vgem vgem;
    vsp_vgem_init(&vgem);
    struct vsp_scene_object *object = vsp_scene_import(scene, &scene->gpu, vsp_vgem_export(&vgem));
    vsp_scene_expect_pending(scene, object);
    vsp_vgem_signal(&vgem);
    vsp_scene_expect_signalled(scene, object);
    vsp_vgem_finish(&vgem);
}

static void wait_any_and_wait_all_take_a_mix(struct vsp_scene *scene)
{
    const struct vsp_gpu *gpu = &scene->gpu;
    struct vsp_work *work = vsp_scene_work(scene, VSP_WORK_HELD);
    struct vsp_scene_object *own = vsp_scene_add(scene, gpu, VSP_FENCE, 0);
    vsp_scene_signal(scene, own, work);
    struct vsp_vgem vgem;
    vsp_vgem_init(&vgem);
    VkFence mix[] = {own->base.fence,
                     vsp_scene_import(scene, gpu, vsp_vgem_export(&vgem))->base.fence};

    VSP_EXPECT_RESULT(vkWaitForFences(gpu->device, 2, mix, false, VSP_GLANCE_MS * VSP_MS),
                      VK_TIMEOUT);
    VSP_VK(wait_while_signalling(gpu, mix, false, &vgem));
    VSP_EXPECT_RESULT(vkWaitForFences(gpu->device, 2, mix, true, VSP_GLANCE_MS * VSP_MS),
                      VK_TIMEOUT);
    vsp_vgem_finish(&vgem);

    vsp_vgem_init(&vgem);
    mix[1] = vsp_scene_import(scene, gpu, vsp_vgem_export(&vgem))->base.fence;
    vsp_work_release(work);
    VSP_VK(vkWaitForFences(gpu->device, 2, mix, false, VSP_PATIENCE_NS));
    VSP_EXPECT_RESULT(vkWaitForFences(gpu->device, 2, mix, true, VSP_GLANCE_MS * VSP_MS),
                      VK_TIMEOUT);
    VSP_VK(wait_while_signalling(gpu, mix, true, &vgem));
    vsp_vgem_finish(&vgem);
}

static void hold_back(struct vsp_scene *scene, enum vsp_submit_call call)
{
    const struct vsp_gpu *other = vsp_scene_other(scene);
    struct vsp_work *work = vsp_scene_work(scene, VSP_WORK_QUICK);
    struct vsp_scene_object *after = vsp_scene_source(scene);
    struct vsp_vgem vgem;
    vsp_vgem_init(&vgem);
    const struct vsp_submission submission = {
        .wait = vsp_scene_import(scene, &scene->gpu, vsp_vgem_export(&vgem))->base.semaphore,
        .commands = work->commands,
        .signal = after->base.semaphore,
        .call = call,
    };
    VSP_VK(vsp_submit(scene->gpu.queue, submission));
    int fd = vsp_scene_export(scene, after);

    vsp_catch_up(other, other->queue);
    bool early = vsp_fd_ready(fd, VSP_GLANCE_MS) || vsp_work_is_done(work);
    vsp_vgem_signal(&vgem);
    VSP_EXPECT(!early);
    VSP_EXPECT(vsp_fd_ready(fd, VSP_PATIENCE_MS));
    VSP_EXPECT(call == VSP_QUEUE_BIND_SPARSE || vsp_work_is_done(work));
    vsp_close(fd);
    vsp_vgem_finish(&vgem);
}

static void foreign_fence_holds_back_a_submit(struct vsp_scene *scene)
{
    hold_back(scene, VSP_QUEUE_SUBMIT);
}

static void foreign_fence_holds_back_a_submit2(struct vsp_scene *scene)
{
    if (scene->gpu.properties.apiVersion < VK_API_VERSION_1_3)
        vsp_unsupported("no Vulkan 1.3");
    hold_back(scene, VSP_QUEUE_SUBMIT_2);
}

static void foreign_fence_holds_back_a_sparse_bind(struct vsp_scene *scene)
{
    if (!(scene->gpu.queue_flags & VK_QUEUE_SPARSE_BINDING_BIT))
        vsp_unsupported("the queue has no sparse binding");
    hold_back(scene, VSP_QUEUE_BIND_SPARSE);
}

static void foreign_fence_exports_again(struct vsp_scene *scene)
{
    struct vsp_vgem vgem;
    vsp_vgem_init(&vgem);
    int fd = vsp_scene_export(scene, vsp_scene_import(scene, &scene->gpu, vsp_vgem_export(&vgem)));
    bool early = vsp_fd_ready(fd, VSP_GLANCE_MS);
    vsp_vgem_signal(&vgem);
    VSP_EXPECT(!early);
    VSP_EXPECT(vsp_fd_ready(fd, VSP_PATIENCE_MS));
    vsp_close(fd);
    vsp_vgem_finish(&vgem);
}

const struct vsp_check vsp_foreign_checks[] = {
    VSP_CHECK("V9", foreign_fence_can_be_waited_on, VSP_ALL_SYNC),
    VSP_CHECK("V9", wait_any_and_wait_all_take_a_mix, VSP_FENCE_SYNC),
    VSP_CHECK("V9/V3", foreign_fence_holds_back_a_submit, VSP_BINARY_SYNC),
    VSP_CHECK("V9/V3", foreign_fence_holds_back_a_submit2, VSP_BINARY_SYNC),
    VSP_CHECK("V9/V3", foreign_fence_holds_back_a_sparse_bind, VSP_BINARY_SYNC),
    VSP_CHECK("V9", foreign_fence_exports_again, VSP_ALL_SYNC, .misread = VSP_EXPORT_OF_IMPORT),
    {0},
};
