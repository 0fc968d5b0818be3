/* What an export gives, and what it does to the object. */
#include <errno.h>
#include <fcntl.h>
#include <sys/resource.h>
#include <unistd.h>

#include "tool/check/scene.h"

#define FD_LIMIT 256

static void export_makes_a_new_fd(struct vsp_scene *scene)
{
    struct vsp_work *work = vsp_scene_work(scene, VSP_WORK_HELD);
    struct vsp_scene_object *source = vsp_scene_source(scene);
    vsp_scene_signal(scene, source, work);
    int first = vsp_scene_export(scene, source);
    if (scene->type == VSP_SYNC_FD) {
        source = vsp_scene_source(scene);
        vsp_scene_signal(scene, source, NULL);
    }
    int second = vsp_scene_export(scene, source);
    VSP_EXPECT(first >= 0 && second >= 0 && first != second);

    /* Closed, and its number reused: a driver that still used it would see a ready file. */
    int null = VSP_SYS(open("/dev/null", O_RDONLY | O_CLOEXEC));
    VSP_SYS(dup3(null, first, O_CLOEXEC));
    vsp_scene_expect_follows(scene, vsp_scene_import(scene, vsp_scene_other(scene), second), work);
    vsp_scene_clear(scene);
    vsp_close(first);
    vsp_close(null);
}

static void exported_fd_is_close_on_exec(struct vsp_scene *scene)
{
    struct vsp_scene_object *source = vsp_scene_source(scene);
    vsp_scene_signal(scene, source, vsp_scene_work(scene, VSP_WORK_HELD));
    int fd = vsp_scene_export(scene, source);
    VSP_EXPECT_EQ(fcntl(fd, F_GETFD), FD_CLOEXEC);

    fd = vsp_scene_export(scene, vsp_scene_import(scene, &scene->gpu, fd));
    VSP_EXPECT_EQ(fcntl(fd, F_GETFD), FD_CLOEXEC);
    vsp_close(fd);
}

static void signalled_payload_exports_as_ready(struct vsp_scene *scene)
{
    struct vsp_work *later = vsp_scene_work(scene, VSP_WORK_HELD);
    struct vsp_scene_object *source = vsp_scene_source(scene);
    vsp_scene_signal(scene, source, NULL);
    VSP_VK(vkQueueWaitIdle(scene->gpu.queue));
    VSP_VK(vsp_submit(scene->gpu.queue, (struct vsp_submission){.commands = later->commands}));

    int fd = vsp_scene_export(scene, source);
    VSP_EXPECT(vsp_fd_ready(fd, 0));
    vsp_close(fd);
}

static void export_takes_the_payload(struct vsp_scene *scene)
{
    struct vsp_work *work = vsp_scene_work(scene, VSP_WORK_HELD);
    struct vsp_scene_object *source = vsp_scene_source(scene);

    /* The object is fit for a new signal after each export, of a finished payload or a pending. */
    vsp_scene_signal(scene, source, NULL);
    VSP_VK(vkQueueWaitIdle(scene->gpu.queue));
    vsp_close(vsp_scene_export(scene, source));
    for (int round = 0; round < 2; round++) {
        if (scene->kind == VSP_FENCE)
            vsp_scene_expect_pending(scene, source);
        vsp_scene_signal(scene, source, work);
        vsp_scene_expect_follows(scene, vsp_scene_share(scene, source), work);
        VSP_VK(vkQueueWaitIdle(scene->gpu.queue));
    }
}

static void export_restores_the_permanent_payload(struct vsp_scene *scene)
{
    struct vsp_work *work = vsp_scene_work(scene, VSP_WORK_HELD);
    struct vsp_scene_object *object = vsp_scene_import(scene, &scene->gpu, -1);
    int fd = vsp_scene_export(scene, object);
    VSP_EXPECT(vsp_fd_ready(fd, 0));
    vsp_close(fd);

    if (scene->kind == VSP_FENCE)
        vsp_scene_expect_pending(scene, object);
    vsp_scene_signal(scene, object, work);
    vsp_scene_expect_follows(scene, vsp_scene_share(scene, object), work);
}

