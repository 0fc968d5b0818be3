/* A job is one batch of a submission, copied so that it can be passed to lavapipe later. */
#pragma once

#include "host-stub/stub.h"

struct vsp_stub_semaphores {
    uint32_t count;
    VkSemaphore *handles;
    uint64_t *values;
};

struct vsp_stub_job {
    struct vsp_stub_job *next;
    uint64_t serial; /* its place among all of the device's jobs */
    struct vsp_stub_semaphores waits, signals;
    VkPipelineStageFlags *stages;
    uint32_t command_buffer_count;
    VkCommandBuffer *command_buffers;
    VkBindSparseInfo binds; /* without its semaphores; sType is 0 unless this is a bind */
    VkFence fence;

    struct vsp_stub_block *blocks; /* all that the job has allocated */
    VkResult error;
};

/* Fills an empty job from the batch at an index. A failure is left in the job's error. */
typedef void vsp_stub_job_copy(struct vsp_stub_job *job, struct vsp_stub_device *device,
                               const void *batches, uint32_t index);

vsp_stub_job_copy vsp_stub_job_copy_submit;
vsp_stub_job_copy vsp_stub_job_copy_submit2;
vsp_stub_job_copy vsp_stub_job_copy_bind;

/* The last job that can run with this one. Binds go together, since each run of them is costly. */
struct vsp_stub_job *vsp_stub_job_end_of_run(struct vsp_stub_job *job);

/* Passes a run of jobs to lavapipe's queue, which the caller has locked. */
VkResult vsp_stub_job_run(const struct vsp_stub_job *first, const struct vsp_stub_job *last,
                          struct vsp_stub_device *device, VkQueue queue);

/* Frees the job and those after it. */
void vsp_stub_job_destroy(struct vsp_stub_job *job);
