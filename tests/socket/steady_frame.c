/*
 * A program that has settled down costs no round trip and no heap allocation. This one counts by
 * standing in for malloc, so it cannot run under a sanitizer.
 */
#include <stdatomic.h>
#include <stdlib.h>

#include "tests/support/probe.h"

#define IN_FLIGHT 2
#define SIZE 32
#define FRAMES 200
#define ROUNDS 10

static atomic_int allocations;

// NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl*,readability-inconsistent-declaration-parameter-name)
void *__libc_malloc(size_t size);
void *__libc_calloc(size_t count, size_t size);
void *__libc_realloc(void *memory, size_t size);
void *__libc_memalign(size_t alignment, size_t size);

void *malloc(size_t size)
{
    allocations++;
    return __libc_malloc(size);
}

void *calloc(size_t count, size_t size)
{
    allocations++;
    return __libc_calloc(count, size);
}

void *realloc(void *memory, size_t size)
{
    allocations++;
    return __libc_realloc(memory, size);
}

void *aligned_alloc(size_t alignment, size_t size)
{
    allocations++;
    return __libc_memalign(alignment, size);
}
// NOLINTEND(bugprone-reserved-identifier,cert-dcl*,readability-inconsistent-declaration-parameter-name)

struct slot {
    struct vsp_frame frame;
    VkCommandBuffer commands;
    VkFence fence;
    uint32_t number;
};

static void draw(const struct vsp_gpu *gpu, struct slot *slot, uint32_t number)
{
    VSP_VK(vsp_wait_fence(gpu, slot->fence, VSP_PATIENCE_NS));
    if (slot->commands)
        VSP_EXPECT_EQ(vsp_frame_count_wrong(slot->frame.pixels.data, SIZE, slot->number), 0);
    VSP_VK(vkResetFences(gpu->device, 1, &slot->fence));
    vkFreeCommandBuffers(gpu->device, gpu->pool, 1, &slot->commands);

    slot->number = number;
    slot->commands = vsp_commands_begin(gpu);
    for (int i = 0; i < 1000; i++)
        vkCmdSetLineWidth(slot->commands, 1);
    vsp_frame_record(&slot->frame, slot->commands, number);
    vsp_commands_end(slot->commands);
    VSP_VK(vsp_submit(gpu->queue,
                      (struct vsp_submission){.commands = slot->commands, .fence = slot->fence}));
}

VSP_TEST(a_steady_frame_makes_no_round_trip_and_no_heap_allocation)
{
    vsp_log_round_trips();
    vsp_gpu_default_allocator = NULL;
    struct vsp_gpu gpu;
    vsp_gpu_init(&gpu, NULL);
    struct slot slots[IN_FLIGHT] = {0};
    for (int i = 0; i < IN_FLIGHT; i++) {
        vsp_frame_init(&slots[i].frame, &gpu, SIZE);
        slots[i].fence = vsp_make_fence(&gpu, 0, true);
    }

    /* Pools grow to the most that was ever in flight, and when that comes depends on timing. */
    int round_trips, allocated;
    int round = 0;
    do {
        round_trips = vsp_count_round_trips();
        allocated = allocations;
        for (uint32_t i = 0; i < FRAMES; i++)
            draw(&gpu, &slots[i % IN_FLIGHT], i);
        allocated = allocations - allocated;
        if (round == 0)
            VSP_EXPECT(round_trips > 0 && allocated > 0); /* both counts work */
        else
            VSP_EXPECT_EQ(vsp_count_round_trips(), round_trips);
    } while (allocated && ++round < ROUNDS);
    VSP_EXPECT_EQ(allocated, 0);

    VSP_VK(vkDeviceWaitIdle(gpu.device));
    for (int i = 0; i < IN_FLIGHT; i++) {
        vkDestroyFence(gpu.device, slots[i].fence, NULL);
        vsp_frame_finish(&slots[i].frame, &gpu);
    }
    vsp_gpu_finish(&gpu);
}