/* An export may need several fds on its way, so they are given back one at a time. */
static void export_without_free_fds_can_be_repeated(struct vsp_scene *scene)
{
    struct vsp_work *work = vsp_scene_work(scene, VSP_WORK_HELD);
    struct vsp_scene_object *source = vsp_scene_source(scene);
    vsp_scene_signal(scene, source, work);

    struct rlimit limit;
    VSP_SYS(getrlimit(RLIMIT_NOFILE, &limit));
    VSP_SYS(setrlimit(RLIMIT_NOFILE, &(struct rlimit){FD_LIMIT, limit.rlim_max}));
    int fillers[FD_LIMIT];
    size_t count = 0;
    while (count < FD_LIMIT && (fillers[count] = open("/", O_PATH | O_CLOEXEC)) >= 0)
        count++;
    VSP_EXPECT_EQ(errno, EMFILE);

    int fd;
    for (VkResult result; (result = vsp_waitable_export(&source->base, scene->type, &fd));) {
        if (result != VK_ERROR_OUT_OF_HOST_MEMORY)
            VSP_EXPECT_RESULT(result, VK_ERROR_TOO_MANY_OBJECTS);
        VSP_EXPECT(count > 0);
        close(fillers[--count]);
    }
    while (count > 0)
        close(fillers[--count]);
    VSP_SYS(setrlimit(RLIMIT_NOFILE, &limit));
    vsp_scene_expect_follows(scene, vsp_scene_import(scene, vsp_scene_other(scene), fd), work);
}

static void later_work_is_not_waited_for(struct vsp_scene *scene)
{
    struct vsp_work *own = vsp_scene_work(scene, VSP_WORK_HELD);
    struct vsp_work *later = vsp_scene_work(scene, VSP_WORK_HELD);
    struct vsp_scene_object *source = vsp_scene_source(scene);
    vsp_scene_signal(scene, source, own);
    VSP_VK(vsp_submit(scene->gpu.queue, (struct vsp_submission){.commands = later->commands}));
    vsp_work_wait_started(own);

    vsp_scene_expect_follows(scene, vsp_scene_share(scene, source), own);
    VSP_EXPECT(!vsp_work_is_done(later));
}

static void no_call_waits_for_the_gpu(struct vsp_scene *scene)
{
    struct vsp_work *work = vsp_scene_work(scene, VSP_WORK_HELD);
    const struct vsp_gpu *other = vsp_scene_other(scene);
    struct vsp_scene_object *source = vsp_scene_source(scene);
    vsp_scene_signal(scene, source, work);
    int fd = vsp_scene_export(scene, source);
    if (vsp_work_is_done(work))
        vsp_fail("the submit or the export waited for the GPU");

    struct vsp_scene_object *copy = vsp_scene_import(scene, other, fd);
    VSP_VK(
        vsp_submit(other->queue, (struct vsp_submission){
                                     .wait = copy->base.semaphore,
                                     .wait_value = scene->kind == VSP_TIMELINE ? scene->value : 0,
                                 }));
    if (vsp_work_is_done(work))
        vsp_fail("the import, or the submit that waits for it, waited for the GPU");
}

const struct vsp_check vsp_export_checks[] = {
    VSP_CHECK("C1", export_makes_a_new_fd, VSP_ALL),
    VSP_CHECK("C2", exported_fd_is_close_on_exec, VSP_ALL, .misread = VSP_EXPORT_OF_IMPORT),
    VSP_CHECK("C3/V2", signalled_payload_exports_as_ready, VSP_ALL_SYNC),
    VSP_CHECK("C4", export_takes_the_payload, VSP_ALL_SYNC, .misread = VSP_SIGNAL_AFTER_EXPORT),
    VSP_CHECK("C4", export_restores_the_permanent_payload, VSP_ALL_SYNC,
              .misread = VSP_EXPORT_OF_IMPORT),
    VSP_CHECK("C6/V5", export_without_free_fds_can_be_repeated, VSP_ALL),
    VSP_CHECK("V2", later_work_is_not_waited_for, VSP_ALL),
    VSP_CHECK("V3", no_call_waits_for_the_gpu, VSP_ALL),
    {0},
};
