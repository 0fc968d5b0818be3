/*
 * Sixteen processes draw, each behind a fence of another's, while some are killed. --steps is the
 * length of the run in seconds.
 */
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tests/support/host.h"
#include "tests/support/scene.h"

#define WORKERS 16
#define DEFAULT_SECONDS 8
#define MEAN_KILL_INTERVAL_MS 1000
#define SLACK_KIB (48 << 10)

static struct tally {
    atomic_uint frames[WORKERS]; /* of the process that now has the place */
    atomic_uint all_frames, fences_taken;
} *tally;

/* Workers post their sync_files at one end, and take each other's from the other. */
static int post[2];

static void take_turn(struct vsp_scene *scene, uint32_t number)
{
    const struct vsp_gpu *gpu = &scene->gpu;
    struct vsp_submission submission = {.commands = vsp_commands_begin(gpu), .fence = scene->fence};
    vsp_frame_record(&scene->frame, submission.commands, number);
    vsp_commands_end(submission.commands);

    int foreign = scene->fd;
    if (foreign >= 0) {
        VSP_VK(vsp_import_semaphore(gpu, scene->imported, VSP_SYNC_FD, true, foreign));
        submission.wait = scene->imported;
        tally->fences_taken++;
    }
    VSP_VK(vsp_submit(gpu->queue, submission));
    int own;
    VSP_VK(vsp_export_fence(gpu, scene->fence, VSP_SYNC_FD, &own));

    /* The post starts with some messages in it, so the one taken is older than the one sent. */
    vsp_send_fd(post[0], own);
    scene->fd = vsp_receive_fd(post[1]);

    if (!vsp_fd_ready(own, 2 * VSP_PATIENCE_MS))
        vsp_fail("a sync_file is stuck");
    VSP_EXPECT_EQ(vsp_frame_count_wrong(scene->frame.pixels.data, VSP_SCENE_SIZE, number), 0);
    vsp_close(own);
    VSP_VK(vkQueueWaitIdle(gpu->queue));
    vkFreeCommandBuffers(gpu->device, gpu->pool, 1, &submission.commands);
}

/* The delay keeps each fence pending for long enough that a kill finds it so. */
static void work(int socket, void *data)
{
    atomic_uint *frames = data;
    struct vsp_scene scene = {0};
    vsp_gpu_init_on_stub(&scene.gpu, "delay=40000");
    vsp_scene_init(&scene);
    for (uint32_t number = (uint32_t)getpid() << 12; !vsp_fd_ready(socket, 0); number++) {
        take_turn(&scene, number);
        ++*frames;
        tally->all_frames++;
    }
    vsp_scene_finish(&scene);
}

struct usage {
    int64_t guest_kib, host_kib;
    int keeper_fds;
};

/* Waits until every worker is drawing, so that all measurements are of the same load. */
static struct usage measure(pid_t keeper)
{
    for (size_t i = 0; i < WORKERS; i++) {
        unsigned target = tally->frames[i] + 3;
        while (tally->frames[i] < target)
            vsp_sleep_ms(50);
    }
    struct usage usage = {
        .guest_kib = vsp_read_proc_field("/proc/meminfo", "MemTotal") -
                     vsp_read_proc_field("/proc/meminfo", "MemAvailable"),
        .host_kib = vsp_vm_request("memory"),
        .keeper_fds = vsp_count_fds(keeper),
    };
    printf("%u frames, %u behind a fence: guest %lld KiB, host %lld KiB, keeper %d fds\n",
           tally->all_frames, tally->fences_taken, (long long)usage.guest_kib,
           (long long)usage.host_kib, usage.keeper_fds);
    return usage;
}

static void replace(struct vsp_peer *workers, size_t index)
{
    VSP_SYS(kill(workers[index].pid, SIGKILL));
    int status = vsp_peer_wait(&workers[index]);
    VSP_EXPECT(WIFSIGNALED(status) && WTERMSIG(status) == SIGKILL);
    tally->frames[index] = 0;
    workers[index] = vsp_peer_start(work, &tally->frames[index]);
}

VSP_TEST_WITH(survivors_see_no_wrong_pixel_and_no_stuck_fd, .timeout_s = 900)
{
    tally = vsp_shared_memory(sizeof(*tally));
    struct vsp_own_keeper keeper;
    vsp_own_keeper_start(&keeper, "vesper");
    VSP_SYS(socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, post));
    for (int i = 0; i < 2; i++)
        vsp_send_fd(post[0], -1);

    struct vsp_peer workers[WORKERS];
    for (size_t i = 0; i < WORKERS; i++)
        workers[i] = vsp_peer_start(work, &tally->frames[i]);
    struct usage before = measure(keeper.process.pid);

    uint64_t random = vsp_case_seed;
    uint64_t end = vsp_deadline((vsp_case_steps ? vsp_case_steps : DEFAULT_SECONDS) * VSP_SECOND);
    int kills = 0;
    for (; vsp_now() < end; kills++) {
        vsp_sleep_ms(vsp_random(&random, 2 * MEAN_KILL_INTERVAL_MS));
        replace(workers, vsp_random(&random, WORKERS));
    }
    printf("%d kills\n", kills);

    struct usage after = measure(keeper.process.pid);
    VSP_EXPECT(tally->fences_taken > 0);
    VSP_EXPECT(after.guest_kib < before.guest_kib + SLACK_KIB);
    VSP_EXPECT(after.host_kib < before.host_kib + before.host_kib / 8);
    VSP_EXPECT(after.keeper_fds < before.keeper_fds + 2 * WORKERS);

    for (size_t i = 0; i < WORKERS; i++)
        vsp_send_fd(workers[i].socket, -1);
    for (size_t i = 0; i < WORKERS; i++)
        vsp_peer_join(&workers[i]);
    vsp_own_keeper_stop(&keeper);
    close(post[0]);
    close(post[1]);
}
