/* Dma-buf export and import. */
#include <fcntl.h>
#include <limits.h>
#include <search.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include "host-stub/dma_buf.h"
#include "host-stub/stub.h"

#define DMA_BUF VK_EXTERNAL_MEMORY_HANDLE_TYPE_DMA_BUF_BIT_EXT

/*
 * Llvmpipe draws four rows at a time, but asks for no more than pitch times height if it is given a
 * layout. So private memory follows each mapping: three of the longest rows fit.
 */
#define OVERRUN (1U << 20)

struct vsp_stub_memory *vsp_stub_memory_find(struct vsp_stub_device *device, VkDeviceMemory handle)
{
    uint64_t key = (uint64_t)handle;
    void *const *node = tfind(&key, &device->memories, vsp_stub_compare_keys);
    return node ? *node : NULL;
}

void vsp_stub_memory_release(void *memory)
{
    struct vsp_stub_memory *released = memory;
    if (released->map != MAP_FAILED)
        munmap(released->map, released->size + OVERRUN);
    if (released->fd >= 0)
        close(released->fd);
    free(released);
}

static VkResult back_memory(struct vsp_stub_memory *memory, const VkImportMemoryFdInfoKHR *import)
{
    if (import) {
        if (!vsp_stub_is_dma_buf(import->fd, memory->size))
            return VK_ERROR_INVALID_EXTERNAL_HANDLE;
        memory->fd = fcntl(import->fd, F_DUPFD_CLOEXEC, 0);
    } else {
        memory->fd = vsp_stub_dma_buf(memory->size);
    }
    const int access = PROT_READ | PROT_WRITE;
    if (memory->fd >= 0)
        memory->map =
            mmap(NULL, memory->size + OVERRUN, access, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    bool is_mapped =
        memory->map != MAP_FAILED && mmap(memory->map, memory->size, access, MAP_SHARED | MAP_FIXED,
                                          memory->fd, 0) != MAP_FAILED;
    return is_mapped ? VK_SUCCESS : VK_ERROR_OUT_OF_DEVICE_MEMORY;
}

/* An imported host pointer cannot be dedicated, and lavapipe makes nothing of dedication or of
 * priorities. The flags, which ask for device addresses, are all that must be passed on. */
static VkResult import_mapping(struct vsp_stub_device *device, const struct vsp_stub_memory *memory,
                               const VkMemoryAllocateInfo *info,
                               const VkAllocationCallbacks *allocator, VkDeviceMemory *handle)
{
    VkImportMemoryHostPointerInfoEXT pointer = {
        .sType = VK_STRUCTURE_TYPE_IMPORT_MEMORY_HOST_POINTER_INFO_EXT,
        .handleType = VK_EXTERNAL_MEMORY_HANDLE_TYPE_HOST_ALLOCATION_BIT_EXT,
        .pHostPointer = memory->map,
    };
    VkMemoryAllocateFlagsInfo flags;
    const VkMemoryAllocateFlagsInfo *given =
        vsp_stub_find(info->pNext, VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_FLAGS_INFO);
    if (given) {
        flags = *given;
        flags.pNext = NULL;
        pointer.pNext = &flags;
    }
    VkMemoryAllocateInfo next_info = *info;
    next_info.pNext = &pointer;
    next_info.allocationSize = memory->size;
    return VSP_STUB_NEXT(device, vkAllocateMemory)(device->handle, &next_info, allocator, handle);
}

/* A shim has no dma-bufs to import, so the driver makes new memory for each import. */
static VkResult allocate_beside(struct vsp_stub_device *device, const VkMemoryAllocateInfo *info,
                                const VkAllocationCallbacks *allocator, VkDeviceMemory *handle)
{
    VkMemoryAllocateInfo next_info = *info;
    struct vsp_stub_unlinked import =
        vsp_stub_unlink(&next_info, VK_STRUCTURE_TYPE_IMPORT_MEMORY_FD_INFO_KHR);
    VkResult result =
        VSP_STUB_NEXT(device, vkAllocateMemory)(device->handle, &next_info, allocator, handle);
    vsp_stub_relink(import);
    return result;
}

static VKAPI_ATTR VkResult VKAPI_CALL allocate_memory(VkDevice device_handle,
                                                      const VkMemoryAllocateInfo *given,
                                                      const VkAllocationCallbacks *allocator,
                                                      VkDeviceMemory *handle)
{
    VkMemoryAllocateInfo only_type = *given;
    only_type.memoryTypeIndex = 0;
    struct vsp_stub_device *device = vsp_stub_device(device_handle);
    const VkMemoryAllocateInfo *info = device->shim ? given : &only_type;
    const VkExportMemoryAllocateInfo *export =
        vsp_stub_find(info->pNext, VK_STRUCTURE_TYPE_EXPORT_MEMORY_ALLOCATE_INFO);
    const VkImportMemoryFdInfoKHR *import =
        vsp_stub_find(info->pNext, VK_STRUCTURE_TYPE_IMPORT_MEMORY_FD_INFO_KHR);
    if (import && !import->handleType)
        import = NULL;
    if (import ? import->handleType != DMA_BUF : !export || !(export->handleTypes & DMA_BUF))
        return VSP_STUB_NEXT(device, vkAllocateMemory)(device_handle, info, allocator, handle);

    size_t page = (size_t)getpagesize();
    if (info->allocationSize > SSIZE_MAX - page)
        return VK_ERROR_OUT_OF_DEVICE_MEMORY;
    struct vsp_stub_memory *memory = malloc(sizeof(*memory));
    if (!memory)
        return VK_ERROR_OUT_OF_HOST_MEMORY;
    const VkMemoryDedicatedAllocateInfo *dedicated =
        vsp_stub_find(info->pNext, VK_STRUCTURE_TYPE_MEMORY_DEDICATED_ALLOCATE_INFO);
    *memory = (struct vsp_stub_memory){
        .fd = -1,
        .map = MAP_FAILED,
        .size = (info->allocationSize + page - 1) & ~(page - 1),
        .dedicated_to = dedicated ? dedicated->image : VK_NULL_HANDLE,
    };

    uint64_t heap = device->settings->heap_mib << 20;
    uint64_t allocated = atomic_fetch_add(&device->allocated, memory->size) + memory->size;
    VkResult result =
        heap && allocated > heap ? VK_ERROR_OUT_OF_DEVICE_MEMORY : back_memory(memory, import);
    if (result == VK_SUCCESS) {
        result = device->shim ? allocate_beside(device, info, allocator, handle)
                              : import_mapping(device, memory, info, allocator, handle);
    }
    if (result != VK_SUCCESS)
        goto fail;

    memory->key = (uint64_t)*handle;
    pthread_mutex_lock(&device->memory_lock);
    bool added = tsearch(memory, &device->memories, vsp_stub_compare_keys);
    pthread_mutex_unlock(&device->memory_lock);
    if (!added) {
        VSP_STUB_NEXT(device, vkFreeMemory)(device_handle, *handle, allocator);
        result = VK_ERROR_OUT_OF_HOST_MEMORY;
        goto fail;
    }
    if (import)
        close(import->fd);
    return VK_SUCCESS;

fail:
    device->allocated -= memory->size;
    vsp_stub_memory_release(memory);
    return result;
}

static VKAPI_ATTR void VKAPI_CALL free_memory(VkDevice device_handle, VkDeviceMemory handle,
                                              const VkAllocationCallbacks *allocator)
{
    struct vsp_stub_device *device = vsp_stub_device(device_handle);
    pthread_mutex_lock(&device->memory_lock);
    struct vsp_stub_memory *memory = vsp_stub_memory_find(device, handle);
    if (memory) {
        tdelete(memory, &device->memories, vsp_stub_compare_keys);
        vsp_stub_sparse_forget(device, memory);
    }
    pthread_mutex_unlock(&device->memory_lock);

    VSP_STUB_NEXT(device, vkFreeMemory)(device_handle, handle, allocator);
    if (memory) {
        device->allocated -= memory->size;
        vsp_stub_memory_release(memory);
    }
}

static VKAPI_ATTR VkResult VKAPI_CALL get_memory_fd(VkDevice handle,
                                                    const VkMemoryGetFdInfoKHR *info, int *fd)
{
    struct vsp_stub_device *device = vsp_stub_device(handle);
    pthread_mutex_lock(&device->memory_lock);
    struct vsp_stub_memory *memory = vsp_stub_memory_find(device, info->memory);
    pthread_mutex_unlock(&device->memory_lock);
    if (!memory)
        return VSP_STUB_NEXT(device, vkGetMemoryFdKHR)(handle, info, fd);

    *fd = fcntl(memory->fd, F_DUPFD_CLOEXEC, 0);
    return *fd < 0 ? VK_ERROR_TOO_MANY_OBJECTS : VK_SUCCESS;
}

static VKAPI_ATTR VkResult VKAPI_CALL
get_memory_fd_properties(VkDevice handle, VkExternalMemoryHandleTypeFlagBits type, int fd,
                         VkMemoryFdPropertiesKHR *properties)
{
    if (type != DMA_BUF || !vsp_stub_is_dma_buf(fd, 1))
        return VK_ERROR_INVALID_EXTERNAL_HANDLE;
    const struct vsp_stub_device *device = vsp_stub_device(handle);
    properties->memoryTypeBits =
        device->shim ? device->importable_types : vsp_stub_type_bits(device);
    return VK_SUCCESS;
}

const struct vsp_stub_override vsp_stub_memory_overrides[] = {
    VSP_STUB_OVERRIDE(vkAllocateMemory, allocate_memory),
    VSP_STUB_OVERRIDE(vkFreeMemory, free_memory),
    VSP_STUB_OVERRIDE(vkGetMemoryFdKHR, get_memory_fd),
    VSP_STUB_OVERRIDE(vkGetMemoryFdPropertiesKHR, get_memory_fd_properties),
    {0},
};

/* A guest does not wait to hear of a bind, so only a lost device can tell it of a bad one. */
static void check_dedication(struct vsp_stub_device *device, VkImage image, VkDeviceMemory handle)
{
    pthread_mutex_lock(&device->memory_lock);
    const struct vsp_stub_memory *memory = vsp_stub_memory_find(device, handle);
    if (memory && memory->dedicated_to != image) {
        fprintf(stderr, "host-stub: an image's dma-buf is not dedicated; the device is lost\n");
        device->dispatch.cues->lost = true;
    }
    pthread_mutex_unlock(&device->memory_lock);
}

static VKAPI_ATTR VkResult VKAPI_CALL bind_image(VkDevice handle, VkImage image,
                                                 VkDeviceMemory memory, VkDeviceSize offset)
{
    struct vsp_stub_device *device = vsp_stub_device(handle);
    check_dedication(device, image, memory);
    return VSP_STUB_NEXT(device, vkBindImageMemory)(handle, image, memory, offset);
}

static VKAPI_ATTR VkResult VKAPI_CALL bind_images(VkDevice handle, uint32_t count,
                                                  const VkBindImageMemoryInfo *infos)
{
    struct vsp_stub_device *device = vsp_stub_device(handle);
    for (uint32_t i = 0; i < count; i++)
        check_dedication(device, infos[i].image, infos[i].memory);
    return VSP_STUB_NEXT(device, vkBindImageMemory2)(handle, count, infos);
}

const struct vsp_stub_override vsp_stub_dedication_overrides[] = {
    VSP_STUB_OVERRIDE(vkBindImageMemory, bind_image),
    VSP_STUB_OVERRIDE(vkBindImageMemory2, bind_images),
    {0},
};
