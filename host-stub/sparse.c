/*
 * Sparse binds of the stub's memory.
 *
 * Lavapipe binds sparsely by mapping its own memory file into the resource, so it cannot bind an
 * imported host pointer. It is given a shadow instead: ordinary memory of the same size, whose
 * pages are never touched. Once the bind has run, the process's list of mappings shows where the
 * shadow went, and the memfd is mapped over those places. Sparse resources then alias other
 * resources, and the guest's mapping, as they should.
 *
 * That list grows with the number of allocations, so it is read once for a whole run of binds.
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#include "host-stub/stub.h"

struct mapping {
    uint64_t start, end, offset, inode;
};

/* A line is "START-END PERMISSIONS OFFSET DEVICE INODE PATH". Returns the next line. */
static char *parse_mapping(char *line, struct mapping *mapping)
{
    mapping->start = strtoull(line, &line, 16);
    mapping->end = strtoull(line + 1, &line, 16);
    mapping->offset = strtoull(strchrnul(line + 1, ' '), &line, 16);
    mapping->inode = strtoull(strchrnul(line + 1, ' '), &line, 10);
    line = strchrnul(line, '\n');
    return *line ? line + 1 : line;
}

/* The whole list is read at once, as the caller changes it. The caller frees it. */
static char *read_mappings(void)
{
    FILE *file = fopen("/proc/self/maps", "re");
    if (!file)
        return NULL;
    char *text = NULL;
    size_t size = 0;
    if (getdelim(&text, &size, '\0', file) < 0) {
        free(text);
        text = NULL;
    }
    fclose(file);
    return text;
}

static VkResult create_shadow(struct vsp_stub_device *device, struct vsp_stub_memory *memory)
{
    VkMemoryAllocateInfo info = {
        .sType = VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_INFO,
        .allocationSize = memory->size,
    };
    VkDeviceMemory shadow;
    VkResult result = VSP_STUB_NEXT(device, vkAllocateMemory)(device->handle, &info, NULL, &shadow);
    if (result != VK_SUCCESS)
        return result;

    void *map;
    result = VSP_STUB_NEXT(device, vkMapMemory)(device->handle, shadow, 0, VK_WHOLE_SIZE, 0, &map);
    if (result != VK_SUCCESS) {
        VSP_STUB_NEXT(device, vkFreeMemory)(device->handle, shadow, NULL);
        return result;
    }
    memory->shadow = shadow;
    memory->shadow_address = (uintptr_t)map;
    memory->next_shadowed = device->shadowed;
    device->shadowed = memory;
    return VK_SUCCESS;
}

VkResult vsp_stub_sparse_shadow(struct vsp_stub_device *device, VkDeviceMemory *handle)
{
    VkResult result = VK_SUCCESS;
    pthread_mutex_lock(&device->memory_lock);
    struct vsp_stub_memory *memory = vsp_stub_memory_find(device, *handle);
    if (memory && !memory->shadow)
        result = create_shadow(device, memory);
    if (memory)
        *handle = memory->shadow;
    pthread_mutex_unlock(&device->memory_lock);
    return result;
}

/* Finds where the new shadows, which come first, lie in lavapipe's one file of memory. */
static bool locate_shadows(struct vsp_stub_device *device, char *text)
{
    struct vsp_stub_memory *first_old = device->shadowed;
    size_t missing = 0;
    for (; first_old && first_old->shadow_address; first_old = first_old->next_shadowed)
        missing++;

    for (char *line = text; missing && *line;) {
        struct mapping mapping;
        line = parse_mapping(line, &mapping);
        if (!mapping.inode || (device->shadow_inode && mapping.inode != device->shadow_inode))
            continue;
        for (struct vsp_stub_memory *memory = device->shadowed; memory != first_old;
             memory = memory->next_shadowed) {
            if (memory->shadow_address < mapping.start || memory->shadow_address >= mapping.end)
                continue;
            device->shadow_inode = mapping.inode;
            memory->shadow_offset = mapping.offset + (memory->shadow_address - mapping.start);
            memory->shadow_address = 0;
            missing--;
        }
    }
    return !missing;
}

/* The kernel merges neighbouring mappings, so one may span several shadows. */
static bool redirect(const struct mapping *mapping, const struct vsp_stub_memory *memory)
{
    uint64_t mapping_end = mapping->offset + (mapping->end - mapping->start);
    uint64_t shadow_end = memory->shadow_offset + memory->size;
    uint64_t from =
        mapping->offset > memory->shadow_offset ? mapping->offset : memory->shadow_offset;
    uint64_t to = mapping_end < shadow_end ? mapping_end : shadow_end;
    if (from >= to)
        return true;

    // NOLINTNEXTLINE(performance-no-int-to-ptr): the kernel gives addresses as text
    void *address = (void *)(uintptr_t)(mapping->start + (from - mapping->offset));
    return mmap(address, to - from, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_FIXED, memory->fd,
                (off_t)(from - memory->shadow_offset)) != MAP_FAILED;
}

VkResult vsp_stub_sparse_redirect(struct vsp_stub_device *device)
{
    pthread_mutex_lock(&device->memory_lock);
    char *text = device->shadowed ? read_mappings() : NULL;
    bool done = !device->shadowed || (text && locate_shadows(device, text));
    for (char *line = text; done && line && *line;) {
        struct mapping mapping;
        line = parse_mapping(line, &mapping);
        if (mapping.inode != device->shadow_inode)
            continue;
        for (const struct vsp_stub_memory *memory = device->shadowed; memory;
             memory = memory->next_shadowed)
            done &= redirect(&mapping, memory);
    }
    pthread_mutex_unlock(&device->memory_lock);
    free(text);
    return done ? VK_SUCCESS : VK_ERROR_OUT_OF_HOST_MEMORY;
}

void vsp_stub_sparse_forget(struct vsp_stub_device *device, struct vsp_stub_memory *memory)
{
    if (!memory->shadow)
        return;
    struct vsp_stub_memory **link = &device->shadowed;
    while (*link != memory)
        link = &(*link)->next_shadowed;
    *link = memory->next_shadowed;
    VSP_STUB_NEXT(device, vkFreeMemory)(device->handle, memory->shadow, NULL);
    memory->shadow = VK_NULL_HANDLE;
}
