#include "host-stub/job.h"

#include <stdlib.h>
#include <string.h>

struct vsp_stub_block {
    struct vsp_stub_block *next;
    max_align_t data[];
};

/* An array that lives as long as the job: a copy of items, or zeros if that is null. */
static void *keep(struct vsp_stub_job *job, const void *items, uint32_t count, size_t size)
{
    if (!count)
        return NULL;
    struct vsp_stub_block *block = calloc(1, sizeof(*block) + count * size);
    if (!block) {
        job->error = VK_ERROR_OUT_OF_HOST_MEMORY;
        return NULL;
    }
    block->next = job->blocks;
    job->blocks = block;
    return items ? memcpy(block->data, items, count * size) : block->data;
}

void vsp_stub_job_destroy(struct vsp_stub_job *job)
{
    while (job) {
        struct vsp_stub_job *next = job->next;
        while (job->blocks) {
            struct vsp_stub_block *block = job->blocks;
            job->blocks = block->next;
            free(block);
        }
        free(job);
        job = next;
    }
}

static struct vsp_stub_semaphores keep_semaphores(struct vsp_stub_job *job, uint32_t count,
                                                  const VkSemaphore *handles,
                                                  const uint64_t *values)
{
    return (struct vsp_stub_semaphores){
        .count = count,
        .handles = keep(job, handles, count, sizeof(VkSemaphore)),
        .values = keep(job, values, count, sizeof(*values)),
    };
}

static void copy_semaphores(struct vsp_stub_job *job, const void *chain, uint32_t wait_count,
                            const VkSemaphore *waits, uint32_t signal_count,
                            const VkSemaphore *signals)
{
    const VkTimelineSemaphoreSubmitInfo *values =
        vsp_stub_find(chain, VK_STRUCTURE_TYPE_TIMELINE_SEMAPHORE_SUBMIT_INFO);
    bool has_waits = values && values->waitSemaphoreValueCount == wait_count;
    bool has_signals = values && values->signalSemaphoreValueCount == signal_count;
    job->waits =
        keep_semaphores(job, wait_count, waits, has_waits ? values->pWaitSemaphoreValues : NULL);
    job->signals = keep_semaphores(job, signal_count, signals,
                                   has_signals ? values->pSignalSemaphoreValues : NULL);

    job->stages = keep(job, NULL, wait_count, sizeof(*job->stages));
    for (uint32_t i = 0; job->stages && i < wait_count; i++)
        job->stages[i] = VK_PIPELINE_STAGE_ALL_COMMANDS_BIT;
}

void vsp_stub_job_copy_submit(struct vsp_stub_job *job, struct vsp_stub_device *device,
                              const void *batches, uint32_t index)
{
    const VkSubmitInfo *info = (const VkSubmitInfo *)batches + index;
    copy_semaphores(job, info->pNext, info->waitSemaphoreCount, info->pWaitSemaphores,
                    info->signalSemaphoreCount, info->pSignalSemaphores);
    job->command_buffer_count = info->commandBufferCount;
    job->command_buffers =
        keep(job, info->pCommandBuffers, info->commandBufferCount, sizeof(VkCommandBuffer));
}

static void fill_semaphores(struct vsp_stub_semaphores *semaphores,
                            const VkSemaphoreSubmitInfo *infos)
{
    for (uint32_t i = 0; i < semaphores->count; i++) {
        semaphores->handles[i] = infos[i].semaphore;
        semaphores->values[i] = infos[i].value;
    }
}

void vsp_stub_job_copy_submit2(struct vsp_stub_job *job, struct vsp_stub_device *device,
                               const void *batches, uint32_t index)
{
    const VkSubmitInfo2 *info = (const VkSubmitInfo2 *)batches + index;
    copy_semaphores(job, NULL, info->waitSemaphoreInfoCount, NULL, info->signalSemaphoreInfoCount,
                    NULL);
    job->command_buffer_count = info->commandBufferInfoCount;
    job->command_buffers = keep(job, NULL, info->commandBufferInfoCount, sizeof(VkCommandBuffer));
    if (job->error != VK_SUCCESS)
        return;

    fill_semaphores(&job->waits, info->pWaitSemaphoreInfos);
    fill_semaphores(&job->signals, info->pSignalSemaphoreInfos);
    for (uint32_t i = 0; i < job->command_buffer_count; i++)
        job->command_buffers[i] = info->pCommandBufferInfos[i].commandBuffer;
}

/* Copies either kind of bind, with shadows in place of its memory. */
static void *keep_binds(struct vsp_stub_job *job, struct vsp_stub_device *device, const void *binds,
                        uint32_t count, size_t size, size_t memory_offset)
{
    char *copy = keep(job, binds, count, size);
    for (uint32_t i = 0; job->error == VK_SUCCESS && i < count; i++)
        job->error =
            vsp_stub_sparse_shadow(device, (VkDeviceMemory *)(copy + i * size + memory_offset));
    return copy;
}

#define KEEP_BINDS(job, device, info, type) \
    keep_binds(job, device, (info).pBinds, (info).bindCount, sizeof(type), offsetof(type, memory))

