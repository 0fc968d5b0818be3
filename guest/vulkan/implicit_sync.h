/*
 * Zink gives others its dma-bufs with implicit sync: after each submit it exports a semaphore, then
 * the memory, and attaches the one to the other. Only the guest's kernel holds that fence, and
 * neither virgl nor Weston's Vulkan renderer waits for it. So, as a swapchain sends a frame once it
 * is rendered, Zink gets the memory's fd once the semaphore's work has ended.
 */
#pragma once

#include "vulkan/device.h"

/* Before a semaphore is exported as a sync_file. */
void vsp_implicit_sync_note(struct vsp_device *device, struct vsp_sync *semaphore);

/* Before memory is exported. It takes no longer than an export that gives up. */
void vsp_implicit_sync_wait(struct vsp_device *device);
