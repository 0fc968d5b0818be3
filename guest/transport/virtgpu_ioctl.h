/*
 * The part of the kernel's virtio-gpu interface that Vesper uses. The header that libdrm ships
 * lacks blobs and contexts. A test holds these layouts against the kernel's own.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <xf86drm.h>

struct vsp_virtgpu_map {
    uint64_t offset;
    uint32_t handle;
    uint32_t pad;
};

#define VSP_VIRTGPU_EXECBUF_FENCE_FD_OUT 2
#define VSP_VIRTGPU_EXECBUF_RING_IDX 4

/* Without the syncobj members of Linux 6.6: DRM zero-fills what a caller leaves out. */
struct vsp_virtgpu_execbuffer {
    uint32_t flags;
    uint32_t size;
    uint64_t command;
    uint64_t bo_handles;
    uint32_t num_bo_handles;
    int32_t fence_fd;
    uint32_t ring_idx;
    uint32_t pad;
};

enum vsp_virtgpu_param {
    VSP_VIRTGPU_PARAM_3D_FEATURES = 1,
    VSP_VIRTGPU_PARAM_CAPSET_QUERY_FIX = 2,
    VSP_VIRTGPU_PARAM_RESOURCE_BLOB = 3,
    VSP_VIRTGPU_PARAM_HOST_VISIBLE = 4,
    VSP_VIRTGPU_PARAM_CROSS_DEVICE = 5,
    VSP_VIRTGPU_PARAM_CONTEXT_INIT = 6,
};

struct vsp_virtgpu_getparam {
    uint64_t param;
    uint64_t value; /* points to an int */
};

struct vsp_virtgpu_resource_info {
    uint32_t bo_handle;
    uint32_t res_handle;
    uint32_t size;
    uint32_t blob_mem;
};

struct vsp_virtgpu_get_caps {
    uint32_t cap_set_id;
    uint32_t cap_set_ver;
    uint64_t addr;
    uint32_t size;
    uint32_t pad;
};

#define VSP_VIRTGPU_BLOB_MEM_HOST3D 2

struct vsp_virtgpu_resource_create_blob {
    uint32_t blob_mem;
    uint32_t blob_flags;
    uint32_t bo_handle;
    uint32_t res_handle;
    uint64_t size;
    uint32_t pad;
    uint32_t cmd_size;
    uint64_t cmd;
    uint64_t blob_id;
};

#define VSP_VIRTGPU_CONTEXT_PARAM_CAPSET_ID 1
#define VSP_VIRTGPU_CONTEXT_PARAM_NUM_RINGS 2

struct vsp_virtgpu_context_set_param {
    uint64_t param;
    uint64_t value;
};

struct vsp_virtgpu_context_init {
    uint32_t num_params;
    uint32_t pad;
    uint64_t ctx_set_params;
};

#define VSP_VIRTGPU_IOCTL(number, name) \
    DRM_IOWR(DRM_COMMAND_BASE + (number), struct vsp_virtgpu_##name)

#define VSP_IOCTL_VIRTGPU_MAP VSP_VIRTGPU_IOCTL(0x1, map)
#define VSP_IOCTL_VIRTGPU_EXECBUFFER VSP_VIRTGPU_IOCTL(0x2, execbuffer)
#define VSP_IOCTL_VIRTGPU_GETPARAM VSP_VIRTGPU_IOCTL(0x3, getparam)
#define VSP_IOCTL_VIRTGPU_RESOURCE_INFO VSP_VIRTGPU_IOCTL(0x5, resource_info)
#define VSP_IOCTL_VIRTGPU_GET_CAPS VSP_VIRTGPU_IOCTL(0x9, get_caps)
#define VSP_IOCTL_VIRTGPU_RESOURCE_CREATE_BLOB VSP_VIRTGPU_IOCTL(0xa, resource_create_blob)
#define VSP_IOCTL_VIRTGPU_CONTEXT_INIT VSP_VIRTGPU_IOCTL(0xb, context_init)

/* By its driver's name, since a container may have no /sys. */
bool vsp_is_virtgpu(int fd);

/* As the transport's submit, on any fd of a context. False leaves the cause in errno. */
bool vsp_virtgpu_execute(int drm_fd, const void *commands, size_t size, uint32_t fence_context,
                         int *sync_file);