void vsp_stub_job_copy_bind(struct vsp_stub_job *job, struct vsp_stub_device *device,
                            const void *batches, uint32_t index)
{
    const VkBindSparseInfo *info = (const VkBindSparseInfo *)batches + index;
    copy_semaphores(job, info->pNext, info->waitSemaphoreCount, info->pWaitSemaphores,
                    info->signalSemaphoreCount, info->pSignalSemaphores);

    VkSparseBufferMemoryBindInfo *buffers =
        keep(job, info->pBufferBinds, info->bufferBindCount, sizeof(*buffers));
    for (uint32_t i = 0; buffers && i < info->bufferBindCount; i++)
        buffers[i].pBinds = KEEP_BINDS(job, device, buffers[i], VkSparseMemoryBind);

    VkSparseImageOpaqueMemoryBindInfo *opaque =
        keep(job, info->pImageOpaqueBinds, info->imageOpaqueBindCount, sizeof(*opaque));
    for (uint32_t i = 0; opaque && i < info->imageOpaqueBindCount; i++)
        opaque[i].pBinds = KEEP_BINDS(job, device, opaque[i], VkSparseMemoryBind);

    VkSparseImageMemoryBindInfo *images =
        keep(job, info->pImageBinds, info->imageBindCount, sizeof(*images));
    for (uint32_t i = 0; images && i < info->imageBindCount; i++)
        images[i].pBinds = KEEP_BINDS(job, device, images[i], VkSparseImageMemoryBind);

    job->binds = (VkBindSparseInfo){
        .sType = VK_STRUCTURE_TYPE_BIND_SPARSE_INFO,
        .bufferBindCount = info->bufferBindCount,
        .pBufferBinds = buffers,
        .imageOpaqueBindCount = info->imageOpaqueBindCount,
        .pImageOpaqueBinds = opaque,
        .imageBindCount = info->imageBindCount,
        .pImageBinds = images,
    };
}

static VkResult submit(const struct vsp_stub_job *job, struct vsp_stub_device *device,
                       VkQueue queue)
{
    VkTimelineSemaphoreSubmitInfo values = {
        .sType = VK_STRUCTURE_TYPE_TIMELINE_SEMAPHORE_SUBMIT_INFO,
        .waitSemaphoreValueCount = job->waits.count,
        .pWaitSemaphoreValues = job->waits.values,
        .signalSemaphoreValueCount = job->signals.count,
        .pSignalSemaphoreValues = job->signals.values,
    };
    VkSubmitInfo info = {
        .sType = VK_STRUCTURE_TYPE_SUBMIT_INFO,
        .pNext = &values,
        .waitSemaphoreCount = job->waits.count,
        .pWaitSemaphores = job->waits.handles,
        .pWaitDstStageMask = job->stages,
        .commandBufferCount = job->command_buffer_count,
        .pCommandBuffers = job->command_buffers,
        .signalSemaphoreCount = job->signals.count,
        .pSignalSemaphores = job->signals.handles,
    };
    return VSP_STUB_NEXT(device, vkQueueSubmit)(queue, 1, &info, job->fence);
}

/* Whether `next` is a bind that waits for nothing but the bind before it. */
static bool continues(const struct vsp_stub_job *job, const struct vsp_stub_job *next)
{
    if (!job->binds.sType || !next->binds.sType || next->waits.count > job->signals.count)
        return false;
    for (uint32_t i = 0; i < next->waits.count; i++) {
        if (next->waits.handles[i] != job->signals.handles[i] ||
            next->waits.values[i] > job->signals.values[i])
            return false;
    }
    return true;
}

struct vsp_stub_job *vsp_stub_job_end_of_run(struct vsp_stub_job *job)
{
    while (job->next && continues(job, job->next))
        job = job->next;
    return job;
}

VkResult vsp_stub_job_run(const struct vsp_stub_job *first, const struct vsp_stub_job *last,
                          struct vsp_stub_device *device, VkQueue queue)
{
    if (!first->binds.sType)
        return submit(first, device, queue);

    /* Lavapipe runs its queue in order, so the binds follow the waits. */
    struct vsp_stub_job before = {.waits = first->waits, .stages = first->stages};
    struct vsp_stub_job after = {.signals = first->signals, .fence = first->fence};
    VkResult result = submit(&before, device, queue);
    for (const struct vsp_stub_job *job = first; result == VK_SUCCESS; job = job->next) {
        result = VSP_STUB_NEXT(device, vkQueueBindSparse)(queue, 1, &job->binds, VK_NULL_HANDLE);
        if (job == last)
            break;
    }
    if (result == VK_SUCCESS)
        result = VSP_STUB_NEXT(device, vkQueueWaitIdle)(queue);
    if (result == VK_SUCCESS)
        result = vsp_stub_sparse_redirect(device);
    if (result == VK_SUCCESS)
        result = submit(&after, device, queue);
    for (const struct vsp_stub_job *job = first; result == VK_SUCCESS && job != last;
         job = job->next)
        result = submit(job->next, device, queue);
    return result;
}
